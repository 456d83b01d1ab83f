"""One spot contract on its last exchange day: its trades and book, put to the three rules."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from pydantic import Field

from cegh.evidence.book import Book
from cegh.evidence.book.orders import Orders
from cegh.evidence.book.quotes import TopOfBook
from cegh.evidence.complete import Completeness, Coverage, Extent, Grade, extent_of, reaches_past
from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.evidence.indications import CurrentIndication, current_indications
from cegh.evidence.ours.not_understood import foreign_row
from cegh.evidence.plausible import MINIMUM_PRICE, Limits, Parameters, Price, compared_with, distance
from cegh.evidence.trades.qualifying import QualifyingTrade, Trades
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Effect, Finding, NamedRow, finding, hold, note, warn, whole_day
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import DAY, Span, clock_text, vienna
from cegh.market.contracts import delivery_start
from cegh.market.data import MarketData, NamedDelivery
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import ONE, Fixed, fixed_text, round_half_away
from cegh.market.tables import Trade


class SpotParameters(Parameters):
    market_margin_minutes: int = Field(default=15, ge=0, le=120)
    market_warn_percent: Decimal = Field(default=Decimal(5), gt=0)
    market_hold_percent: Decimal = Field(default=Decimal(20), gt=0)
    wait_for_late_rows_until: time = time(20, 30)


class Criteria(NamedTuple):
    """What the specification asks of trades and orders."""

    window: Span
    near: Span
    """The window, with the margin in which the market price is looked for."""
    why_not: Callable[[Trade], str]
    minimum_order_mw: Fixed


class UsedPrice(NamedTuple):
    eur_mwh: Fixed
    foreign: str
    named: NamedRow
    deliveries: Sequence[NamedDelivery]
    origin: Mapping[str, int] = {}
    """For a price that was entered, the facts that name its decision."""


class SpotEvidence:
    def __init__(
        self,
        data: MarketData,
        day: date,
        contract: str,
        criteria: Criteria,
        parameters: SpotParameters,
        findings: Findings,
    ) -> None:
        self._data, self._day, self._contract, self._findings = data, day, contract, findings
        self._criteria, self._parameters, self.limits = criteria, parameters, Limits(parameters)
        window, near = criteria.window, criteria.near
        self.near_trades = Trades(data, day, contract, window, near, criteria.why_not).qualifying(findings)
        self.trades = [trade for trade in self.near_trades if window[0] <= trade.time_ns < window[1]]
        self._trade_extents = _extents_of_trades(data, day, contract)
        self.book, self._book_coverage = self._better_book()
        findings.deliveries.update(self.book.deliveries)
        self._used: list[UsedPrice] = []
        self._market_price: Fixed | None = None

    def require_complete(self, seen_at: datetime | None, *, book_is_needed: bool) -> None:
        """`seen_at` is when the source was last asked for more."""
        findings, until = self._findings, self._parameters.wait_for_late_rows_until
        if self._data.loose_files:
            return
        is_overdue = seen_at is not None and seen_at >= vienna(self._day, until)
        excuse = self._data.decided(Action.EXCUSE, self._day, self._contract).get("")
        judged = [self._trades_completeness()]
        judged += [self._book_coverage.completeness()] if book_is_needed else []
        for grade, why in judged:
            if grade == Grade.COMPLETE:
                findings.completeness.append(why)
                continue
            if grade == Grade.WARN or (grade == Grade.WAIT_THEN_WARN and is_overdue and not excuse):
                findings.add(_with_effect(why, Effect.WARN))
            elif excuse:
                findings.add(_with_effect(why, Effect.WARN, excused=findings.follow(excuse)))
            elif grade == Grade.HOLD or (grade == Grade.WAIT_THEN_HOLD and is_overdue):
                findings.add(_with_effect(why, Effect.HOLD))
            else:
                then = {Grade.WAIT_THEN_WARN: "warned_at", Grade.WAIT_THEN_HOLD: "held_at"}.get(grade)
                findings.add(_with_effect(why, Effect.WAIT, **({then: f"{until:%H:%M}"} if then else {})))
                continue
            findings.completeness.append(note(Code.TAKEN_AS_COMPLETE, why.rows))

    def use_trades(self) -> None:
        for trade in self.trades:
            origin = self._data.named(trade.source)
            self._used.append(UsedPrice(trade.price_eur_mwh, trade.foreign, self._named(trade), origin))

    def look_at_book(self, best_prices: Iterable[tuple[int, Fixed]]) -> None:
        """`best_prices` are those that make the mid, each with the instant from which it stood."""
        origin, book = self._data.named(*sorted(self.book.deliveries)), whole_day("quotes", self._contract, self._day)
        self._findings.add(*self.book.findings)
        markets = {quote.foreign for quote in self.book.quotes} | {order.foreign for order in self.book.orders}
        self._check_market([UsedPrice(0, foreign, book, origin) for foreign in sorted(markets)])
        for at, price in best_prices:
            self._used.append(UsedPrice(price, "", book._replace(time=clock_text(at), price=fixed_text(price)), origin))

    def indications(self, *, external: bool) -> list[CurrentIndication]:
        return current_indications(self._data, self._day, self._contract, self._findings, external=external)

    def use_indications(self, indications: Sequence[CurrentIndication], tolerance: Fraction) -> None:
        """`tolerance` is the outlier limit, which says nothing about which of two is the outlier."""
        self._used += map(self._used_indication, indications)
        if len(indications) == 2 and abs(indications[0].price_eur_mwh - indications[1].price_eur_mwh) > tolerance * ONE:
            first, second = indications
            origins = first.deliveries + second.deliveries
            self._findings.add(hold(Code.INDICATIONS_APART, [first.named, second.named], origins))

    def use_entered_price(self, price: Fixed, entry: Decision) -> None:
        named = NamedRow("other_source", self._contract, str(self._day), entry.target, price=fixed_text(price))
        self._findings.add(note(Code.ENTERED, [named], signed=self._findings.follow(entry)))
        self._used.append(UsedPrice(price, "", named, [], {"decision": entry.id}))

    def check_market_price(self, value: Fixed, doubled_mids: Sequence[Fixed]) -> tuple[Fraction, str] | None:
        """The specification's own check. Gives the market price, and what it is the median of."""
        findings, limits, external = self._findings, self.limits, []
        for indication in self.indications(external=True):
            if indication.price_eur_mwh <= MINIMUM_PRICE and not limits.are_close(indication.price_eur_mwh, value):
                findings.add(warn(Code.EXTERNAL_PLACEHOLDER, [indication.named], indication.deliveries))
            else:
                external.append(indication)
        self._check_market(map(self._used_indication, external))
        doubled = sorted(2 * indication.price_eur_mwh for indication in external)
        basis = f"{len(external)} external prices"
        if not external:
            doubled = sorted([*(2 * trade.price_eur_mwh for trade in self.near_trades), *doubled_mids])
            basis = f"{len(self.near_trades)} trades and {len(doubled_mids)} valid mids in and around the window"
            if len(doubled) == len(self.trades) in (1, 2):
                findings.add(warn(Code.TRADES_UNCHECKED, map(self._named, self.trades)))
        if not doubled:
            return None
        price = Fraction(doubled[(len(doubled) - 1) // 2] + doubled[len(doubled) // 2], 4 * ONE)
        self._market_price = market = int(price * ONE)
        rows = [indication.named for indication in external]
        compared = [self._used_indication(indication) for indication in external] or self._used
        origins = [delivery for used in compared for delivery in used.deliveries]
        facts = {
            "value": fixed_text(value),
            "distance": distance(value, market),
            "market_price": round_half_away(price),
            "basis": basis,
        }
        if limits.is_over(self._parameters.market_hold_percent, value, market):
            findings.add(hold(Code.FAR_FROM_MARKET_PRICE, rows, dict.fromkeys(origins), **facts))
        elif limits.is_over(self._parameters.market_warn_percent, value, market):
            findings.add(warn(Code.FAR_FROM_MARKET_PRICE, rows, dict.fromkeys(origins), **facts))
        return price, basis

    def check_neighbour(self, value: Price, neighbour: Price | None) -> None:
        """The value, and each price that it is made from: one placeholder among many trades hardly moves the mean."""
        findings, limits = self._findings, self.limits
        self._check_market(self._used)
        base, name = self._market_price, "the market price"
        if neighbour:
            base = neighbour.eur_mwh
            name = (
                f"the Day price of {neighbour.day}" if neighbour.day != value.day else f"that of {neighbour.contract}"
            )
        elif base is not None and base <= MINIMUM_PRICE:
            base = None
        odd = [used for used in self._used if limits.is_implausible(used.eur_mwh, base)]
        if odd:
            code, facts = limits.fault(odd[0].eur_mwh, base, name)
            only_warns = value.trusted or (code == Code.LONE_PLACEHOLDER and self._data.loose_files)
            effect, rows = Effect.WARN if only_warns else Effect.HOLD, [used.named for used in odd]
            findings.add(finding(effect, code, rows, odd[0].deliveries, **facts, **odd[0].origin))
        elif neighbour and neighbour.day < value.day and limits.is_notable(value.eur_mwh, neighbour.eur_mwh):
            row = NamedRow("values", self._contract, str(self._day), price=fixed_text(value.eur_mwh))
            findings.add(warn(Code.LARGE_MOVE, [row], (), **compared_with(value.eur_mwh, neighbour.eur_mwh, name)))

    def check_calendar(self, calendar: SpotCalendar) -> None:
        """The exchange may know of a holiday, or of an open day, that we do not."""
        window, traded = self._criteria.window, {}
        for delivery, piece in self._data.slices("trades", self._day):
            for row in piece.rows:
                is_due_kind = row.contract != self._contract and row.contract.startswith(("DA ", "WE "))
                if (
                    is_due_kind
                    and window[0] <= row.time_ns < window[1]
                    and not (row.cancelled or self._criteria.why_not(row))
                ):
                    traded[row.contract] = delivery
        for contract, delivery in sorted(traded.items()):
            if contract not in map(str, calendar.contracts_fixed_on(calendar.before(delivery_start(contract)))):
                rows = [whole_day("trades", contract, self._day)]
                self._findings.add(warn(Code.CONTRACT_NOT_IN_CALENDAR, rows, self._data.named(delivery)))

    def _better_book(self) -> tuple[Book, Coverage]:
        """Orders show what stands behind a small best order, so they come first unless they are less complete."""
        data, day, criteria = self._data, self._day, self._criteria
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
        return grade, -min(self._criteria.window[1], self._data.last_stamp_ns(coverage.table, self._day))

    def _coverage(self, table: str, extents: list[Extent]) -> Coverage:
        window, near = self._criteria.window, self._criteria.near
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

    def _used_indication(self, indication: CurrentIndication) -> UsedPrice:
        price, foreign = indication.price_eur_mwh, indication.foreign
        return UsedPrice(price, foreign, indication.named, indication.deliveries, indication.origin)

    def _check_market(self, prices: Iterable[UsedPrice]) -> None:
        for foreign, price in {price.foreign: price for price in reversed(list(prices)) if price.foreign}.items():
            self._findings.add(foreign_row(foreign, price.named, price.deliveries))

    def _named(self, trade: QualifyingTrade) -> NamedRow:
        time, price = clock_text(trade.time_ns), fixed_text(trade.price_eur_mwh)
        return NamedRow("trades", self._contract, str(self._day), trade.trade_id, time, price)


def _extents_of_trades(data: MarketData, day: date, contract: str) -> list[Extent]:
    deliveries, extents = DeliveriesOfDay(data, "trades", contract, day), []
    for delivery, piece in deliveries.standing.items():
        is_active = contract in piece.far_trade_ids or any(
            r.contract == contract and not r.cancelled for r in piece.rows
        )
        if piece.covers_day:
            extents.append(extent_of(data, deliveries, delivery, has_contract=is_active))
    return extents


def _with_effect(why: Finding, effect: Effect, **facts: str) -> Finding:
    return replace(why, effect=effect, facts={**why.facts, **facts})
