"""From a grid to a market table: find its header and layout, and read its cells."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import NamedTuple

from cegh.errors import NothingOfOursError, UnreadableError
from cegh.reading.cells.lenient import LenientCells
from cegh.reading.cells.text import BELOW_THE_TABLE
from cegh.reading.cells.typed import Cells
from cegh.reading.declared.record import Observed
from cegh.reading.delivery import MADE_UP_MARK
from cegh.reading.formats.grids import Candidates, Grid
from cegh.reading.layouts import published_values
from cegh.reading.layouts.base import Layout, Table
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.futures import FIELDS_THAT_ONLY_CONFIRM
from cegh.reading.layouts.impossible_rows import refuse_impossible_rows
from cegh.reading.layouts.recognition import FoundTable, Recogniser, positions_of
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.doubtful_rows import why_not_whole, with_doubts
from cegh.reading.words.headers import is_listed
from cegh.reading.words.other_markets import skip_other_markets
from cegh.reading.words.unread_text import UnreadText
from cegh.reading.words.vocabulary import Vocabulary
from cegh.settings import Codes


class ParsedTable(NamedTuple):
    """One table of a file, after its cells have been read."""

    name: str
    kind: str
    """It is empty for a table without rows that does not show what it has none of."""
    table: Table | None
    """It is None if there is only a header."""
    not_understood: tuple[str, ...] = ()
    """These name the columns and remarks of which the reader could make nothing."""
    not_whole: str = ""
    """This quotes where the export says that it is not whole."""


class TableReader(ABC):
    """Reads the grids of one delivery as market tables, and keeps note of what it meets on the way.

    A lenient reader refuses no cell, and does without missing columns.
    It is for making out what a refused delivery is about.
    """

    def __init__(self, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False) -> None:
        self._codes = codes
        self._version = version
        self._is_lenient = is_lenient
        self._recogniser = Recogniser(version)
        self._vocabulary = Vocabulary(version.number, codes)
        self.skipped: Counter[str] = Counter()
        self.made_up = False
        self.used_codes = False
        self.used_a_file_name = False
        self.layouts: set[Layout] = set()
        self.observed = Observed()

    @abstractmethod
    def read(self, candidates: Candidates) -> ParsedTable | None:
        """Gives None if the grids hold no table that this reader knows."""

    @abstractmethod
    def refusal(self, name: str, candidates: Candidates) -> UnreadableError:
        """Says why `read` found no table."""

    @abstractmethod
    def accept(self, parsed: ParsedTable) -> ParsedTable:
        """Checks a table that was made without a grid, such as an empty list in JSON."""

    @abstractmethod
    def is_header(self, row: list[str]) -> bool: ...

    @abstractmethod
    def has_a_table(self, grid: Grid) -> bool: ...

    def _note_if_made_up(self, found: FoundTable) -> None:
        rows_above = found.grid.head[: found.first_row]
        if any(row and row[0].startswith(MADE_UP_MARK) for row in rows_above):
            self.made_up = True


class UndeclaredTableReader(TableReader):
    """Reads a delivery that belongs to no feed, by recognising each table's layout from its header."""

    def read(self, candidates: Candidates) -> ParsedTable | None:
        found = self._recogniser.find(candidates)
        if found is not None:
            return self._read_found(found)
        for grid in candidates:
            table = published_values.month_by_year(grid)
            if table:
                return ParsedTable(grid.name, "official", table)
        incomplete = self._recogniser.find_with_columns_missing(candidates) if self._is_lenient else None
        return self._read_found(incomplete) if incomplete else None

    def refusal(self, name: str, candidates: Candidates) -> UnreadableError:
        return self._recogniser.refusal(name, candidates)

    def accept(self, parsed: ParsedTable) -> ParsedTable:
        return parsed

    def is_header(self, row: list[str]) -> bool:
        return self._recogniser.is_header(row)

    def has_a_table(self, grid: Grid) -> bool:
        return self._recogniser.find([grid]) is not None

    def _read_found(self, found: FoundTable) -> ParsedTable:
        self._note_layout(found)
        self._note_if_made_up(found)
        looks_up_the_rest = self._version.looks_up_what_it_does_not_read and found.layout.is_input_to_an_index
        positions = positions_of(found)
        other_positions = _other_positions(found, positions) if looks_up_the_rest else []
        cells = cells_of_table(found, positions, other_positions, is_lenient=self._is_lenient)
        try:
            if looks_up_the_rest:
                return self._read_with_unread_text(found.layout, cells, _confirming_fields(found.layout, positions))
            return self._read_cells(found.layout, cells)
        except NothingOfOursError:
            cells.skipped["tables of other products or kinds"] += len(cells)
            raise
        finally:
            self.skipped += cells.skipped

    def _note_layout(self, found: FoundTable) -> None:
        self.layouts.add(found.layout)
        # A sheet's name may be a product code, and so decide what the sheet's contracts are.
        may_be_named_by_code = found.grid.sheet and self._version.counts_the_codes_in_a_workbooks_identity
        if found.layout in EEX_LAYOUTS or may_be_named_by_code:
            self.used_codes = True

    def _read_with_unread_text(self, layout: Layout, cells: Cells, confirming_fields: list[str]) -> ParsedTable:
        """Reads the table, and also looks up the words in its other columns and its remarks."""
        is_ours_by_code = layout in EEX_LAYOUTS
        unread_fields = confirming_fields + cells.other_fields
        unread = UnreadText(cells, unread_fields, self._vocabulary, is_ours_by_code=is_ours_by_code)
        if unread.file_name_names_another_market:
            self.used_a_file_name = True
        if not is_ours_by_code:
            skip_other_markets(cells, unread)
        parsed = self._read_cells(layout, cells)
        if self._is_lenient:
            return parsed
        parsed = checked_against_unread_text(parsed, cells, unread)
        return parsed._replace(not_understood=tuple(unread.not_understood()))

    def _read_cells(self, layout: Layout, cells: Cells) -> ParsedTable:
        if layout.kind and not len(cells):
            # A table whose rows were all skipped does not say that there were none of ours.
            has_only_a_header = set(cells.skipped) <= {BELOW_THE_TABLE}
            return ParsedTable(cells.name, layout.kind if has_only_a_header else "", table=None)
        table = layout.read(cells, self._codes)
        if self._version.refuses_impossible_rows and not self._is_lenient:
            refuse_impossible_rows(layout.kind, table, cells)
        return ParsedTable(cells.name, layout.kind, table)


def cells_of_table(
    found: FoundTable, positions: dict[str, int], other_positions: list[int], *, is_lenient: bool
) -> Cells:
    grid, first_row, header, layout = found
    cells_type = LenientCells if is_lenient else Cells
    return cells_type(grid, header, first_row, positions, short_rows=layout.short_rows, other_positions=other_positions)


def checked_against_unread_text(parsed: ParsedTable, cells: Cells, unread: UnreadText) -> ParsedTable:
    """Applies what other columns and remarks say: that a row does not stand, or that the export was cut off."""
    not_whole = why_not_whole(cells, unread.remarks)
    if parsed.table is not None:
        return parsed._replace(table=with_doubts(parsed.kind, parsed.table, cells, unread), not_whole=not_whole)
    if not_whole:
        raise UnreadableError(f"{cells.name} has no rows of ours, and says {not_whole}. Export it again.")
    return parsed


def _other_positions(found: FoundTable, positions: dict[str, int]) -> list[int]:
    """Gives the columns that the layout does not read, leaving out those that the exchange documents."""
    list_names = ["eex_headings"] if found.layout in EEX_LAYOUTS else []
    if found.layout.kind == "settlements":
        list_names.append("statistics_headings")
    others = []
    for position, heading in enumerate(found.header.headings):
        is_documented = any(is_listed(heading, name, found.header.version) for name in list_names)
        if position not in positions.values() and not is_documented:
            others.append(position)
    return others


def _confirming_fields(layout: Layout, positions: dict[str, int]) -> list[str]:
    """Gives the fields in which the layout looks only for a few telling words, so that their other text is unread."""
    fields = []
    for field in layout.confirming.split():
        # One column headed Product may serve as the contract too, and then it is read in full.
        has_its_own_column = field in positions and positions[field] != positions.get("contract")
        if field in FIELDS_THAT_ONLY_CONFIRM and has_its_own_column:
            fields.append(field)
    return fields
