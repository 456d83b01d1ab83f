"""Finding the slices that an index needs for some days."""

from collections.abc import Mapping, Sequence
from datetime import date

from sqlalchemy import Connection

from cegh.indices.base import AnyIndex
from cegh.market.clock import Span
from cegh.market.data import Provenance
from cegh.market.decisions import Action, Decision
from cegh.market.tables import KINDS_OF_MARKET, Slice
from cegh.pipeline.deliveries.archived import reread
from cegh.pipeline.deliveries.provenance import Unstored, provenance_of
from cegh.store import decisions, deliveries
from cegh.store.packing import StoredSlice

FoundSlices = list[tuple[int, Slice | StoredSlice]]
"""Each slice comes with the number of its delivery."""


class SliceFinder:
    def __init__(
        self,
        db: Connection,
        index: AnyIndex,
        last_delivery_id: int,
        in_force: list[Decision],
        instead: Mapping[int, Sequence[Slice]],
        unstored: Sequence[Unstored],
    ) -> None:
        self._db = db
        self._index = index
        self._last_delivery = last_delivery_id
        self._tables = KINDS_OF_MARKET[index.market]
        self._rereadings = decisions.reread(in_force)
        self._withdrawn = decisions.withdrawn(in_force)
        self._special_cases = [decision for decision in in_force if decision.action == Action.START_WINDOW]
        self._unstored = dict(enumerate(unstored, start=last_delivery_id + 1))
        self._given = {number: pieces for number, pieces in instead.items() if number not in self._rereadings}
        self._given |= {number: delivery.slices for number, delivery in self._unstored.items()}

    def slices_for(self, first: date, last: date) -> FoundSlices:
        found = self._between(self._tables, first, last)
        # What was wrong with a withdrawn delivery shows only in the whole of it.
        days_of_withdrawn = self._days_of_the_withdrawn(found)
        if days_of_withdrawn:
            found = self._between(self._tables, min(first, *days_of_withdrawn), max(last, *days_of_withdrawn))
        found = self._widened(found, first, last)
        if "trades" in self._tables:
            found += self._between(["cancellations"], first, date.max)
        return found

    def provenance_of(self, found: FoundSlices) -> dict[int, Provenance]:
        entries = deliveries.with_successors(self._db, {delivery for delivery, _ in found}, self._last_delivery)
        days = deliveries.days_of(self._db, [entry.id for entry in entries], self._rereadings)
        provenance = {number: delivery.provenance for number, delivery in self._unstored.items()}
        for entry in entries:
            provenance[entry.id] = provenance_of(entry, days.get(entry.id, {}), self._rereadings.get(entry.id))
        return provenance

    def _between(self, tables: Sequence[str], first: date, last: date) -> FoundSlices:
        stored = deliveries.slices_between(
            self._db, tables, first, last, self._last_delivery, self._given, self._rereadings
        )
        found: FoundSlices = list(stored)
        for number, pieces in self._given.items():
            found += [(number, piece) for piece in pieces if piece.kind in tables and first <= piece.day <= last]
        return found

    def _days_of_the_withdrawn(self, found: FoundSlices) -> list[date]:
        """Only one that another delivery follows can matter."""
        numbers = {delivery for delivery, _ in found}
        withdrawn = {number for number in numbers & self._withdrawn if number < max(numbers)}
        days: list[date] = []
        if withdrawn:
            for days_by_table in deliveries.days_of(self._db, withdrawn, self._rereadings).values():
                for first, last in days_by_table.values():
                    days += [first, last]
        return days

    def _widened(self, found: FoundSlices, first: date, last: date) -> FoundSlices:
        """A changed parameter or a special case may need rows that were left in the archive."""
        narrow = {delivery for delivery, piece in found if first <= piece.day <= last and self._is_too_narrow(piece)}
        narrow -= self._unstored.keys()
        if not narrow:
            return found
        days = {piece.day for _, piece in found}
        wide_enough = [(delivery, piece) for delivery, piece in found if delivery not in narrow]
        return wide_enough + self._read_again(narrow, days)

    def _read_again(self, numbers: set[int], days: set[date]) -> FoundSlices:
        found: FoundSlices = []
        for entry in deliveries.listed(self._db, numbers):
            pieces = reread(self._db, entry, self._span_of, self._rereadings.get(entry.id))
            found += [(entry.id, piece) for piece in pieces if piece.day in days and piece.kind in self._tables]
        return found

    def _is_too_narrow(self, piece: Slice | StoredSlice) -> bool:
        kept = piece.kept
        if kept is None:
            return False
        start_ns, end_ns = self._span_of(piece.day)
        return bool(end_ns) and not (kept[0] <= start_ns and end_ns <= kept[1])

    def _span_of(self, day: date) -> Span:
        return self._index.span(day, self._special_cases) or (0, 0)
