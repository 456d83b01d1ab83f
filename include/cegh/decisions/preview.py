"""What a decision would do to each value. It is found by doing it, in a transaction that is then undone."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from cegh.decisions.base import Operator, Request, periods_of, reload
from cegh.destinations.formats import delivery_fields
from cegh.findings import wording
from cegh.findings.record import Finding
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.market.decisions import Decision
from cegh.pipeline.calculate import chunks
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.publish import release, send
from cegh.pipeline.validate import State, Validation, open_validations, validations_of
from cegh.store import decisions, housekeeping, values
from cegh.store.values import Calculation


@dataclass(frozen=True)
class Effect:
    """These are its JSON fields, too."""

    index: str
    period: str
    contract: str
    old_value: str | None
    """The published one; or, if there is none, the last that was calculated."""
    new_value: str | None
    goes_out_at_once: bool
    effect: str
    problems: list[str]
    warnings: list[str]
    findings: list[dict[str, str]]
    delivery_start: str
    delivery_end: str


@dataclass(frozen=True)
class Preview:
    decisions: list[Decision]
    effects: list[Effect]
    calculations: list[Calculation]
    seal: str
    """Changes with all that was shown, and with the inputs behind it; but not with the reason."""


Permit = Callable[[Preview], None]
"""Raises if the operator may not. It sees the store as the decision would leave it."""


def preview_of(installation: Installation, act: Callable[[], object]) -> Preview:
    with installation.store.rehearsal():
        return _effects_of(installation, act, then_release=False)


def preview(request: Request, operator: Operator, permit: Permit) -> Preview:
    """As on the page, where whatever becomes ready is published at once."""
    installation = operator.installation
    with installation.store.rehearsal():
        shown = _effects_of(installation, lambda: request.apply(operator), then_release=True)
        permit(shown)
    return shown


def receipt(installation: Installation, ticket: str) -> list[str] | None:
    """What came of the confirmation with this ticket, if it has been carried out."""
    with installation.store.read() as db:
        found: list[str] | None = json.loads(housekeeping.fact(db, f"confirmed:{ticket}") or "null")
    return found


def confirm(request: Request, operator: Operator, shown: Preview, ticket: str) -> bool:
    """Carry it out, once per ticket, if it still does what was shown. False if it would now do something else."""
    installation = operator.installation
    going_out = [c for c, effect in zip(shown.calculations, shown.effects, strict=True) if effect.goes_out_at_once]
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
        told = [
            f"{installation.index(e.index).title} {e.contract}, {e.new_value or 'no value'}: {e.effect}."
            for e in done.effects
        ]
        with installation.store.write() as db:
            housekeeping.set_fact(db, f"confirmed:{ticket}", json.dumps((operator.notes + told)[:10]))
        keep()
    send(installation, installation.indices)
    return True


def _effects_of(
    installation: Installation, act: Callable[[], object], *, then_release: bool, warnings: Sequence[Finding] = ()
) -> Preview:
    store = installation.store
    propose_corrections(installation)
    before = {_key(found.calculation): found for found in open_validations(installation)}
    with store.read() as db:
        last_decision, last_calculation = decisions.last_id(db), values.last_calculation_id(db)
        last_revision = values.last_revision(db)[0]
    act()
    propose_corrections(installation)

    def touched() -> list[Validation]:
        after = {_key(found.calculation): found for found in open_validations(installation)}
        changed = [
            (after.get(key) or before[key]).calculation
            for key in {*before, *after}
            if _state(before.get(key)) != _state(after.get(key))
        ]
        with store.read() as db:
            newest = {_key(c): c for c in (*changed, *values.calculations_after(db, last_calculation))}
            return validations_of(db, installation, list(newest.values()))

    found = touched()
    if then_release and (ready := [v.calculation for v in found if v.state == State.READY]):
        for index, periods in periods_of(installation, ready):
            for chunk in chunks(index, periods):
                release(installation, index, chunk, None, warnings)
        found = touched()
    with store.read() as db:
        made = [decision for decision in decisions.listed(db) if decision.id > last_decision]
        out = {(revision.index_name, revision.contract) for revision in values.revisions_after(db, last_revision)}
        effects, inputs = [], []
        for validation in found:
            name, contract = key = _key(validation.calculation)
            earlier = [r.value for r in values.all_revisions(db, name, [contract]) if r.id <= last_revision]
            old = earlier[-1] if earlier else before[key].calculation.value if key in before else None
            effects.append(_effect(validation, old or None, installation.now(), is_out=key in out))
            inputs.append(values.derivation(db, validation.calculation.id).inputs)
    return Preview(made, effects, [validation.calculation for validation in found], _seal(made, effects, inputs))


def _key(calculation: Calculation) -> tuple[str, str]:
    return calculation.index_name, calculation.contract


def _state(validation: Validation | None) -> object:
    return validation and (validation.calculation.id, validation.state, validation.problems)


def _effect(validation: Validation, old: str | None, now: datetime, *, is_out: bool) -> Effect:
    calculation, published = validation.calculation, validation.published
    release_at = validation.index.deadlines(calculation.period).release_at
    new = published.value if published and validation.state == State.PUBLISHED else calculation.value
    if is_out:
        effect = f"goes out at once, as revision {published.revision}" if published else "is retracted at once"
    else:
        effect = {
            State.PUBLISHED: "stays as published",
            State.READY: f"goes out at {spoken(release_at)}" if now < release_at else "goes out with the next run",
            State.HELD: "needs approval" if validation.can_be_approved else "is held",
            State.WAITING: "waits for data",
            State.REJECTED: "is not published",
        }[validation.state]
    return Effect(
        calculation.index_name, calculation.period, calculation.contract, old, new if published or not is_out else None,
        is_out, effect, wording.messages(validation.problems), calculation.warnings,
        wording.as_json(validation.findings), **delivery_fields(validation.index, calculation.contract),
    )  # fmt: skip


def _seal(made: Sequence[Decision], effects: Sequence[Effect], inputs: object) -> str:
    shown = json.dumps([[decision.what for decision in made], list(map(vars, effects)), inputs])
    for signature in {json.dumps(decision.signed)[1:-1] for decision in made}:
        shown = shown.replace(signature, "")
    return hashlib.sha256(shown.encode()).hexdigest()
