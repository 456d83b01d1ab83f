"""Cutting a market table into one slice per day."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from typing import Any

import pyarrow as pa

from cegh.market.clock import DAY, GAS_DAY_START, Span, from_ns
from cegh.market.contracts import delivery_start
from cegh.market.tables import ORDER_LIFE_DAYS, Order, Slice
from cegh.reading.days.rows import rows_of, with_plain_contracts
from cegh.reading.days.timed_rows import TimedRows, oldest_first
from cegh.reading.layouts.base import Table
from cegh.reading.versions import ReaderVersion

SpanOfDay = Callable[[date], Span]
"""It gives the part of a day whose trades and quotes a slice keeps in full."""


def cut(
    kind: str, tables: list[Table], span_of: SpanOfDay, version: ReaderVersion, *, in_file_order: bool = False
) -> list[Slice]:
    """Cuts all of a delivery's tables of one kind into one slice per day."""
    table = _joined(tables)
    if not table.num_rows:
        return []
    if kind == "orders":
        return _order_slices(rows_of(kind, table))
    if kind not in ("trades", "quotes"):
        return _daily_slices(kind, table)
    if not in_file_order:
        table = oldest_first(table)
    slices = TimedRows(kind, table, span_of, version).slices()
    if kind == "trades" and version.files_cancellations_without_a_contract_apart:
        slices += _cancellations_without_a_contract(slices)
    return slices


def _joined(tables: list[Table]) -> Any:
    if len(tables) == 1:
        return pa.table(tables[0])
    parts = [with_plain_contracts(pa.table(part)) for part in tables]
    table = pa.concat_tables(parts, promote_options="default")
    if "unknown_action" not in table.column_names:
        return table
    # Only EEX's layouts have this field, so it is null in the rows of the others.
    position = table.column_names.index("unknown_action")
    return table.set_column(position, "unknown_action", table[position].fill_null(""))


def _daily_slices(kind: str, table: Any) -> list[Slice]:
    rows_by_day: dict[date, list[Any]] = defaultdict(list)
    for day, row in zip(table["trading_day"].to_pylist(), rows_of(kind, table), strict=True):
        rows_by_day[day].append(row)
    return [Slice(kind, day, rows) for day, rows in sorted(rows_by_day.items())]


def _cancellations_without_a_contract(trade_slices: list[Slice]) -> list[Slice]:
    """Gives such cancellations slices of their own, so that their trade finds them, however long before it was."""
    slices = []
    for day_slice in trade_slices:
        rows = [row for row in day_slice.cancellations if not row.contract]
        if rows:
            slices.append(Slice("cancellations", day_slice.day, rows, covers_day=False))
    return slices


def _order_slices(orders: list[Order]) -> list[Slice]:
    """Files each order under the day on which it was entered, but no earlier than a calculation looks for it."""
    orders_by_day: dict[date, list[Order]] = defaultdict(list)
    last_stamps_ns: dict[date, int] = defaultdict(int)
    covered_days = set()
    for order in orders:
        entered = from_ns(order.valid_from_ns)
        earliest_day = delivery_start(order.contract) - ORDER_LIFE_DAYS * DAY
        orders_by_day[max(entered.date(), earliest_day)].append(order)
        if entered.time() >= GAS_DAY_START:
            covered_days.add(entered.date())
        for stamp_ns in filter(None, (order.valid_from_ns, order.valid_to_ns)):
            day = from_ns(stamp_ns).date()
            last_stamps_ns[day] = max(last_stamps_ns[day], stamp_ns)
    return [
        Slice("orders", day, rows, day in covered_days, last_stamps_ns[day])
        for day, rows in sorted(orders_by_day.items())
    ]
