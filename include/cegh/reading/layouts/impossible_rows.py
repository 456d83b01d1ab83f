"""Rows that cannot be true. No window would ever look at them, so they would vanish without a word."""

from datetime import date

import numpy as np
import pyarrow.compute as pc

from cegh.errors import ImpossibleRowError
from cegh.market.clock import DAY, GAS_DAY_START, SECOND_NS, from_ns, to_ns, vienna
from cegh.market.contracts import SPOT_PRODUCTS, Futures, delivery_start
from cegh.reading.cells import Cells
from cegh.reading.layouts.base import Table

_LONGEST_SPOT_LEAD_NS = 31 * 86_400 * SECOND_NS
_FINAL_SETTLEMENT = 7 * DAY
"""A month may be settled a last time just after its delivery."""
_NEVER = 2**62


def refuse_impossible_rows(kind: str, table: Table, cells: Cells) -> None:
    if kind in ("official", "totals") or len(table["contract"]) != len(cells) or not len(cells):
        return
    encoded = table["contract"].dictionary_encode()
    contracts, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    if "trading_day" in table:
        days = table["trading_day"].dictionary_encode()
        day_ends = [to_ns(vienna(day + DAY)) - 1 for day in days.dictionary.to_pylist()]
        times = np.array(day_ends, np.int64)[days.indices.to_numpy()]
    else:
        times = table["valid_from_ns" if kind == "orders" else "time_ns"].to_numpy()
    ends = np.array([_end_of_trading(contract) for contract in contracts], np.int64)[codes]
    impossible = times >= ends
    if kind not in ("settlements", "orders"):
        impossible |= (ends < _NEVER) & (times < ends - _LONGEST_SPOT_LEAD_NS)
    if impossible.any():
        # A cancellation or change comes when it comes, and a row without a price says nothing.
        priced = pc.is_valid(pc.coalesce(*(column for name, column in table.items() if name.endswith("eur_mwh"))))
        priced = pc.and_not(priced, table["cancelled"]) if "cancelled" in table else priced
        priced = pc.and_(priced, pc.less(table["version"].fill_null(1), 2)) if "version" in table else priced
        impossible &= priced.to_numpy(zero_copy_only=False)
    if len(rows := np.flatnonzero(impossible)):
        found = {(contracts[codes[row]], from_ns(int(times[row])).date()) for row in rows[:1000]}
        row = int(rows[0])
        contract, day = contracts[codes[row]], from_ns(int(times[row])).date()
        when = "after its delivery" if times[row] >= ends[row] else "more than a month before its delivery"
        raise ImpossibleRowError(
            f"{cells.place(row)}: {contract} cannot have a price on {day}, {when}. Mend the date or the contract.",
            found,
        )


def _end_of_trading(contract: str) -> int:
    last: date
    if contract.startswith(SPOT_PRODUCTS):
        if contract.startswith("WD"):
            return _NEVER
        last = delivery_start(contract)
    elif contract[:1].isdigit():
        last = (Futures.parse(contract) + 1).delivery_start + _FINAL_SETTLEMENT
    else:
        return _NEVER
    return to_ns(vienna(last, GAS_DAY_START))
