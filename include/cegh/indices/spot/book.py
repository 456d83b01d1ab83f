"""When the order book is valid, and its time-weighted best bid and best ask."""

import heapq
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from cegh.market.clock import Span, clock_text
from cegh.market.numbers import ONE, Fixed, fixed_text
from cegh.market.tables import Order, Quote

SIZE_UNKNOWN = "a size is missing"
_ONE_SIDED = "no bid or ask"
_NEVER = 2**63
_START = attrgetter("start_ns")


class Stretch(NamedTuple):
    """A time in which the book stood still. `fault` says why it is not valid, and is empty if it is."""

    start_ns: int
    end_ns: int
    bid_eur_mwh: Fixed | None
    ask_eur_mwh: Fixed | None
    fault: str

    @property
    def prices(self) -> tuple[Fixed, Fixed]:
        """Gives the bid and ask of a valid stretch."""
        assert self.bid_eur_mwh is not None and self.ask_eur_mwh is not None
        return self.bid_eur_mwh, self.ask_eur_mwh

    def shown(self) -> dict[str, str]:
        return {
            "from": clock_text(self.start_ns),
            "seconds": fixed_text(self.end_ns - self.start_ns, 0),
            "bid_eur_mwh": "" if self.bid_eur_mwh is None else fixed_text(self.bid_eur_mwh),
            "ask_eur_mwh": "" if self.ask_eur_mwh is None else fixed_text(self.ask_eur_mwh),
        }


class _Side:
    """The buy or the sell orders, in a heap whose top is the best."""

    def __init__(self, *, highest_is_best: bool) -> None:
        self._sign = -1 if highest_is_best else 1
        self._heap: list[tuple[Fixed, Fixed, int]] = []

    def add(self, order: Order) -> None:
        heapq.heappush(self._heap, (self._sign * order.price_eur_mwh, order.quantity_mw, order.valid_to_ns or _NEVER))

    def best_at(self, instant_ns: int) -> tuple[Fixed | None, Fixed | None]:
        """Gives the best price and its quantity. An order that has ended leaves only once it comes to the top."""
        while self._heap:
            signed_price, quantity_mw, valid_to_ns = self._heap[0]
            if valid_to_ns > instant_ns:
                return self._sign * signed_price, quantity_mw
            heapq.heappop(self._heap)
        return None, None


def best_bid_and_ask(orders: list[Order], start_ns: int) -> Iterator[Quote]:
    """Gives the top of the book at each instant at which an order begins or ends."""
    entering: dict[int, list[Order]] = defaultdict(list)
    for order in orders:
        entering[max(order.valid_from_ns, start_ns)].append(order)
    ends_ns = {order.valid_to_ns for order in orders if order.valid_to_ns}
    bids, asks = _Side(highest_is_best=True), _Side(highest_is_best=False)
    for instant_ns in sorted(entering.keys() | ends_ns):
        for order in entering.get(instant_ns, ()):
            side = bids if order.buy else asks
            side.add(order)
        yield Quote(instant_ns, "", *bids.best_at(instant_ns), *asks.best_at(instant_ns))


def stretches_of(changes: Iterable[Quote], span: Span, minimum_mw: Fixed, maximum_spread: Fixed) -> list[Stretch]:
    since_ns, end_ns = span
    stretches = []
    standing: tuple[Fixed | None, Fixed | None, str] = None, None, _ONE_SIDED
    for quote in changes:
        if quote.time_ns >= end_ns:
            break
        state = quote.bid_eur_mwh, quote.ask_eur_mwh, _fault_of(quote, minimum_mw, maximum_spread)
        if state != standing and quote.time_ns > since_ns:
            stretches.append(Stretch(since_ns, quote.time_ns, *standing))
            since_ns = quote.time_ns
        standing = state
    stretches.append(Stretch(since_ns, end_ns, *standing))
    return stretches


def _fault_of(quote: Quote, minimum_mw: Fixed, maximum_spread: Fixed) -> str:
    """Section 3 asks for a minimum quantity per order, and a maximum spread."""
    if quote.bid_eur_mwh is None or quote.ask_eur_mwh is None:
        return _ONE_SIDED
    if quote.bid_mw is None or quote.ask_mw is None:
        return SIZE_UNKNOWN
    if quote.bid_mw < minimum_mw or quote.ask_mw < minimum_mw:
        return "best order under the minimum quantity"
    if quote.ask_eur_mwh < quote.bid_eur_mwh:
        return "crossed"
    if quote.ask_eur_mwh - quote.bid_eur_mwh > maximum_spread:
        return "spread over the maximum"
    return ""


def within(stretches: list[Stretch], span: Span) -> list[Stretch]:
    first, end = bisect_right(stretches, span[0], key=_START) - 1, bisect_left(stretches, span[1], key=_START)
    inside = stretches[first:end]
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


def shown_order(order: Order) -> dict[str, str]:
    return {
        "order_id": order.order_id,
        "side": "buy" if order.buy else "sell",
        "price_eur_mwh": fixed_text(order.price_eur_mwh),
        "quantity_mw": fixed_text(order.quantity_mw, 0),
        "from": clock_text(order.valid_from_ns),
        "to": clock_text(order.valid_to_ns) if order.valid_to_ns else "",
    }
