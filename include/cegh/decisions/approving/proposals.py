"""A value that is up for approval, with all that a person must see before they approve it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import Finding
from cegh.installation import Installation
from cegh.market.contracts import contract_order
from cegh.pipeline.validate import Validation, open_validations
from cegh.store import values
from cegh.store.values import Calculation, Revision

# These say why a person is asked. They cast no doubt on the value.
_NOT_A_CHECK = (
    Code.VALUE_CHANGED,
    Code.CAUSE_OF_CHANGE,
    Code.NOW_FAILS_A_CHECK,
    Code.NEEDS_A_SECOND_PERSON,
    Code.APPROVED_ONCE,
)
# These doubt a whole delivery rather than a price, so one file can raise them on hundreds of values.
_ABOUT_A_DELIVERY = (
    Code.ROW_LEFT_OUT,
    Code.ORDER_IN_DOUBT,
    Code.UNREADABLE_FILE,
    Code.FILE_NOT_FETCHED,
    Code.VOLUME_UNKNOWN,
)


def is_a_failed_check(finding: Finding) -> bool:
    return finding.is_problem and finding.code not in _NOT_A_CHECK


def failed_checks_in(validation: Validation) -> list[Finding]:
    return [finding for finding in validation.problems if is_a_failed_check(finding)]


def must_be_ticked_apart(finding: Finding) -> bool:
    """Missing data, or a doubt about a delivery, may be overruled for many values at once.

    Any other failed check may mean a wrong price. That includes what an earlier release found, and a code that this
    release does not know.
    """
    is_about_missing_data = "excuse" in wording.actions(finding.code, finding.effect)
    return is_a_failed_check(finding) and not is_about_missing_data and finding.code not in _ABOUT_A_DELIVERY


@dataclass(frozen=True)
class Proposal:
    validation: Validation
    previous: Revision | None
    """This is the published value that comes before it in its index."""

    @property
    def calculation(self) -> Calculation:
        return self.validation.calculation

    @property
    def name(self) -> str:
        return f"{self.validation.index.title} {self.calculation.contract}"

    @property
    def failed_checks(self) -> list[Finding]:
        """These are the findings that an approval overrules."""
        return failed_checks_in(self.validation)

    @property
    def must_be_ticked_apart(self) -> bool:
        return self.calculation.value is not None and any(map(must_be_ticked_apart, self.validation.problems))

    @property
    def comparison(self) -> str:
        """Puts the value beside the published one that it would replace, and beside the previous one."""
        others = []
        if self.validation.published:
            others.append(f"published as {self.validation.published.value}")
        if self.previous:
            others.append(f"previous value {self.previous.value}, for {self.previous.contract}")
        value = f"{self.calculation.value} {self.validation.index.unit}" if self.calculation.value else "no value"
        return f"{value} ({'; '.join(others) or 'no earlier value is published'})"


class PreviousValues:
    """Finds the published value before a given one. Each index's history is read only once."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        self._histories: dict[str, list[Revision]] = {}

    def before(self, calculation: Calculation) -> Revision | None:
        name = calculation.index_name
        if name not in self._histories:
            self._histories[name] = sorted(values.published(self._db, name).values(), key=_in_delivery_order)
        history = self._histories[name]
        position = bisect_left(history, _in_delivery_order(calculation), key=_in_delivery_order)
        return history[position - 1] if position else None


def _in_delivery_order(value: Calculation | Revision) -> tuple[str, ...]:
    return contract_order(value.period, value.contract)


def as_proposals(db: Connection, validations: Iterable[Validation]) -> list[Proposal]:
    previous = PreviousValues(db)
    return [Proposal(validation, previous.before(validation.calculation)) for validation in validations]


def proposals_numbered(installation: Installation, numbers: Sequence[int]) -> dict[int, Proposal]:
    """Gives those of the proposals that are still open, by the number that was asked for.

    A value that was calculated again since has a new number, so it is looked up by its index and contract.
    """
    open_by_key = {validation.calculation.key: validation for validation in open_validations(installation)}
    proposals = {}
    with installation.store.read() as db:
        previous = PreviousValues(db)
        for calculation in values.calculations_numbered(db, numbers):
            if calculation.key in open_by_key:
                proposals[calculation.id] = Proposal(open_by_key[calculation.key], previous.before(calculation))
    return proposals


def to_be_ticked(proposals: Mapping[int, Proposal]) -> dict[int, Proposal]:
    """Of many proposals that are approved at once, gives those that need a tick of their own."""
    if len(proposals) < 2:
        return {}
    return {number: proposal for number, proposal in proposals.items() if proposal.must_be_ticked_apart}


class CodeGroup(NamedTuple):
    """The proposals that have a finding of one code."""

    code: str
    is_overruled: bool
    """It is true for a failed check, and false for a warning."""
    meaning: str
    proposals: list[Proposal]


def by_code(proposals: Iterable[Proposal]) -> list[CodeGroup]:
    """Groups the proposals by the codes of their findings. The failed checks come first, and then the warnings."""
    members: dict[tuple[bool, str], dict[int, Proposal]] = defaultdict(dict)
    for proposal in proposals:
        for finding in proposal.validation.findings:
            if finding.code not in _NOT_A_CHECK:
                members[finding.is_problem, str(finding.code)][proposal.calculation.id] = proposal
    groups = []
    for (is_overruled, code), by_number in members.items():
        groups.append(CodeGroup(code, is_overruled, wording.meaning(code), list(by_number.values())))
    return sorted(groups, key=lambda group: (not group.is_overruled, group.code))
