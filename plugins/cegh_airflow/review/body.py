"""The text of a request under Required Actions, in Markdown."""

from collections.abc import Sequence

from cegh.decisions.approving.proposals import Proposal, is_a_failed_check
from cegh.errors import printable
from cegh.findings import wording
from cegh.reports.operating.approval_text import finding_lines, lines_by_code

_MOST_SHOWN = 200


def about_proposals(proposals: Sequence[Proposal]) -> list[str]:
    """Gives paragraphs. Those values that fail a check come first, and none of them is ever cut off."""
    doubtful = [proposal for proposal in proposals if proposal.failed_checks]
    others = [proposal for proposal in proposals if not proposal.failed_checks]
    paragraphs = []
    if len(proposals) > 1:
        paragraphs.append("\n".join(f"- {as_text(line)}" for line in lines_by_code(proposals)))
    for proposal in [*doubtful, *others[:_MOST_SHOWN]]:
        paragraphs += _about_one(proposal)
    if len(others) > _MOST_SHOWN:
        paragraphs.append(f"And {len(others) - _MOST_SHOWN} more that fail no check: see `cegh proposals`.")
    return paragraphs


def _about_one(proposal: Proposal) -> list[str]:
    calculation, lines = proposal.calculation, []
    label = "Approving overrules" if calculation.value else "Failed check"
    for finding in proposal.failed_checks:
        message, *rows = finding_lines(finding)
        lines.append(f"- **{label}** {as_text(message)}")
        lines += [f"    - {as_text(row)}" for row in rows]
    rest = [finding for finding in proposal.validation.findings if not is_a_failed_check(finding)]
    lines += [f"- {as_text(message)}" for message in wording.messages(rest)]
    return [f"**Proposal {calculation.id}, {calculation.contract}:** {proposal.comparison}", "\n".join(lines)]


def as_text(text: str) -> str:
    """Puts it in a code span, so that nothing in a file name or reason becomes Markdown."""
    return "`" + printable(text).replace("`", "'") + "`"
