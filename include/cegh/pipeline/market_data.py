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
from cegh.market.data import MarketData, Packed, PriceKey, Provenance
from cegh.market.decisions import Action, Decision
from cegh.market.tables import KINDS_OF_MARKET, Slice
from cegh.pipeline.load import Unstored, provenance_of
from cegh.pipeline.objections.rejections import Rejections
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
    """Gives the spans that these slices were cut to."""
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
    in_force = decisions.in_force(db, snapshot.last_decision_id)
    finder = _SliceFinder(db, index, snapshot, in_force, instead or {}, unstored)
    slices = finder.slices_for(*days)
    provenance = finder.provenance_of(slices)
    lazy_slices = [(delivery, _lazily(piece)) for delivery, piece in slices]
    if is_replay:
        return MarketData(lazy_slices, provenance, in_force, is_replay=True)
    verdicts, trusted = Verdicts(db, in_force), set[PriceKey]()
    if index.market == "spot":
        trusted = verdicts.trusted_prices(index.name, (str(days[0]), str(days[1])))
        return MarketData(lazy_slices, provenance, in_force, trusted=trusted)
    # The futures indices share their prices, so a verdict on one bears on the others.
    for other in INDICES.values():
        if other.market == index.market:
            trusted |= verdicts.trusted_prices(other.name, None)
    rejected = Rejections(db, verdicts).prices_of_rejected_corrections()
    return MarketData(lazy_slices, provenance, in_force, trusted=trusted, rejected=rejected)


_Found = list[tuple[int, Slice | StoredSlice]]
"""Slices, each with the number of its delivery."""


class _SliceFinder:
    def __init__(
        self,
        db: Connection,
        index: AnyIndex,
        snapshot: Snapshot,
        in_force: list[Decision],
        instead: Mapping[int, Sequence[Slice]],
        unstored: Sequence[Unstored],
    ) -> None:
        self._db, self._index, self._last_delivery = db, index, snapshot.last_delivery_id
        self._tables = KINDS_OF_MARKET[index.market]
        self._rereadings, self._withdrawn = decisions.reread(in_force), decisions.withdrawn(in_force)
        self._special_cases = [decision for decision in in_force if decision.action == Action.START_WINDOW]
        self._unstored = dict(enumerate(unstored, start=snapshot.last_delivery_id + 1))
        self._given = {number: pieces for number, pieces in instead.items() if number not in self._rereadings}
        self._given |= {number: delivery.slices for number, delivery in self._unstored.items()}

    def slices_for(self, first: date, last: date) -> _Found:
        found = self._between(self._tables, first, last)
        # What was wrong with a withdrawn delivery shows only in the whole of it.
        days_of_withdrawn = self._days_of_the_withdrawn(found)
        if days_of_withdrawn:
            found = self._between(self._tables, min(first, *days_of_withdrawn), max(last, *days_of_withdrawn))
        found = self._widened(found, first, last)
        if "trades" in self._tables:
            found += self._between(["cancellations"], first, date.max)
        return found

    def provenance_of(self, found: _Found) -> dict[int, Provenance]:
        entries = deliveries.with_successors(self._db, {delivery for delivery, _ in found}, self._last_delivery)
        days = deliveries.days_of(self._db, [entry.id for entry in entries], self._rereadings)
        provenance = {number: delivery.provenance for number, delivery in self._unstored.items()}
        for entry in entries:
            provenance[entry.id] = provenance_of(entry, days.get(entry.id, {}), self._rereadings.get(entry.id))
        return provenance

    def _between(self, tables: Sequence[str], first: date, last: date) -> _Found:
        stored = deliveries.slices_between(
            self._db, tables, first, last, self._last_delivery, self._given, self._rereadings
        )
        found: _Found = list(stored)
        for number, pieces in self._given.items():
            found += [(number, piece) for piece in pieces if piece.kind in tables and first <= piece.day <= last]
        return found

    def _days_of_the_withdrawn(self, found: _Found) -> list[date]:
        """Only one that another delivery follows can matter."""
        numbers = {delivery for delivery, _ in found}
        withdrawn = {number for number in numbers & self._withdrawn if number < max(numbers)}
        days: list[date] = []
        if withdrawn:
            for days_by_table in deliveries.days_of(self._db, withdrawn, self._rereadings).values():
                for first, last in days_by_table.values():
                    days += [first, last]
        return days

    def _widened(self, found: _Found, first: date, last: date) -> _Found:
        """A changed parameter or a special case may need rows that were left in the archive."""
        narrow = {delivery for delivery, piece in found if first <= piece.day <= last and self._is_too_narrow(piece)}
        entries = deliveries.listed(self._db, narrow - self._unstored.keys()) if narrow else []
        read_again, days = {entry.id for entry in entries}, {piece.day for _, piece in found}
        widened = [(delivery, piece) for delivery, piece in found if delivery not in read_again]
        for entry in entries:
            pieces = reread(self._db, entry, self._span_of, self._rereadings.get(entry.id))
            widened += [(entry.id, piece) for piece in pieces if piece.day in days and piece.kind in self._tables]
        return widened

    def _is_too_narrow(self, piece: Slice | StoredSlice) -> bool:
        kept = piece.kept
        if kept is None:
            return False
        start_ns, end_ns = self._span_of(piece.day)
        return bool(end_ns) and not (kept[0] <= start_ns and end_ns <= kept[1])

    def _span_of(self, day: date) -> Span:
        return self._index.span(day, self._special_cases) or (0, 0)


def _lazily(piece: Slice | StoredSlice) -> Slice | Packed:
    if isinstance(piece, Slice):
        return piece
    return Packed(packing.table_of(piece.kind), piece.day, partial(packing.decode, piece), piece.not_understood)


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
