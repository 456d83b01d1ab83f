"""Which of a day's spot trades qualify."""

from collections import defaultdict
from datetime import date
from itertools import starmap
from typing import NamedTuple

from cegh.indices.omissions import Export, Omission, omissions
from cegh.indices.result import Result
from cegh.market.clock import DAY, Span, clock_text, each_day
from cegh.market.contracts import delivery_start
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Slice, Trade

UNNAMED_CANCELLATION_DAYS = 5 * DAY
"""How long a cancellation that names no contract is still matched by its trade id."""


class QualifyingTrade(NamedTuple):
    time_ns: int
    trade_id: str
    price_eur_mwh: Fixed
    quantity_mw: Fixed
    foreign: str

    def shown(self) -> dict[str, str]:
        return {
            "trade_id": self.trade_id,
            "time": clock_text(self.time_ns),
            "price_eur_mwh": fixed_text(self.price_eur_mwh),
            "quantity_mw": fixed_text(self.quantity_mw, 0),
        }


def qualifying_trades(
    data: MarketData, day: date, contract: str, window: Span, near: Span, minimum_mw: Fixed, result: Result
) -> list[QualifyingTrade]:
    """The trades in `near` that qualify in everything but their time. `result` is told about the `window`."""
    rivals, far = _rows_by_trade(data, day, contract)
    cancellations = _cancellations(data, day, contract)
    exclusions = data.decided(Action.EXCLUDE_TRADE, day, contract)
    omitted, elsewhere = _omitted(data, day, contract), _under_other_contracts(data, day, contract)
    qualifying, left_out = [], []
    for trade_id, rows in sorted(rivals.items()):
        prevailing = data.prevailing(rows, lambda row: row.version)
        trade, *others = prevailing
        if others:
            trade = min(prevailing, key=lambda row: (not window[0] <= row.time_ns < window[1], repr(row)))
        delivery = prevailing[trade]
        moved_away = not data.loose_files and trade.version is None and far.get(trade_id, 0) > delivery
        if moved_away or not near[0] <= trade.time_ns < near[1]:
            far[trade_id] = delivery
            continue
        far_in = far.pop(trade_id, None)
        is_also_far = trade.version is None and far_in is not None and (far_in == delivery or data.loose_files)
        in_window = window[0] <= trade.time_ns < window[1]
        cancelled_by = [by for by, row in cancellations.get(trade_id, ()) if _cancels(row, trade)]
        why = ""
        if cancelled_by:
            why = "cancelled"
            result.deliveries.add(cancelled_by[0])
        elif trade_id in exclusions:
            why = f"excluded {result.follow(exclusions[trade_id])}"
        elif is_also_far or (others and len({row._replace(version=None) for row in prevailing}) > 1):
            why = "stands twice with different details"
            if in_window:
                result.holds.append(f"Trade {trade_id} {why}. Deliver the right row on its own, or exclude the trade.")
        elif trade.otc:
            why = "OTC-cleared"
        elif trade.quantity_mw is not None and trade.quantity_mw < minimum_mw:
            why = f"{fixed_text(trade.quantity_mw, 0)} MW is under the minimum"
        elif trade.price_eur_mwh is None or trade.quantity_mw is None:
            why = "has no price or no quantity"
            if in_window:
                result.holds.append(f"Trade {trade_id} {why}. Deliver it whole, or exclude it.")
        else:
            qualifying.append(
                QualifyingTrade(trade.time_ns, trade_id, trade.price_eur_mwh, trade.quantity_mw, trade.foreign)
            )
            if in_window and trade_id in omitted:
                result.holds.append(omitted[trade_id].hold(f"trade {trade_id}"))
            elif in_window and (twin := elsewhere.get(trade._replace(contract=""))) and twin[0] > delivery:
                result.holds.append(
                    f"Delivery {twin[0]} has trade {trade_id} again, but for {twin[1]}. "
                    "Exclude it here if it has moved, or approve the value made with it."
                )
        if why or not in_window:
            left_out.append((trade.time_ns, trade_id, trade.price_eur_mwh, why or "outside the window"))
        result.deliveries.add(delivery)
    for time_ns, trade_id, price, why in sorted(left_out):
        at_price = "" if price is None else f" at {fixed_text(price)}"
        result.leave_out(f"trade {trade_id}, {clock_text(time_ns)}{at_price}", why)
    for trade_id in sorted(cancellations.keys() - rivals.keys() - far.keys()):
        if any(row.contract for _, row in cancellations[trade_id]):
            result.leave_out(f"trade {trade_id}", "cancelled; no active row of this day has that id")
    result.far_rows["trades"] = len(far)
    return sorted(qualifying)


def _rows_by_trade(
    data: MarketData, day: date, contract: str
) -> tuple[dict[str, list[tuple[int, Trade]]], dict[str, int]]:
    """Each trade's rows, and the last delivery that has it far from the window."""
    rivals: dict[str, list[tuple[int, Trade]]] = defaultdict(list)
    far: dict[str, int] = {}
    for delivery, piece in data.slices("trades", day):
        far.update(dict.fromkeys(piece.far_trade_ids.get(contract, ()), delivery))
        for row in piece.rows:
            if row.contract == contract and not row.cancelled:
                rivals[row.trade_id].append((delivery, row))
    return rivals, far


def _omitted(data: MarketData, day: date, contract: str) -> dict[str, Omission]:
    def export(delivery: int, piece: Slice) -> Export[str]:
        rows: dict[str, tuple[int, object]] = dict.fromkeys(piece.far_trade_ids.get(contract, ()), (0, None))
        rows |= {row.trade_id: (row.time_ns, row) for row in piece.rows if row.contract == contract}
        return Export(delivery, rows, 0, piece.last_stamp_ns)

    return omissions(starmap(export, data.successive_slices("trades", day)))


def _under_other_contracts(data: MarketData, day: date, contract: str) -> dict[Trade, tuple[int, str]]:
    """By all but its contract, a row's last delivery and contract. An id alone says nothing: contracts may share it."""
    return {
        row._replace(contract=""): (delivery, row.contract)
        for delivery, piece in data.successive_slices("trades", day)
        for row in piece.rows
        if row.contract != contract
    }


def _cancellations(data: MarketData, day: date, contract: str) -> dict[str, list[tuple[int, Trade]]]:
    """However late it comes, a cancellation is filed no later than its contract's first gas day."""
    found: dict[str, list[tuple[int, Trade]]] = defaultdict(list)
    for filed in each_day(day, max(delivery_start(contract), day + UNNAMED_CANCELLATION_DAYS)):
        for delivery, piece in data.slices("trades", filed):
            for row in piece.rows:
                if row.cancelled and row.contract in (contract, ""):
                    found[row.trade_id].append((delivery, row))
    return found


def _cancels(cancellation: Trade, trade: Trade) -> bool:
    return cancellation.version is None or trade.version is None or cancellation.version >= trade.version
