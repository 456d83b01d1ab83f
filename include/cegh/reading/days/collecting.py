"""Collecting all tables of a delivery, and making its slices from them."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from cegh.market.clock import from_ns, settled_at_ns, to_ns, vienna
from cegh.market.tables import Slice, shape_of
from cegh.reading.archives import Member
from cegh.reading.days.cutting import SpanOfDay, cut
from cegh.reading.days.saved_times import ALL_CONTRACTS, KindAndDay, SavedTimes
from cegh.reading.file_names import sole_day_in_name
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Table, days_of, instants_of
from cegh.reading.tables import ParsedTable
from cegh.reading.versions import ReaderVersion

_MOST_LABELS = 30


class SliceCollector:
    """Takes the tables of one delivery. Call `begin_file` before adding those of each file, and `slices` at the end."""

    def __init__(self, version: ReaderVersion, *, in_file_order: bool = False) -> None:
        self._version = version
        self._in_file_order = in_file_order
        self._tables_by_kind: dict[str, list[Table]] = defaultdict(list)
        # For each kind, this has one label of each shape, so that a title that changes by the day is kept once.
        self._not_understood: dict[str, dict[str, str]] = defaultdict(dict)
        self._not_whole: dict[KindAndDay, str] = {}
        self._saved_times = SavedTimes()
        # This has when each table of settlements was saved, by its position among them.
        self._settlements_saved_ns: dict[int, int] = {}
        self.said_to_be_empty: set[KindAndDay] = set()
        self.tables_read = 0
        self.rows_read = 0
        self.latest_event_ns = 0

    @property
    def last_saved_ns(self) -> int:
        return self._saved_times.newest_file_ns

    def begin_file(self, file: Member) -> None:
        self._saved_times.begin_file(file)

    def add(self, parsed: ParsedTable) -> None:
        self.tables_read += 1
        labels = self._not_understood[parsed.kind]
        for label in parsed.not_understood:
            if len(labels) < _MOST_LABELS:
                labels.setdefault(shape_of(label), label)
        if parsed.table is None:
            self._add_empty(parsed.name, parsed.kind)
            return
        self._add_rows(parsed.kind, parsed.table)
        if parsed.not_whole:
            for day in days_of(parsed.kind, parsed.table).unique().to_pylist():
                self._not_whole[parsed.kind, day] = parsed.not_whole

    def slices(self, span_of: SpanOfDay, complete_days: set[KindAndDay]) -> list[Slice]:
        """Gives the slices in order. Each of the `complete_days` gets one that covers it, even if it has no rows."""
        if self._version.drops_intraday_prices_beside_settled_ones:
            self._drop_intraday_prices()
        slices: dict[KindAndDay, Slice] = {}
        for kind, tables in self._tables_by_kind.items():
            for day_slice in cut(kind, tables, span_of, self._version, in_file_order=self._in_file_order):
                slices[day_slice.kind, day_slice.day] = day_slice
        for kind, day in complete_days:
            day_slice = slices.get((kind, day), Slice(kind, day))
            slices[kind, day] = replace(day_slice, covers_day=True)
        return [self._with_notes(slices[key]) for key in sorted(slices)]

    def _add_rows(self, kind: str, table: Table) -> None:
        self._tables_by_kind[kind].append(table)
        self.rows_read += len(table["contract"])
        if kind in KINDS_FOR_COMPARISON:
            return
        event_ns = _latest_event_ns(kind, table)
        self.latest_event_ns = max(self.latest_event_ns, event_ns)
        if not self._saved_times.current_file_ns:
            return
        self._saved_times.note_rows(kind, _days_and_contracts(kind, table), event_ns)
        if kind == "settlements" and self._saved_times.current_file_ns >= event_ns:
            position = len(self._tables_by_kind[kind]) - 1
            self._settlements_saved_ns[position] = self._saved_times.current_file_ns

    def _add_empty(self, name: str, kind: str) -> None:
        """A table without rows says "none" for the day in its file's name."""
        day = sole_day_in_name(name)
        if day is None or kind not in ("trades", "quotes", "orders"):
            return
        self.said_to_be_empty.add((kind, day))
        if self._saved_times.current_file_ns:
            self._saved_times.note_rows(kind, [(day, ALL_CONTRACTS)], to_ns(vienna(day)))

    def _drop_intraday_prices(self) -> None:
        """Drops the prices of a noon download, where the archive has the evening's too."""
        tables = self._tables_by_kind.get("settlements", [])
        for position, saved_ns in self._settlements_saved_ns.items():
            day = from_ns(saved_ns).date()
            settled_contracts = self._saved_times.contracts_saved_after_settlement(day)
            if settled_contracts and saved_ns < settled_at_ns(day):
                tables[position] = _without_prices(tables[position], day, settled_contracts)

    def _with_notes(self, day_slice: Slice) -> Slice:
        """Adds when the slice's files were saved, what was not understood in them, and whether they are whole."""
        if self._version.records_when_archive_members_were_saved:
            day_slice = self._saved_times.added_to(day_slice)
        labels = self._not_understood[day_slice.kind]
        not_whole = self._not_whole.get((day_slice.kind, day_slice.day), "")
        if not labels and not not_whole:
            return day_slice
        return replace(day_slice, not_understood=list(labels.values()), not_whole=not_whole)


def _days_and_contracts(kind: str, table: Table) -> list[tuple[date, str]]:
    rows = pa.table({"day": days_of(kind, table), "contract": table["contract"].cast(pa.string())})
    distinct = rows.group_by(rows.column_names, use_threads=False).aggregate([]).to_pydict()
    return list(zip(distinct["day"], distinct["contract"], strict=True))


def _latest_event_ns(kind: str, table: Table) -> int:
    """Gives zero if the table has no event. An order's planned end is none, and nor is a row without a price."""
    if "trading_day" not in table:
        return int(pc.max(instants_of(kind, table)).as_py() or 0)
    days_with_a_price = table["trading_day"].filter(table["price_eur_mwh"].is_valid())
    last_day = pc.max(days_with_a_price).as_py()
    return to_ns(vienna(last_day)) if last_day else 0


def _without_prices(settlements: Table, day: date, contracts: list[str]) -> Table:
    """Drops the day's prices of these contracts, except those that the exchange has stamped."""
    is_of_the_contracts = pc.is_in(settlements["contract"].cast(pa.string()), pa.array(contracts))
    is_dropped = pc.and_(is_of_the_contracts, pc.equal(settlements["trading_day"], day))
    if "stamp_ns" in settlements:
        is_dropped = pc.and_(is_dropped, settlements["stamp_ns"].is_null())
    return {field: column.filter(pc.invert(is_dropped)) for field, column in settlements.items()}
