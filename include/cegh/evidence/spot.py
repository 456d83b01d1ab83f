"""One spot contract on its last exchange day: its trades and book, and whether they are complete."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

from cegh.evidence.book import Book
from cegh.evidence.book.orders import Orders
from cegh.evidence.book.quotes import TopOfBook
from cegh.evidence.complete import Completeness, Coverage, Extent, Grade, extent_of, reaches_past
from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.evidence.trades.qualifying import Trades
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Effect, note, whole_day
from cegh.market.clock import DAY, Span
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed
from cegh.market.tables import Trade


class Criteria(NamedTuple):
    """What the specification asks of trades and orders."""

    window: Span
    near: Span
    """This is the window, with the margin in which the market price is looked for."""
    why_not: Callable[[Trade], str]
    minimum_order_mw: Fixed

    def is_in_window(self, instant_ns: int) -> bool:
        return self.window[0] <= instant_ns < self.window[1]


class SpotEvidence:
    def __init__(self, data: MarketData, day: date, contract: str, criteria: Criteria, findings: Findings) -> None:
        self._data, self._day, self._contract, self._findings = data, day, contract, findings
        self.criteria = criteria
        trades = Trades(data, day, contract, criteria.window, criteria.near, criteria.why_not)
        self.near_trades = trades.qualifying(findings)
        self.trades = [trade for trade in self.near_trades if criteria.is_in_window(trade.time_ns)]
        self._trade_extents = _extents_of_trades(data, day, contract)
        self.book, self._book_coverage = self._better_book()
        findings.deliveries.update(self.book.deliveries)

    def require_complete(self, seen_at: datetime | None, waits_until: datetime, *, book_is_needed: bool) -> None:
        """Loose files are all there is. Otherwise each table's grade takes effect, by the time and any excuse."""
        if self._data.loose_files:
            return
        judged = [self._trades_completeness()]
        if book_is_needed:
            judged.append(self._book_coverage.completeness())
        for grade, why in judged:
            if grade == Grade.COMPLETE:
                self._findings.completeness.append(why)
                continue
            effect, facts = self._effect_of(grade, seen_at, waits_until)
            self._findings.add(replace(why, effect=effect, facts={**why.facts, **facts}))
            if effect != Effect.WAIT:
                self._findings.completeness.append(note(Code.TAKEN_AS_COMPLETE, why.rows))

    def _effect_of(
        self, grade: Grade, seen_at: datetime | None, waits_until: datetime
    ) -> tuple[Effect, dict[str, str]]:
        excuse = self._data.decided(Action.EXCUSE, self._day, self._contract).get("")
        if excuse and grade != Grade.WARN:
            return Effect.WARN, {"excused": self._findings.follow(excuse)}
        is_overdue = seen_at is not None and seen_at >= waits_until
        if grade == Grade.WARN or (grade == Grade.WAIT_THEN_WARN and is_overdue):
            return Effect.WARN, {}
        if grade == Grade.HOLD or (grade == Grade.WAIT_THEN_HOLD and is_overdue):
            return Effect.HOLD, {}
        if grade == Grade.WAIT:
            return Effect.WAIT, {}
        return Effect.WAIT, {"warned_at" if grade == Grade.WAIT_THEN_WARN else "held_at": f"{waits_until:%H:%M}"}

    def _better_book(self) -> tuple[Book, Coverage]:
        """Orders show what stands behind a small best order, so they come first unless they are less complete."""
        data, day, criteria = self._data, self._day, self.criteria
        quotes, orders = TopOfBook(data, day, self._contract), Orders(data, day, self._contract)
        has_quotes = any(extent.has_contract for extent in quotes.extents)
        of_quotes = self._coverage("quotes", quotes.extents + ([] if has_quotes or orders else orders.extents))
        of_orders = self._coverage("orders", orders.extents)
        if orders and (not has_quotes or self._rank(of_orders) <= self._rank(of_quotes)):
            return orders.book(criteria.window, criteria.near, criteria.minimum_order_mw, self._findings), of_orders
        return quotes.book(criteria.window, self._findings), of_quotes

    def _rank(self, coverage: Coverage) -> tuple[Grade, int]:
        """The lower is the better: by its grade, and then by how far into the window it reaches."""
        grade = Grade.COMPLETE if self._data.loose_files else coverage.completeness().grade
        return grade, -min(self.criteria.window[1], self._data.last_stamp_ns(coverage.table, self._day))

    def _coverage(self, table: str, extents: list[Extent]) -> Coverage:
        window, near = self.criteria.window, self.criteria.near
        other_table = self._book_coverage.extents if table == "trades" else self._trade_extents
        what = whole_day(table, self._contract, self._day)
        return Coverage(self._data, table, what, window, near, extents, reaches_past(other_table, window[1]))

    def _trades_completeness(self) -> Completeness:
        """The exchange's own count of the trades outranks what the deliveries show."""
        data, coverage = self._data, self._coverage("trades", self._trade_extents)
        judged, what = coverage.completeness(), coverage.what
        totals = [
            (row.number_of_trades, delivery)
            for delivery, piece in data.slices("totals", self._day)
            for row in piece.rows
            if row.contract == self._contract
        ]
        if not totals or judged.grade == Grade.WAIT:
            return judged
        (counted, delivery), found = totals[-1], self._trade_count()
        if found < counted:
            fewer = note(Code.FEWER_THAN_COUNTED, [what], data.named(delivery), counted=counted, found=found)
            return Completeness(Grade.WAIT_THEN_HOLD, fewer)
        if not counted and not found and data.provenance[delivery].time_ns >= coverage.window[1]:
            return Completeness(Grade.COMPLETE, note(Code.COUNTED_NONE, [what], data.named(delivery)))
        return judged

    def _trade_count(self) -> int:
        """The exchange's trading day may run past midnight, and may count cancelled trades."""
        ids: set[str] = set()
        for day in (self._day, self._day + DAY):
            for _, piece in self._data.slices("trades", day):
                ids.update(row.trade_id for row in piece.rows if row.contract == self._contract)
                ids.update(piece.far_trade_ids.get(self._contract, ()))
        return len(ids)


def _extents_of_trades(data: MarketData, day: date, contract: str) -> list[Extent]:
    deliveries, extents = DeliveriesOfDay(data, "trades", contract, day), []
    for delivery, piece in deliveries.standing.items():
        has_near_trades = any(row.contract == contract and not row.cancelled for row in piece.rows)
        is_active = has_near_trades or contract in piece.far_trade_ids
        if piece.covers_day:
            extents.append(extent_of(data, deliveries, delivery, has_contract=is_active))
    return extents
