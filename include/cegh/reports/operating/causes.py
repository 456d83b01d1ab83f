"""Why a value is held or waits: each finding with its rows, and the decisions that answer it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from cegh.decisions.approving.proposals import is_a_failed_check
from cegh.findings import wording
from cegh.findings.record import Finding, NamedRow
from cegh.pipeline.validate import Validation

_COMMAND = re.compile(r" \(cegh [^()]+\)")
# A derivation calls the top of the book "book", and a finding calls it "quotes".
_TABLE_IN_FINDINGS = {"book": "quotes"}


class Answer(NamedTuple):
    """A decision that is ready to be previewed."""

    label: str
    about: str
    kind: str
    fields: dict[str, str]


class CauseRow(NamedTuple):
    text: str
    answer: Answer | None


@dataclass(frozen=True)
class Cause:
    finding: Finding
    rows: list[CauseRow]
    """A row that an earlier cause shows is not repeated."""
    answers: list[Answer]
    """These answer the finding as a whole."""

    @property
    def is_a_failed_check(self) -> bool:
        return is_a_failed_check(self.finding)

    @property
    def wants_data(self) -> bool:
        return "deliver" in wording.actions(self.finding.code, self.finding.effect)


def causes_of(validation: Validation) -> list[Cause]:
    """Gives first the failed checks that point to a row, since those say best what to do."""
    in_order = sorted(validation.problems, key=lambda finding: (not is_a_failed_check(finding), not finding.rows))
    causes = []
    shown: set[str] = set()
    for finding in in_order:
        rows = [CauseRow(wording.row_text(row), _answer_to_row(finding, row)) for row in finding.rows]
        new_rows = [row for row in rows if repr(row) not in shown]
        shown.update(map(repr, rows))
        causes.append(Cause(finding, new_rows, _answers_to_finding(finding)))
    return causes


def without_commands(message: str) -> str:
    """Where there is a button, the command that does the same is only in the way."""
    return _COMMAND.sub("", message)


def _answer_to_row(finding: Finding, row: NamedRow) -> Answer | None:
    actions = wording.actions(finding.code, finding.effect)
    exclusion = wording.exclusion_of(row)
    if "excuse" in actions:
        return Answer("Excuse", f"{row.day} {row.contract}", "excuse", {"day": row.day, "contracts": row.contract})
    if "exclude" in actions and exclusion:
        what, contract, target = exclusion
        return Answer(
            "Exclude", wording.row_text(row), "exclude", {"what": what, "contract": contract, "targets": target}
        )
    return None


def _answers_to_finding(finding: Finding) -> list[Answer]:
    actions = wording.actions(finding.code, finding.effect)
    # A row of the book has no id to exclude it by, so its delivery or decision must go instead.
    cannot_be_excluded = "exclude" in actions and finding.rows and not any(map(wording.exclusion_of, finding.rows))
    answers = []
    if "withdraw" in actions or cannot_be_excluded:
        for number, name in dict(finding.deliveries).items():
            answers.append(Answer(f"Withdraw delivery {number}", name, "withdraw", {"deliveries": str(number)}))
    if "decision" in finding.facts and ("revoke" in actions or cannot_be_excluded):
        decision = finding.facts["decision"]
        answers.append(Answer(f"Revoke decision {decision}", "", "revoke", {"decisions": decision}))
    return answers


def is_named(findings: list[Finding], table: str, row: dict[str, str]) -> bool:
    """Says whether any of the findings names this row of a derivation's table."""
    table = _TABLE_IN_FINDINGS.get(table, table)
    return any(named.table == table and _is_same(named, row) for finding in findings for named in finding.rows)


def _is_same(named: NamedRow, row: dict[str, str]) -> bool:
    if named.table == "settlements":
        return (named.contract, named.day) == (row["contract"], row["trading_day"])
    name = row.get("trade_id") or row.get("order_id") or row.get("source", "")
    return (named.name, named.time) == (name, row.get("time") or row.get("from", ""))
