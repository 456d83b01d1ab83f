"""Warnings about a feed's deliveries that no longer quite fit its declaration."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time

from cegh.findings.codes import Code
from cegh.findings.record import Finding, warn
from cegh.market.clock import to_ns, vienna
from cegh.market.data import MarketData
from cegh.market.tables import Slice

_EVENING = time(18)
"""Each day is judged by one delivery, so that a later export of many days does not warn of each of them."""

_Delivered = list[tuple[int, Slice]]
"""These are one feed's slices of one table and day, in the order in which they were saved."""


def declaration_warnings(
    data: MarketData, tables: Iterable[str], days: Sequence[date], day_before: date, contract_kind: str
) -> Iterator[Finding]:
    """Looks at each feed that speaks of this kind of contract on the value's days.

    `day_before` is the exchange day before them. A column that the feed had then has been warned of already.
    """
    for table in tables:
        before = _by_feed(data, table, day_before, contract_kind)
        told: dict[str, set[str]] = defaultdict(set)
        for feed, delivered in before.items():
            told[feed].update(_new_columns(data, _as_of_the_evening(data, delivered, day_before)))
        for day in days:
            for feed, delivered in _by_feed(data, table, day, contract_kind).items():
                delivery = _as_of_the_evening(data, delivered, day)
                columns = [name for name in _new_columns(data, delivery) if name not in told[feed]]
                if columns:
                    told[feed].update(columns)
                    yield warn(Code.NEW_COLUMN, (), data.named(delivery), feed=feed, columns=", ".join(columns))
                emptied = _emptied_by_only(data, delivered)
                if emptied:
                    yield warn(Code.ONLY_LEFT_NOTHING, (), data.named(emptied), feed=feed)


def _by_feed(data: MarketData, table: str, day: date, contract_kind: str) -> dict[str, _Delivered]:
    by_feed: dict[str, _Delivered] = defaultdict(list)
    for delivery, piece in data.slices(table, day):
        declared = data.provenance[delivery].declared
        if declared and (not declared.contract_kinds or contract_kind in declared.contract_kinds):
            by_feed[declared.feed].append((delivery, piece))
    for delivered in by_feed.values():
        delivered.sort(key=lambda pair: data.provenance[pair[0]].time_ns)
    return by_feed


def _new_columns(data: MarketData, delivery: int) -> tuple[str, ...]:
    declared = data.provenance[delivery].declared
    return declared.new_columns if declared else ()


def _as_of_the_evening(data: MarketData, delivered: _Delivered, day: date) -> int:
    """Gives the last delivery that was saved by that evening, or else the first after it."""
    evening_ns = to_ns(vienna(day, _EVENING))
    in_time = [delivery for delivery, _ in delivered if data.provenance[delivery].time_ns <= evening_ns]
    return in_time[-1] if in_time else delivered[0][0]


def _emptied_by_only(data: MarketData, delivered: _Delivered) -> int | None:
    """Gives the last delivery of which `only` left nothing, unless the feed shows that the filter still fits."""
    emptied = None
    for delivery, piece in reversed(delivered):
        declared = data.provenance[delivery].declared
        if declared and declared.only_left_nothing:
            emptied = emptied or delivery
        if declared and declared.is_snapshot:
            return emptied
        # Five minutes with nothing but other hubs' rows are ordinary. A whole window of them is not.
        if piece.last_stamp_ns >= (piece.kept[0] if piece.kept else 1):
            return None
    return emptied
