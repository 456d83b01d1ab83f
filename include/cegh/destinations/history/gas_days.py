"""An index with one row for each gas day."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from cegh.destinations.formats import status_text
from cegh.destinations.history.entries import Entry
from cegh.market.clock import each_day

_PARTS_OF_A_WEEKEND = ("SAT ", "SUN ")
"""These have a value only now and then, so a weekend's days always take that of the Weekend contract."""


class GasDay(NamedTuple):
    """These are the columns of the CSV and the fields of the JSON."""

    gas_day: str
    value: str | None
    unit: str
    contract: str
    revision: int | None
    status: str


def by_gas_day(entries: Iterable[Entry]) -> dict[date, Entry]:
    """Gives the entry that prices each gas day, in the order of the days.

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


def gas_days(entries: Iterable[Entry], first: date = date.min, last: date = date.max, *, demo: bool) -> list[GasDay]:
    rows = []
    for day, entry in by_gas_day(entries).items():
        if first <= day <= last:
            revision = entry.last.revision if entry.last else None
            status = status_text(entry.status, demo=demo)
            rows.append(GasDay(str(day), entry.value, entry.index.unit, entry.contract, revision, status))
    return rows
