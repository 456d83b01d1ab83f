"""Approving and rejecting proposals: all of those named, or none."""

from collections.abc import Sequence
from dataclasses import dataclass

from cegh.decisions.approving import four_eyes
from cegh.decisions.base import Notice, Numbers, Operator, PeriodsByIndex, Request, periods_of
from cegh.errors import UsageError
from cegh.findings import wording
from cegh.findings.record import Finding
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.market.numbering import parse_numbers
from cegh.pipeline.calculate import Draft, calculate, chunks, raises_no_new_doubt
from cegh.pipeline.run import release
from cegh.pipeline.validate import Validation, open_validations, validate
from cegh.store import decisions, values
from cegh.store.values import Calculation


@dataclass(frozen=True)
class _Verdict(Request):
    proposals: Numbers

    def periods_to_release(self, operator: Operator) -> PeriodsByIndex:
        return periods_of(operator.installation, self._named_calculations(operator)) if self.publishes else []

    def apply(self, operator: Operator, warnings: Sequence[Finding] = ()) -> list[Validation]:
        self.record(operator)
        installation, named = operator.installation, self._named_calculations(operator)
        found: list[Validation] = []
        for index, periods in periods_of(installation, named):
            for chunk in chunks(index, periods):
                if self.publishes:
                    found += release(installation, index, chunk, None, warnings)[0]
                else:
                    found += validate(installation, index, chunk)
        judged = {calculation.key for calculation in named}
        return [validation for validation in found if validation.calculation.key in judged]

    def catch_up(self, installation: Installation) -> None:
        with installation.store.read() as db:
            named = values.calculations_numbered(db, parse_numbers(self.proposals))
        for index, periods in periods_of(installation, named):
            calculate(installation, index, periods, None)

    def _named_calculations(self, operator: Operator) -> list[Calculation]:
        with operator.installation.store.read() as db:
            return values.calculations_numbered(db, parse_numbers(self.proposals))

    def _open_proposals(self, operator: Operator) -> list[Validation]:
        """Calculates the named proposals again, and raises a UsageError if any of them is no longer open."""
        installation, named = operator.installation, self._named_calculations(operator)
        self.catch_up(installation)
        current = {found.calculation.key: found for found in open_validations(installation)}
        successors = {old.id: _successor(installation, old, current.get(old.key)) for old in named}
        meant = {}
        for number in parse_numbers(self.proposals):
            validation = successors.get(number)
            if validation is None:
                raise UsageError(
                    f"Proposal {number} is not open: it is settled, or its inputs have changed since. "
                    "See cegh proposals."
                )
            meant[validation.calculation.id] = validation
        return [meant[number] for number in sorted(meant)]


@dataclass(frozen=True)
class Approve(_Verdict):
    """Approve held values or corrections, exactly as proposed. They go out once their release time has come."""

    command = "approve"
    publishes = True

    notice: Notice = None

    def check(self, operator: Operator) -> list[Decision]:
        proposals = self._open_proposals(operator)
        with operator.installation.store.read() as db:
            first_approvals = decisions.first_approvals(decisions.in_force(db))
        signed = []
        for proposal in proposals:
            earlier = first_approvals.get(proposal.calculation.id, [])
            signed.append(self._signed(operator, proposal, earlier))
        if any(decision.action == Action.REQUEST for decision in signed):
            operator.notes.append("Yours is the first of two approvals. A second person must approve too.")
        return signed

    def _signed(self, operator: Operator, validation: Validation, earlier: Sequence[Decision]) -> Decision:
        calculation = validation.calculation
        if calculation.value is None:
            why = " ".join(wording.messages(validation.problems))
            raise UsageError(f"Proposal {calculation.id} has no value to approve. {why}")
        if not four_eyes.takes_effect(operator.installation.settings, operator.who, validation, earlier):
            target = decisions.first_approval_target(calculation.index_name, calculation.id)
            return operator.sign(Action.REQUEST, target, contract=calculation.contract, notice=self.notice)
        # The first person's notice stands, unless the second gives another.
        notice = self.notice
        if earlier and not notice:
            notice = earlier[-1].notice
        return operator.sign(Action.APPROVE, calculation.id, notice=notice)


@dataclass(frozen=True)
class Reject(_Verdict):
    """Reject held values or corrections. What is published stays."""

    command = "reject"

    def check(self, operator: Operator) -> list[Decision]:
        return [operator.sign(Action.REJECT, found.calculation.id) for found in self._open_proposals(operator)]


def _successor(installation: Installation, shown: Calculation, current: Validation | None) -> Validation | None:
    """Gives the open proposal that a verdict on `shown` applies to, if there is one.

    That is `shown` itself, or a newer calculation of the same value from the same inputs that raises no new doubt.
    """
    if current is None or current.calculation.id == shown.id:
        return current
    if shown.fingerprint == current.calculation.fingerprint or current.calculation.value is None:
        return None
    with installation.store.read() as db:
        newer = Draft(current.calculation, values.derivation(db, current.calculation.id))
        return current if raises_no_new_doubt(db, shown, newer) else None
