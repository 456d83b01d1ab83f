"""An index with one row for each gas day."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from cegh.destinations.formats import status_text
from cegh.destinations.history.entries import Entry
from cegh.market.clock import each_day

GAS_DAY_COLUMNS = ("gas_day", "value", "unit", "contract", "revision", "status")
_PARTS_OF_A_WEEKEND = ("SAT ", "SUN ")
"""These have a value only now and then, so a weekend's days always take that of the Weekend contract."""


def by_gas_day(entries: Iterable[Entry]) -> dict[date, Entry]:
    """Give the entry that prices each gas day, in the order of the days.

    The entries must be in the order of delivery. If a change of calendar has stretched a weekend over a day that has
    its own Day contract, that contract then keeps the day.
    """
    found: dict[date, Entry] = {}
    for entry in entries:
        if entry.contract.startswith(_PARTS_OF_A_WEEKEND):
            continue
        for gas_day in each_day(entry.delivery_start, entry.delivery_end):
            found[gas_day] = entry
    return found


def gas_day_record(gas_day: date, entry: Entry, *, demo: bool) -> dict[str, Any]:
    return {
        "gas_day": str(gas_day),
        "value": entry.value,
        "unit": entry.index.unit,
        "contract": entry.contract,
        "revision": entry.last.revision if entry.last else None,
        "status": status_text(entry.status, demo=demo),
    }
