"""What an approval overrules, as lines of plain text."""

from collections.abc import Sequence

from cegh.decisions.approving.proposals import CodeGroup, Proposal, by_code
from cegh.findings import wording
from cegh.findings.record import Finding
from cegh.findings.wording import counted

_MOST_ROWS = 10
_MOST_CONTRACTS = 3


def finding_lines(finding: Finding) -> list[str]:
    """Gives the message with its code, and then the rows that it is about."""
    lines = [f"{finding.code}: {wording.message(finding)}"]
    lines += [f"row: {wording.row_text(row)}" for row in finding.rows[:_MOST_ROWS]]
    if len(finding.rows) > _MOST_ROWS:
        lines.append(f"and {counted(len(finding.rows) - _MOST_ROWS, 'more row')}")
    return lines


def lines_by_code(proposals: Sequence[Proposal]) -> list[str]:
    clean = [proposal for proposal in proposals if not proposal.failed_checks]
    lines = [f"No failed check: {counted(len(clean), 'value')}."] if clean else []
    for group in by_code(proposals):
        kind = "Failed check" if group.is_overruled else "Warning"
        count = counted(len(group.proposals), "value")
        lines.append(f"{kind} {group.code}: {count} ({contracts_text(group)}). {group.meaning}".strip())
    return lines


def contracts_text(group: CodeGroup) -> str:
    contracts = [proposal.calculation.contract for proposal in group.proposals]
    if len(contracts) > _MOST_CONTRACTS:
        return f"between {contracts[0]} and {contracts[-1]}"
    return ", ".join(contracts)
