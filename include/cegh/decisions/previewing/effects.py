"""What a decision would do to each value. It is found by doing it, in a transaction that is then undone."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from cegh.decisions.approving.proposals import PreviousValues, Proposal
from cegh.decisions.base import periods_of
from cegh.destinations.formats import delivery_fields
from cegh.findings import wording
from cegh.findings.record import Finding
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.market.decisions import Action, Decision
from cegh.pipeline.calculate import chunks
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.run import release
from cegh.pipeline.validate import State, Validation, open_validations, validations_of
from cegh.store import decisions, values
from cegh.store.values import Revision


@dataclass(frozen=True)
class Effect:
    """What a decision does to one value."""

    validation: Validation
    """This says where the value stands afterwards."""
    old_value: str | None
    """This is the published value or, if there is none, the last that was calculated."""
    new_value: str | None
    goes_out_at_once: bool
    effect: str
    """It says what happens to the value, such as "needs approval"."""
    previous: Revision | None
    """This is the published value that comes before it in its index."""
    approved: Proposal | None
    """This says where the value stood before, if the decision approves it."""

    @property
    def name(self) -> str:
        return f"{self.validation.index.title} {self.validation.calculation.contract}"

    @property
    def overruled(self) -> list[Finding]:
        return self.approved.failed_checks if self.approved else []

    def as_json(self) -> dict[str, Any]:
        calculation = self.validation.calculation
        overruled = []
        for finding, as_json in zip(self.overruled, wording.as_json(self.overruled), strict=True):
            overruled.append(as_json | {"rows": [row._asdict() for row in finding.rows]})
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
            "overruled": overruled,
        }


@dataclass(frozen=True)
class Preview:
    decisions: list[Decision]
    effects: list[Effect]
    seal: str
    """This hash changes with all that was shown and with the inputs behind it, but not with the reason."""

    @property
    def approved(self) -> list[Proposal]:
        return [effect.approved for effect in self.effects if effect.approved]


def preview_of(installation: Installation, act: Callable[[], object]) -> Preview:
    """Shows what `act` would do. This is the command line's dry run, after which ready values wait for a run."""
    with installation.store.rehearsal():
        return act_and_compare(installation, act, then_release=False)


class _Before:
    """How things stood before the decision, to compare with afterwards."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self.open = _open_by_key(installation)
        with installation.store.read() as db:
            self.last_decision = decisions.last_id(db)
            self.last_calculation = values.last_calculation_id(db)
            self.last_revision = values.last_revision(db)[0]

    def touched_since(self) -> list[Validation]:
        """Gives each value that was calculated anew, or that stands differently."""
        after = _open_by_key(self._installation)
        touched = {}
        for key, validation in (self.open | after).items():
            if _standing(self.open.get(key)) != _standing(after.get(key)):
                touched[key] = validation.calculation
        with self._installation.store.read() as db:
            for calculation in values.calculations_after(db, self.last_calculation):
                touched[calculation.key] = calculation
            return validations_of(db, self._installation, list(touched.values()))

    def value_of(self, db: Connection, key: tuple[str, str]) -> str | None:
        """Gives the value that was published before the decision, or else the one that was open then."""
        index_name, contract = key
        revisions = values.all_revisions(db, index_name, [contract])
        earlier = [revision for revision in revisions if revision.id <= self.last_revision]
        if earlier:
            return earlier[-1].value or None
        return self.open[key].calculation.value if key in self.open else None


def _open_by_key(installation: Installation) -> dict[tuple[str, str], Validation]:
    return {validation.calculation.key: validation for validation in open_validations(installation)}


def _standing(validation: Validation | None) -> tuple[int, State, Sequence[Finding]] | None:
    if validation is None:
        return None
    return validation.calculation.id, validation.state, validation.problems


def act_and_compare(
    installation: Installation, act: Callable[[], object], *, then_release: bool, warnings: Sequence[Finding] = ()
) -> Preview:
    """Calls `act`, and compares every value with how it stood before. The caller undoes or keeps what was done."""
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
    new_revisions = values.revisions_after(db, before.last_revision)
    gone_out = {(revision.index_name, revision.contract) for revision in new_revisions}
    approved_keys = _keys_approved_by(db, made)
    previous_values = PreviousValues(db)
    effects = []
    for validation in touched:
        key = validation.calculation.key
        is_out = key in gone_out
        previous = previous_values.before(validation.calculation)
        is_approved = key in approved_keys and key in before.open
        effect = Effect(
            validation=validation,
            old_value=before.value_of(db, key),
            new_value=_new_value(validation, is_out=is_out),
            goes_out_at_once=is_out,
            effect=_what_happens(installation, validation, is_out=is_out),
            previous=previous,
            approved=Proposal(before.open[key], previous) if is_approved else None,
        )
        effects.append(effect)
    return effects


def _keys_approved_by(db: Connection, made: Sequence[Decision]) -> set[tuple[str, str]]:
    """The first of two approvals counts too."""
    numbers = []
    for decision in made:
        number = decisions.proposal_of(decision)
        if number and decision.action != Action.REJECT:
            numbers.append(number)
    return {calculation.key for calculation in values.calculations_numbered(db, numbers)}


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
