"""Step two: calculate periods from the store, and record each result that differs from the last."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from typing import NamedTuple

from sqlalchemy import Connection

from cegh import __version__
from cegh.indices.base import AnyIndex
from cegh.indices.result import FALLBACK_METHODS, Derivation, Result
from cegh.installation import Installation
from cegh.market.data import RULES_VERSION, MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import fixed_text
from cegh.pipeline.cause import cause_of_change
from cegh.pipeline.load import Unstored
from cegh.pipeline.market_data import Snapshot, days_of, fetch
from cegh.pipeline.upgrade import OldValues
from cegh.store import decisions, deliveries, values
from cegh.store.values import Calculation

_SPECIAL_CASES = (Action.START_WINDOW, Action.WIDEN_SPREAD)
_CHUNK_DAYS = 731
_MANY = 100
_CALENDAR_MARGIN = timedelta(days=14)


class Draft(NamedTuple):
    calculation: Calculation
    derivation: Derivation


def chunks(index: AnyIndex, periods: Sequence[str]) -> Iterator[list[str]]:
    """Runs of periods close enough to share one read of the store, and small enough to hold its lock only briefly."""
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
) -> tuple[Snapshot, list[Draft]]:
    """Each contract's current calculation. One that is on record already has its number; a new one has none.

    Without `seen_at`, the source was not asked again, so time has not moved on for data that may be incomplete.
    """
    snapshot, now = Snapshot.now(db), installation.now()
    last = {calculation.contract: calculation for calculation in values.last_calculations(db, index.name, periods)}
    verdicts, old_values = decisions.verdicts(decisions.in_force(db)), OldValues(db, recheck=backfill)
    before: dict[str, list[Calculation]] = {period: [] for period in periods}
    for calculation in last.values():
        before[calculation.period].append(calculation)

    def work_out(part: Sequence[str], decode: Callable[[], MarketData]) -> Iterator[tuple[Result, Draft]]:
        data = decode()
        for period in part:
            seen = seen_at or max((c.seen_at for c in before[period]), default=index.deadlines(period).runs_at)
            for result in _results(index, period, data, seen, before[period]):
                yield result, _draft_of(index, period, result, now, seen, snapshot)

    # In halves, since each period needs the prices of those before it.
    parts = (periods[: len(periods) // 2], periods[len(periods) // 2 :]) if len(periods) > _MANY else (periods,)
    fetched = [(part, fetch(db, index, days_of(index, part), snapshot, unstored=unstored)) for part in parts]
    drafts = []
    for result, (calculation, derivation) in chain.from_iterable(work_out(*work) for work in fetched):
        old = last.get(result.contract)
        if (
            old
            and old.period == calculation.period
            and (
                old.fingerprint == calculation.fingerprint
                or (old.id in verdicts and has_only_lost_doubts(old, calculation, derivation))
                or old_values.still_stands(old, result, calculation.seen_at)
            )
        ):
            calculation = old
        elif people := _entered_by(db, result):
            calculation = replace(calculation, entered_by=people)
        drafts.append(Draft(calculation, derivation))
    return snapshot, drafts


def _results(
    index: AnyIndex, period: str, data: MarketData, seen_at: datetime, before: Sequence[Calculation]
) -> list[Result]:
    results = index.calculate(period, data, seen_at)
    for result in results:
        result.drawing = None  # it would keep the data alive, and cannot be sent between processes
    # A Saturday contract can lose its only trade; its last result must not linger.
    gone = {c.contract for c in before if index.belongs_to(c.contract, period)} - {r.contract for r in results}
    return [*results, *(Result(contract, results[0].window) for contract in sorted(gone))]


def _draft_of(
    index: AnyIndex, period: str, result: Result, now: datetime, seen_at: datetime, snapshot: Snapshot
) -> Draft:
    value, derivation = None if result.value is None else str(result.value), derivation_of(index, period, result)
    calculation = Calculation(
        index.name, period, result.contract,
        derivation.fingerprint(value, result.method, result.problems + result.warnings),
        value, result.method, result.awaited, result.holds, result.warnings,
        cause=[], entered_by=[], calculated_at=now, seen_at=seen_at, **snapshot._asdict(),
    )  # fmt: skip
    return Draft(calculation, derivation)


def has_only_lost_doubts(old: Calculation, new: Calculation, derivation: Derivation) -> bool:
    """A verdict on one value can answer the doubts about another. What was decided on that one then still holds."""
    is_same = derivation.fingerprint(new.value, new.method, old.findings) == old.fingerprint
    return is_same and {*new.awaited, *new.holds} <= {*old.awaited, *old.holds}


@contextmanager
def calculated(
    installation: Installation,
    index: AnyIndex,
    periods: Sequence[str],
    seen_at: datetime | None,
    *,
    backfill: bool = False,
) -> Iterator[tuple[Connection, list[Calculation]]]:
    """The periods' current calculations, under the store's lock: nothing can arrive while the caller acts on them."""
    with installation.store.read() as db:
        recorded = values.last_calculation_id(db)
        snapshot, drafts = draft(db, installation, index, periods, seen_at, backfill=backfill)
    with installation.store.write() as db:
        if Snapshot.now(db) != snapshot or values.has_calculation_after(db, recorded, index.name, periods):
            _, drafts = draft(db, installation, index, periods, seen_at, backfill=backfill)
        new = values.add_calculations(db, with_causes(db, index, [d for d in drafts if not d.calculation.id]))
        numbered = {calculation.contract: calculation for calculation in new}
        yield db, [numbered.get(calculation.contract, calculation) for calculation, _ in drafts]


def calculate(installation: Installation, index: AnyIndex, periods: Sequence[str], seen_at: datetime | None) -> None:
    for chunk in chunks(index, periods):
        with calculated(installation, index, chunk, seen_at):
            pass


def with_causes(db: Connection, index: AnyIndex, drafts: list[Draft]) -> list[Draft]:
    published = values.published(db, index.name, [drafted.calculation.contract for drafted in drafts])
    explained = []
    for calculation, derivation in drafts:
        revision = published.get(calculation.contract)
        differs = revision is not None and revision.value != calculation.value
        cause = cause_of_change(db, revision.calculation_id, derivation) if revision and differs else []
        explained.append(Draft(replace(calculation, cause=cause), derivation))
    return explained


def derivation_of(index: AnyIndex, period: str, result: Result) -> Derivation:
    first, last = index.data_days(period)
    return Derivation(
        *result.window,
        inputs=result.inputs,
        left_out=result.left_out,
        far_rows=result.far_rows,
        steps=result.steps,
        notes=result.notes,
        parameters=index.parameters(period).model_dump(mode="json"),
        calendar={"opened": sorted(map(str, index.calendar.opened)), "closed": sorted(map(str, index.calendar.closed))},
        code_version=__version__,
        deliveries=sorted(result.deliveries),
        decisions=sorted(result.decisions),
        completeness=result.completeness,
        rules_version=RULES_VERSION,
        bank_holidays=index.calendar.bank_holidays(first - _CALENDAR_MARGIN, last + _CALENDAR_MARGIN).as_json(),
        former_book_prices=[fixed_text(price) for price in sorted(result.former_book_prices)],
    )


def _entered_by(db: Connection, result: Result) -> list[str]:
    """For a fallback value or a special case: whoever made a decision that it follows, or loaded its indications."""
    followed = (
        [decision for decision in decisions.listed(db) if decision.id in result.decisions] if result.decisions else []
    )
    if result.method not in FALLBACK_METHODS and not any(decision.action in _SPECIAL_CASES for decision in followed):
        return []
    people = {decision.who for decision in followed}
    loaded = [delivery for delivery in deliveries.listed(db, result.deliveries) if delivery.loaded_by]
    for delivery in loaded:
        if any(kind == "indications" for kind, _ in deliveries.days_touched(db, delivery.id - 1, delivery.id)):
            people.add(delivery.loaded_by)
    return sorted(people)
