"""Collecting a delivery's tables, with the times at which an archive's files were saved, and making slices of them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import pyarrow as pa

from cegh.market.clock import DAY, from_ns, settled_at_ns, to_ns, vienna
from cegh.market.tables import Slice, shape_of
from cegh.reading.archives import Member, base_name
from cegh.reading.days.cutting import SpanOfDay, cut
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Table, days_of, latest_event_ns, without_prices
from cegh.reading.spellings import parse_day
from cegh.reading.tables import ReadTable
from cegh.reading.versions import ReaderVersion

KindAndDay = tuple[str, date]

_UNKNOWN_NS = 2**63
_MOST_LABELS = 30
_DAY_IN_NAME = re.compile(r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d\.\d\d\.20\d\d)(?!\d)")


class Collection:
    """The tables of one delivery. Call `begin_file` before adding those of each of its files."""

    def __init__(self, version: ReaderVersion, *, in_file_order: bool = False) -> None:
        self._version, self._in_file_order = version, in_file_order
        self._tables: dict[str, list[Table]] = defaultdict(list)
        self._not_understood: dict[str, dict[str, str]] = defaultdict(dict)
        self._not_whole: dict[KindAndDay, str] = {}
        self.said_to_be_empty: set[KindAndDay] = set()
        self.tables_read = 0
        self.rows_read = 0
        self.latest_event_ns = 0
        self.last_saved_ns = 0
        self._file_saved_ns = 0
        self._file_or_saved_ns = 0
        # By contract, and under "" for all: when the last of the files that have the rows was saved.
        self._saved_ns: dict[KindAndDay, dict[str, int]] = defaultdict(dict)
        # For each saved time whose zone is a guess, what it would be in the other zone.
        self._in_the_other_zone: dict[int, int] = {}
        # When each table of settlements was saved, by its place among them.
        self._settlements_saved_ns: dict[int, int] = {}

    def begin_file(self, file: Member) -> None:
        self._file_saved_ns, self._file_or_saved_ns = file.saved_ns, file.or_saved_ns
        self.last_saved_ns = max(self.last_saved_ns, file.saved_ns)
        if file.or_saved_ns:
            self._in_the_other_zone[file.saved_ns] = file.or_saved_ns

    def add(self, read: ReadTable) -> None:
        self.tables_read += 1
        labels = self._not_understood[read.kind]
        for label in read.not_understood:
            if len(labels) < _MOST_LABELS:
                labels.setdefault(shape_of(label), label)
        if read.table is None:
            self._add_empty(read.name, read.kind)
            return
        self._add_rows(read.kind, read.table)
        if read.not_whole:
            for day in days_of(read.kind, read.table).unique().to_pylist():
                self._not_whole[read.kind, day] = read.not_whole

    def slices(self, span_of: SpanOfDay, complete: set[KindAndDay]) -> list[Slice]:
        """The `complete` days get a slice that covers them, even if they have no rows."""
        if self._version.drops_intraday_prices_beside_settled_ones:
            self._drop_intraday_prices()
        slices: dict[KindAndDay, Slice] = {}
        for kind, tables in self._tables.items():
            for piece in cut(kind, tables, span_of, self._version, in_file_order=self._in_file_order):
                slices[piece.kind, piece.day] = piece
        for kind, day in complete:
            slices[kind, day] = replace(slices.get((kind, day), Slice(kind, day)), covers_day=True)
        if self._version.records_when_archive_members_were_saved:
            for key in self._saved_ns.keys() & slices.keys():
                slices[key] = self._with_saved_times(slices[key])
        return [self._with_what_was_passed_over(slices[key]) for key in sorted(slices)]

    def _with_what_was_passed_over(self, piece: Slice) -> Slice:
        labels, not_whole = self._not_understood[piece.kind], self._not_whole.get((piece.kind, piece.day), "")
        if not labels and not not_whole:
            return piece
        return replace(piece, not_understood=list(labels.values()), not_whole=not_whole)

    def _add_rows(self, kind: str, table: Table) -> None:
        self._tables[kind].append(table)
        self.rows_read += len(table["contract"])
        if kind in KINDS_FOR_COMPARISON:
            return
        event_ns = latest_event_ns(kind, table)
        self.latest_event_ns = max(self.latest_event_ns, event_ns)
        if not self._file_saved_ns:
            return
        rows = pa.table({"day": days_of(kind, table), "contract": table["contract"].cast(pa.string())})
        distinct = rows.group_by(rows.column_names, use_threads=False).aggregate([]).to_pydict()
        self._note_saved(kind, zip(distinct["day"], distinct["contract"], strict=True), event_ns)
        if kind == "settlements" and self._file_saved_ns >= event_ns:
            self._settlements_saved_ns[len(self._tables[kind]) - 1] = self._file_saved_ns

    def _add_empty(self, name: str, kind: str) -> None:
        """A table without rows says "none" for the day in its file's name."""
        days = set(_DAY_IN_NAME.findall(base_name(name)))
        if kind not in ("trades", "quotes", "orders") or len(days) != 1:
            return
        try:
            day = parse_day(days.pop().replace("_", "-"), None)
        except ValueError:
            return
        self.said_to_be_empty.add((kind, day))
        self._note_saved(kind, [(day, "")] if self._file_saved_ns else [], to_ns(vienna(day)))

    def _note_saved(self, kind: str, rows: Iterable[tuple[date, str]], event_ns: int) -> None:
        # A file cannot have been saved before the last event in it. If only the other zone allows that, it is meant.
        if self._file_saved_ns < event_ns <= self._file_or_saved_ns:
            self._file_saved_ns = self._file_or_saved_ns
            self.last_saved_ns = max(self.last_saved_ns, self._file_saved_ns)
        saved_ns = self._file_saved_ns if self._file_saved_ns >= event_ns else _UNKNOWN_NS
        for day, contract in rows:
            known = self._saved_ns[kind, day]
            for name in (contract, ""):
                known[name] = max(known.get(name, 0), saved_ns)

    def _drop_intraday_prices(self) -> None:
        """Drops the prices of a noon download, where the archive has the evening's too."""
        tables = self._tables.get("settlements", [])
        for place, saved_ns in self._settlements_saved_ns.items():
            day = from_ns(saved_ns).date()
            settled_ns = settled_at_ns(day)
            last_saved = self._saved_ns.get(("settlements", day), {})
            settled = [contract for contract, at_ns in last_saved.items() if at_ns >= settled_ns]
            if settled and saved_ns < settled_ns:
                tables[place] = without_prices(tables[place], day, settled)

    def _with_saved_times(self, piece: Slice) -> Slice:
        """Adds when its contracts were saved, where that was before the archive's newest file."""
        saved = sorted(self._saved_ns[piece.kind, piece.day].items())
        older = {contract: at_ns for contract, at_ns in saved if at_ns < self.last_saved_ns}
        zone_decides = self._settled_in_one_zone_only(piece.day) if piece.kind == "settlements" else []
        return replace(piece, saved_ns=older, zone_decides=zone_decides)

    def _settled_in_one_zone_only(self, day: date) -> list[str]:
        settled_ns = settled_at_ns(day)
        contracts = []
        for contract, at_ns in sorted(self._saved_ns["settlements", day].items()):
            other_ns = self._in_the_other_zone.get(at_ns, at_ns)
            if contract and (at_ns < settled_ns) != (other_ns < settled_ns):
                contracts.append(contract)
        return contracts


def saved_on_its_own_day(piece: Slice) -> list[int]:
    """Gives those of the slice's saved times that lie before the end of its day."""
    if not piece.saved_ns:
        return []
    end_ns = to_ns(vienna(piece.day + DAY))
    return [at_ns for at_ns in piece.saved_ns.values() if at_ns < end_ns]
