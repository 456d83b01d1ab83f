"""Approving and rejecting proposals: all of those named, or none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from cegh.decisions.base import Notice, Numbers, Operator, Request, Work, periods_of
from cegh.errors import UsageError
from cegh.findings import wording
from cegh.findings.record import Finding
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.market.numbering import parse_numbers
from cegh.pipeline.calculate import Draft, calculate, chunks, raises_no_new_doubt
from cegh.pipeline.publish import release
from cegh.pipeline.validate import Validation, open_validations, validate
from cegh.store import values
from cegh.store.values import Calculation


@dataclass(frozen=True)
class _Verdict(Request):
    action: ClassVar[Action]
    proposals: Numbers

    def check(self, operator: Operator) -> list[Decision]:
        installation, numbers, shown = operator.installation, parse_numbers(self.proposals), self._shown(operator)
        for index, periods in periods_of(installation, shown):
            calculate(installation, index, periods, None)
        current = {(found.index.name, found.calculation.contract): found for found in open_validations(installation)}
        meant = {old.id: _successor(installation, old, current.get((old.index_name, old.contract))) for old in shown}
        targets = set()
        for number in numbers:
            if not (validation := meant.get(number)):
                raise UsageError(
                    f"Proposal {number} is not open: it is settled, or its inputs have changed since. "
                    "See cegh proposals."
                )
            self._check_one(operator, number, validation)
            targets.add(validation.calculation.id)
        return [operator.sign(self.action, number, notice=self._notice) for number in sorted(targets)]

    def releases(self, operator: Operator) -> Work:
        return periods_of(operator.installation, self._shown(operator)) if self.publishes else []

    def apply(self, operator: Operator, warnings: Sequence[Finding] = ()) -> list[Validation]:
        self.record(operator)
        installation, shown = operator.installation, self._shown(operator)
        work, judged = periods_of(installation, shown), {(old.index_name, old.contract) for old in shown}
        found: list[Validation] = []
        for index, periods in work:
            for chunk in chunks(index, periods):
                found += (
                    release(installation, index, chunk, None, warnings)[0]
                    if self.publishes
                    else validate(installation, index, chunk)
                )
        return [
            validation for validation in found if (validation.index.name, validation.calculation.contract) in judged
        ]

    def _check_one(self, operator: Operator, number: int, validation: Validation) -> None:
        pass

    @property
    def _notice(self) -> str | None:
        return None

    def _shown(self, operator: Operator) -> list[Calculation]:
        with operator.installation.store.read() as db:
            return values.calculations_numbered(db, parse_numbers(self.proposals))


@dataclass(frozen=True)
class Approve(_Verdict):
    """Approve held values or corrections, exactly as proposed. They go out once their release time has come."""

    command = "approve"
    action = Action.APPROVE
    publishes = True

    notice: Notice = None

    @property
    def _notice(self) -> str | None:
        return self.notice

    def _check_one(self, operator: Operator, number: int, validation: Validation) -> None:
        if validation.calculation.value is None:
            why = " ".join(wording.messages(validation.problems))
            raise UsageError(f"Proposal {number} has no value to approve. {why}")
        entered_it = operator.who.casefold() in {who.casefold() for who in validation.calculation.entered_by}
        if entered_it and operator.installation.settings.four_eyes:
            raise UsageError(f"{operator.who} entered the data of proposal {number}, so someone else must approve it.")


@dataclass(frozen=True)
class Reject(_Verdict):
    """Reject held values or corrections. What is published stays."""

    command = "reject"
    action = Action.REJECT


def _successor(installation: Installation, shown: Calculation, current: Validation | None) -> Validation | None:
    """The proposal itself; or the same value from the same inputs, if only doubts about it have gone since."""
    if current is None or current.calculation.id == shown.id:
        return current
    if shown.fingerprint == current.calculation.fingerprint or current.calculation.value is None:
        return None
    with installation.store.read() as db:
        newer = Draft(current.calculation, values.derivation(db, current.calculation.id))
        return current if raises_no_new_doubt(db, shown, newer) else None
