"""The market data that a calculation sees: the store as it stood at one moment."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple, Self

from sqlalchemy import Connection

from cegh.indices import INDICES, index_named
from cegh.indices.base import AnyIndex
from cegh.indices.result import Derivation
from cegh.indices.schedule import Rules
from cegh.market.calendars import BankHolidays, FuturesCalendar, SpotCalendar
from cegh.market.clock import Span
from cegh.market.data import MarketData, Packed, Provenance
from cegh.market.decisions import Action
from cegh.market.tables import KINDS_OF_MARKET, Slice
from cegh.pipeline.load import Unstored, provenance_of
from cegh.reading import read
from cegh.reading.declared.coverage import with_days_covered
from cegh.reading.declared.record import DeclaredAs
from cegh.reading.delivery import Delivery, Reading
from cegh.settings import Codes
from cegh.store import decisions, deliveries, housekeeping, packing, values
from cegh.store.packing import ArchivedDelivery, Rereading, StoredSlice, feed_in_force
from cegh.store.values import Calculation
from cegh.store.verdicts import Verdicts


class Snapshot(NamedTuple):
    """A moment in the store's life. Since nothing is ever changed, two numbers pin down all that was known."""

    last_delivery_id: int
    last_decision_id: int

    @classmethod
    def now(cls, db: Connection) -> Self:
        return cls(deliveries.last_id(db), decisions.last_id(db))


def reread(
    db: Connection, entry: ArchivedDelivery, span_of: Callable[[date], Span], rereading: Rereading | None = None
) -> list[Slice]:
    """Gives a delivery's slices from its archived bytes, read as they first were unless a rereading is named."""
    return read_as_archived(entry, deliveries.content(db, entry), span_of, rereading)


def read_as_archived(
    entry: ArchivedDelivery, content: bytes, span_of: Callable[[date], Span], rereading: Rereading | None = None
) -> list[Slice]:
    recorded = feed_in_force(entry, rereading)
    declared = DeclaredAs.from_json(recorded) if recorded else None
    return reading_of(entry, content, span_of, (rereading or entry).reader_version, declared).slices


def reading_of(
    entry: ArchivedDelivery,
    content: bytes,
    span_of: Callable[[date], Span],
    reader_version: int,
    declared: DeclaredAs | None,
) -> Reading:
    answers = entry.read_with["answers"]
    asked_for = answers and (answers[0], date.fromisoformat(answers[1]))
    delivery = Delivery(entry.name, entry.origin, content, asked_for, declared=declared)
    reading = read(delivery, Codes(**entry.read_with["codes"]), span_of, reader_version)
    if not declared:
        return reading
    return replace(reading, slices=with_days_covered(reading, declared, entry.saved_at, entry.arrived_at))


def spans_of(slices: Iterable[Slice], otherwise: Callable[[date], Span]) -> Callable[[date], Span]:
    """The spans that these slices were cut to."""
    spans = {piece.day: piece.kept for piece in slices if piece.kept}
    return lambda day: spans.get(day) or otherwise(day)


def market_data(
    db: Connection,
    index: AnyIndex,
    days: tuple[date, date],
    snapshot: Snapshot,
    *,
    instead: Mapping[int, Sequence[Slice]] | None = None,
    unstored: Sequence[Unstored] = (),
    is_replay: bool = False,
) -> MarketData:
    """`instead` takes the place of some deliveries' stored slices, and `unstored` come after all that are stored."""
    in_force, kinds = decisions.in_force(db, snapshot.last_decision_id), KINDS_OF_MARKET[index.market]
    extra, reread_by = dict(enumerate(unstored, start=snapshot.last_delivery_id + 1)), decisions.reread(in_force)
    given = {number: pieces for number, pieces in (instead or {}).items() if number not in reread_by}
    given |= {number: delivery.slices for number, delivery in extra.items()}

    def slices_between(first: date, last: date, kinds: Sequence[str] = kinds) -> list[tuple[int, Slice | StoredSlice]]:
        return [
            *deliveries.slices_between(db, kinds, first, last, snapshot.last_delivery_id, given, reread_by),
            *((n, p) for n, pieces in given.items() for p in pieces if p.kind in kinds and first <= p.day <= last),
        ]

    found = slices_between(*days)
    # What was wrong with a withdrawn delivery shows only in the whole of it.
    numbers = {delivery for delivery, _ in found}
    if withdrawn := {n for n in numbers & decisions.withdrawn(in_force) if n < max(numbers)}:
        ends = [
            day
            for own in deliveries.days_of(db, withdrawn, reread_by).values()
            for pair in own.values()
            for day in pair
        ]
        found = slices_between(min(days[0], *ends), max(days[1], *ends)) if ends else found
    late = slices_between(days[0], date.max, ["cancellations"]) if "trades" in kinds else []
    special_cases = [decision for decision in in_force if decision.action == Action.START_WINDOW]

    def span_of(day: date) -> Span:
        return index.span(day, special_cases) or (0, 0)

    # A changed parameter or a special case may need rows that were left in the archive.
    narrow = {n for n, piece in found if days[0] <= piece.day <= days[1] and not _is_wide_enough(piece, span_of)}
    entries = deliveries.with_successors(db, {delivery for delivery, _ in found + late}, snapshot.last_delivery_id)
    if widened := {
        entry.id: reread(db, entry, span_of, reread_by.get(entry.id)) for entry in entries if entry.id in narrow
    }:
        wanted = {piece.day for _, piece in found}
        found = [(delivery, piece) for delivery, piece in found if delivery not in widened]
        found += [
            (n, piece)
            for n, pieces in widened.items()
            for piece in pieces
            if piece.day in wanted and piece.kind in kinds
        ]
    days_by_delivery = deliveries.days_of(db, [entry.id for entry in entries], reread_by)
    provenance: dict[int, Provenance] = {
        e.id: provenance_of(e, days_by_delivery.get(e.id, {}), reread_by.get(e.id)) for e in entries
    }
    provenance |= {number: delivery.provenance for number, delivery in extra.items()}
    if is_replay:
        return MarketData(_packed(found + late), provenance, in_force, is_replay=True)
    verdicts, is_spot = Verdicts(db, in_force), index.market == "spot"
    of_its_market = [name for name, other in INDICES.items() if other.market == index.market]
    trusted = verdicts.trusted_prices(of_its_market, (str(days[0]), str(days[1])) if is_spot else None)
    rejected = () if is_spot else verdicts.rejected_prices()
    return MarketData(_packed(found + late), provenance, in_force, trusted=trusted, rejected=rejected)


def _packed(found: Iterable[tuple[int, Slice | StoredSlice]]) -> list[tuple[int, Slice | Packed]]:
    return [
        (
            n,
            p
            if isinstance(p, Slice)
            else Packed(packing.table_of(p.kind), p.day, partial(packing.decode, p), p.not_understood),
        )
        for n, p in found
    ]


def days_of(index: AnyIndex, periods: Sequence[str]) -> tuple[date, date]:
    return index.data_days(min(periods))[0], index.data_days(max(periods))[1]


def derivation_to_replay(db: Connection, calculation: Calculation, stored: Derivation | None = None) -> Derivation:
    """Release 1.0.0 recorded no bank holidays, so those of the upgrade stand in."""
    derivation = stored or values.derivation(db, calculation.id)
    if derivation.bank_holidays is not None:
        return derivation
    at_upgrade = json.loads(housekeeping.fact(db, "bank_holidays_at_upgrade") or "{}")
    return replace(derivation, bank_holidays=at_upgrade.get(INDICES[calculation.index_name].market, []))


def index_as_recorded(index_name: str, derivation: Derivation) -> AnyIndex:
    opened, closed = (frozenset(map(date.fromisoformat, derivation.calendar[key])) for key in ("opened", "closed"))
    recorded = opened, closed, BankHolidays.from_json(derivation.bank_holidays or [])
    rules = Rules(FuturesCalendar(*recorded), SpotCalendar(*recorded))
    return index_named(index_name, rules).with_parameters(derivation.parameters)


def _is_wide_enough(piece: Slice | StoredSlice, span_of: Callable[[date], Span]) -> bool:
    needed = span_of(piece.day) if (kept := piece.kept) else (0, 0)
    return not (kept and needed[1]) or (kept[0] <= needed[0] and needed[1] <= kept[1])
