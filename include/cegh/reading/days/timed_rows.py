"""Cutting trades and quotes into days, and setting aside the rows that are too far from any window to matter.

A file may have millions of rows, so this works on arrays. Those with names like `is_near` or `day_of` have one entry
per row. Days and contracts are numbered by their position in `_days` and `_contracts`.
"""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cegh.market.clock import DAY, GAS_DAY_START, Span, each_day, from_ns, to_ns, vienna
from cegh.market.contracts import delivery_start
from cegh.market.tables import Slice
from cegh.reading.days.rows import rows_of
from cegh.reading.layouts.base import OTHER_PRODUCT
from cegh.reading.versions import ReaderVersion

_LATEST_NS = 2**62

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def oldest_first(table: Any) -> Any:
    """Turns round a table that runs from the newest row back. In it, the upper of two simultaneous rows is later."""
    times_ns = table["time_ns"].to_numpy()
    if times_ns[0] > times_ns[-1] and (np.diff(times_ns) <= 0).all():
        return table.take(np.arange(len(times_ns))[::-1])
    return table


class TimedRows:
    def __init__(self, kind: str, table: Any, span_of: Callable[[date], Span], version: ReaderVersion) -> None:
        self._kind = kind
        self._table = table
        self._version = version
        self._times_ns: Ints = table["time_ns"].to_numpy()
        encoded = table["contract"].combine_chunks().dictionary_encode()
        self._contracts: list[str] = encoded.dictionary.to_pylist()
        self._contract_of: Ints = encoded.indices.to_numpy()
        self._is_ours: Mask = np.array([contract != OTHER_PRODUCT for contract in self._contracts])[self._contract_of]
        self._is_cancelled: Mask = np.zeros(len(table), bool)
        self._is_changed: Mask = np.zeros(len(table), bool)
        if "cancelled" in table.column_names:
            self._is_cancelled = table["cancelled"].to_numpy()
        if "version" in table.column_names:
            self._is_changed = table["version"].fill_null(0).to_numpy() > 1

        stamped_on = _vienna_days(self._times_ns)
        filed_under = self._days_filed_under(stamped_on)
        self._is_of_its_day: Mask = stamped_on == filed_under
        self._days, self._day_of = _distinct_days(filed_under)
        self._spans = [span_of(day) for day in self._days]
        # A group is one contract on one day.
        self._group_of: Ints = self._day_of * len(self._contracts) + self._contract_of

    def slices(self) -> list[Slice]:
        is_near = self._is_near()
        near_rows = _grouped(self._day_of[is_near], rows_of(self._kind, self._table.filter(is_near)))
        far_by_day = self._far_rows(self._is_ours & ~is_near)
        # A cancellation or a late change does not show that its day's data has come.
        is_regular = self._is_of_its_day & ~self._is_cancelled
        last_regular_ns = _max_by_group(self._day_of, np.where(is_regular, self._times_ns, 0))
        first_regular_ns = _min_by_group(self._day_of, np.where(is_regular, self._times_ns, _LATEST_NS))
        last_stamps_ns = _max_by_group(self._day_of, np.where(self._is_of_its_day, self._times_ns, 0))
        slices = []
        for day_number, day in enumerate(self._days):
            has_a_first_stamp = (
                self._version.records_the_first_stamp_of_a_day and first_regular_ns[day_number] < _LATEST_NS
            )
            day_slice = Slice(
                self._kind,
                day,
                near_rows.get(day_number, []),
                covers_day=int(last_regular_ns[day_number]) >= to_ns(vienna(day, GAS_DAY_START)),
                last_stamp_ns=int(last_stamps_ns[day_number]),
                first_stamp_ns=int(first_regular_ns[day_number]) if has_a_first_stamp else 0,
                kept=self._spans[day_number],
                far_trade_ids=far_by_day[day_number] if self._kind == "trades" else {},
                far_quotes=far_by_day[day_number] if self._kind == "quotes" else {},
            )
            slices.append(day_slice)
        return slices

    def _days_filed_under(self, stamped_on: Ints) -> Ints:
        """Gives the day whose slice holds each row, which is usually the day of its stamp.

        A cancellation or change that comes after the delivery has begun is filed under the first gas day, where the
        calculation of its contract looks for it.
        """
        if self._kind != "trades":
            return stamped_on
        may_be_late = self._is_cancelled
        if self._version.files_a_late_change_under_its_delivery_day:
            may_be_late = may_be_late | self._is_changed
        start_of = np.array([_first_gas_day(contract).toordinal() for contract in self._contracts])[self._contract_of]
        return np.where(may_be_late, np.minimum(stamped_on, start_of), stamped_on)

    def _is_near(self) -> Mask:
        """Says which rows the slices hold in full."""
        times_ns, spans_ns = self._times_ns, np.array(self._spans)
        starts_ns, ends_ns = spans_ns[:, 0][self._day_of], spans_ns[:, 1][self._day_of]
        is_in_span = (times_ns >= starts_ns) & (times_ns < ends_ns)
        is_near: Mask = self._is_ours & (is_in_span | self._is_cancelled | self._is_changed)
        if self._version.keeps_changed_trades_of_other_products:
            # Such a trade may have been ours before the change.
            is_near |= self._is_changed & ~self._is_cancelled
        if self._kind == "quotes":
            # The last quote before the span is the state in which the span finds the book.
            last_before_ns = _max_by_group(self._group_of, np.where(times_ns < starts_ns, times_ns, 0))
            is_near |= self._is_ours & (times_ns == last_before_ns[self._group_of])
        return is_near

    def _far_rows(self, is_far: Mask) -> dict[int, dict[str, Any]]:
        """Gives for each day and contract the ids of its far trades, or the number of its far quotes."""
        groups = self._group_of[is_far]
        by_group: dict[int, Any]
        if self._kind == "trades":
            by_group = _grouped(groups, self._table["trade_id"].filter(is_far).to_pylist())
        else:
            counts = np.bincount(groups)
            by_group = {group: int(counts[group]) for group in counts.nonzero()[0].tolist()}
        by_day: dict[int, dict[str, Any]] = defaultdict(dict)
        for group in sorted(by_group):
            day_number, contract_number = divmod(group, len(self._contracts))
            by_day[day_number][self._contracts[contract_number]] = by_group[group]
        return by_day


def _first_gas_day(contract: str) -> date:
    if contract in ("", OTHER_PRODUCT):
        return date.max
    return delivery_start(contract)


def _vienna_days(times_ns: Ints) -> Ints:
    """Gives the day of each instant as an ordinal."""
    first, last = from_ns(int(times_ns.min())).date(), from_ns(int(times_ns.max())).date()
    ends_ns = np.array([to_ns(vienna(day + DAY)) for day in each_day(first, last)], np.int64)
    return first.toordinal() + ends_ns.searchsorted(times_ns, "right").astype(np.int64, copy=False)


def _distinct_days(ordinals: Ints) -> tuple[list[date], Ints]:
    """Gives the days in order, and each row's place among them. Days have a small range, so counting beats sorting."""
    first = int(ordinals.min())
    days_since_first = ordinals - first
    has_rows = np.bincount(days_since_first) > 0
    days = [date.fromordinal(first + offset) for offset in has_rows.nonzero()[0].tolist()]
    return days, (has_rows.cumsum() - 1)[days_since_first]


def _max_by_group(groups: Ints, values: Ints) -> Ints:
    greatest = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(greatest, groups, values)
    return greatest


def _min_by_group(groups: Ints, values: Ints) -> Ints:
    least = np.full(groups.max() + 1, _LATEST_NS, np.int64)
    np.minimum.at(least, groups, values)
    return least


def _grouped(groups: Ints, items: list[Any]) -> dict[int, list[Any]]:
    """Sorts the items into their groups. It takes a whole run of one group at a time, as most tables are in order."""
    grouped: dict[int, list[Any]] = defaultdict(list)
    run_starts = np.diff(groups, prepend=-1).nonzero()[0].tolist()
    for start, end in pairwise([*run_starts, len(items)]):
        grouped[int(groups[start])] += items[start:end]
    return grouped
