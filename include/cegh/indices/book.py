"""The best bid and best ask over time, from top-of-book or order-level data."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from cegh.indices.omissions import Export, omissions
from cegh.indices.result import Result
from cegh.market.clock import DAY, Span, clock_text, each_day
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import ONE, Fixed, fixed_text
from cegh.market.tables import ORDER_LIFE_DAYS, Order, Quote

SIZE_UNKNOWN = "a size is missing"
_ONE_SIDED = "no bid or ask"


class Stretch(NamedTuple):
    """A time in which the book stood still. `fault` says why it is not valid, and is empty if it is."""

    start_ns: int
    end_ns: int
    bid_eur_mwh: Fixed | None
    ask_eur_mwh: Fixed | None
    fault: str

    @property
    def prices(self) -> tuple[Fixed, Fixed]:
        """The bid and ask of a valid stretch."""
        assert self.bid_eur_mwh is not None and self.ask_eur_mwh is not None
        return self.bid_eur_mwh, self.ask_eur_mwh

    def shown(self) -> dict[str, str]:
        return {
            "from": clock_text(self.start_ns),
            "seconds": fixed_text(self.end_ns - self.start_ns, 0),
            "bid_eur_mwh": "" if self.bid_eur_mwh is None else fixed_text(self.bid_eur_mwh),
            "ask_eur_mwh": "" if self.ask_eur_mwh is None else fixed_text(self.ask_eur_mwh),
        }


@dataclass
class Book:
    """One contract's changes of best bid and ask, in order of time."""

    kind: str
    changes: list[Quote]
    contested: dict[int, Quote] = field(default_factory=dict)
    """Where one delivery has different states at one instant: the first, which was not taken."""
    foreign: set[str] = field(default_factory=set)
    holds: list[str] = field(default_factory=list)
    """These matter only if the book is looked at."""

    def stretches(self, span: Span, minimum_mw: Fixed, maximum_spread: Fixed) -> list[Stretch]:
        since, end = span
        stretches = []
        state: tuple[Fixed | None, Fixed | None, str] = (None, None, _ONE_SIDED)
        for at, _, bid, bid_mw, ask, ask_mw, _ in self.changes:
            if at >= end:
                break
            if bid is None or ask is None:
                fault = _ONE_SIDED
            elif bid_mw is None or ask_mw is None:
                fault = SIZE_UNKNOWN
            elif bid_mw < minimum_mw or ask_mw < minimum_mw:
                fault = "best order under the minimum quantity"
            else:
                fault = "crossed" if ask < bid else "spread over the maximum" if ask - bid > maximum_spread else ""
            if (bid, ask, fault) != state:
                if at > since:
                    stretches.append(Stretch(since, at, *state))
                    since = at
                state = bid, ask, fault
        return [*stretches, Stretch(since, end, *state)]

    def read_the_other_way(self) -> "Book":
        return Book(self.kind, [self.contested.get(quote.time_ns, quote) for quote in self.changes])


def within(stretches: list[Stretch], span: Span) -> list[Stretch]:
    inside = [one for one in stretches if one.end_ns > span[0] and one.start_ns < span[1]]
    inside[0] = inside[0]._replace(start_ns=span[0])
    inside[-1] = inside[-1]._replace(end_ns=span[1])
    return inside


def valid_ns(stretches: list[Stretch]) -> int:
    return sum(stretch.end_ns - stretch.start_ns for stretch in stretches if not stretch.fault)


def time_weighted_bid_and_ask(stretches: list[Stretch]) -> tuple[Fraction, Fraction]:
    valid = [(stretch.end_ns - stretch.start_ns, *stretch.prices) for stretch in stretches if not stretch.fault]
    weight = valid_ns(stretches) * ONE
    return (
        Fraction(sum(ns * bid for ns, bid, _ in valid), weight),
        Fraction(sum(ns * ask for ns, _, ask in valid), weight),
    )


def read_book(
    data: MarketData, day: date, contract: str, window_end_ns: int, near: Span, minimum_mw: Fixed, result: Result
) -> Book:
    """Order-level data is preferred, because it shows what stands behind a small best order."""
    orders: dict[tuple[str, int], list[tuple[int, Order]]] = defaultdict(list)
    for filed in each_day(day - ORDER_LIFE_DAYS * DAY, day):
        for delivery, piece in data.slices("orders", filed):
            for row in piece.rows:
                if row.contract == contract:
                    orders[row.order_id, row.valid_from_ns].append((delivery, row))
    # Unless the orders stop short of the window's end, while the top of the book goes further.
    reach = {kind: data.last_stamp_ns(kind, day) for kind in ("orders", "quotes")}
    if orders and reach["orders"] >= min(window_end_ns, reach["quotes"]):
        standing = list(_standing_orders(data, day, contract, orders, near, minimum_mw, result))
        book = Book("order-level", _best_of(standing, near), foreign={order.foreign for order in standing})
        lacking = _omitted_orders(data, day, orders, [one for one in standing if one.valid_from_ns < window_end_ns])
    else:
        book = _top_of_book(data, day, contract, result)
        lacking = _omitted_quotes(data, day, contract, window_end_ns)
    book.holds += islice(lacking, 1)
    return book


def _omitted_quotes(data: MarketData, day: date, contract: str, window_end_ns: int) -> Iterator[str]:
    exports = []
    for delivery, piece in data.successive_slices("quotes", day):
        # Several rows of one instant may come in any order.
        rows = {row.time_ns: (row.time_ns, None) for row in piece.rows if row.contract == contract}
        exports.append(Export(delivery, rows, min(rows, default=0), min(piece.last_stamp_ns, window_end_ns - 1)))
    for at, omission in sorted(omissions(exports).items()):
        yield omission.hold(f"the change of the book at {clock_text(at)}")


def _omitted_orders(
    data: MarketData, day: date, orders: dict[tuple[str, int], list[tuple[int, Order]]], standing: list[Order]
) -> Iterator[str]:
    if data.loose_files:
        return
    delivered: dict[int, dict[tuple[str, int], tuple[int, Order]]] = defaultdict(dict)
    for key, rows in orders.items():
        for delivery, row in rows:
            delivered[delivery][key] = row.valid_from_ns, row
    reach = {delivery: piece.last_stamp_ns for delivery, piece in data.slices("orders", day)}
    omitted = omissions(Export(one, delivered[one], 0, reach.get(one, 0)) for one in sorted(delivered))
    for order in standing:
        if omission := omitted.get((order.order_id, order.valid_from_ns)):
            yield omission.hold(f"order {order.order_id} of {clock_text(order.valid_from_ns)}")


def _top_of_book(data: MarketData, day: date, contract: str, result: Result) -> Book:
    delivered = [
        (delivery, [row for row in piece.rows if row.contract == contract], piece.far_quotes.get(contract, 0))
        for delivery, piece in data.slices("quotes", day)
    ]
    result.far_rows["book changes"] = max((far for _, _, far in delivered), default=0)
    last: dict[int, Quote] = {}
    first: dict[int, Quote] = {}
    for delivery, rows, _ in delivered:
        if last:
            rows = _news(rows, [row for earlier, own, _ in delivered if earlier < delivery for row in own], last)
        opening = {row.time_ns: row for row in reversed(rows)}
        first = opening | first if data.loose_files else first | opening
        last |= {row.time_ns: row for row in rows}
        result.deliveries.update([delivery] if rows else [])
    changes = [last[at] for at in sorted(last)]
    contested = {} if first == last else {at: row for at, row in first.items() if row != last[at]}
    return Book("top-of-book", changes, contested, {quote.foreign for quote in changes})


def _news(rows: list[Quote], earlier: list[Quote], taken: dict[int, Quote]) -> list[Quote]:
    """Rows that repeat an instant's states, perhaps in another order, are no correction."""
    known, repeated = set(earlier), set(rows)
    changed = {row.time_ns for row in rows if row not in known or taken[row.time_ns] not in repeated}
    return [row for row in rows if row.time_ns in changed]


def _standing_orders(
    data: MarketData,
    day: date,
    contract: str,
    orders: dict[tuple[str, int], list[tuple[int, Order]]],
    near: Span,
    minimum_mw: Fixed,
    result: Result,
) -> Iterator[Order]:
    exclusions = data.decided(Action.EXCLUDE_ORDER, day, contract)
    result.far_rows["orders"] = 0
    keys = sorted(orders)
    for key, following in zip(keys, [*keys[1:], None], strict=True):
        prevailing = data.prevailing(orders[key])
        # A row that says when the order ended knows more than one that has it still standing.
        order = min(prevailing, key=lambda row: (row.valid_to_ns is None, repr(row)))
        rivals = {row._replace(valid_to_ns=order.valid_to_ns) if row.valid_to_ns is None else row for row in prevailing}
        result.deliveries.add(prevailing[order])
        if following and following[0] == order.order_id:
            order = order._replace(valid_to_ns=min(order.valid_to_ns or following[1], following[1]))
        what = f"order {order.order_id}, {'buy' if order.buy else 'sell'} at {fixed_text(order.price_eur_mwh)}"
        if order.valid_from_ns >= near[1] or (order.valid_to_ns or near[1]) <= near[0]:
            result.far_rows["orders"] += 1
        elif order.order_id in exclusions:
            result.leave_out(what, f"excluded {result.follow(exclusions[order.order_id])}")
        elif len(rivals) > 1:
            result.holds.append(
                f"Order {order.order_id} stands twice with different details. "
                "Deliver the right row on its own, or exclude the order."
            )
        elif order.quantity_mw < minimum_mw:
            result.leave_out(what, f"{fixed_text(order.quantity_mw, 0)} MW is under the minimum")
        else:
            yield order


def _best_of(orders: list[Order], near: Span) -> list[Quote]:
    entering: dict[int, list[Order]] = defaultdict(list)
    for order in orders:
        entering[max(order.valid_from_ns, near[0])].append(order)
    standing: list[Order] = []
    changes = []
    for at in sorted({*entering, *(order.valid_to_ns for order in orders if order.valid_to_ns)}):
        standing = [o for o in standing + entering[at] if o.valid_to_ns is None or o.valid_to_ns > at]
        bid = max(((o.price_eur_mwh, o.quantity_mw) for o in standing if o.buy), default=(None, None))
        ask = min(((o.price_eur_mwh, o.quantity_mw) for o in standing if not o.buy), default=(None, None))
        changes.append(Quote(at, "", *bid, *ask))
    return changes
