"""Official values that come as prose rather than as a table: published lines, and month-by-year grids."""

import re
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa

from cegh.errors import UnreadableError, printable
from cegh.indices import INDICES
from cegh.indices.schedule import Rules
from cegh.market.tables import Official
from cegh.reading.formats.grids import Grid
from cegh.reading.layouts.base import Table, official_table
from cegh.reading.spellings import BLANKS, MONTHS, decimal_mark, parse_futures, parse_number, parse_spot, tidy

_LINE = re.compile(r"(.+?) ([-+]?\d+[.,]\d+) ?(%|EUR/MWh)")
_FIGURE = re.compile(r"\d+[.,]\d+ ?%?|\d+e-\d+")


def _value(name: str, line: int, text: str) -> int:
    try:
        return parse_number(text.removesuffix("%").strip(), decimal_mark(text, is_price=True))
    except ValueError as error:
        raise UnreadableError(f"{name}, line {line}: '{printable(text[:60])}' {error}.") from None


def _table(values: list[Official]) -> Table | None:
    return official_table(*map(pa.array, zip(*values, strict=True))) if values else None


def published_lines(name: str, text: bytes) -> Table | None:
    """Lines like `03-19 100.000 %`. The way the contract is spelt tells the index."""
    if not any(_LINE.fullmatch(tidy(line)) for line in text[:10_000].decode(errors="replace").splitlines()):
        return None
    indices = [index(Rules()) for index in INDICES.values()]
    values: list[Official] = []
    for number, line in enumerate(map(tidy, text.decode().splitlines()), start=1):
        found, before = _LINE.fullmatch(line), len(values)
        for index in indices if found else ():
            assert found
            with suppress(ValueError):
                contract = (parse_spot if index.market == "spot" else parse_futures)(found[1], None) or ""
                is_its_own = contract in index.due_contracts(index.period_of(contract)) or index.market == "spot"
                if is_its_own and index.label(contract).lower() == found[1].lower():
                    values.append(Official(index.name, contract, _value(name, number, found[2])))
                    break
        if len(values) == before and (found or (values and line and not line.startswith("#"))):
            raise UnreadableError(
                f"{name}, line {number}: '{printable(line[:60])}' is not a line like 03-19 100.000 %."
            )
    return _table(values)


def month_by_year(grid: Grid) -> Table | None:
    """Years across and months down. It is the reference index, unless the text above it says FM 22."""
    rows = [[tidy(re.sub(r"</?b>|\*\*", "", cell)) for cell in row] for row in grid.head]
    for at, row in enumerate(rows):
        years = {position: cell for position, cell in enumerate(row) if re.fullmatch(r"20\d\d", cell)}
        is_header = years and not any(_month(cell) or _FIGURE.fullmatch(cell) for cell in {*row} - {*years.values()})
        named = (position for below in rows[at + 1 :] for position, cell in enumerate(below) if _month(cell))
        if is_header and (month_at := next(named, None)) is not None and month_at not in years:
            above = " ".join([grid.name, *(cell for earlier in rows[: at + 1] for cell in earlier)])
            index = "fm22" if re.search(r"(?i)fm[ _-]?22", above) else "fm-reference"
            if table := _table(list(_grid_values(grid.name, index, rows, at, years, month_at))):
                return table
    return None


def _month(cell: str) -> int | None:
    return MONTHS.get(cell.lower().rstrip("."))


def _grid_values(
    name: str, index: str, rows: list[list[str]], header_at: int, years: dict[int, str], month_at: int
) -> Iterator[Official]:
    width = max(month_at, *(position for position, cell in enumerate(rows[header_at]) if cell)) + 1
    for line, given in enumerate(rows[header_at + 1 :], start=header_at + 2):
        row = given + [""] * width
        if month := _month(row[month_at]):
            if any(row[width:]):
                raise UnreadableError(f"{name}, line {line}: the row has more cells than the header.")
            for position, year in years.items():
                if row[position] not in BLANKS:
                    yield Official(index, f"{year}-{month:02}", _value(name, line, row[position]))
        elif any(_FIGURE.fullmatch(row[position]) for position in years):
            label = printable(row[month_at][:60])
            raise UnreadableError(f"{name}, line {line}, column {month_at + 1}: '{label}' is not a month.")
