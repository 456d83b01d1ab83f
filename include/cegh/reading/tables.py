"""From a grid to a market table: find its header and layout, and read its cells."""

from collections import Counter
from typing import NamedTuple

from cegh.errors import NothingOfOursError, UnreadableError
from cegh.reading.cells import BELOW_THE_TABLE, Cells
from cegh.reading.delivery import MADE_UP_MARK
from cegh.reading.formats.grids import Grid
from cegh.reading.layouts import published_values
from cegh.reading.layouts.base import Table
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.impossible_rows import refuse_impossible_rows
from cegh.reading.layouts.recognition import Found, Recogniser, positions_of
from cegh.reading.refused_files import LenientCells
from cegh.reading.versions import ReaderVersion
from cegh.settings import Codes


class ReadTable(NamedTuple):
    name: str
    kind: str
    """It is empty for a table without rows that does not show what it has none of."""
    table: Table | None
    """It is None if there is only a header."""


class TableReader:
    """Reads the grids of one delivery, and keeps count of what it skipped."""

    def __init__(self, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False) -> None:
        self._codes, self._version, self._is_lenient = codes, version, is_lenient
        self._recogniser = Recogniser(version)
        self.skipped: Counter[str] = Counter()
        self.made_up = False
        self.used_codes = False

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

    def accept(self, read: ReadTable) -> ReadTable:
        """Takes a table that was made without a grid, such as an empty list in JSON."""
        return read

    def refusal(self, name: str, ways: list[Grid]) -> UnreadableError:
        """Says why `read` found no table."""
        return self._recogniser.refusal(name, ways)

    def _read_found(self, found: Found) -> ReadTable:
        grid, first_row, header, layout = found
        self.made_up |= any(row and row[0].startswith(MADE_UP_MARK) for row in grid.head[:first_row])
        if layout in EEX_LAYOUTS or (grid.sheet and self._version.counts_the_codes_in_a_workbooks_identity):
            self.used_codes = True
        cells_type = LenientCells if self._is_lenient else Cells
        cells = cells_type(grid, header, first_row, positions_of(found), short_rows=layout.short_rows)
        try:
            if layout.kind and not len(cells):
                has_only_a_header = set(cells.skipped) <= {BELOW_THE_TABLE}
                return ReadTable(grid.name, layout.kind if has_only_a_header else "", None)
            table = layout.read(cells, self._codes)
            if self._version.refuses_impossible_rows and not self._is_lenient:
                refuse_impossible_rows(layout.kind, table, cells)
            return ReadTable(grid.name, layout.kind, table)
        except NothingOfOursError:
            cells.skipped["tables of other products or kinds"] += len(cells)
            raise
        finally:
            self.skipped += cells.skipped
