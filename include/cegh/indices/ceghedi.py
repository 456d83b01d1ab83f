"""CEGHEDI (EEX CEGH VTP EOD): the closing price of each spot contract on its last exchange day."""

from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from statistics import median
from typing import Literal, Self

from pydantic import Field, model_validator

from cegh.indices.base import Index
from cegh.indices.book import SIZE_UNKNOWN, Stretch, read_book, time_weighted_bid_and_ask, valid_ns, within
from cegh.indices.checks import (
    Parameters,
    check_limit,
    check_market,
    check_neighbour,
    comparison,
    is_leap,
    percent_apart,
)
from cegh.indices.indications import read_indications, without_outliers
from cegh.indices.result import Result
from cegh.indices.schedule import DailyJob, Times
from cegh.indices.trades import UNNAMED_CANCELLATION_DAYS, qualifying_trades
from cegh.market.clock import DAY, SECOND_NS, Span, iso, span_of, vienna
from cegh.market.contracts import Spot, delivery_start
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import ONE, exact, fixed_text, mean, round_half_away, to_fixed
from cegh.market.tables import ORDER_LIFE_DAYS

WINDOW_KNOWN_FROM = date(2016, 11, 1)


class CeghediParameters(Parameters):
    window_start: time = time(17, 15)
    window_end: time = time(17, 30)
    minimum_trade_mw: Decimal = Field(default=Decimal(10), gt=0, lt=10**9, decimal_places=9)
    minimum_order_mw: Decimal = Field(default=Decimal(10), gt=0, lt=10**9, decimal_places=9)
    minimum_book_seconds: int = Field(default=180, gt=0)
    maximum_spread_eur_mwh: Decimal = Field(default=Decimal("0.40"), ge=0, lt=10**9, decimal_places=9)
    trades_alone_from: int = Field(default=3, gt=0)
    trade_weight: Decimal = Field(default=Decimal("0.75"), ge=0, le=1)
    average_trade_price: Literal["volume-weighted", "plain"] = "volume-weighted"
    outlier_percent: Decimal = Field(default=Decimal(5), ge=0)
    market_margin_minutes: int = Field(default=15, ge=0, le=120)
    market_warn_percent: Decimal = Field(default=Decimal(5), gt=0)
    market_hold_percent: Decimal = Field(default=Decimal(20), gt=0)
    wait_for_late_rows_until: time = time(20, 30)

    @model_validator(mode="after")
    def _window_runs_forward(self) -> Self:
        if self.window_start >= self.window_end:
            raise ValueError("window_start must be before window_end")
        return self

    def window(self, day: date) -> Span:
        return span_of(day, self.window_start, self.window_end)

    def market_window(self, day: date) -> Span:
        start, end = self.window(day)
        margin = self.market_margin_minutes * 60 * SECOND_NS
        return start - margin, end + margin


class Assessment:
    """One contract on its last exchange day: what qualifies (section 3) and the Theoretical Price (section 3.1)."""

    def __init__(self, data: MarketData, day: date, contract: str, parameters: CeghediParameters) -> None:
        self.data, self.day, self.contract, self.parameters = data, day, contract, parameters
        self.window, self.near = parameters.window(day), parameters.market_window(day)
        shown_window = iso(vienna(day, parameters.window_start)), iso(vienna(day, parameters.window_end))
        self.result = Result(contract, shown_window)
        minimum_trade_mw, minimum_order_mw = (
            to_fixed(parameters.minimum_trade_mw),
            to_fixed(parameters.minimum_order_mw),
        )
        self.near_trades = qualifying_trades(data, day, contract, self.window, self.near, minimum_trade_mw, self.result)
        self.trades = [trade for trade in self.near_trades if self.window[0] <= trade.time_ns < self.window[1]]
        self.book = read_book(data, day, contract, self.window[1], self.near, minimum_order_mw, self.result)
        self.limits = minimum_order_mw, to_fixed(parameters.maximum_spread_eur_mwh)
        self.near_stretches = self.book.stretches(self.near, *self.limits)
        self.stretches = within(self.near_stretches, self.window)
        self.trades_suffice = len(self.trades) >= parameters.trades_alone_from
        self.orders_suitable = self._suitable(self.stretches)

    def theoretical_price(self) -> tuple[Fraction, str] | None:
        """The price and its method: one branch for each row of the specification's table."""
        if self.trades_suffice or (self.trades and not self.orders_suitable):
            return self._average_trade_price(), "trades"
        if self.trades:
            weight = self.parameters.trade_weight
            price = Fraction(weight) * self._average_trade_price() + Fraction(1 - weight) * self._average_mid()
            self.result.step(f"{weight} x AverageTradePrice + {1 - weight} x AverageMid", price)
            return price, "trades-and-orders"
        if self.orders_suitable:
            return self._average_mid(), "orders"
        return self._chief_trader_price() or self._other_source_price()

    def market_price(self) -> Fraction | None:
        external = read_indications(self.data, self.day, self.contract, self.result, external=True)
        check_market(self.result, (one.foreign for one in external))
        doubled = [2 * one.price_eur_mwh for one in external]
        source = f"{len(external)} external prices"
        if not external:
            mids = [(bid or 0) + (ask or 0) for _, _, bid, ask, fault in self.near_stretches if not fault]
            doubled = [2 * trade.price_eur_mwh for trade in self.near_trades] + mids
            source = f"{len(self.near_trades)} trades and {len(mids)} valid mids in and around the window"
        if not doubled:
            return None
        middle = sorted(doubled)[(len(doubled) - 1) // 2 : len(doubled) // 2 + 1]
        price = median(Fraction(one, 2 * ONE) for one in middle)
        self.result.step(f"For the plausibility check, the market price: median of {source}", price)
        return price

    def describe_book(self, *, used: bool) -> None:
        """Put the book into the derivation, and say if the order of simultaneous rows decides its mid."""
        stretches, seconds = self.stretches, fixed_text(valid_ns(self.stretches), 0)
        self.result.drawing = lambda: {
            "valid_seconds": seconds,
            "stretches": [one.shown() | {"invalid": one.fault} for one in stretches],
        }
        if used:
            self.result.inputs["book"] = [one.shown() for one in stretches if not one.fault]
        if self.trades_suffice:
            self.result.leave_out("the book", f"{len(self.trades)} qualifying trades are enough")
            return
        self.result.notes.append(
            f"The book ({self.book.kind} data) was valid for {seconds} seconds; "
            f"{self.parameters.minimum_book_seconds} are needed."
        )
        self.result.holds += self.book.holds
        check_market(self.result, self.book.foreign)
        if any(one.fault == SIZE_UNKNOWN for one in stretches):
            self.result.warnings.append("For part of the window a best price has no size, so that time does not count.")
        if self.book.contested:
            other = self.book.read_the_other_way().stretches(self.window, *self.limits)
            if self._mid_if_suitable(other) != self._mid_if_suitable(self.stretches):
                self.result.warnings.append(
                    "The book has different states at one instant, and their order affects the mid. "
                    "The row delivered last was taken."
                )

    def _suitable(self, stretches: list[Stretch]) -> bool:
        return valid_ns(stretches) >= self.parameters.minimum_book_seconds * SECOND_NS

    def _mid_if_suitable(self, stretches: list[Stretch]) -> Decimal | None:
        return round_half_away(_mid(*time_weighted_bid_and_ask(stretches))) if self._suitable(stretches) else None

    def _average_trade_price(self) -> Fraction:
        self.result.inputs["trades"] = [trade.shown() for trade in self.trades]
        check_limit(self.result, (trade.price_eur_mwh for trade in self.trades), self.parameters)
        check_market(self.result, (trade.foreign for trade in self.trades))
        if self.parameters.average_trade_price == "plain":
            price = mean([trade.price_eur_mwh for trade in self.trades])
        else:
            turnover = Fraction(sum(trade.price_eur_mwh * trade.quantity_mw for trade in self.trades), ONE * ONE)
            quantity_mw = exact(sum(trade.quantity_mw for trade in self.trades))
            self.result.step("Sum of price x quantity", turnover)
            self.result.step("Sum of quantities in MW", quantity_mw)
            price = turnover / quantity_mw
        self.result.step(f"AverageTradePrice ({self.parameters.average_trade_price})", price)
        return price

    def _average_mid(self) -> Fraction:
        prices = (price for one in self.stretches if not one.fault for price in one.prices)
        check_limit(self.result, prices, self.parameters)
        bid, ask = time_weighted_bid_and_ask(self.stretches)
        self.result.step("Time-weighted average best bid", bid)
        self.result.step("Time-weighted average best ask", ask)
        self.result.step("AverageMid", _mid(bid, ask))
        return _mid(bid, ask)

    def _chief_trader_price(self) -> tuple[Fraction, str] | None:
        """Section 3.4."""
        given = read_indications(self.data, self.day, self.contract, self.result, external=False)
        share = Fraction(self.parameters.outlier_percent) / 100
        kept = without_outliers(given, share, Fraction(self.parameters.maximum_spread_eur_mwh), self.result)
        if given and not kept:
            self.result.holds.append("Every indication is an outlier. Exclude the wrong ones, or enter more.")
        if not kept:
            return None
        prices = [one.price_eur_mwh for one in kept]
        self.result.inputs["indications"] = [
            {"source": one.source, "price_eur_mwh": fixed_text(one.price_eur_mwh)} for one in kept
        ]
        check_limit(self.result, prices, self.parameters)
        check_market(self.result, (one.foreign for one in kept))
        self.result.step(f"Arithmetic mean of {len(kept)} indications", mean(prices))
        self.result.warnings.append("No trade or order qualifies, so the value is from chief traders' indications.")
        return mean(prices), "chief-trader"

    def _other_source_price(self) -> tuple[Fraction, str] | None:
        entered = list(self.data.decided(Action.ENTER_PRICE, self.day, self.contract).values())
        if self.result.holds:
            return None
        if not entered:
            self.result.holds.append(
                f"No trade or order qualifies for {self.contract}, and there are no indications. "
                "Enter chief traders' indications, or a price from another source."
            )
            return None
        source, price = entered[-1].target, entered[-1].price_eur_mwh or 0
        self.result.inputs["other_source"] = [{"source": source, "price_eur_mwh": fixed_text(price)}]
        check_limit(self.result, [price], self.parameters)
        self.result.notes.append(f"The price from {source} was entered {self.result.follow(entered[-1])}")
        self.result.warnings.append("No trade or order qualifies, so the value is a price from another source.")
        return exact(price), "other-source"


def _mid(bid: Fraction, ask: Fraction) -> Fraction:
    return (bid + ask) / 2


class Ceghedi(Index[CeghediParameters], DailyJob):
    name = "ceghedi"
    title = "CEGHEDI"
    dag_id = "cegh_eod"
    market = "spot"
    unit = "EUR/MWh"
    default_times = Times(runs_at="17:45", alert_at="19:00", release_at="18:00", due_by="21:00")
    first_day = date(2010, 1, 1)
    parameter_type = CeghediParameters
    open_readings = ("average_trade_price",)

    def calculate(self, period: str, data: MarketData, seen_at: datetime | None = None) -> list[Result]:
        day, due = self.calculation_day(period), self.due_contracts(period)
        results = []
        for contract in [*due, *map(str, self.rules.spot.weekend_days_fixed_on(day))]:
            assessment = Assessment(data, day, contract, self.parameters_on(day))
            if contract in due or assessment.trades or assessment.orders_suitable:
                _await_data(assessment, seen_at)
                if not assessment.result.awaited:
                    self._conclude(assessment)
                results.append(assessment.result)
        return results

    def _conclude(self, assessment: Assessment) -> None:
        result, parameters = assessment.result, assessment.parameters
        if assessment.day < WINDOW_KNOWN_FROM:
            result.notes.append("The calculation period that held before November 2016 is not known.")
        priced = assessment.theoretical_price()
        assessment.data.remembered[assessment.day, assessment.contract, parameters] = priced
        assessment.describe_book(used=assessment.orders_suitable and not assessment.trades_suffice)
        if not priced:
            return
        price, result.method = priced
        result.value = round_half_away(price)
        result.step("Rounded to 3 decimals", result.value)
        if (market := assessment.market_price()) is not None:
            percent = percent_apart(price, market, parameters)
            if percent > parameters.market_hold_percent:
                result.holds.append(comparison("The Theoretical Price", price, "the market price", market))
            elif percent > parameters.market_warn_percent:
                result.warnings.append(comparison("The Theoretical Price", price, "the market price", market))
        self._check_neighbour(assessment, price)

    def _check_neighbour(self, assessment: Assessment, price: Fraction) -> None:
        day_before = self.calendar.before(assessment.day)
        if (neighbour := self._day_price(assessment.data, day_before)) is None:
            return
        may_hold = is_leap(price, neighbour, assessment.parameters)
        if may_hold:
            # If the day before was the odd one out, its fault must not block this day too.
            earlier = self._day_price(assessment.data, self.calendar.before(day_before))
            may_hold = earlier is None or is_leap(price, earlier, assessment.parameters)
        name = f"the Day price of {day_before}"
        check_neighbour(
            assessment.result, "The value", price, name, neighbour, assessment.parameters, may_hold=may_hold
        )

    def _day_price(self, data: MarketData, day: date) -> Fraction | None:
        contract, parameters = str(Spot("DA", self.calendar.after(day))), self.parameters_on(day)
        if (day, contract, parameters) not in data.remembered:
            priced = Assessment(data, day, contract, parameters).theoretical_price()
            data.remembered[day, contract, parameters] = priced
        priced = data.remembered[day, contract, parameters]
        return Fraction(round_half_away(priced[0])) if priced else None

    def label(self, contract: str) -> str:
        return contract

    def due_contracts(self, period: str) -> list[str]:
        return [str(contract) for contract in self.rules.spot.contracts_fixed_on(self.calculation_day(period))]

    def input_contracts(self, period: str) -> list[str]:
        return self.due_contracts(period)

    def period_of(self, contract: str) -> str:
        return str(self.calendar.before(delivery_start(contract)))

    def window(self, period: str) -> tuple[date, date]:
        day, parameters = self.calculation_day(period), self.parameters(period)
        return vienna(day, parameters.window_start), vienna(day, parameters.window_end)

    def span(self, day: date) -> Span:
        return self.parameters_on(day).market_window(day)

    def data_days(self, period: str) -> tuple[date, date]:
        day = self.calculation_day(period)
        first = self.calendar.before(self.calendar.before(day)) - ORDER_LIFE_DAYS * DAY
        return first, max(self.calendar.after(day), day + UNNAMED_CANCELLATION_DAYS)


def _await_data(assessment: Assessment, seen_at: datetime | None) -> None:
    """Late is not empty: say what has not arrived."""
    data, day, result, parameters = assessment.data, assessment.day, assessment.result, assessment.parameters
    if data.loose_files:
        return
    missing = []
    if not data.has_arrived("trades", day):
        missing.append(f"The trades of {day} have not arrived.")
    if not (assessment.trades_suffice or data.has_arrived("quotes", day) or data.has_arrived("orders", day)):
        missing.append(f"The order book of {day} has not arrived.")
    stamps = [data.last_stamp_ns(kind, day) for kind in ("trades", "quotes", "orders")]
    if not missing and max(stamps) < assessment.window[1]:
        doubt = f"No row of {day} is stamped {parameters.window_end:%H:%M} or later, so the data may be incomplete."
        overdue = seen_at is not None and seen_at >= vienna(day, parameters.wait_for_late_rows_until)
        (result.warnings if overdue else missing).append(doubt)
    if missing and (excuse := data.decided(Action.EXCUSE, day, assessment.contract).get("")):
        result.warnings += [*missing, f"The missing data was excused {result.follow(excuse)}"]
    else:
        result.awaited += missing
