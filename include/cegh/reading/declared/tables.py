"""From a grid to a market table, by a feed's declaration."""

from contextlib import suppress
from datetime import UTC, date
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.market.contracts import SPOT_PRODUCTS, kind_of
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.declared import translating
from cegh.reading.declared.columns import (
    Columns,
    best_header,
    columns_of,
    lacking_columns,
    layout_field,
    with_empty_columns,
)
from cegh.reading.declared.record import DeclaredAs, TableDays
from cegh.reading.file_names import day_in_name
from cegh.reading.formats.grids import HEAD_ROWS, Candidates, Grid, grid_of_rows
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Layout, Table, days_of
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.impossible_rows import refuse_impossible_rows
from cegh.reading.tables import ParsedTable, TableReader, cells_of_table, checked_against_unread_text
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.unread_text import UnreadText
from cegh.reading.words.vocabulary import OTHER_MARKET
from cegh.reading.words.zones import zones_named
from cegh.settings import Codes
from cegh.settings.feeds import folded

_FIELDS_THAT_NAME_A_ROW = {
    "trades": ("trade_id", "time_ns"),
    "quotes": ("time_ns", "bid_eur_mwh"),
    "orders": ("order_id", "valid_from_ns"),
}


class DeclaredTableReader(TableReader):
    """Reads the grids of one delivery as its feed declares them, and refuses what breaks the declaration."""

    def __init__(self, declared: DeclaredAs, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False) -> None:
        super().__init__(codes, version, is_lenient=is_lenient)
        self._feed = declared.feed
        self._declaration = declared.declaration
        self._calendar = declared.calendar
        self._snapshot_parts: list[tuple[str, list[date], Array]] = []

    def read(self, candidates: Candidates) -> ParsedTable | None:
        columns = self._columns_in(candidates)
        if columns is None:
            return None
        if columns.missing and not self._is_lenient:
            raise lacking_columns(columns, self._feed)
        if columns.doubled and not self._is_lenient:
            raise UnreadableError(
                f"{columns.place}: two columns are headed {columns.doubled[0]}. Remove or rename one."
            )
        try:
            return self._read_columns(columns)
        except NothingOfOursError as error:
            # An undeclared file may be about something else. This one was promised to be ours.
            raise UnreadableError(f"{error} The feed {self._feed} is declared as {self._declaration.table}.") from None

    def is_header(self, row: list[str]) -> bool:
        columns = best_header([grid_of_rows("", [(1, row)])], self._declaration, self._version)
        return columns is not None and not columns.missing

    def has_a_table(self, grid: Grid) -> bool:
        return self._columns_in([grid]) is not None

    def refusal(self, name: str, candidates: Candidates) -> UnreadableError:
        closest = best_header(candidates, self._declaration, self._version)
        if closest and closest.missing:
            return lacking_columns(closest, self._feed)
        return UnreadableError(
            f"{name}, line 1: none of its first {HEAD_ROWS} rows names the columns of the feed {self._feed}, which is "
            f"declared as {self._declaration.table}. Mend the file, or files and columns in [feeds.{self._feed}]."
        )

    def accept(self, parsed: ParsedTable) -> ParsedTable:
        declared_kind = self._declaration.table
        if parsed.table is None:
            self.observed.table_days.append(TableDays(None, day_in_name(parsed.name)))
            return parsed._replace(kind=declared_kind)
        if parsed.kind != declared_kind:
            raise UnreadableError(
                f"{parsed.name} holds {parsed.kind}, but the feed {self._feed} is declared as {declared_kind}."
            )
        return parsed

    def _columns_in(self, candidates: Candidates) -> Columns | None:
        columns = best_header(candidates, self._declaration, self._version)
        if (columns is None or columns.missing) and not self._declaration.columns:
            # The exchange's own layouts, and a table without a header, need no names of columns.
            found = self._recogniser.find(candidates)
            if found and found.layout.kind == self._declaration.table:
                return columns_of(found, self._declaration)
        # A sheet of notes may have a heading or two of ours. With most of them, it is a table that lacks the rest.
        return columns if columns and len(columns.positions) >= max(2, len(columns.missing)) else None

    def _read_columns(self, columns: Columns) -> ParsedTable:
        layout = columns.found.layout
        self._note_header(columns)
        cells = self._cells(columns, is_lenient=self._is_lenient)
        rows_before = len(cells)
        self.observed.rows_filtered_out += translating.keep_only(cells, self._declaration)
        table = self._table_of(cells, layout) if len(cells) else None
        self.skipped += cells.skipped
        self._note_days(columns, table, has_skipped_rows=len(cells) < rows_before)
        parsed = ParsedTable(columns.found.grid.name, layout.kind, table)
        if self._is_lenient or layout.kind in KINDS_FOR_COMPARISON:
            return parsed
        return self._with_what_the_rest_says(parsed, cells)

    def _note_header(self, columns: Columns) -> None:
        self._note_if_made_up(columns.found)
        if columns.found.layout in EEX_LAYOUTS:
            self.used_codes = True
        self.observed.new_columns += [name for name in columns.new.values() if name not in self.observed.new_columns]

    def _note_days(self, columns: Columns, table: Table | None, *, has_skipped_rows: bool) -> None:
        kind = columns.found.layout.kind
        days = [] if table is None else _ends(days_of(kind, table))
        if has_skipped_rows:
            days += self._ends_of_all_rows(columns)
            if kind == "trades" and not self._declaration.is_snapshot:
                self.observed.skipped_trades |= self._skipped_trades(columns)
        first_and_last = (min(days), max(days)) if days else None
        self.observed.table_days.append(TableDays(first_and_last, day_in_name(columns.found.grid.name)))

    def _table_of(self, cells: Cells, layout: Layout) -> Table:
        self._refuse_another_zone(cells)
        translating.translate_words(cells, self._declaration, self._feed)
        translating.translate_formats(cells, self._declaration)
        self.observed.used_the_calendar |= translating.name_contracts_in_full(cells, self._declaration, self._calendar)
        table = layout.read(cells, self._codes)
        if self._is_lenient:
            return table
        self._refuse_other_kinds(table, cells)
        refuse_impossible_rows(layout.kind, table, cells)
        if self._declaration.is_snapshot:
            self._refuse_a_second_snapshot(table, cells)
        elif layout.kind == "trades":
            return translating.with_bare_cancellations_unnamed(table, cells, self._calendar)
        return table

    def _refuse_a_second_snapshot(self, table: Table, cells: Cells) -> None:
        """The parts of one export have different rows. Two exports that are read as one would undo each other."""
        fields = _FIELDS_THAT_NAME_A_ROW.get(self._declaration.table)
        if not fields:
            return
        rows = pa.table({field: table[field] for field in fields} | {"contract": table["contract"].cast(pa.string())})
        days = _ends(days_of(self._declaration.table, table))
        for name, other_days, other_rows in self._snapshot_parts:
            share_a_day = days and other_days and days[0] <= other_days[-1] and other_days[0] <= days[-1]
            if share_a_day and rows.join(other_rows, rows.column_names, join_type="left semi").num_rows:
                raise UnreadableError(
                    f"{cells.name} repeats rows of {name}, so they are two snapshots in one delivery. Deliver each as "
                    "a file of its own, with its own saved time."
                )
        self._snapshot_parts.append((cells.name, days, rows))

    def _with_what_the_rest_says(self, parsed: ParsedTable, cells: Cells) -> ParsedTable:
        """A new column or a footer may say that a row does not stand, or that the export was cut off."""
        unread = UnreadText(cells, cells.other_fields, self._vocabulary, is_ours_by_code=False)
        # Which market the file is of has been declared, whatever its name or title mention.
        unread.market_fields = [field for field in unread.market_fields if field in cells.other_fields]
        unread.remarks = {
            remark: meanings - OTHER_MARKET
            for remark, meanings in unread.remarks.items()
            if not self._is_ignored(remark.text)
        }
        cells.zone_taken = cells.stated_zone or cells.zone_taken
        return checked_against_unread_text(parsed, cells, unread)

    def _is_ignored(self, remark: str) -> bool:
        starts = [f"{folded(start)} " for start in self._declaration.ignore]
        return f"{folded(remark)} ".startswith(tuple(starts))

    def _cells(self, columns: Columns, *, is_lenient: bool) -> Cells:
        needed = [layout_field(field, self._declaration) for field in self._declaration.defaults]
        columns = with_empty_columns(columns, [*needed, *columns.found.layout.required.split()])
        cells = cells_of_table(columns.found, columns.positions, list(columns.new), is_lenient=is_lenient)
        zone = self._declaration.time_zone
        if zone:
            cells.stated_zone = UTC if zone == "UTC" else ZoneInfo(zone)
        return cells

    def _ends_of_all_rows(self, columns: Columns) -> list[date]:
        """A skipped row still shows that the export reaches to its day. Nothing about it is refused."""
        with suppress(UnreadableError):
            cells = self._cells(columns, is_lenient=True)
            translating.translate_formats(cells, self._declaration)
            return _ends(translating.days_of_rows(cells, self._declaration))
        return []

    def _skipped_trades(self, columns: Columns) -> set[tuple[date, str]]:
        """One of them may be a trade of ours that has been booked anew, for another hub."""
        with suppress(UnreadableError):
            cells = self._cells(columns, is_lenient=True)
            translating.translate_formats(cells, self._declaration)
            if cells.has("trade_id"):
                every_trade = translating.named_trades(cells, self._declaration)
                translating.keep_only(cells, self._declaration)
                return every_trade - translating.named_trades(cells, self._declaration) if len(cells) else every_trade
        return set()

    def _refuse_another_zone(self, cells: Cells) -> None:
        """A heading that has come to name a zone must not be overruled by a declaration made before it did."""
        declared = self._declaration.time_zone
        if not declared or self._is_lenient:
            return
        for field in translating.TIME_FIELDS:
            named = zones_named(cells.unit(field)) - {declared.lower()}
            if named and field not in self._declaration.columns:
                raise cells.error_at(
                    field,
                    0,
                    f"is headed with the zone {printable(min(named))}, but the feed {self._feed} says {declared}; "
                    "if the feed is right, name this heading in its columns",
                )

    def _refuse_other_kinds(self, table: Table, cells: Cells) -> None:
        kinds = self._declaration.contracts
        if not kinds:
            return
        names = table["contract"].cast(pa.string())
        for contract in names.unique().to_pylist():
            is_used_by_an_index = contract[:1].isdigit() or contract.startswith(SPOT_PRODUCTS[:-1])
            if is_used_by_an_index and kind_of(contract) not in kinds:
                is_in_step = len(names) == len(cells)
                place = cells.place(pc.index(names, contract).as_py()) if is_in_step else cells.name
                raise UnreadableError(
                    f"{place}: {contract} is of the kind {kind_of(contract)}, but the feed {self._feed} is declared "
                    f"to have only {', '.join(kinds)}. Mend the file, or feeds.{self._feed}.contracts."
                )


def _ends(days: Array) -> list[date]:
    return [day for day in pc.min_max(days).as_py().values() if day]
