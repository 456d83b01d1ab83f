"""One spot contract on its last exchange day: its trades and book, put to the three rules."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from pydantic import Field

from cegh.evidence import trades as spot_trades
from cegh.evidence.book import Book, Orders, TopOfBook, withdrawn_prices
from cegh.evidence.complete import Completeness, Effect, Extent, completeness, reaches_past, was_saved_after
from cegh.evidence.findings import Findings, sentence
from cegh.evidence.indications import CurrentIndication, current_indications, way_out_of
from cegh.evidence.plausible import MINIMUM_PRICE, Limits, Parameters, Price, distance
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import DAY, Span, clock_text, vienna
from cegh.market.contracts import delivery_start
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import ONE, Fixed, fixed_text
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
    described: Callable[[], tuple[str, str, str]]
    """Where it stands, what it is, and how to go on without it."""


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
        self.near_trades = spot_trades.Trades(data, day, contract, window, near, criteria.why_not).qualifying(findings)
        self.trades = [trade for trade in self.near_trades if window[0] <= trade.time_ns < window[1]]
        self._trade_extents = spot_trades.extents(data, day, contract, window)
        self.book, self._book_extents = self._better_book()
        findings.deliveries.update(self.book.deliveries)
        findings.former_book_prices |= withdrawn_prices(data, day, contract)
        self._used: list[UsedPrice] = []
        self._market_price: Fixed | None = None

    def require_complete(self, seen_at: datetime | None, *, book_is_needed: bool) -> None:
        """`seen_at` is when the source was last asked for more."""
        findings, until = self._findings, self._parameters.wait_for_late_rows_until
        if self._data.is_taken_as_complete:
            return
        is_overdue = seen_at is not None and seen_at >= vienna(self._day, until)
        excuse = self._data.decided(Action.EXCUSE, self._day, self._contract).get("")
        way_out = f"Deliver the whole day, or go on with what there is (cegh excuse {self._day} '{self._contract}')."
        judged = [self._trades_completeness()]
        judged += [self._book_completeness(self._book_extents)] if book_is_needed else []
        for effect, why in judged:
            if effect == Effect.COMPLETE:
                findings.completeness.append(why)
            elif effect == Effect.WARN or (effect == Effect.WAIT_THEN_WARN and is_overdue and not excuse):
                findings.warnings.append(f"{why} The data may be incomplete.")
                findings.completeness.append(f"{why} It was taken as all there is, with a warning.")
            elif excuse:
                findings.warnings.append(f"{why} The missing data was excused {findings.follow(excuse)}")
                findings.completeness.append(f"{why} An operator excused that.")
            elif effect == Effect.WAIT_THEN_HOLD and is_overdue:
                findings.holds.append(f"{why} {way_out}")
                findings.completeness.append(f"{why} It counts as complete only if the value is approved.")
            else:
                then = {Effect.WAIT_THEN_WARN: "goes out with a warning", Effect.WAIT_THEN_HOLD: "is held"}.get(effect)
                findings.awaited.append(
                    " ".join([why, *([f"At {until:%H:%M} the value {then}."] if then else []), way_out])
                )

    def use_trades(self) -> None:
        described = partial(_described_trade, self._data, self._contract)
        self._used += [UsedPrice(t.price_eur_mwh, t.foreign, partial(described, t)) for t in self.trades]

    def look_at_book(self, best_prices: Iterable[tuple[int, Fixed]]) -> None:
        """`best_prices` are those that make the mid, each with the instant from which it stood."""
        files = " and ".join(map(self._data.name, sorted(self.book.deliveries)[:2]))
        way_out = "exclude the order" if self.book.kind == "order-level" else "withdraw that delivery"

        def described(what: str, at: int = 0) -> Callable[[], tuple[str, str, str]]:
            return lambda: (files, f"{what} {clock_text(at)}" if at else what, way_out)

        self._findings.holds += self.book.holds
        self._check_market([UsedPrice(0, foreign, described("the book")) for foreign in sorted(self.book.foreign)])
        self._used += [UsedPrice(price, "", described("a best price from", at)) for at, price in best_prices]

    def indications(self, *, external: bool) -> list[CurrentIndication]:
        return current_indications(self._data, self._day, self._contract, self._findings, external=external)

    def use_indications(self, indications: Sequence[CurrentIndication], tolerance: Fraction) -> None:
        """`tolerance` is the outlier limit, which says nothing about which of two is the outlier."""
        self._used += map(self._used_indication, indications)
        if len(indications) == 2 and abs(indications[0].price_eur_mwh - indications[1].price_eur_mwh) > tolerance * ONE:
            first, second = (f"{i.source} ({fixed_text(i.price_eur_mwh)}, in {i.origin})" for i in indications)
            self._findings.holds.append(
                f"The indications from {first} and {second} are further apart than the outlier limit. "
                "Enter a third, exclude the wrong one, or approve the value."
            )

    def use_entered_price(self, price: Fixed, source: str, decision: int) -> None:
        described = f"decision {decision}", f"the price from {source}", f"revoke it (cegh revoke {decision})"
        self._used.append(UsedPrice(price, "", lambda: described))

    def check_market_price(self, value: Fixed, doubled_mids: Sequence[Fixed]) -> tuple[Fraction, str] | None:
        """The specification's own check. Gives the market price, and what it is the median of."""
        findings, limits, external = self._findings, self.limits, []
        for indication in self.indications(external=True):
            if indication.price_eur_mwh <= MINIMUM_PRICE and not limits.are_close(indication.price_eur_mwh, value):
                findings.warnings.append(
                    f"In {indication.origin}, the external price from {indication.source} is "
                    f'{fixed_text(indication.price_eur_mwh)}. It is taken to stand for "no price".'
                )
            else:
                external.append(indication)
        self._check_market(map(self._used_indication, external))
        doubled = sorted(2 * indication.price_eur_mwh for indication in external)
        basis = f"{len(external)} external prices"
        if not external:
            doubled = sorted([*(2 * trade.price_eur_mwh for trade in self.near_trades), *doubled_mids])
            basis = f"{len(self.near_trades)} trades and {len(doubled_mids)} valid mids in and around the window"
            if len(doubled) == len(self.trades) in (1, 2):
                count = "one trade, with nothing but itself" if len(doubled) == 1 else "two trades, with nothing else"
                findings.warnings.append(f"The value is from {count} to check it against.")
        if not doubled:
            return None
        price = Fraction(doubled[(len(doubled) - 1) // 2] + doubled[len(doubled) // 2], 4 * ONE)
        self._market_price = market = int(price * ONE)
        apart = f"The Theoretical Price, {fixed_text(value)}, {distance(value, market, 'the market price')}"
        if limits.is_over(self._parameters.market_hold_percent, value, market):
            origins = sorted({indication.origin for indication in external} or {u.described()[0] for u in self._used})
            findings.holds.append(
                f"{apart}, the median of {basis}. Look at {' and '.join(origins)}: "
                "exclude what is wrong, or approve the value."
            )
        elif limits.is_over(self._parameters.market_warn_percent, value, market):
            findings.warnings.append(f"{apart}.")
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
            where, what, way_out = odd[0].described()
            more = f" The same goes for {len(odd) - 1} more prices." if len(odd) > 1 else ""
            price = odd[0].eur_mwh
            finding = f"In {where}, {what}, at {fixed_text(price)}, {limits.fault(price, base, name)}.{more}"
            if value.trusted or (base is None and self._data.loose_files and not limits.is_beyond(price)):
                findings.warnings.append(finding)
            else:
                findings.holds.append(f"{finding} Deliver the right price, {way_out}, or approve the value.")
        elif neighbour and neighbour.day < value.day and limits.is_notable(value.eur_mwh, neighbour.eur_mwh):
            moved = distance(value.eur_mwh, neighbour.eur_mwh, name)
            findings.warnings.append(f"The value, {fixed_text(value.eur_mwh)}, {moved}.")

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
                self._findings.warnings.append(
                    f"{sentence(self._data.name(delivery))} has trades of {contract} in the window, and our calendar "
                    "fixes that contract on no day. Check the spot calendar."
                )

    def _better_book(self) -> tuple[Book, list[Extent]]:
        """Orders show what stands behind a small best order, so they come first unless they are less complete."""
        data, day, criteria = self._data, self._day, self._criteria
        quotes, orders = TopOfBook(data, day, self._contract), Orders(data, day, self._contract)
        has_quotes = any(extent.has_contract for extent in quotes.extents)
        reach = {kind: data.last_stamp_ns(kind, day) for kind in ("orders", "quotes")}
        by_orders = bool(orders) and reach["orders"] >= min(criteria.window[1], reach["quotes"])
        if orders and data.rules_version > 1:
            of_orders, of_quotes = (self._book_completeness(table.extents).effect for table in (orders, quotes))
            is_tie = data.is_taken_as_complete or of_orders == of_quotes
            by_orders = not has_quotes or (by_orders if is_tie else of_orders < of_quotes)
        if by_orders:
            return orders.book(
                criteria.window, criteria.near, criteria.minimum_order_mw, self._findings
            ), orders.extents
        return quotes.book(criteria.window, self._findings), quotes.extents + ([] if has_quotes else orders.extents)

    def _book_completeness(self, extents: list[Extent]) -> Completeness:
        data, window = self._data, self._criteria.window
        goes_on = reaches_past(data, self._trade_extents, window[1])
        what = f"the order book of {self._contract} on {self._day}"
        return completeness(data, what, extents, window, is_book=True, other_reaches_past=goes_on)

    def _trades_completeness(self) -> Completeness:
        data, window, what = self._data, self._criteria.window, f"the trades of {self._contract} on {self._day}"
        goes_on = reaches_past(data, self._book_extents, window[1])
        judged = completeness(data, what, self._trade_extents, window, is_book=False, other_reaches_past=goes_on)
        totals = [
            (row.number_of_trades, delivery)
            for delivery, piece in data.slices("totals", self._day)
            for row in piece.rows
            if row.contract == self._contract
        ]
        if not totals or judged.effect == Effect.WAIT:
            return judged
        (counted, delivery), found = totals[-1], self._trade_count()
        counts = f"The exchange's statistics, in {data.name(delivery)}, count {counted} of {what}"
        if found < counted:
            return Completeness(Effect.WAIT_THEN_HOLD, f"{counts}, and the deliveries have only {found}.")
        is_none = not counted and not found and was_saved_after(data, delivery, window[1])
        return Completeness(Effect.COMPLETE, f"{counts}.") if is_none else judged

    def _trade_count(self) -> int:
        """The exchange's trading day may run past midnight, and may count cancelled trades."""
        ids: set[str] = set()
        for day in (self._day, self._day + DAY):
            for _, piece in self._data.slices("trades", day):
                ids.update(row.trade_id for row in piece.rows if row.contract == self._contract)
                ids.update(piece.far_trade_ids.get(self._contract, ()))
        return len(ids)

    def _used_indication(self, indication: CurrentIndication) -> UsedPrice:
        source = indication.source
        described = indication.origin, f"the indication from {source}", way_out_of(self._contract, source)
        return UsedPrice(indication.price_eur_mwh, indication.foreign, lambda: described)

    def _check_market(self, prices: Iterable[UsedPrice]) -> None:
        for foreign, price in {price.foreign: price for price in reversed(list(prices)) if price.foreign}.items():
            where, what, _ = price.described()
            self._findings.holds.append(
                f"In {where}, {what} has {foreign}; ours is CEGH VTP in EUR/MWh. Withdraw that delivery."
            )


def _described_trade(data: MarketData, contract: str, trade: spot_trades.QualifyingTrade) -> tuple[str, str, str]:
    return (
        data.name(trade.source),
        f"trade {trade.trade_id} of {clock_text(trade.time_ns)}",
        f"exclude it (cegh exclude trade '{contract}' {trade.trade_id})",
    )
