"""Official values as they are published, with no header of ours: published lines, and month-by-year grids."""

import re
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa

from cegh.errors import UnreadableError, printable
from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import Rules
from cegh.market.tables import Official
from cegh.reading.formats.grids import Grid
from cegh.reading.layouts.base import Table, official_table
from cegh.reading.spellings import BLANKS, MONTHS, decimal_mark, parse_futures, parse_number, parse_spot, tidy

_LINE = re.compile(r"(.+?) ([-+]?\d+[.,]\d+) ?(%|EUR/MWh)")
_FIGURE = re.compile(r"\d+[.,]\d+ ?%?|\d+e-\d+")


def published_lines(name: str, text: bytes) -> Table | None:
    """Reads lines like `03-19 100.000 %`. It gives None if the text has none."""
    if not any(_LINE.fullmatch(tidy(line)) for line in text[:10_000].decode(errors="replace").splitlines()):
        return None
    indices = [index(Rules()) for index in INDICES.values()]
    values: list[Official] = []
    for number, line in enumerate(map(tidy, text.decode().splitlines()), start=1):
        found = _LINE.fullmatch(line)
        # Any text may stand above the values, but only comments between them.
        if not found and (not values or not line or line.startswith("#")):
            continue
        named = _index_and_contract(found[1], indices) if found else None
        if not found or not named:
            raise UnreadableError(
                f"{name}, line {number}: '{printable(line[:60])}' is not a line like 03-19 100.000 %."
            )
        values.append(Official(*named, _value(name, number, found[2])))
    return _table(values)


def _index_and_contract(label: str, indices: list[AnyIndex]) -> tuple[str, str] | None:
    """Each index spells its contracts in a way of its own."""
    for index in indices:
        with suppress(ValueError):
            parse = parse_spot if index.market == "spot" else parse_futures
            contract = parse(label, None) or ""
            is_its_own = contract in index.due_contracts(index.period_of(contract)) or index.market == "spot"
            if is_its_own and index.label(contract).lower() == label.lower():
                return index.name, contract
    return None


def month_by_year(grid: Grid) -> Table | None:
    """Reads years across and months down. It is the reference index, unless the text above it says FM 22."""
    rows = [list(map(_without_emphasis, row)) for row in grid.head]
    for header_at, row in enumerate(rows):
        years = _years_in(row)
        month_at = _column_of_months(rows[header_at + 1 :]) if years else None
        if month_at is None or month_at in years:
            continue
        above = " ".join([grid.name, *map(" ".join, rows[: header_at + 1])])
        index = "fm22" if re.search(r"(?i)fm[ _-]?22", above) else "fm-reference"
        values = list(_grid_values(grid.name, index, rows, header_at, month_at))
        if values:
            return _table(values)
    return None


def _without_emphasis(cell: str) -> str:
    return tidy(re.sub(r"</?b>|\*\*", "", cell))


def _years_in(row: list[str]) -> dict[int, str]:
    """Gives the years by their position, if the row is a header and not one of values."""
    if any(_month(cell) or _FIGURE.fullmatch(cell) for cell in row):
        return {}
    return {position: cell for position, cell in enumerate(row) if re.fullmatch(r"20\d\d", cell)}


def _column_of_months(rows: list[list[str]]) -> int | None:
    for row in rows:
        for position, cell in enumerate(row):
            if _month(cell):
                return position
    return None


def _month(cell: str) -> int | None:
    return MONTHS.get(cell.lower().rstrip("."))


def _grid_values(name: str, index: str, rows: list[list[str]], header_at: int, month_at: int) -> Iterator[Official]:
    header = rows[header_at]
    years = _years_in(header)
    headed = [position for position, cell in enumerate(header) if cell]
    width = max(month_at, *headed) + 1
    for line, given in enumerate(rows[header_at + 1 :], start=header_at + 2):
        row = given + [""] * width
        month = _month(row[month_at])
        if not month:
            if any(_FIGURE.fullmatch(row[position]) for position in years):
                label = printable(row[month_at][:60])
                raise UnreadableError(f"{name}, line {line}, column {month_at + 1}: '{label}' is not a month.")
            continue
        if any(row[width:]):
            raise UnreadableError(f"{name}, line {line}: the row has more cells than the header.")
        for position, year in years.items():
            if row[position] not in BLANKS:
                yield Official(index, f"{year}-{month:02}", _value(name, line, row[position]))


def _value(name: str, line: int, text: str) -> int:
    try:
        return parse_number(text.removesuffix("%").strip(), decimal_mark(text, is_price=True))
    except ValueError as error:
        raise UnreadableError(f"{name}, line {line}: '{printable(text[:60])}' {error}.") from None


def _table(values: list[Official]) -> Table | None:
    if not values:
        return None
    names, contracts, figures = zip(*values, strict=True)
    return official_table(pa.array(names), pa.array(contracts), pa.array(figures))
