"""Cutting a market table into days, and setting aside the rows that are too far from any window to matter."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cegh.market.clock import DAY, GAS_DAY_START, Span, each_day, from_ns, to_ns, vienna
from cegh.market.contracts import delivery_start
from cegh.market.tables import ORDER_LIFE_DAYS, ROW_TYPES, Order, Slice
from cegh.reading.layouts.base import OTHER_PRODUCT, Table
from cegh.reading.versions import ReaderVersion

_LATEST_NS = 2**62

Ints = NDArray[np.int64]
SpanOfDay = Callable[[date], Span]


def cut(
    kind: str, tables: list[Table], span_of: SpanOfDay, version: ReaderVersion, *, in_file_order: bool = False
) -> list[Slice]:
    parts = [pa.table(part) for part in tables]
    table = pa.concat_tables(map(_spelt_out, parts), promote_options="default") if len(parts) > 1 else parts[0]
    if "unknown_action" in table.column_names:
        at = table.column_names.index("unknown_action")
        table = table.set_column(at, "unknown_action", table[at].fill_null(""))
    if not table.num_rows:
        return []
    if kind in ("trades", "quotes"):
        slices = list(_timed_slices(kind, table if in_file_order else _oldest_first(table), span_of, version))
        if not version.records_the_first_stamp_of_a_day:
            slices = [replace(piece, first_stamp_ns=0) for piece in slices]
        if not version.files_cancellations_without_a_contract_apart:
            return slices
        # Whichever day's trade they mean must find them, however long before it was.
        unnamed = {p.day: [row for row in p.cancellations if not row.contract] for p in slices if kind == "trades"}
        return slices + [Slice("cancellations", day, rows, covers_day=False) for day, rows in unnamed.items() if rows]
    if kind == "orders":
        return _order_slices(_rows(kind, table))
    days: dict[date, list[Any]] = defaultdict(list)
    for day, row in zip(table["trading_day"].to_pylist(), _rows(kind, table), strict=True):
        days[day].append(row)
    return [Slice(kind, day, rows) for day, rows in sorted(days.items())]


def _spelt_out(table: Any) -> Any:
    """Some layouts give contracts as a dictionary, which is quicker to group by."""
    return table.set_column(table.column_names.index("contract"), "contract", table["contract"].cast(pa.string()))


def _rows(kind: str, table: Any) -> list[Any]:
    row_type, given = ROW_TYPES[kind], _spelt_out(table).to_pydict()
    columns = [
        given[field] if field in given else [row_type._field_defaults[field]] * len(table) for field in row_type._fields
    ]
    return [row_type(*row) for row in zip(*columns, strict=True)]


def _vienna_days(times_ns: Ints) -> Ints:
    """As ordinals."""
    first, last = (from_ns(int(ns)).date() for ns in (times_ns.min(), times_ns.max()))
    ends_ns = np.array([to_ns(vienna(day + DAY)) for day in each_day(first, last)], np.int64)
    return first.toordinal() + ends_ns.searchsorted(times_ns, "right").astype(np.int64, copy=False)


def _factorized(numbers: Ints) -> tuple[Ints, list[int]]:
    """Each one's place among the distinct ones, and those in order. They are days, so their range is small."""
    least = int(numbers.min())
    is_there = np.bincount(above := numbers - least) > 0
    return (is_there.cumsum() - 1)[above], (is_there.nonzero()[0] + least).tolist()


def _oldest_first(table: Any) -> Any:
    times = table["time_ns"].to_numpy()
    if times[0] > times[-1] and (np.diff(times) <= 0).all():
        # Newest first: among rows of one instant, too, the upper one is then the later.
        return table.take(np.arange(len(times))[::-1])
    return table


def _timed_slices(kind: str, table: Any, span_of: SpanOfDay, version: ReaderVersion) -> Iterator[Slice]:
    times = table["time_ns"].to_numpy()
    encoded = table["contract"].combine_chunks().dictionary_encode()
    contracts, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    stamped = _vienna_days(times)
    filed, cancelled, changed = stamped, np.zeros(len(times), bool), np.zeros(len(times), bool)
    if kind == "trades":
        cancelled = table["cancelled"].to_numpy()
        starts = [delivery_start(c) if c not in ("", OTHER_PRODUCT) else date.max for c in contracts]
        if "version" in table.column_names:
            changed = table["version"].fill_null(0).to_numpy() > 1
        may_be_late = cancelled | changed if version.files_a_late_change_under_its_delivery_day else cancelled
        filed = np.where(may_be_late, np.minimum(stamped, np.array([s.toordinal() for s in starts])[codes]), stamped)
    of_day, ordinals = _factorized(filed)
    days = [date.fromordinal(ordinal) for ordinal in ordinals]
    spans = [span_of(day) for day in days]
    starts_ns, ends_ns = (np.array(bounds)[of_day] for bounds in zip(*spans, strict=True))
    ours = np.array([contract != OTHER_PRODUCT for contract in contracts])[codes]
    keep = (((times >= starts_ns) & (times < ends_ns)) | cancelled | changed) & ours
    if version.keeps_changed_trades_of_other_products:
        keep |= changed & ~cancelled  # it may have been ours before the change
    group = of_day * len(contracts) + codes
    if kind == "quotes":
        # The state in which the span finds the book.
        earlier = np.where(times < starts_ns, times, 0)
        keep |= ours & (times == _greatest(group, earlier)[group])
    strays = cancelled | (stamped != filed)
    covers = _greatest(of_day, np.where(strays, 0, times))
    last_stamps = _greatest(of_day, np.where(stamped == filed, times, 0))
    first_stamps = _LATEST_NS - _greatest(of_day, np.where(strays, 0, _LATEST_NS - times))
    rows = _grouped(of_day[keep], _rows(kind, table.filter(keep)))
    far = ours & ~keep
    ids = table["trade_id"].filter(far).to_pylist() if kind == "trades" else []
    far_ids = _grouped(group[far], ids) if ids else {}
    far_counts: dict[int, dict[int, int]] = defaultdict(dict)
    counts = np.bincount(group[far])
    for at in counts.nonzero()[0].tolist():
        far_counts[at // len(contracts)][at] = int(counts[at])
    for number, day in enumerate(days):
        own = [(at, contracts[at % len(contracts)]) for at in far_counts[number]]
        yield Slice(
            kind,
            day,
            rows.get(number, []),
            covers_day=int(covers[number]) >= to_ns(vienna(day, GAS_DAY_START)),
            last_stamp_ns=int(last_stamps[number]),
            first_stamp_ns=int(first_stamps[number]) % _LATEST_NS,
            kept=spans[number],
            far_trade_ids={contract: far_ids[at] for at, contract in own if at in far_ids},
            far_quotes={contract: far_counts[number][at] for at, contract in own if kind == "quotes"},
        )


def _greatest(groups: Ints, values: Ints) -> Ints:
    greatest = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(greatest, groups, values)
    return greatest


def _grouped(groups: Ints, items: list[Any]) -> dict[Any, list[Any]]:
    """Run by run, since most tables are in order."""
    grouped: dict[int, list[Any]] = defaultdict(list)
    starts = np.diff(groups, prepend=-1).nonzero()[0].tolist()
    for start, end in pairwise([*starts, len(items)]):
        grouped[int(groups[start])] += items[start:end]
    return grouped


def _order_slices(orders: list[Order]) -> list[Slice]:
    filed: dict[date, list[Order]] = defaultdict(list)
    last_stamps: dict[date, int] = defaultdict(int)
    covered = set()
    for order in orders:
        entered = from_ns(order.valid_from_ns)
        filed[max(entered.date(), delivery_start(order.contract) - ORDER_LIFE_DAYS * DAY)].append(order)
        if entered.time() >= GAS_DAY_START:
            covered.add(entered.date())
        for stamp in filter(None, (order.valid_from_ns, order.valid_to_ns)):
            day = from_ns(stamp).date()
            last_stamps[day] = max(last_stamps[day], stamp)
    return [Slice("orders", day, rows, day in covered, last_stamps[day]) for day, rows in sorted(filed.items())]
