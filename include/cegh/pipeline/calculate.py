"""Step two: calculate periods from the store, and record each result that differs from the last."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.findings import wording
from cegh.findings.record import keys_of
from cegh.indices.base import AnyIndex
from cegh.indices.result import FALLBACK_METHODS, Derivation, Result
from cegh.installation import Installation
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.pipeline.deliveries.provenance import Unstored
from cegh.pipeline.derivations.cause import cause_of_change
from cegh.pipeline.derivations.record import derivation_of
from cegh.pipeline.market_data import Checkpoint, days_of, market_data
from cegh.pipeline.upgrade import OldValues
from cegh.store import decisions, deliveries, values
from cegh.store.values import Calculation

_SPECIAL_CASES = (Action.START_WINDOW, Action.WIDEN_SPREAD)
_CHUNK_DAYS = 731


class Draft(NamedTuple):
    calculation: Calculation
    derivation: Derivation


class _Record:
    """Says whether a calculation that is on record can stand for a new one, which then need not be recorded."""

    def __init__(self, db: Connection, *, recheck: bool) -> None:
        self._db = db
        self._judged = {decisions.proposal_of(decision) for decision in decisions.in_force(db)}
        self._old_values = OldValues(db, recheck=recheck)

    def still_stands(self, old: Calculation, new: Draft, result: Result) -> bool:
        if old.period != new.calculation.period:
            return False
        if old.fingerprint == new.calculation.fingerprint:
            return True
        if old.id in self._judged and raises_no_new_doubt(self._db, old, new):
            return True
        return self._old_values.still_stands(old, result, new.calculation.seen_at)


def chunks(index: AnyIndex, periods: Sequence[str]) -> Iterator[list[str]]:
    """Each run of periods is close enough to share one read of the store, and holds its lock only briefly."""
    chunk: list[str] = []
    for period in sorted(periods):
        if chunk and (index.calculation_day(period) - index.calculation_day(chunk[0])).days > _CHUNK_DAYS:
            yield chunk
            chunk = []
        chunk.append(period)
    if chunk:
        yield chunk


def draft(
    db: Connection,
    installation: Installation,
    index: AnyIndex,
    periods: Sequence[str],
    seen_at: datetime | None,
    *,
    unstored: Sequence[Unstored] = (),
    backfill: bool = False,
) -> tuple[Checkpoint, list[Draft]]:
    """Gives each contract's current calculation. One that is on record already has its number; a new one has none.

    Without `seen_at`, the source was not asked again, so time has not moved on for data that may be incomplete.
    """
    checkpoint, now = Checkpoint.now(db), installation.now()
    last = {calculation.contract: calculation for calculation in values.last_calculations(db, index.name, periods)}
    record = _Record(db, recheck=backfill)
    data = market_data(db, index, days_of(index, periods), checkpoint, unstored=unstored)
    before: dict[str, list[Calculation]] = {period: [] for period in periods}
    for calculation in last.values():
        before[calculation.period].append(calculation)

    drafts = []
    for period in periods:
        seen = seen_at or max((old.seen_at for old in before[period]), default=index.deadlines(period).runs_at)
        for result in _results(index, period, data, seen, before[period]):
            new, old = _draft_of(index, period, result, now, seen, checkpoint), last.get(result.contract)
            if old and record.still_stands(old, new, result):
                drafts.append(Draft(old, new.derivation))
            else:
                drafts.append(Draft(replace(new.calculation, entered_by=_entered_by(db, result)), new.derivation))
    return checkpoint, drafts


def _results(
    index: AnyIndex, period: str, data: MarketData, seen_at: datetime, before: Sequence[Calculation]
) -> list[Result]:
    results = index.calculate(period, data, seen_at)
    # A Saturday contract can lose its only trade; its last result must not linger.
    earlier = {old.contract for old in before if index.belongs_to(old.contract, period)}
    gone = earlier - {result.contract for result in results}
    return [*results, *(Result(contract, results[0].window) for contract in sorted(gone))]


def _draft_of(
    index: AnyIndex, period: str, result: Result, now: datetime, seen_at: datetime, checkpoint: Checkpoint
) -> Draft:
    value, derivation = None if result.value is None else str(result.value), derivation_of(index, period, result)
    calculation = Calculation(
        index_name=index.name,
        period=period,
        contract=result.contract,
        fingerprint="",
        value=value,
        method=result.method,
        awaited=wording.messages(result.awaited),
        holds=wording.messages(result.holds),
        warnings=wording.messages(result.warnings),
        cause=[],
        entered_by=[],
        calculated_at=now,
        seen_at=seen_at,
        last_delivery_id=checkpoint.last_delivery_id,
        last_decision_id=checkpoint.last_decision_id,
        finding_records=wording.as_stored(result.shown),
    )
    fingerprint = derivation.fingerprint(value, result.method, calculation.sealed_findings)
    return Draft(replace(calculation, fingerprint=fingerprint), derivation)


def raises_no_new_doubt(db: Connection, old: Calculation, new: Draft) -> bool:
    """A verdict is bound to the value, its inputs and its findings' codes and rows. It outlasts all other changes."""
    calculation = new.calculation
    return (
        (calculation.value, calculation.method) == (old.value, old.method)
        and keys_of(calculation.problems) <= keys_of(old.problems)
        and new.derivation.has_inputs_of(values.derivation(db, old.id))
    )


@contextmanager
def calculated(
    installation: Installation,
    index: AnyIndex,
    periods: Sequence[str],
    seen_at: datetime | None,
    *,
    backfill: bool = False,
) -> Iterator[tuple[Connection, list[Calculation]]]:
    """Records the periods' calculations, and keeps the store locked so that nothing arrives while the caller acts."""
    with installation.store.read() as db:
        recorded = values.last_calculation_id(db)
        checkpoint, drafts = draft(db, installation, index, periods, seen_at, backfill=backfill)
    with installation.store.write() as db:
        if Checkpoint.now(db) != checkpoint or values.has_calculation_after(db, recorded, index.name, periods):
            _, drafts = draft(db, installation, index, periods, seen_at, backfill=backfill)
        unrecorded = [drafted for drafted in drafts if not drafted.calculation.id]
        new = values.add_calculations(db, with_causes(db, index, unrecorded))
        numbered = {calculation.contract: calculation for calculation in new}
        yield db, [numbered.get(calculation.contract, calculation) for calculation, _ in drafts]


def calculate(installation: Installation, index: AnyIndex, periods: Sequence[str], seen_at: datetime | None) -> None:
    for chunk in chunks(index, periods):
        with calculated(installation, index, chunk, seen_at):
            pass


def with_causes(db: Connection, index: AnyIndex, drafts: list[Draft]) -> list[Draft]:
    published = values.published(db, index.name, [drafted.calculation.contract for drafted in drafts])
    explained = []
    for drafted, derivation in drafts:
        calculation = drafted
        revision = published.get(calculation.contract)
        if revision and revision.value != calculation.value:
            calculation = replace(calculation, cause=cause_of_change(db, revision.calculation_id, derivation))
        explained.append(Draft(calculation, derivation))
    return explained


def _entered_by(db: Connection, result: Result) -> list[str]:
    """A fallback value or special case is entered by whoever made a decision for it, or loaded its indications."""
    followed = []
    if result.decisions:
        followed = [decision for decision in decisions.listed(db) if decision.id in result.decisions]
    if result.method not in FALLBACK_METHODS and not any(decision.action in _SPECIAL_CASES for decision in followed):
        return []
    return sorted({decision.who for decision in followed} | _who_loaded_indications(db, result.deliveries))


def _who_loaded_indications(db: Connection, numbers: set[int]) -> set[str]:
    people = set()
    for delivery in deliveries.listed(db, numbers):
        if delivery.loaded_by:
            kinds = {kind for kind, _ in deliveries.days_touched(db, delivery.id - 1, delivery.id)}
            if "indications" in kinds:
                people.add(delivery.loaded_by)
    return people
