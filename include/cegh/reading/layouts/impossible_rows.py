"""Rows that cannot be true. No window would ever look at them, so they would vanish without a word."""

import numpy as np
import pyarrow.compute as pc

from cegh.errors import ImpossibleRowError
from cegh.market.clock import DAY, GAS_DAY_START, SECOND_NS, from_ns, to_ns, vienna
from cegh.market.contracts import SPOT_PRODUCTS, Futures, delivery_start
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Table

_LONGEST_SPOT_LEAD_NS = 31 * 86_400 * SECOND_NS
_FINAL_SETTLEMENT = 7 * DAY
"""A month may be settled a last time just after its delivery."""
_NEVER = 2**62


def refuse_impossible_rows(kind: str, table: Table, cells: Cells) -> None:
    if kind in KINDS_FOR_COMPARISON or not len(cells):
        return
    encoded = table["contract"].dictionary_encode()
    contracts, contract_of = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    times_ns = _times_ns(kind, table)
    ends_ns = np.array([_end_of_trading_ns(contract) for contract in contracts], np.int64)[contract_of]
    is_impossible = times_ns >= ends_ns
    if kind not in ("settlements", "orders"):
        is_impossible |= (ends_ns < _NEVER) & (times_ns < ends_ns - _LONGEST_SPOT_LEAD_NS)
    if is_impossible.any():
        is_impossible &= _gives_a_price(table)
    rows = np.flatnonzero(is_impossible)
    if not len(rows):
        return
    concerns = [(contracts[contract_of[row]], from_ns(int(times_ns[row])).date()) for row in rows[:1000]]
    first_row, (contract, day) = int(rows[0]), concerns[0]
    is_late = times_ns[first_row] >= ends_ns[first_row]
    when = "after its delivery" if is_late else "more than a month before its delivery"
    raise ImpossibleRowError(
        f"{cells.place(first_row)}: {contract} cannot have a price on {day}, {when}. Mend the date or the contract.",
        concerns,
    )


def _times_ns(kind: str, table: Table) -> Array:
    """A row that has only a day counts as at that day's end."""
    if "trading_day" not in table:
        return table["valid_from_ns" if kind == "orders" else "time_ns"].to_numpy()
    days = table["trading_day"].dictionary_encode()
    day_ends_ns = [to_ns(vienna(day + DAY)) - 1 for day in days.dictionary.to_pylist()]
    return np.array(day_ends_ns, np.int64)[days.indices.to_numpy()]


def _gives_a_price(table: Table) -> Array:
    """A cancellation or a change may come at any time, and a row without a price says nothing."""
    prices = [column for field, column in table.items() if field.endswith("eur_mwh")]
    gives_a_price = pc.is_valid(pc.coalesce(*prices))
    if "cancelled" in table:
        gives_a_price = pc.and_not(gives_a_price, table["cancelled"])
    if "version" in table:
        gives_a_price = pc.and_(gives_a_price, pc.less(table["version"].fill_null(1), 2))
    return gives_a_price.to_numpy(zero_copy_only=False)


def _end_of_trading_ns(contract: str) -> int:
    if contract.startswith(SPOT_PRODUCTS) and not contract.startswith("WD"):
        last_day = delivery_start(contract)
    elif contract[:1].isdigit():
        last_day = (Futures.parse(contract) + 1).delivery_start + _FINAL_SETTLEMENT
    else:
        return _NEVER
    return to_ns(vienna(last_day, GAS_DAY_START))
