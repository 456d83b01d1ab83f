"""Published values and settlement prices over a range."""

from datetime import date, datetime

from cegh.destinations.formats import PublishedValue, published_values
from cegh.destinations.history.entries import entries_of
from cegh.destinations.history.gas_days import GasDay, gas_days
from cegh.errors import UsageError, printable
from cegh.evidence.current.settlement_rows import SettlementRows
from cegh.evidence.plausible import Price
from cegh.indices.base import AnyIndex
from cegh.indices.ranges import first_and_last_gas_day, within_range
from cegh.installation import Installation
from cegh.market.clock import DAY, SECOND_NS, VIENNA, from_ns, vienna
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.reading.spellings import parse_day, parse_time


def published(
    installation: Installation, index: AnyIndex, start: str | None, end: str | None, as_of: str | None = None
) -> list[PublishedValue]:
    is_wanted = within_range(index, start, end)
    with installation.store.read() as db:
        found = published_values(db, index, _instant(as_of) if as_of else None, demo=installation.store.is_demo)
    return [value for value in found if is_wanted(value.period)]


def published_by_gas_day(
    installation: Installation, index: AnyIndex, start: str | None, end: str | None, as_of: str | None = None
) -> list[GasDay]:
    first, last = first_and_last_gas_day(start, end)
    then = _instant(as_of) if as_of else None
    with installation.store.read() as db:
        entries = entries_of(db, index, live_since=installation.live_since, now=installation.now(), as_of=then)
    return gas_days(entries, first, last, demo=installation.store.is_demo)


def settlement_prices(installation: Installation, first: date, last: date) -> list[Price]:
    if first > last:
        raise UsageError(f"The range starts ({first}) after it ends ({last}): swap the two.")
    with installation.store.read() as db:
        data = market_data(db, installation.index_of("futures"), (first, last), Checkpoint.now(db))
    return SettlementRows(data, installation.rules.futures, first, last).standing()


def _instant(text: str) -> datetime:
    """A date stands for its end in Vienna."""
    try:
        if ":" not in text:
            return vienna(parse_day(text, None) + DAY) - datetime.resolution
        ns = parse_time(text, None, VIENNA)
        is_a_whole_second = ns % SECOND_NS == 0
        # Times are printed to the second, so a whole second includes all of it.
        return from_ns(ns + SECOND_NS - 1 if is_a_whole_second else ns)
    except ValueError as error:
        raise UsageError(f"The as-of time '{printable(text)}' {error}.") from None
