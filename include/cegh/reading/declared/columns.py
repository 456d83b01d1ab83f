"""Finding the header of a declared table, and which of its columns is which."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from cegh.errors import UnreadableError, printable
from cegh.reading.formats.grids import HEAD_ROWS, Body, Grid, Wanted
from cegh.reading.headers import Header
from cegh.reading.layouts.base import Layout
from cegh.reading.layouts.futures import FUTURES_LAYOUTS
from cegh.reading.layouts.plain import PLAIN_LAYOUTS
from cegh.reading.layouts.recognition import Found
from cegh.reading.spellings import tidy
from cegh.reading.versions import ReaderVersion
from cegh.settings.feeds import Declaration, folded

_MARKET_FIELDS = ("area", "hub")


@dataclass(frozen=True)
class Columns:
    """A row of a grid taken as the header of a declared table."""

    found: Found
    positions: dict[str, int]
    """By the layout's name of the field. A column of `only` goes by `filter_field` of its heading."""
    missing: list[str]
    """What the declaration needs and the header lacks, in words."""
    doubled: list[str]
    new: list[str]
    """The headings that the declaration does not account for."""

    @property
    def place(self) -> str:
        return f"{self.found.grid.name}, {self.found.grid.row_word} {max(self.found.first_row, 1)}"


def filter_field(heading: str) -> str:
    return f"only {heading}"


def layout_field(field: str, declaration: Declaration) -> str:
    return "settlement_price" if (declaration.table, field) == ("settlements", "price") else field


def best_header(ways: list[Grid], declaration: Declaration, version: ReaderVersion) -> Columns | None:
    """Gives the first row that has all the columns; failing that, the row that comes closest."""
    layouts = [layout for layout in (*FUTURES_LAYOUTS, *PLAIN_LAYOUTS[::-1]) if layout.kind == declaration.table]
    closest = None
    for grid, at in _rows(ways):
        for layout in layouts:
            columns = columns_of(Found(grid, at + 1, Header(grid.head[at], version), layout), declaration)
            if not columns.missing:
                return _with_a_row_of_units(columns)
            if len(columns.positions) > (len(closest.positions) if closest else 0):
                closest = columns
    return closest


def _rows(ways: list[Grid]) -> Iterator[tuple[Grid, int]]:
    for at in range(HEAD_ROWS):
        for grid in ways:
            if at < len(grid.head) and len(grid.head[at]) > 1:
                yield grid, at


def _with_a_row_of_units(columns: Columns) -> Columns:
    """A row below the header that has no digit at all gives the units."""
    grid, first_row, header, layout = columns.found
    units = [cell.strip(" []()") for row in grid.head[first_row : first_row + 1] for cell in row]
    if len(units) != len(header.headings) or not any(units) or re.search(r"\d", "".join(units)):
        return columns
    pairs = zip(header.headings, units, strict=True)
    headings = [f"{heading} ({unit})" if unit.strip("-") else heading for heading, unit in pairs]
    return replace(columns, found=Found(grid, first_row + 1, Header(headings, header.version), layout))


def columns_of(found: Found, declaration: Declaration) -> Columns:
    """A field that `columns` does not name is looked for under its usual headings."""
    headings = found.header.headings
    keys = [_key(heading) for heading in headings]
    named = {layout_field(field, declaration): heading for field, heading in declaration.columns.items()}
    filters = {filter_field(heading): heading for heading in declaration.only}
    candidates: dict[str, list[int]] = {}
    missing = []
    for field, heading in (named | filters).items():
        candidates[field] = [position for position, key in enumerate(keys) if key == _key(heading)]
        if not candidates[field]:
            missing.append(f"'{printable(heading)}'")

    taken = {_key(heading) for heading in (*named.values(), *declaration.ignore)}
    filtered = {_key(heading) for heading in declaration.only}
    others = Header(
        ["" if key in taken else heading for key, heading in zip(keys, headings, strict=True)], found.header.version
    )
    defaults = {layout_field(field, declaration) for field in declaration.defaults}
    for field in _fields_of(found.layout, declaration):
        if field in named:
            continue
        positions = others.positions(field)
        if field in _MARKET_FIELDS:
            # The operator has said which rows are of our market, by whatever name the file has for it.
            positions = [position for position in positions if keys[position] not in filtered]
        candidates[field] = positions
        if not positions and field in found.layout.required.split() and field not in defaults:
            missing.append(f"one for {field.removeprefix('settlement_')}")

    used = {positions[0] for positions in candidates.values() if positions}
    return Columns(
        found,
        {field: positions[0] for field, positions in candidates.items() if positions},
        missing,
        [printable(headings[positions[0]]) for positions in candidates.values() if len(positions) > 1],
        [
            printable(tidy(heading)[:100])
            for position, heading in enumerate(headings)
            if keys[position] and position not in used and keys[position] not in taken
        ],
    )


def _key(heading: str) -> str:
    return folded(tidy(heading[:200]))


def _fields_of(layout: Layout, declaration: Declaration) -> list[str]:
    fields = [*layout.required.split(), *layout.optional.split(), "currency", "unit", *_MARKET_FIELDS]
    fields += [field for field in ("delivery_start", "delivery_end", "product") if field in layout.confirming.split()]
    if "price" not in declaration.columns and "kind" in layout.confirming.split():
        fields.append("kind")
    if not declaration.time_zone:
        fields.append("time_zone")
    return fields


def lacking_columns(columns: Columns, feed: str) -> UnreadableError:
    headings = printable(", ".join(filter(None, map(str.strip, columns.found.header.headings)))[:200])
    return UnreadableError(
        f"{columns.place}: the feed {feed} needs more columns: {', '.join(columns.missing)}. The file has "
        f"{headings}. Mend the file, or columns and defaults in [feeds.{feed}]."
    )


def with_empty_columns(columns: Columns, fields: list[str]) -> Columns:
    """Gives each of these fields that the file has no column for an empty one, after the file's own."""
    grid, first_row, header, layout = columns.found
    absent, width = [field for field in dict.fromkeys(fields) if field not in columns.positions], len(header.headings)
    if not absent:
        return columns

    def body(wanted: Wanted) -> Body:
        own = grid.body(wanted._replace(width=width, positions=[at for at in wanted.positions if at < width]))
        empty = pa.repeat("", len(next(iter(own.columns.values()))))
        return own._replace(columns=own.columns | {at: empty for at in wanted.positions if at >= width})

    found = Found(replace(grid, body=body), first_row, Header([*header.headings, *absent], header.version), layout)
    added = {field: position for position, field in enumerate(absent, start=width)}
    return replace(columns, found=found, positions=columns.positions | added)
