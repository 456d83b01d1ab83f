"""Step three: where each value stands, given its checks, what is published and what operators decided."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from itertools import groupby

from sqlalchemy import Connection

from cegh.evidence.objections import Input
from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import Effect, Finding, having, hold
from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.indices.result import FALLBACK_METHODS
from cegh.installation import Installation
from cegh.market.contracts import contract_order
from cegh.market.decisions import Action, Decision
from cegh.pipeline.objections.files import FilesNotLoaded
from cegh.pipeline.objections.rejections import Rejections
from cegh.pipeline.objections.retractions import hold_after_a_retraction
from cegh.pipeline.objections.wrong_scale import holds_for_a_wrong_scale
from cegh.store import values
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
    """This is its last revision, if that took the value back."""

    @property
    def findings(self) -> list[Finding]:
        return [*self.problems, *having(Effect.WARN, self.calculation.findings)]

    @property
    def next_revision(self) -> int:
        last = self.published or self.retraction
        return last.revision + 1 if last else 1

    def is_due(self, now: datetime) -> bool:
        return self.state == State.READY and now >= self.index.deadlines(self.calculation.period).release_at

    @property
    def is_correction(self) -> bool:
        return self.published is not None and self.state != State.PUBLISHED

    @property
    def is_plain_correction(self) -> bool:
        """It fails no check, and so may be approved together with others."""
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


def validate(installation: Installation, index: AnyIndex, periods: Sequence[str]) -> list[Validation]:
    with installation.store.read() as db:
        return validations_of(db, installation, values.last_calculations(db, index.name, periods))


def open_validations(installation: Installation) -> list[Validation]:
    """Gives every calculated value that is not out as calculated."""
    with installation.store.read() as db:
        unsettled = [each for each in values.unsettled_calculations(db) if each.index_name in INDICES]
        validations = validations_of(db, installation, unsettled)
    return [validation for validation in validations if validation.state != State.PUBLISHED]


def validations_of(
    db: Connection,
    installation: Installation,
    calculations: Sequence[Calculation],
    unrecorded: Mapping[str, frozenset[Input]] | None = None,
) -> list[Validation]:
    """`unrecorded` has the input rows, by contract, of calculations that are not in the store."""
    validator = _Validator(db, installation, Verdicts(db, unrecorded=unrecorded))
    validations: list[Validation] = []
    for index_name, own in groupby(sorted(calculations, key=_order), lambda calculation: calculation.index_name):
        validations += validator.of_index(installation.index(index_name), own)
    return validations


class _Validator:
    def __init__(self, db: Connection, installation: Installation, verdicts: Verdicts) -> None:
        self._db, self._verdicts, self._four_eyes = db, verdicts, bool(installation.settings.four_eyes)
        self._rejections, self._files = Rejections(db, verdicts), FilesNotLoaded(db, installation, verdicts)

    def of_index(self, index: AnyIndex, calculations: Iterable[Calculation]) -> Iterator[Validation]:
        own = [each for each in calculations if index.belongs_to(each.contract, each.period)]
        published = values.published(self._db, index.name, [calculation.contract for calculation in own])
        once_retracted = values.retracted(self._db, index.name)
        wrong_scales = holds_for_a_wrong_scale(
            self._db, index, [each for each in own if each.contract not in published]
        )
        for calculation in own:
            contract, revision = calculation.contract, published.get(calculation.contract)
            if revision or _is_worth_showing(index, calculation):
                history = [] if revision else once_retracted.get(contract, [])
                yield self._validation(index, calculation, revision, history, wrong_scales.get(contract))

    def _validation(
        self,
        index: AnyIndex,
        calculation: Calculation,
        published: Revision | None,
        history: Sequence[Revision],
        wrong_scale: Finding | None,
    ) -> Validation:
        """`history` has the revisions of a value that stands retracted, and is otherwise empty."""
        retraction = history[-1] if history else None
        verdict = self._verdict_on(calculation, retraction)
        state, problems = _judge(calculation, published, verdict, self._four_eyes)
        objections = []
        if _is_a_new_value(calculation, published) and state in (State.READY, State.HELD):
            objections = self._objections(index, calculation, verdict, history, wrong_scale)
        if objections:
            problems = [*problems, *objections]
            only_waits = state == State.READY and not having(Effect.HOLD, problems)
            state = State.WAITING if only_waits else State.HELD
        if problems:
            first_approvals = self._verdicts.first_approvals.get(calculation.id, [])
            problems = [*problems, *(hold(Code.APPROVED_ONCE, signed=each.signed) for each in first_approvals)]
        return Validation(index, calculation, published, state, problems, verdict, bool(objections), retraction)

    def _verdict_on(self, calculation: Calculation, retraction: Revision | None) -> Decision | None:
        """An approval from before a retraction no longer counts."""
        verdict = self._verdicts.by_proposal.get(calculation.id)
        if verdict and retraction and verdict.action == Action.APPROVE and verdict.id < (retraction.approval_id or 0):
            return None
        return verdict

    def _objections(
        self,
        index: AnyIndex,
        calculation: Calculation,
        verdict: Decision | None,
        history: Sequence[Revision],
        wrong_scale: Finding | None,
    ) -> list[Finding]:
        """An approval answers all of them but those that have come up since."""
        found: list[Finding | None]
        if verdict:
            found = [self._rejections.of_its_rows(calculation)]
        else:
            rejection = self._rejections.of_the_same_value(calculation) or self._rejections.of_its_rows(calculation)
            after_a_retraction = hold_after_a_retraction(self._db, calculation, history) if history else None
            found = [rejection, wrong_scale, after_a_retraction]
        found += [
            self._files.refused(index, calculation, verdict),
            self._files.not_fetched(index, calculation, verdict),
        ]
        return [finding for finding in found if finding]


def _is_worth_showing(index: AnyIndex, calculation: Calculation) -> bool:
    """A contract that is not due shows only once there is something to publish or decide."""
    if calculation.value or calculation.holds:
        return True
    return calculation.contract in index.due_contracts(calculation.period)


def _is_a_new_value(calculation: Calculation, published: Revision | None) -> bool:
    if calculation.value is None:
        return False
    return published is None or published.value != calculation.value


def _order(calculation: Calculation) -> tuple[str, str, str, str]:
    return calculation.index_name, *contract_order(calculation.period, calculation.contract)


def _judge(
    calculation: Calculation, published: Revision | None, verdict: Decision | None, four_eyes: bool
) -> tuple[State, list[Finding]]:
    if published:
        return _judge_against(published, calculation, verdict)
    problems = calculation.problems
    if verdict and verdict.action == Action.APPROVE:
        return State.READY, []
    if verdict:
        return State.REJECTED, [hold(Code.REJECTED, signed=verdict.signed), *problems]
    if four_eyes and _was_made_by_hand(calculation):
        problems.append(hold(Code.NEEDS_A_SECOND_PERSON))
    if calculation.awaited and not calculation.holds:
        return State.WAITING, problems
    return (State.HELD if problems else State.READY), problems


def _was_made_by_hand(calculation: Calculation) -> bool:
    return bool(calculation.value and (calculation.method in FALLBACK_METHODS or calculation.entered_by))


def _judge_against(
    published: Revision, calculation: Calculation, verdict: Decision | None
) -> tuple[State, list[Finding]]:
    if published.value == calculation.value:
        holds = having(Effect.HOLD, calculation.findings)
        unseen = [finding for finding in holds if not was_published_with(published, finding)]
        if unseen and not verdict:
            return State.HELD, [hold(Code.NOW_FAILS_A_CHECK, value=calculation.value), *unseen]
        return State.PUBLISHED, []
    if verdict:
        return (State.READY if verdict.action == Action.APPROVE else State.PUBLISHED), []
    code = Code.VALUE_CHANGED if calculation.value else Code.VALUE_LOST
    causes = [hold(Code.CAUSE_OF_CHANGE, cause=cause) for cause in calculation.cause]
    return State.HELD, [hold(code, published=published.value, value=calculation.value), *causes, *calculation.problems]


def was_published_with(revision: Revision, finding: Finding) -> bool:
    """A revision that was taken back after a restore has no rows on record, so the very same sentence counts too."""
    return any(
        own.effect == finding.effect and (own.key == finding.key or wording.message(own) == wording.message(finding))
        for own in revision.findings
    )
