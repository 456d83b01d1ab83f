"""Finding a table's header, and the layout that it belongs to."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from cegh.errors import UnreadableError, printable
from cegh.reading.cells.text import IN_ANOTHER_ZONE
from cegh.reading.formats.grids import HEAD_ROWS, Body, Candidates, Grid, Wanted, possible_headers
from cegh.reading.layouts import contract_columns
from cegh.reading.layouts.base import FIELDS_OF_ANY_TABLE, Layout
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.futures import FUTURES_LAYOUTS, SETTLEMENTS
from cegh.reading.layouts.plain import PLAIN_LAYOUTS
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.headers import Header
from cegh.reading.words.remarks import role
from cegh.reading.words.zones import zone_called

LAYOUTS = (*EEX_LAYOUTS, *PLAIN_LAYOUTS, *FUTURES_LAYOUTS)
_TIME_FIELDS = ("time", "valid_from", "valid_to")


class FoundTable(NamedTuple):
    grid: Grid
    first_row: int
    header: Header
    layout: Layout


class Recogniser:
    """Finds the header of an undeclared table, and the layout that it fits."""

    def __init__(self, version: ReaderVersion) -> None:
        self._version = version

    def find(self, candidates: Candidates) -> FoundTable | None:
        return (
            self._find_header(candidates)
            or self._find_bare_settlements(candidates)
            or self._find_contract_columns(candidates)
        )

    def is_header(self, row: list[str]) -> bool:
        return bool(_layout_of(tuple(row), self._version) or contract_columns.contracts_in(row, self._version))

    def refusal(self, name: str, candidates: Candidates) -> UnreadableError:
        """Says what the header lacks for the layout that it comes closest to."""
        closest = self._closest(candidates)
        if closest is None:
            return UnreadableError(
                f"{name} is no table of market data: none of its first {HEAD_ROWS} rows names the columns of "
                "settlements, trades, a book, orders or indications. Head the columns as in docs/inputs.md."
            )
        header, layout = closest.header, closest.layout
        headings = printable(", ".join(filter(None, map(str.strip, header.headings)))[:200])
        return UnreadableError(
            f"{name} has the columns {headings}. As {layout.title} it lacks {', '.join(_missing(header, layout))}. "
            "Add or rename that as in docs/inputs.md."
        )

    def find_with_columns_missing(self, candidates: Candidates) -> FoundTable | None:
        """Gives the table that the refusal speaks of, with an empty column for each that it lacks."""
        closest = self._closest(candidates)
        return widened(closest, _missing(closest.header, closest.layout)) if closest else None

    def _closest(self, candidates: Candidates) -> FoundTable | None:
        near_misses = self._near_misses(candidates)
        return max(near_misses, key=lambda found: _closeness(found.header, found.layout), default=None)

    def _find_header(self, candidates: Candidates) -> FoundTable | None:
        for grid, at in possible_headers(candidates):
            layout = _layout_of(tuple(grid.head[at]), self._version)
            if layout:
                return with_a_row_of_units(FoundTable(grid, at + 1, Header(grid.head[at], self._version), layout))
        return None

    def _find_bare_settlements(self, candidates: Candidates) -> FoundTable | None:
        """Finds day, contract and price with no header, as in the FM 22 specification. No heading is guessed at."""
        for grid in candidates:
            filled_rows = [at for at, row in enumerate(grid.head) if sum(map(bool, row)) > 1]
            roles = list(map(role, grid.head[filled_rows[0]])) if filled_rows else []
            if sorted(filter(None, roles)) == ["contract", "price", "trading_day"]:
                return FoundTable(grid, filled_rows[0], Header(roles, self._version), SETTLEMENTS)
        return None

    def _find_contract_columns(self, candidates: Candidates) -> FoundTable | None:
        if not self._version.reads_one_column_per_contract:
            return None
        rearranged = [contract_columns.rearranged(grid, self._version) for grid in candidates]
        return self._find_header([grid for grid in rearranged if grid])

    def _near_misses(self, candidates: Candidates) -> Iterator[FoundTable]:
        """Gives each row that has two or more columns of a layout, if the table's rows could be of that layout."""
        unlikely_kinds = ("", "settlements") if _names_a_spot_contract(candidates) else ("",)
        layouts = [layout for layout in _layouts(self._version)[::-1] if layout.kind not in unlikely_kinds]
        for grid, at in possible_headers(candidates):
            header = Header(grid.head[at], self._version)
            for layout in layouts:
                if len(layout.required.split()) - len(_missing(header, layout)) > 1:
                    yield FoundTable(grid, at + 1, header, layout)


def _names_a_spot_contract(candidates: Candidates) -> bool:
    first_rows = [row for grid in candidates for row in grid.head[:20]]
    return any(role(cell) == "spot contract" for row in first_rows for cell in row[:30])


def _layouts(version: ReaderVersion) -> list[Layout]:
    return [layout for layout in LAYOUTS if layout.since <= version.number <= (layout.until or version.number)]


@lru_cache(maxsize=256)
def _layout_of(headings: tuple[str, ...], version: ReaderVersion) -> Layout | None:
    header = Header(list(headings), version)
    for layout in _layouts(version):
        has_a_telling_field = not layout.any_of or any(map(header.positions, layout.any_of.split()))
        if has_a_telling_field and not _missing(header, layout):
            return layout
    return None


def _missing(header: Header, layout: Layout) -> list[str]:
    return [field for field in layout.required.split() if not header.positions(field)]


def _closeness(header: Header, layout: Layout) -> int:
    """A column that is there counts twice as much as one that is missing."""
    missing = len(_missing(header, layout))
    return 2 * (len(layout.required.split()) - missing) - missing


def with_a_row_of_units(found: FoundTable) -> FoundTable:
    """A row below the header that has no digit at all gives the units."""
    grid, first_row, header, layout = found
    units = [cell.strip(" []()") for cell in grid.head[first_row]] if first_row < len(grid.head) else []
    if len(units) != len(header.headings) or not any(units) or re.search(r"\d", "".join(units)):
        return found
    headings = []
    for heading, unit in zip(header.headings, units, strict=True):
        is_merged_with_its_heading = header.version.fills_in_merged_cells and unit == heading.strip(" []()")
        headings.append(f"{heading} ({unit})" if unit.strip("-") and not is_merged_with_its_heading else heading)
    return FoundTable(grid, first_row + 1, Header(headings, header.version), layout)


def widened(found: FoundTable, headings: list[str]) -> FoundTable:
    """Adds an empty column for each of these headings, after the file's own."""
    if not headings:
        return found
    grid, first_row, header, layout = found
    width = len(header.headings)

    def body(wanted: Wanted) -> Body:
        own = grid.body(wanted._replace(width=width, positions=[at for at in wanted.positions if at < width]))
        empty = pa.repeat("", len(next(iter(own.columns.values()))))
        return own._replace(columns=own.columns | {at: empty for at in wanted.positions if at >= width})

    # The header's own row must stay as wide as the headings, or it would be taken for a title.
    head = [[*row, *[""] * len(headings)] if len(row) == width else row for row in grid.head]
    wider_header = Header([*header.headings, *headings], header.version)
    return FoundTable(replace(grid, head=head, body=body), first_row, wider_header, layout)


def looks_like_data(row: list[str]) -> bool:
    roles = list(filter(None, map(role, row)))
    return len(roles) > 2 and ("contract" in roles or "spot contract" in roles)


def positions_of(found: FoundTable) -> dict[str, int]:
    """Gives the column of each of the layout's fields that the table has."""
    grid, first_row, header, layout = found
    confirming = layout.confirming.split() if header.version.reads_confirming_columns else []
    positions = {field: header.positions(field)[0] for field in confirming if header.positions(field)}
    for field in f"{layout.required} {layout.optional} {FIELDS_OF_ANY_TABLE}".split():
        columns = header.positions(field)
        if field in _TIME_FIELDS and _are_in_two_zones(columns, header):
            positions[field], positions[field + IN_ANOTHER_ZONE] = sorted(columns, key=lambda at: _doubt(at, header))
        elif len(columns) > 1:
            raise UnreadableError(
                f"{grid.name}, {grid.row_word} {first_row}, columns {columns[0] + 1} and {columns[1] + 1}: "
                f"both are headed {printable(header.headings[columns[0]])}. Remove or rename one."
            )
        elif columns:
            positions[field] = columns[0]
    return positions


def _are_in_two_zones(columns: list[int], header: Header) -> bool:
    if len(columns) != 2 or not header.version.reads_a_time_given_in_two_zones:
        return False
    first, second = (zone_called(header.units[position], header.version) for position in columns)
    return first is not None and second is not None and first != second


def _doubt(position: int, header: Header) -> int:
    """UTC is best, since no hour of it comes twice. A column that names no zone is worst."""
    return {"utc": 0, "gmt": 0, "": 2}.get(header.units[position], 1)
