"""From a grid to a market table, by a feed's declaration."""

from contextlib import suppress
from datetime import UTC, date
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.market.contracts import SPOT_PRODUCTS, kind_of
from cegh.reading.cells import Array, Cells
from cegh.reading.declared import translating
from cegh.reading.declared.columns import (
    Columns,
    best_header,
    columns_of,
    lacking_columns,
    layout_field,
    with_empty_columns,
)
from cegh.reading.declared.coverage import day_in_name
from cegh.reading.declared.record import DeclaredAs, Observed, Stretch
from cegh.reading.delivery import MADE_UP_MARK
from cegh.reading.formats.grids import HEAD_ROWS, Grid, grid_of_rows
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Layout, Table, days_of
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.impossible_rows import refuse_impossible_rows
from cegh.reading.refused_files import LenientCells
from cegh.reading.tables import ReadTable, TableReader
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.against_rows import why_not_whole, with_doubts
from cegh.reading.words.unread import Unread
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
        self._feed, self._declaration, self._calendar = declared.feed, declared.declaration, declared.calendar
        self.observed = Observed()
        self._snapshot_parts: list[tuple[str, list[date], Array]] = []

    def read(self, ways: list[Grid]) -> ReadTable | None:
        columns = self._columns_in(ways)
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

    def refusal(self, name: str, ways: list[Grid]) -> UnreadableError:
        closest = best_header(ways, self._declaration, self._version)
        if closest and closest.missing:
            return lacking_columns(closest, self._feed)
        return UnreadableError(
            f"{name}, line 1: none of its first {HEAD_ROWS} rows names the columns of the feed {self._feed}, which is "
            f"declared as {self._declaration.table}. Mend the file, or files and columns in [feeds.{self._feed}]."
        )

    def accept(self, read: ReadTable) -> ReadTable:
        table = self._declaration.table
        if read.table is None:
            self.observed.stretches.append(Stretch(None, day_in_name(read.name)))
            return read._replace(kind=table)
        if read.kind != table:
            raise UnreadableError(f"{read.name} holds {read.kind}, but the feed {self._feed} is declared as {table}.")
        return read

    def _columns_in(self, ways: list[Grid]) -> Columns | None:
        columns = best_header(ways, self._declaration, self._version)
        if (columns is None or columns.missing) and not self._declaration.columns:
            # The exchange's own layouts, and a table without a header, need no names of columns.
            found = self._recogniser.find(ways)
            if found and found.layout.kind == self._declaration.table:
                return columns_of(found, self._declaration)
        # A sheet of notes may have a heading or two of ours. With most of them, it is a table that lacks the rest.
        return columns if columns and len(columns.positions) >= max(2, len(columns.missing)) else None

    def _read_columns(self, columns: Columns) -> ReadTable:
        declaration, (grid, first_row, _, layout) = self._declaration, columns.found
        self.made_up |= any(row and row[0].startswith(MADE_UP_MARK) for row in grid.head[:first_row])
        self.used_codes |= layout in EEX_LAYOUTS
        self.observed.new_columns += [name for name in columns.new.values() if name not in self.observed.new_columns]
        cells = self._cells(columns, is_lenient=self._is_lenient)
        rows_before = len(cells)
        self.observed.rows_filtered_out += translating.keep_only(cells, declaration)
        table = self._table_of(cells, layout) if len(cells) else None
        self.skipped += cells.skipped
        days = [] if table is None else _ends(days_of(layout.kind, table))
        if len(cells) < rows_before:
            days += self._ends_of_all_rows(columns)
            if layout.kind == "trades" and not declaration.is_snapshot:
                self.observed.skipped_trades |= self._skipped_trades(columns)
        self.observed.stretches.append(Stretch((min(days), max(days)) if days else None, day_in_name(grid.name)))
        if self._is_lenient or layout.kind in KINDS_FOR_COMPARISON:
            return ReadTable(grid.name, layout.kind, table)
        return self._with_what_the_rest_says(ReadTable(grid.name, layout.kind, table), cells)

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

    def _with_what_the_rest_says(self, read: ReadTable, cells: Cells) -> ReadTable:
        """A new column or a footer may say that a row does not stand, or that the export was cut off."""
        unread = Unread(cells, cells.other_fields, self._vocabulary, is_ours_by_code=False)
        # Which market the file is of has been declared, whatever its name or title mention.
        unread.market_fields = [field for field in unread.market_fields if field in cells.other_fields]
        unread.remarks = {
            remark: meanings - OTHER_MARKET
            for remark, meanings in unread.remarks.items()
            if not self._is_ignored(remark.text)
        }
        not_whole = why_not_whole(cells, unread.remarks)
        if read.table is None:
            if not_whole:
                raise UnreadableError(f"{cells.name} has no rows of ours, and says {not_whole}. Export it again.")
            return read
        cells.zone_taken = cells.stated_zone or cells.zone_taken
        return read._replace(table=with_doubts(read.kind, read.table, cells, unread), not_whole=not_whole)

    def _is_ignored(self, remark: str) -> bool:
        starts = [f"{folded(start)} " for start in self._declaration.ignore]
        return f"{folded(remark)} ".startswith(tuple(starts))

    def _cells(self, columns: Columns, *, is_lenient: bool) -> Cells:
        needed = [layout_field(field, self._declaration) for field in self._declaration.defaults]
        columns = with_empty_columns(columns, [*needed, *columns.found.layout.required.split()])
        grid, first_row, header, layout = columns.found
        cells_type = LenientCells if is_lenient else Cells
        cells = cells_type(
            grid, header, first_row, columns.positions, short_rows=layout.short_rows, other_positions=list(columns.new)
        )
        if zone := self._declaration.time_zone:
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
                raise cells.fault(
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
