"""Finding a table's header, and the layout that it belongs to."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from cegh.errors import UnreadableError, printable
from cegh.reading.formats import grids
from cegh.reading.formats.grids import Grid
from cegh.reading.headers import Header
from cegh.reading.layouts.base import Layout
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.futures import FUTURES_LAYOUTS, SETTLEMENTS
from cegh.reading.layouts.plain import PLAIN_LAYOUTS
from cegh.reading.layouts.remarks import role
from cegh.reading.versions import ReaderVersion

LAYOUTS = (*EEX_LAYOUTS, *PLAIN_LAYOUTS, *FUTURES_LAYOUTS)


class Found(NamedTuple):
    grid: Grid
    first_row: int
    header: Header
    layout: Layout


class Recogniser:
    def __init__(self, version: ReaderVersion) -> None:
        self._version, self._layouts = version, [layout for layout in LAYOUTS if layout.since <= version.number]

    def find(self, ways: list[Grid]) -> Found | None:
        """`ways` are the same rows, split by different delimiters."""
        return self._find_header(ways) or self._find_bare_settlements(ways)

    def _headers(self, ways: list[Grid]) -> Iterator[tuple[Grid, int, Header]]:
        for at in range(max((len(grid.head) for grid in ways), default=0)):
            for grid in ways:
                if at < len(grid.head) and len(grid.head[at]) > 1:
                    yield grid, at, Header(grid.head[at], self._version)

    def _find_header(self, ways: list[Grid]) -> Found | None:
        for grid, at, header in self._headers(ways):
            if layout := _layout_of(tuple(header.headings), self._version):
                units = [cell.strip(" []()") for row in grid.head[at + 1 : at + 2] for cell in row]
                if len(units) == len(header.headings) and any(units) and not re.search(r"\d", "".join(units)):
                    pairs = zip(header.headings, units, strict=True)
                    headings = [f"{heading} ({unit})" if unit.strip("-") else heading for heading, unit in pairs]
                    return Found(grid, at + 2, Header(headings, self._version), layout)
                return Found(grid, at + 1, header, layout)
        return None

    def _find_bare_settlements(self, ways: list[Grid]) -> Found | None:
        """Day, contract and price with no header, as in the FM 22 specification. No heading is guessed at."""
        for grid in ways:
            at, row = next(((at, row) for at, row in enumerate(grid.head) if sum(map(bool, row)) > 1), (0, []))
            roles = list(map(role, row))
            if sorted(filter(None, roles)) == ["contract", "price", "trading_day"]:
                return Found(grid, at, Header(roles, self._version), SETTLEMENTS)
        return None

    def refusal(self, name: str, ways: list[Grid]) -> UnreadableError:
        """Names a layout only if the header has most of its columns, and its rows look like that layout's."""
        roles = {role(cell) for grid in ways for row in grid.head[:20] for cell in row[:30]}
        is_spot = "spot contract" in roles
        fits = [
            (layout, missing, header)
            for _, _, header in self._headers(ways)
            for layout in self._layouts[::-1]
            if layout.kind and len(layout.required.split()) - len(missing := _missing(header, layout)) > 1
            if not (is_spot and layout.kind == "settlements")
        ]
        if not fits:
            return UnreadableError(
                f"{name} is no table of market data: none of its first {grids.HEAD_ROWS} rows names the columns of "
                "settlements, trades, a book, orders or indications. Head the columns as in docs/inputs.md."
            )
        layout, missing, header = max(fits, key=lambda fit: 2 * len(fit[0].required.split()) - 3 * len(fit[1]))
        headings = printable(", ".join(filter(None, map(str.strip, header.headings)))[:200])
        return UnreadableError(
            f"{name} has the columns {headings}. As {layout.title} it lacks {', '.join(missing)}. "
            "Add or rename that as in docs/inputs.md."
        )


@lru_cache(maxsize=256)
def _layout_of(headings: tuple[str, ...], version: ReaderVersion) -> Layout | None:
    header = Header(list(headings), version)
    fitting = (layout for layout in LAYOUTS if layout.since <= version.number and not _missing(header, layout))
    return next((fit for fit in fitting if not fit.any_of or any(map(header.positions, fit.any_of.split()))), None)


def _missing(header: Header, layout: Layout) -> list[str]:
    return [field for field in layout.required.split() if not header.positions(field)]


def looks_like_data(row: list[str]) -> bool:
    roles = list(filter(None, map(role, row)))
    return len(roles) > 2 and bool({"contract", "spot contract"} & set(roles))


def positions_of(found: Found) -> dict[str, int]:
    grid, first_row, header, layout = found
    confirming = layout.confirming.split() if header.version.reads_confirming_columns else []
    positions = {field: header.positions(field)[0] for field in confirming if header.positions(field)}
    for field in f"{layout.required} {layout.optional} currency unit area hub time_zone".split():
        columns = header.positions(field)
        if len(columns) > 1:
            raise UnreadableError(
                f"{grid.name}, {grid.row_word} {first_row}, columns {columns[0] + 1} and {columns[1] + 1}: "
                f"both are headed {printable(header.headings[columns[0]])}. Remove or rename one."
            )
        if columns:
            positions[field] = columns[0]
    return positions
