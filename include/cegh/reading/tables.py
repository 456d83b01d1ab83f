"""From a grid to a market table: find its header and layout, and read its cells."""

from collections import Counter
from typing import NamedTuple

from cegh.errors import NothingOfOursError, UnreadableError
from cegh.reading.cells import Cells
from cegh.reading.delivery import MADE_UP_MARK
from cegh.reading.formats.grids import Grid
from cegh.reading.layouts import published_values
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Layout, Table
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.futures import FIELDS_THAT_ONLY_CONFIRM
from cegh.reading.layouts.impossible_rows import refuse_impossible_rows
from cegh.reading.layouts.recognition import Found, Recogniser, positions_of
from cegh.reading.refused_files import LenientCells
from cegh.reading.text_columns import BELOW_THE_TABLE
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.against_rows import why_not_whole, with_doubts
from cegh.reading.words.headers import is_listed
from cegh.reading.words.markets import skip_other_markets
from cegh.reading.words.unread import Unread
from cegh.reading.words.vocabulary import Vocabulary
from cegh.settings import Codes


class ReadTable(NamedTuple):
    name: str
    kind: str
    """It is empty for a table without rows that does not show what it has none of."""
    table: Table | None
    """It is None if there is only a header."""
    not_understood: tuple[str, ...] = ()
    not_whole: str = ""
    """This quotes where the export says that it is not whole."""


class TableReader:
    """Reads the grids of one delivery, and keeps count of what it skipped."""

    def __init__(self, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False) -> None:
        self._codes, self._version, self._is_lenient = codes, version, is_lenient
        self._recogniser = Recogniser(version)
        self._vocabulary = Vocabulary(version.number, codes)
        self.skipped: Counter[str] = Counter()
        self.made_up = False
        self.used_codes = False
        self.used_a_file_name = False
        self.layouts: set[Layout] = set()

    def read(self, ways: list[Grid]) -> ReadTable | None:
        """Every grid becomes a table here. `ways` are the same rows, split by different delimiters.

        It gives None if they hold no table that we know.
        """
        found = self._recogniser.find(ways)
        if found is not None:
            return self._read_found(found)
        for grid in ways:
            table = published_values.month_by_year(grid)
            if table:
                return ReadTable(grid.name, "official", table)
        return None

    def is_header(self, row: list[str]) -> bool:
        return self._recogniser.is_header(row)

    def has_a_table(self, grid: Grid) -> bool:
        return self._recogniser.find([grid]) is not None

    def accept(self, read: ReadTable) -> ReadTable:
        """Takes a table that was made without a grid, such as an empty list in JSON."""
        return read

    def refusal(self, name: str, ways: list[Grid]) -> UnreadableError:
        """Says why `read` found no table."""
        return self._recogniser.refusal(name, ways)

    def _read_found(self, found: Found) -> ReadTable:
        grid, first_row, header, layout = found
        self.layouts.add(layout)
        self.made_up |= any(row and row[0].startswith(MADE_UP_MARK) for row in grid.head[:first_row])
        if layout in EEX_LAYOUTS or (grid.sheet and self._version.counts_the_codes_in_a_workbooks_identity):
            self.used_codes = True
        looks_up_the_rest = self._version.looks_up_what_it_does_not_read and layout.kind not in (
            "",
            *KINDS_FOR_COMPARISON,
        )
        positions = positions_of(found)
        others = _other_positions(found, positions) if looks_up_the_rest else []
        cells_type = LenientCells if self._is_lenient else Cells
        cells = cells_type(grid, header, first_row, positions, short_rows=layout.short_rows, other_positions=others)
        try:
            if looks_up_the_rest:
                return self._read_with_the_rest(found, cells, _confirming_fields(found, positions))
            return self._read_cells(found, cells)
        except NothingOfOursError:
            cells.skipped["tables of other products or kinds"] += len(cells)
            raise
        finally:
            self.skipped += cells.skipped

    def _read_with_the_rest(self, found: Found, cells: Cells, confirming_fields: list[str]) -> ReadTable:
        """Looks up the other columns and the remarks too, and names those that stay unknown."""
        is_ours_by_code = found.layout in EEX_LAYOUTS
        unread = Unread(
            cells, confirming_fields + cells.other_fields, self._vocabulary, is_ours_by_code=is_ours_by_code
        )
        self.used_a_file_name |= unread.file_name_names_another_market
        if not is_ours_by_code:
            skip_other_markets(cells, unread)
        read, not_whole = self._read_cells(found, cells), why_not_whole(cells, unread.remarks)
        if self._is_lenient:
            return read
        if read.table is None and not_whole:
            raise UnreadableError(f"{cells.name} has no rows of ours, and says {not_whole}. Export it again.")
        table = read.table and with_doubts(read.kind, read.table, cells, unread)
        return read._replace(table=table, not_understood=tuple(unread.not_understood()), not_whole=not_whole)

    def _read_cells(self, found: Found, cells: Cells) -> ReadTable:
        layout = found.layout
        if layout.kind and not len(cells):
            has_only_a_header = set(cells.skipped) <= {BELOW_THE_TABLE}
            return ReadTable(cells.name, layout.kind if has_only_a_header else "", None)
        table = layout.read(cells, self._codes)
        if self._version.refuses_impossible_rows and not self._is_lenient:
            refuse_impossible_rows(layout.kind, table, cells)
        return ReadTable(cells.name, layout.kind, table)


def _other_positions(found: Found, positions: dict[str, int]) -> list[int]:
    """Gives the columns that the layout does not read, but for those that the exchange documents."""
    documented = ["eex_headings"] if found.layout in EEX_LAYOUTS else []
    if found.layout.kind == "settlements":
        documented.append("statistics_headings")
    others = []
    for position, heading in enumerate(found.header.headings):
        is_documented = any(is_listed(heading, name, found.header.version) for name in documented)
        if position not in positions.values() and not is_documented:
            others.append(position)
    return others


def _confirming_fields(found: Found, positions: dict[str, int]) -> list[str]:
    """The layout looks in these for a few telling words, and leaves the rest of their text unread."""
    fields = [field for field in found.layout.confirming.split() if field in FIELDS_THAT_ONLY_CONFIRM]
    return [field for field in fields if field in positions and positions[field] != positions.get("contract")]
