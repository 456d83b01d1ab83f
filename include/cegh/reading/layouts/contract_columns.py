"""Tables with one column of prices per contract, rearranged into one row per day and contract."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cegh.reading.formats.grids import Body, Grid, Wanted
from cegh.reading.spellings import BLANKS, parse_futures, tidy, without_midnight
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.headers import Header
from cegh.reading.words.remarks import role

_OTHER_FIGURES = re.compile(r"(?i)volume|umsatz|open interest|spread|\bchange|volatilit")
_HEADINGS = ["contract", "price", "unit"]
_UNIT_IN_BRACKETS = re.compile(r" ?[(\[].*[)\]]$")


def contracts_in(headings: list[str], version: ReaderVersion) -> dict[int, str]:
    """Gives the contracts by their position, if this is such a table's header."""
    header = Header(headings, version)
    if len(header.positions("trading_day")) != 1 or header.positions("contract"):
        return {}
    contracts, has_one_of_ours = {}, False
    for position, heading in enumerate(headings):
        name = without_midnight(_UNIT_IN_BRACKETS.sub("", tidy(heading)))
        for day_first in (True, False):
            with suppress(ValueError):
                has_one_of_ours |= parse_futures(name, day_first) is not None
                contracts[position] = name
    return contracts if has_one_of_ours else {}


def rearranged(grid: Grid, version: ReaderVersion) -> Grid | None:
    """Gives None if the grid is no such table."""
    header_row = _header_row(grid, version)
    if header_row is None:
        return None
    # Nothing in such a table says what its figures are, unless the text above it does.
    above = " ".join([grid.sheet, *(" ".join(row) for row in grid.head[:header_row])])
    if _OTHER_FIGURES.search(above):
        return None
    header, contracts = Header(grid.head[header_row], version), contracts_in(grid.head[header_row], version)
    others = [position for position in range(len(header.headings)) if position not in contracts]

    def body(wanted: Wanted) -> Body:
        width = len(header.headings)
        wide = grid.body(wanted._replace(width=width, positions=list(range(width)), other_positions=()))
        return _one_row_per_price(wide, contracts, others, header.units)

    headings = [header.headings[position] for position in others] + _HEADINGS
    return replace(grid, head=[*grid.head[:header_row], headings], body=body, is_rearranged=True)


def _header_row(grid: Grid, version: ReaderVersion) -> int | None:
    """A title like "Date, March 2025" looks like such a header too, but it has no days below it."""
    filled = [at for at, row in enumerate(grid.head) if "".join(row).strip()]
    for at, below in pairwise(filled):
        if contracts_in(grid.head[at], version):
            (position,) = Header(grid.head[at], version).positions("trading_day")
            first_day = "".join(grid.head[below][position : position + 1])
            if role(without_midnight(tidy(first_day))) == "trading_day":
                return at
    return None


def _one_row_per_price(wide: Body, contracts: dict[int, str], others: list[int], units: list[str]) -> Body:
    prices = pa.concat_arrays([wide.columns[position] for position in contracts])
    # A contract has an empty cell on the days on which it is not listed. That is no row, rather than a hole.
    is_filled = pc.invert(pc.is_in(pc.utf8_trim_whitespace(prices), pa.array(list(BLANKS))))
    filled = np.flatnonzero(is_filled.to_numpy(zero_copy_only=False))
    contract_of, row_of = np.divmod(filled, max(1, len(wide.columns[0])))
    columns = [wide.columns[position].take(row_of) for position in others]
    columns.append(pa.array(contracts.values(), pa.string()).take(contract_of))
    columns.append(prices.take(filled))
    columns.append(pa.array([units[position] for position in contracts]).take(contract_of))
    return Body(dict(enumerate(columns)), lambda row: wide.line_of(int(row_of[row])), wide.remarks)
