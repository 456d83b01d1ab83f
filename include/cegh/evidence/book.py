"""The best bid and best ask over time, from top-of-book or order-level data."""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import islice
from operator import attrgetter

from cegh.evidence.complete import Extent, was_saved_after
from cegh.evidence.current import END_OF_DAY, Claim, Current, Ledger, changed_since, is_later
from cegh.evidence.findings import Findings
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import DAY, GAS_DAY_START, Span, clock_text, each_day, to_ns, vienna
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import ORDER_LIFE_DAYS, Order, Quote

_TIME = attrgetter("time_ns")
_OrderKey = tuple[str, int]
"""An order that is changed keeps its id, and is valid from a new instant."""


@dataclass
class Book:
    """One contract's changes of best bid and ask, in order of time."""

    kind: str
    changes: list[Quote]
    deliveries: set[int]
    foreign: set[str]
    contested: dict[int, Quote] = field(default_factory=dict)
    """Where one delivery has different states at one instant: the first, which was not taken."""
    holds: list[Finding] = field(default_factory=list)
    """These matter only if the book is looked at."""
    orders: list[Order] = field(default_factory=list)

    def shown_orders(self, window: Span) -> list[dict[str, str]]:
        return [
            {
                "order_id": order.order_id,
                "side": "buy" if order.buy else "sell",
                "price_eur_mwh": fixed_text(order.price_eur_mwh),
                "quantity_mw": fixed_text(order.quantity_mw, 0),
                "from": clock_text(order.valid_from_ns),
                "to": clock_text(order.valid_to_ns) if order.valid_to_ns else "",
            }
            for order in self.orders
            if _is_in_book(order, window, 0)
        ]

    def read_the_other_way(self) -> list[Quote]:
        return [self.contested.get(quote.time_ns, quote) for quote in self.changes]


class TopOfBook:
    def __init__(self, data: MarketData, day: date, contract: str) -> None:
        self._data, self._day, self._contract = data, day, contract
        self._rows: dict[int, list[Quote]] = {}
        self._far_rows = 0
        self.extents: list[Extent] = []
        for delivery, piece in data.slices("quotes", day):
            rows = self._rows[delivery] = [row for row in piece.rows if row.contract == contract]
            self._far_rows = max(self._far_rows, piece.far_quotes.get(contract, 0))
            if piece.covers_day:
                first_ns = min(map(_TIME, rows), default=piece.kept[1] if piece.kept else 0)
                has_contract = bool(rows) or contract in piece.far_quotes
                self.extents.append(
                    Extent(
                        delivery,
                        has_contract,
                        piece.says_none,
                        first_ns,
                        piece.last_stamp_ns,
                        saved_ns=piece.own_time_ns(contract),
                    )
                )

    def book(self, window: Span, findings: Findings) -> Book:
        findings.far_rows["book changes"] = self._far_rows
        deliveries = {delivery for delivery, rows in self._rows.items() if rows}
        if len(self._rows) == 1 and not (self._data.withdrawn or self._data.successors(*self._rows)):
            (rows,) = self._rows.values()
            last = dict(zip(map(_TIME, rows), rows, strict=True))
            first = last if len(last) == len(rows) else {row.time_ns: row for row in reversed(rows)}
            holds: list[Finding] = []
        else:
            last, first, holds = self._merged(window, findings)
        changes = sorted(last.values(), key=_TIME)
        contested = {} if first is last else {at: row for at, row in first.items() if row != last[at]}
        return Book("top-of-book", changes, deliveries, {quote.foreign for quote in changes}, contested, holds)

    def _merged(self, window: Span, findings: Findings) -> tuple[dict[int, Quote], dict[int, Quote], list[Finding]]:
        ledger = Ledger[int, Quote](self._data, "quotes", self._contract)
        first: dict[tuple[int, int], Quote] = {}
        known: set[Quote] = set()
        for delivery, piece in self._data.slices("quotes", self._day):
            ledger.see(delivery, piece)
            states: dict[int, list[Quote]] = defaultdict(list)
            for row in self._rows[delivery]:
                states[row.time_ns].append(row)
            for at, rows in states.items():
                # The states of one instant, repeated in another order, are no correction.
                before = ledger.claims[at][-1] if at in ledger.claims else None
                is_repeat = before is not None and before.row in rows and known.issuperset(rows)
                first[delivery, at] = first[before.delivery, at] if before and is_repeat else rows[0]
                ledger.add(at, (self._day, at), Claim(delivery, before.row if before and is_repeat else rows[-1]))
            known.update(self._rows[delivery])
            if states and delivery in ledger.stretches:
                # Before the state in which the window finds the book, a slice keeps no rows.
                start, end = ledger.stretches[delivery]
                ledger.stretches[delivery] = max(start, (self._day, min(states))), end
        currents = {at: ledger.current(at) for at in sorted(ledger.claims)}
        for at, claims in ledger.claims.items():
            findings.former_book_prices |= _prices(claim.row for claim in claims if claim.row not in currents[at].rows)
        opening = max((at for at in currents if at <= window[0]), default=0)
        whole = {
            delivery: rows
            for delivery, piece in self._data.slices("quotes", self._day)
            if (rows := sorted(self._rows[delivery], key=_TIME))
            if rows[0].time_ns <= window[0] and window[1] <= piece.last_stamp_ns
        }
        doubts = (
            self._doubt(ledger, at, current) or self._contradicted(ledger.claims[at], current, whole)
            for at, current in currents.items()
            if opening <= at < window[1]
        )
        holds = list(islice(filter(None, doubts), 1))
        findings.add(*ledger.warnings)
        return (
            {at: current.rows[-1] for at, current in currents.items()},
            {at: first[current.delivery, at] for at, current in currents.items()},
            holds,
        )

    def _contradicted(
        self, claims: list[Claim[Quote]], current: Current[Quote], whole: dict[int, list[Quote]]
    ) -> Finding | None:
        """Two books of one window must not be interleaved, even if they have no instant in common."""
        data, row = self._data, current.rows[0]
        having = {claim.delivery for claim in claims}
        for delivery, rows in whole.items() if not data.loose_files else ():
            # A few rows that come later may be a supplement, but not a whole book.
            if delivery in having or (is_later(data, current.delivery, delivery) and having.isdisjoint(whole)):
                continue
            # One that has only instants of the other is left to the rules for single rows.
            if any(delivery in self._within[own] for own in having):
                continue
            if (at := bisect_right(rows, row.time_ns, key=_TIME)) and rows[at - 1][2:] != row[2:]:
                return hold(Code.BOOKS_DISAGREE, [named_row(row, self._day)], data.named(current.source, delivery))
        return None

    @cached_property
    def _within(self) -> dict[int, set[int]]:
        """For each delivery, those that have no instant that it lacks."""
        instants = {delivery: set(map(_TIME, rows)) for delivery, rows in self._rows.items()}
        return {own: {other for other in instants if instants[other] <= instants[own]} for own in instants}

    def _doubt(self, ledger: Ledger[int, Quote], at: int, current: Current[Quote]) -> Finding | None:
        if len(current.rows) > 1:
            rows = [named_row(row, self._day) for row in current.rows]
            return hold(Code.CONTRADICTION, rows, self._data.named(*(claim.delivery for claim in ledger.claims[at])))
        return ledger.doubt(at, current)


class Orders:
    def __init__(self, data: MarketData, day: date, contract: str) -> None:
        self._data, self._day, self._contract = data, day, contract
        self._claims: dict[_OrderKey, list[Claim[Order]]] = defaultdict(list)
        self._reach: dict[int, int] = {}
        self._first: dict[int, int] = {}
        start, end = to_ns(vienna(day, GAS_DAY_START)), to_ns(vienna(day + DAY))
        self._saved_ns = {delivery: piece.own_time_ns(contract) for delivery, piece in data.slices("orders", day)}
        for filed in each_day(day - ORDER_LIFE_DAYS * DAY, day):
            for delivery, piece in data.slices("orders", filed):
                for row in piece.rows:
                    for at in (row.valid_from_ns, self._real_end(delivery, row)):
                        if at and start <= at < end:
                            self._reach[delivery] = max(at, self._reach.get(delivery, 0))
                    if row.contract == contract:
                        self._claims[row.order_id, row.valid_from_ns].append(Claim(delivery, row))
                        self._first[delivery] = min(row.valid_from_ns, self._first.get(delivery, END_OF_DAY))
        self.extents = [
            Extent(
                delivery,
                delivery in self._first,
                False,
                self._first.get(delivery, 0),
                reach,
                saved_ns=self._saved_ns.get(delivery, 0),
            )
            for delivery, reach in self._reach.items()
        ] + [
            Extent(delivery, False, True, 0, 0, saved_ns=piece.own_time_ns(contract))
            for delivery, piece in data.slices("orders", day)
            if piece.says_none
        ]

    def __bool__(self) -> bool:
        return bool(self._claims)

    def book(self, window: Span, near: Span, minimum_mw: Fixed, findings: Findings) -> Book:
        """Orders under the minimum quantity are dropped before the best is found."""
        ledger, exclusions = self._ledger(), self._data.decided(Action.EXCLUDE_ORDER, self._day, self._contract)
        book = Book("order-level", [], set(), set())
        standing = book.orders
        findings.far_rows["orders"] = 0
        keys = sorted(ledger.claims)
        for key, following in zip(keys, [*keys[1:], None], strict=True):
            current = ledger.current(key)
            # A row that says when the order ended knows more than one that has it still standing.
            given = min(current.rows, key=lambda row: (row.valid_to_ns is None, repr(row)))
            rivals = {row._replace(valid_to_ns=row.valid_to_ns or given.valid_to_ns) for row in current.rows}
            book.deliveries.add(current.delivery)
            former = (c.row for c in ledger.claims[key] if c.row not in current.rows or given.order_id in exclusions)
            findings.former_book_prices.update(row.price_eur_mwh for row in former)
            order, change = given, following if following and following[0] == given.order_id else None
            if change:
                order = order._replace(valid_to_ns=min(order.valid_to_ns or change[1], change[1]))
            may_count = any(_is_in_book(claim.row, window, minimum_mw) for claim in ledger.claims[key])
            if may_count and order.order_id not in exclusions and not book.holds:
                cut_by = ledger.current(change) if change and order != given else None
                book.holds += filter(None, [self._doubt(ledger, key, current, order, cut_by, window)])
            if order.valid_from_ns >= near[1] or (order.valid_to_ns or near[1]) <= near[0]:
                findings.far_rows["orders"] += 1
            elif order.order_id in exclusions:
                findings.leave_out(_described_order(order), f"excluded {findings.follow(exclusions[order.order_id])}")
                mended = changed_since(self._data, exclusions[order.order_id], ledger.claims[key], current, self._day)
                book.holds += filter(None, [mended])
            elif len(rivals) > 1:
                rows = [named_row(row, self._day) for row in current.rows]
                book.holds.append(hold(Code.CONTRADICTION, rows, self._data.named(current.delivery)))
            elif order.quantity_mw < minimum_mw:
                size = fixed_text(order.quantity_mw, 0)
                findings.leave_out(_described_order(order), f"{size} MW is under the minimum")
            else:
                standing.append(order)
        findings.add(*ledger.warnings)
        book.changes, book.foreign = list(_best_of(standing, near[0])), {order.foreign for order in standing}
        return book

    def _real_end(self, delivery: int, order: Order) -> int | None:
        """A planned expiry is no event."""
        has_ended = was_saved_after(self._data, delivery, order.valid_to_ns or 0, self._saved_ns.get(delivery, 0))
        return order.valid_to_ns if has_ended else None

    def _ledger(self) -> Ledger[_OrderKey, Order]:
        ledger = Ledger[_OrderKey, Order](self._data, "orders", self._contract)
        for filed in each_day(self._day - ORDER_LIFE_DAYS * DAY, self._day):
            for delivery, piece in self._data.slices("orders", filed):
                ledger.see(delivery, piece)
        for delivery, reach in self._reach.items():
            first, last = ledger.stretches.get(delivery, ((self._day, 0), (self._day, 0)))
            ledger.stretches[delivery] = first, last if last[0] > self._day else (self._day, reach)
        for key, claims in self._claims.items():
            for claim in sorted(claims, key=lambda claim: claim.delivery):
                ledger.add(key, (self._day, key[1]), self._with_its_end(claim, claims))
        return ledger

    def _with_its_end(self, claim: Claim[Order], claims: list[Claim[Order]]) -> Claim[Order]:
        """A snapshot that stops before the order ended does not disagree with one that saw the end."""
        if len(claims) == 1 or self._real_end(claim.delivery, claim.row):
            return claim
        for other in reversed(claims):
            end = self._real_end(other.delivery, other.row)
            if end and end > self._reach.get(claim.delivery, 0) and other.row == claim.row._replace(valid_to_ns=end):
                return claim._replace(row=other.row)
        return claim

    def _doubt(
        self,
        ledger: Ledger[_OrderKey, Order],
        key: _OrderKey,
        current: Current[Order],
        order: Order,
        cut_by: Current[Order] | None,
        window: Span,
    ) -> Finding | None:
        data, claims = self._data, ledger.claims[key]
        having = {claim.delivery for claim in claims}
        rival = next((claim.delivery for claim in claims if claim.row.buy != order.buy), None)
        if cut_by and cut_by.rows[0].valid_from_ns < window[1]:
            rival = rival or (
                cut_by.delivery if cut_by.rows[0].buy != order.buy or cut_by.delivery not in having else 0
            )
        is_in_play = current.rival or _is_in_book(order, window, 0)
        if is_in_play and (doubt := ledger.doubt(key, current)):
            return doubt
        if rival:
            return hold(Code.ID_NOT_UNIQUE, [named_row(order, self._day)], data.named(current.source, rival))
        last_seen = max(data.provenance[delivery].time_ns for delivery in having)
        if is_in_play and not data.loose_files and last_seen < min(order.valid_to_ns or window[1], window[1]):
            return hold(Code.ORDER_END_UNKNOWN, [named_row(order, self._day)], data.named(current.source))
        return None


def withdrawn_prices(data: MarketData, day: date, contract: str) -> set[Fixed]:
    first_days = {"quotes": day, "orders": day - ORDER_LIFE_DAYS * DAY}
    pieces = (p for own in data.withdrawn.values() for p in own if first_days.get(p.kind, date.max) <= p.day <= day)
    return _prices(row for piece in pieces for row in piece.rows if row.contract == contract)


def _prices(rows: Iterable[Quote | Order]) -> set[Fixed]:
    sides = ((row.bid_eur_mwh, row.ask_eur_mwh) if isinstance(row, Quote) else (row.price_eur_mwh,) for row in rows)
    return {price for own in sides for price in own if price is not None}


def _is_in_book(order: Order, window: Span, minimum_mw: Fixed) -> bool:
    stands = order.valid_from_ns < window[1] and (order.valid_to_ns or window[1]) > window[0]
    return stands and order.quantity_mw >= minimum_mw


def _best_of(orders: list[Order], start_ns: int) -> Iterator[Quote]:
    """An order that has ended leaves its heap only once it comes to the top."""
    entering: dict[int, list[Order]] = defaultdict(list)
    for order in orders:
        entering[max(order.valid_from_ns, start_ns)].append(order)
    bids: list[tuple[Fixed, Fixed, int]] = []
    asks: list[tuple[Fixed, Fixed, int]] = []
    for at in sorted({*entering, *(order.valid_to_ns for order in orders if order.valid_to_ns)}):
        for order in entering.get(at, ()):
            sign, side = (-1, bids) if order.buy else (1, asks)
            heapq.heappush(side, (sign * order.price_eur_mwh, order.quantity_mw, order.valid_to_ns or END_OF_DAY))
        for side in (bids, asks):
            while side and side[0][2] <= at:
                heapq.heappop(side)
        bid = (-bids[0][0], bids[0][1]) if bids else (None, None)
        yield Quote(at, "", *bid, *(asks[0][:2] if asks else (None, None)))


def _described_order(order: Order) -> str:
    until = f" to {clock_text(order.valid_to_ns)}" if order.valid_to_ns else ""
    side = "buy" if order.buy else "sell"
    since = clock_text(order.valid_from_ns)
    return f"order {order.order_id}, {side} at {fixed_text(order.price_eur_mwh)} from {since}{until}"
