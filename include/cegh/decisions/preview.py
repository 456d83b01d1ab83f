"""What a decision would do to each value. It is found by doing it, in a transaction that is then undone."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from cegh.decisions.approving.proposals import PreviousValues, Proposal
from cegh.decisions.base import Operator, Request, periods_of, reload
from cegh.destinations.formats import delivery_fields
from cegh.errors import UsageError
from cegh.findings import wording
from cegh.findings.record import Finding
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.market.decisions import Action, Decision
from cegh.pipeline.calculate import chunks
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.publish import send
from cegh.pipeline.run import release
from cegh.pipeline.validate import State, Validation, open_validations, validations_of
from cegh.store import decisions, housekeeping, values
from cegh.store.values import Revision

_MOST_LINES_IN_A_RECEIPT = 10


@dataclass(frozen=True)
class Effect:
    """What a decision does to one value."""

    validation: Validation
    """Where the value stands afterwards."""
    old_value: str | None
    """The published one; or, if there is none, the last that was calculated."""
    new_value: str | None
    goes_out_at_once: bool
    effect: str
    previous: Revision | None
    """The published value that comes before it in its index."""
    approved: Proposal | None
    """Where the value stood before, if the decision approves it."""

    @property
    def name(self) -> str:
        return f"{self.validation.index.title} {self.validation.calculation.contract}"

    @property
    def overruled(self) -> list[Finding]:
        return self.approved.failed_checks if self.approved else []

    def as_json(self) -> dict[str, Any]:
        calculation = self.validation.calculation
        overruled = wording.as_json(self.overruled)
        rows = [[row._asdict() for row in finding.rows] for finding in self.overruled]
        return {
            "index": calculation.index_name,
            "period": calculation.period,
            "contract": calculation.contract,
            "old_value": self.old_value,
            "new_value": self.new_value,
            "goes_out_at_once": self.goes_out_at_once,
            "effect": self.effect,
            "problems": wording.messages(self.validation.problems),
            "warnings": calculation.warnings,
            "findings": wording.as_json(self.validation.findings),
            **delivery_fields(self.validation.index, calculation.contract),
            "previous_contract": self.previous.contract if self.previous else None,
            "previous_value": self.previous.value if self.previous else None,
            "overruled": [finding | {"rows": own} for finding, own in zip(overruled, rows, strict=True)],
        }


@dataclass(frozen=True)
class Preview:
    decisions: list[Decision]
    effects: list[Effect]
    seal: str
    """It changes with all that was shown, and with the inputs behind it; but not with the reason."""

    @property
    def approved(self) -> list[Proposal]:
        return [effect.approved for effect in self.effects if effect.approved]


Permit = Callable[[Preview], None]
"""Raises if the operator may not. It sees the store as the decision would leave it."""


def preview_of(installation: Installation, act: Callable[[], object]) -> Preview:
    with installation.store.rehearsal():
        return _effects_of(installation, act, then_release=False)


def preview(request: Request, operator: Operator, permit: Permit) -> Preview:
    """This is the page's preview, in which whatever becomes ready is published at once."""
    installation = operator.installation
    try:
        with installation.store.rehearsal():
            shown = _effects_of(installation, lambda: request.apply(operator), then_release=True)
            permit(shown)
    except UsageError:
        # Otherwise the page would go on offering a proposal that is out of date.
        request.catch_up(installation)
        raise
    return shown


def receipt(installation: Installation, ticket: str) -> list[str] | None:
    """Gives what came of the confirmation with this ticket, if it has been carried out."""
    with installation.store.read() as db:
        found: list[str] | None = json.loads(housekeeping.fact(db, f"confirmed:{ticket}") or "null")
    return found


def confirm(request: Request, operator: Operator, shown: Preview, ticket: str) -> bool:
    """Carry it out, once per ticket, if it still does what was shown. False if it would now do something else."""
    installation = operator.installation
    going_out = [effect.validation.calculation for effect in shown.effects if effect.goes_out_at_once]
    warnings = reload(installation, periods_of(installation, going_out))
    with installation.store.rehearsal() as keep:
        if receipt(installation, ticket) is not None:
            return True
        operator.notes.clear()
        done = _effects_of(
            installation, lambda: request.apply(operator, warnings), then_release=True, warnings=warnings
        )
        if done.seal != shown.seal:
            return False
        with installation.store.write() as db:
            housekeeping.set_fact(db, f"confirmed:{ticket}", json.dumps(_receipt_lines(operator, done)))
        keep()
    send(installation, installation.indices)
    return True


def _receipt_lines(operator: Operator, done: Preview) -> list[str]:
    lines = operator.notes[:_MOST_LINES_IN_A_RECEIPT]
    if len(done.effects) <= _MOST_LINES_IN_A_RECEIPT:
        return lines + [f"{each.name}, {each.new_value or 'no value'}: {each.effect}." for each in done.effects]
    out = sum(effect.goes_out_at_once for effect in done.effects)
    return [*lines, f"It touched {len(done.effects)} values, and {out} of them went out."]


class _Before:
    """How things stood before the decision, to compare with afterwards."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self.open = {found.calculation.key: found for found in open_validations(installation)}
        with installation.store.read() as db:
            self.last_decision = decisions.last_id(db)
            self.last_calculation = values.last_calculation_id(db)
            self.last_revision = values.last_revision(db)[0]

    def touched_since(self) -> list[Validation]:
        """Gives each value that was calculated anew, or that stands differently."""
        after = {found.calculation.key: found for found in open_validations(self._installation)}
        touched = {}
        for key, validation in (self.open | after).items():
            if _standing(self.open.get(key)) != _standing(after.get(key)):
                touched[key] = validation.calculation
        with self._installation.store.read() as db:
            for calculation in values.calculations_after(db, self.last_calculation):
                touched[calculation.key] = calculation
            return validations_of(db, self._installation, list(touched.values()))

    def value_of(self, db: Connection, key: tuple[str, str]) -> str | None:
        index_name, contract = key
        revisions = values.all_revisions(db, index_name, [contract])
        earlier = [revision for revision in revisions if revision.id <= self.last_revision]
        if earlier:
            return earlier[-1].value or None
        return self.open[key].calculation.value if key in self.open else None


def _standing(validation: Validation | None) -> object:
    return validation and (validation.calculation.id, validation.state, validation.problems)


def _effects_of(
    installation: Installation, act: Callable[[], object], *, then_release: bool, warnings: Sequence[Finding] = ()
) -> Preview:
    propose_corrections(installation)
    before = _Before(installation)
    act()
    propose_corrections(installation)
    touched = before.touched_since()
    ready = [validation.calculation for validation in touched if validation.state == State.READY]
    if then_release and ready:
        for index, periods in periods_of(installation, ready):
            for chunk in chunks(index, periods):
                release(installation, index, chunk, None, warnings)
        touched = before.touched_since()
    with installation.store.read() as db:
        made = [decision for decision in decisions.listed(db) if decision.id > before.last_decision]
        effects = _compared(db, installation, before, touched, made)
        inputs = [values.derivation(db, validation.calculation.id).inputs for validation in touched]
    return Preview(made, effects, _seal(made, effects, inputs))


def _compared(
    db: Connection, installation: Installation, before: _Before, touched: list[Validation], made: list[Decision]
) -> list[Effect]:
    out = {(revision.index_name, revision.contract) for revision in values.revisions_after(db, before.last_revision)}
    approvals = [decisions.proposal_of(decision) for decision in made if decision.action != Action.REJECT]
    approved = {found.key for found in values.calculations_numbered(db, [number for number in approvals if number])}
    previous_values, effects = PreviousValues(db), []
    for validation in touched:
        key, previous = validation.calculation.key, previous_values.before(validation.calculation)
        effect = Effect(
            validation=validation,
            old_value=before.value_of(db, key),
            new_value=_new_value(validation, is_out=key in out),
            goes_out_at_once=key in out,
            effect=_what_happens(installation, validation, is_out=key in out),
            previous=previous,
            approved=Proposal(before.open[key], previous) if key in approved and key in before.open else None,
        )
        effects.append(effect)
    return effects


def _new_value(validation: Validation, *, is_out: bool) -> str | None:
    if validation.published and validation.state == State.PUBLISHED:
        return validation.published.value
    is_retracted = is_out and not validation.published
    return None if is_retracted else validation.calculation.value


def _what_happens(installation: Installation, validation: Validation, *, is_out: bool) -> str:
    if is_out and validation.published:
        return f"goes out at once, as revision {validation.published.revision}"
    if is_out:
        return "is retracted at once"
    if validation.is_approved_once:
        return "needs a second approval"
    release_at = validation.index.deadlines(validation.calculation.period).release_at
    is_early = installation.now() < release_at
    return {
        State.PUBLISHED: "stays as published",
        State.READY: f"goes out at {spoken(release_at)}" if is_early else "goes out with the next run",
        State.HELD: "needs approval" if validation.can_be_approved else "is held",
        State.WAITING: "waits for data",
        State.REJECTED: "is not published",
    }[validation.state]


def _seal(made: Sequence[Decision], effects: Sequence[Effect], inputs: object) -> str:
    shown = json.dumps([[decision.what for decision in made], [effect.as_json() for effect in effects], inputs])
    # Messages quote the reason, which is typed only after the preview.
    for signature in {json.dumps(decision.signed)[1:-1] for decision in made}:
        shown = shown.replace(signature, "")
    return hashlib.sha256(shown.encode()).hexdigest()
