"""Step three: where each value stands, given its checks, what is published and what operators decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from functools import cache
from itertools import groupby, pairwise

from sqlalchemy import Connection

from cegh.evidence.objections import Input, refused_file
from cegh.evidence.plausible import Limits, Link, continuing_a_hold
from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import Effect, Finding, having, hold
from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.indices.result import FALLBACK_METHODS
from cegh.installation import Installation
from cegh.market.clock import each_day
from cegh.market.contracts import contract_order
from cegh.market.data import Refusal
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import to_fixed
from cegh.pipeline.market_data import Snapshot, market_data
from cegh.sources import unfetched
from cegh.store import faults, values
from cegh.store.values import Calculation, Revision
from cegh.store.verdicts import Verdicts


class State(StrEnum):
    PUBLISHED = "published"
    READY = "awaiting release"
    WAITING = "waiting for data"
    HELD = "held"
    REJECTED = "rejected"


@dataclass(frozen=True)
class Validation:
    """Where one value stands."""

    index: AnyIndex
    calculation: Calculation
    published: Revision | None
    state: State
    problems: list[Finding]
    verdict: Decision | None
    is_objected_to: bool = False
    """It is held for what was decided or found about other values."""
    retraction: Revision | None = None
    """Its last revision, if that took the value back."""

    @property
    def findings(self) -> list[Finding]:
        return [*self.problems, *having(Effect.WARN, self.calculation.findings)]

    @property
    def next_revision(self) -> int:
        last = self.published or self.retraction
        return last.revision + 1 if last else 1

    @property
    def is_correction(self) -> bool:
        return self.published is not None and self.state != State.PUBLISHED

    @property
    def is_plain_correction(self) -> bool:
        """One that fails no check, and so may be approved together with others."""
        return self.is_correction and self.can_be_approved and not (self.calculation.holds or self.is_objected_to)

    @property
    def can_be_approved(self) -> bool:
        return self.state in (State.HELD, State.REJECTED) and self.calculation.value is not None

    @property
    def is_approved_once(self) -> bool:
        return any(finding.code == Code.APPROVED_ONCE for finding in self.problems)

    @property
    def summary(self) -> str:
        value = self.published.value if self.published and not self.is_correction else self.calculation.value
        start = " ".join(filter(None, [self.calculation.index_name, self.calculation.contract, value]))
        return " ".join([f"{start}: {self.state}.", *wording.messages(self.problems)])


def validations_of(
    db: Connection,
    installation: Installation,
    calculations: Sequence[Calculation],
    unrecorded: Mapping[str, frozenset[Input]] | None = None,
) -> list[Validation]:
    """`unrecorded` has the input rows, by contract, of calculations that are not in the store."""
    verdicts, found = Verdicts(db), []
    refusals = faults.refusals(db) if "inbox" in installation.settings.source else []
    for feed in installation.settings.query_feeds:
        refusals += faults.refusals(db, feed)
    not_fetched = faults.listed(db, faults.FaultKind.UNFETCHED) if "inbox" in installation.settings.source else []
    for index_name, group in groupby(sorted(calculations, key=_order), lambda calculation: calculation.index_name):
        index = installation.index(index_name)
        own = [calculation for calculation in group if index.belongs_to(calculation.contract, calculation.period)]
        published = values.published(db, index_name, [calculation.contract for calculation in own])
        retracted = values.retracted(db, index_name)
        continuing = _continuing_a_hold(
            db, index, [calculation for calculation in own if calculation.contract not in published]
        )
        for calculation in own:
            revision, history = published.get(calculation.contract), retracted.get(calculation.contract, [])
            retraction = history[-1] if history and not revision else None
            # A contract that is not due shows only once there is something to publish or decide.
            if (
                revision
                or calculation.value
                or calculation.holds
                or calculation.contract in index.due_contracts(calculation.period)
            ):
                verdict = verdicts.by_proposal.get(calculation.id)
                if (
                    retraction
                    and verdict
                    and verdict.action == Action.APPROVE
                    and verdict.id < (retraction.approval_id or 0)
                ):
                    verdict = None
                state, problems = _judge(calculation, revision, verdict, bool(installation.settings.four_eyes))
                objections: list[Finding | None] = []
                if (
                    calculation.value
                    and state in (State.READY, State.HELD)
                    and not (revision and revision.value == calculation.value)
                ):
                    rejection = None if verdict else verdicts.of_same_value(calculation)
                    basis = (unrecorded or {}).get(calculation.contract)
                    inputs = basis if basis else verdicts.inputs_of(calculation) if refusals else None
                    objections = [
                        hold(Code.SAME_VALUE_WAS_REJECTED, signed=rejection.signed)
                        if rejection
                        else verdicts.rejected_input(calculation, basis),
                        None if verdict else continuing.get(calculation.contract),
                        _refused_file(db, index, calculation, inputs, _unknown_to(verdict, refusals)),
                        None if verdict or not retraction else _despite_a_retraction(db, calculation, history),
                        unfetched.objection(installation, not_fetched, index, calculation.period, verdict),
                    ]
                    if any(objections):
                        problems = [*problems, *filter(None, objections)]
                        only_waits = state == State.READY and all(found.effect == Effect.WAIT for found in problems)
                        state = State.WAITING if only_waits else State.HELD
                if problems:
                    first_approvals = verdicts.first_approvals.get(calculation.id, [])
                    problems = [*problems, *(hold(Code.APPROVED_ONCE, signed=each.signed) for each in first_approvals)]
                found.append(
                    Validation(index, calculation, revision, state, problems, verdict, any(objections), retraction)
                )
    return found


def _despite_a_retraction(db: Connection, calculation: Calculation, history: Sequence[Revision]) -> Finding | None:
    if calculation.value in {earlier.value for earlier, later in pairwise(history) if not later.value}:
        return hold(Code.SAME_VALUE_WAS_RETRACTED, value=calculation.value)
    retraction, decision = history[-1], history[-1].approval_id or 0
    if retraction.by_backfill:
        return hold(Code.RETRACTED_BEFORE_A_RESTORE)
    same = values.calculations_that_gave(db, calculation.index_name, calculation.contract, calculation.value or "")
    if any(other.id > retraction.calculation_id and other.last_decision_id < decision for other in same):
        return hold(Code.PROPOSED_BEFORE_RETRACTION)
    return None


def _unknown_to(verdict: Decision | None, refusals: list[Refusal]) -> list[Refusal]:
    return [refusal for refusal in refusals if not verdict or (refusal.since and refusal.since > verdict.decided_at)]


def _refused_file(
    db: Connection, index: AnyIndex, calculation: Calculation, inputs: frozenset[Input] | None, refusals: list[Refusal]
) -> Finding | None:
    if not refusals:
        return None
    period = calculation.period
    first, last = (day.date() if isinstance(day, datetime) else day for day in index.window(period))
    contracts = [calculation.contract] if index.market == "spot" else index.input_contracts(period)
    data = cache(lambda: market_data(db, index, (first, last), Snapshot.now(db)))
    return refused_file(refusals, index.kinds_used(period, inputs or ()), contracts, list(each_day(first, last)), data)


def _continuing_a_hold(db: Connection, index: AnyIndex, unpublished: Sequence[Calculation]) -> dict[str, Finding]:
    if not (periods := [calculation.period for calculation in unpublished if calculation.value]):
        return {}
    history = values.last_calculations_since_published(db, index.name, min(periods), max(periods))
    by_contract = {calculation.contract: calculation for calculation in (*history, *unpublished)}
    if not any(calculation.holds for calculation in by_contract.values()):
        return {}
    published = values.published(db, index.name, by_contract)
    links = [
        Link(c.contract, to_fixed(Decimal(value)), c.contract in published, bool(c.holds))
        for c in sorted(by_contract.values(), key=_order)
        if (value := published[c.contract].value if c.contract in published else c.value)
    ]
    return continuing_a_hold(links, Limits(index.parameters(max(periods))))


def validate(installation: Installation, index: AnyIndex, periods: Sequence[str]) -> list[Validation]:
    with installation.store.read() as db:
        return validations_of(db, installation, values.last_calculations(db, index.name, periods))


def open_validations(installation: Installation) -> list[Validation]:
    """Every calculated value that is not out as calculated."""
    with installation.store.read() as db:
        unsettled = [
            calculation for calculation in values.unsettled_calculations(db) if calculation.index_name in INDICES
        ]
        return [
            validation
            for validation in validations_of(db, installation, unsettled)
            if validation.state != State.PUBLISHED
        ]


def _order(calculation: Calculation) -> tuple[str, str, str, str]:
    return calculation.index_name, *contract_order(calculation.period, calculation.contract)


def _judge(
    calculation: Calculation, published: Revision | None, verdict: Decision | None, four_eyes: bool
) -> tuple[State, list[Finding]]:
    problems = calculation.problems
    if published and published.value == calculation.value:
        unseen = [found for found in having(Effect.HOLD, problems) if not was_published_with(published, found)]
        if unseen and not verdict:
            return State.HELD, [hold(Code.NOW_FAILS_A_CHECK, value=calculation.value), *unseen]
        return State.PUBLISHED, []
    if verdict and verdict.action == Action.APPROVE:
        return State.READY, []
    if verdict and published:
        return State.PUBLISHED, []
    if verdict:
        return State.REJECTED, [hold(Code.REJECTED, signed=verdict.signed), *problems]
    if published:
        code = Code.VALUE_CHANGED if calculation.value else Code.VALUE_LOST
        causes = [hold(Code.CAUSE_OF_CHANGE, cause=cause) for cause in calculation.cause]
        return State.HELD, [hold(code, published=published.value, value=calculation.value), *causes, *problems]
    if four_eyes and calculation.value and (calculation.method in FALLBACK_METHODS or calculation.entered_by):
        problems = [*problems, hold(Code.NEEDS_A_SECOND_PERSON)]
    if calculation.awaited and not calculation.holds:
        return State.WAITING, problems
    return (State.HELD if problems else State.READY), problems


def was_published_with(revision: Revision, finding: Finding) -> bool:
    """A revision that was taken back after a restore has no rows on record, so the very same sentence counts too."""
    return any(
        own.effect == finding.effect and (own.key == finding.key or wording.message(own) == wording.message(finding))
        for own in revision.findings
    )
