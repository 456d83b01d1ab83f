"""A book from order-level data. Orders under the minimum quantity are dropped before the best is found."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from cegh.evidence.book import Book
from cegh.evidence.complete import Extent, extent_of
from cegh.evidence.current.decided import mended_since
from cegh.evidence.current.deliveries import END_OF_DAY
from cegh.evidence.current.ledger import Claim, Current, Ledger, Position
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import DAY, GAS_DAY_START, Span, clock_text, each_day, to_ns, vienna
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import ORDER_LIFE_DAYS, Order


class _Key(NamedTuple):
    """An order that is changed keeps its id, and is valid from a new instant."""

    order_id: str
    valid_from_ns: int


class Orders:
    def __init__(self, data: MarketData, day: date, contract: str) -> None:
        self._data, self._day, self._contract = data, day, contract
        self._ledger = Ledger[_Key, Order](data, "orders", contract)
        self._deliveries = self._ledger.on(day)
        self._exclusions = data.decided(Action.EXCLUDE_ORDER, day, contract)
        self._reach_ns: dict[int, int] = defaultdict(int)
        """This has each delivery's last event of the day."""
        self._first_ns: dict[int, int] = {}
        self._read_the_orders()
        self.extents = self._extents()

    def __bool__(self) -> bool:
        return bool(self._ledger.claims)

    def book(self, window: Span, near: Span, minimum_mw: Fixed, findings: Findings) -> Book:
        ledger, book = self._ledger, Book("order-level")
        currents = {key: _with_its_end(current) for key, current in ledger.currents().items()}
        changes = _changes(currents)
        could_count = [key for key in sorted(ledger.claims) if self._could_count(key, window, minimum_mw)]
        book.findings += self._first_hold(could_count, currents, changes, window)

        findings.far_rows["orders"] = 0
        for key, current in sorted(currents.items()):
            book.deliveries.add(current.delivery)
            order = _until_changed(current, changes.get(key))
            if not order.stands_in(near):
                findings.far_rows["orders"] += 1
            elif self._counts(key, current, order, minimum_mw, book, findings):
                book.orders.append(order)

        dropped = ledger.claims.keys() - currents.keys()
        book.findings += ledger.about_dropped(dropped, [key for key in could_count if key in dropped])
        findings.add(*ledger.warnings)
        return book

    def _first_hold(
        self, keys: list[_Key], currents: dict[_Key, Current[Order]], changes: dict[_Key, _Key], window: Span
    ) -> list[Finding]:
        """One hold is enough to stop the value, and a book may have thousands."""
        for key in keys:
            if key in currents:
                found = self._hold_for(key, currents[key], changes.get(key), window)
                if found:
                    return [found]
        return []

    def _read_the_orders(self) -> None:
        start_ns, end_ns = to_ns(vienna(self._day, GAS_DAY_START)), to_ns(vienna(self._day + DAY))
        for filed in each_day(self._day - ORDER_LIFE_DAYS * DAY, self._day):
            for delivery, piece in self._data.slices("orders", filed):
                for row in piece.rows:
                    for event_ns in (row.valid_from_ns, self._real_end(delivery, row) or 0):
                        if start_ns <= event_ns < end_ns:
                            self._reach_ns[delivery] = max(event_ns, self._reach_ns[delivery])
                    if row.contract == self._contract:
                        key = _Key(row.order_id, row.valid_from_ns)
                        self._ledger.add(key, Position(filed, row.valid_from_ns), Claim(delivery, row))
                        self._first_ns[delivery] = min(row.valid_from_ns, self._first_ns.get(delivery, END_OF_DAY))

    def _extents(self) -> list[Extent]:
        extents = []
        empty = [n for n, piece in self._deliveries.pieces.items() if piece.says_none or self._is_of_a_feed(n)]
        for delivery in sorted({*self._reach_ns, *empty} - self._deliveries.superseded.keys()):
            extent = extent_of(self._data, self._deliveries, delivery, has_contract=delivery in self._first_ns)
            first_ns, reach_ns = self._first_ns.get(delivery, 0), self._reach_ns.get(delivery, 0)
            extents.append(extent._replace(first_ns=first_ns, reach_ns=reach_ns))
        return extents

    def _is_of_a_feed(self, delivery: int) -> bool:
        return bool(self._data.provenance[delivery].feed) and self._deliveries.pieces[delivery].covers_day

    def _real_end(self, delivery: int, order: Order) -> int | None:
        """A planned expiry is no event."""
        has_ended = self._data.loose_files or (order.valid_to_ns or 0) <= self._deliveries.saved_ns(delivery)
        return order.valid_to_ns if has_ended else None

    def _could_count(self, key: _Key, window: Span, minimum_mw: Fixed) -> bool:
        rows = [claim.row for claim in self._ledger.claims[key]]
        is_in_the_book = any(row.stands_in(window) and row.quantity_mw >= minimum_mw for row in rows)
        return is_in_the_book and key.order_id not in self._exclusions

    def _counts(
        self, key: _Key, current: Current[Order], order: Order, minimum_mw: Fixed, book: Book, findings: Findings
    ) -> bool:
        """Says whether the order counts. If it does not, the derivation gets the reason."""
        exclusion = self._exclusions.get(key.order_id)
        if exclusion:
            findings.leave_out(_described_order(order), f"excluded {findings.follow(exclusion)}")
            mended = mended_since(self._data, exclusion, self._ledger.claims[key], current.rows[0], self._day)
            book.findings += [mended] if mended else []
        elif order.quantity_mw < minimum_mw:
            findings.leave_out(_described_order(order), f"{fixed_text(order.quantity_mw, 0)} MW is under the minimum")
        else:
            return True
        return False

    def _hold_for(self, key: _Key, current: Current[Order], change: _Key | None, window: Span) -> Finding | None:
        data, order = self._data, _until_changed(current, change)
        is_in_play = current.rival or len(current.rows) > 1 or order.stands_in(window)
        found = self._ledger.hold_for(key, current) if is_in_play else None
        if found:
            return found
        rows, is_cut_short = [named_row(order, self._day)], order != current.rows[0]
        namesake = self._delivery_with_a_namesake(key, order, change if is_cut_short else None, window)
        if namesake:
            return hold(Code.ID_NOT_UNIQUE, rows, data.named(current.source, namesake))
        if is_in_play and self._was_last_seen_before(key, min(order.valid_to_ns or window[1], window[1])):
            return hold(Code.ORDER_END_UNKNOWN, rows, data.named(current.source), undeclared=True)
        return None

    def _was_last_seen_before(self, key: _Key, instant_ns: int) -> bool:
        """A feed that is complete would have told of the order's end."""
        having = [self._data.provenance[claim.delivery] for claim in self._ledger.claims[key]]
        return not self._data.loose_files and all(not seen.feed and seen.time_ns < instant_ns for seen in having)

    def _delivery_with_a_namesake(self, key: _Key, order: Order, change: _Key | None, window: Span) -> int | None:
        """The id is on the other side of the book, or ends the order from a delivery that does not know of it."""
        claims, provenance = self._ledger.claims[key], self._data.provenance
        for claim in claims:
            if claim.row.buy != order.buy:
                return claim.delivery
        if change is None or change.valid_from_ns >= window[1]:
            return None
        changed = self._ledger.claims[change][-1]
        feed = provenance[changed.delivery].feed
        knows_it = any(c.delivery == changed.delivery or (feed and provenance[c.delivery].feed == feed) for c in claims)
        return None if knows_it and changed.row.buy == order.buy else changed.delivery


def _changes(keys: Iterable[_Key]) -> dict[_Key, _Key]:
    """Gives, for each version of an order that was changed, the version that follows it."""
    return {key: later for key, later in pairwise(sorted(keys)) if key.order_id == later.order_id}


def _with_its_end(current: Current[Order]) -> Current[Order]:
    """In one delivery, a row that says when the order ended knows more than one that has it still standing."""
    ended = {row._replace(valid_to_ns=None) for row in current.rows if row.valid_to_ns}
    return current._replace(rows=sorted((row for row in current.rows if row not in ended), key=repr))


def _until_changed(current: Current[Order], change: _Key | None) -> Order:
    order = current.rows[0]
    if change is None:
        return order
    return order._replace(valid_to_ns=min(order.valid_to_ns or END_OF_DAY, change.valid_from_ns))


def _described_order(order: Order) -> str:
    until = f" to {clock_text(order.valid_to_ns)}" if order.valid_to_ns else ""
    side = "buy" if order.buy else "sell"
    since = clock_text(order.valid_from_ns)
    return f"order {order.order_id}, {side} at {fixed_text(order.price_eur_mwh)} from {since}{until}"
