"""CEGHEDI (EEX CEGH VTP EOD), section by section as CEGH's specification has it.

`spot/book.py` says when the order book is valid, and `spot/assessment.py` puts a day's rows to these formulas.
"""

from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from statistics import median
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from cegh.evidence.plausible import Parameters
from cegh.indices.result import Result
from cegh.indices.spot.book import Stretch, time_weighted_bid_and_ask, valid_ns
from cegh.market.clock import SECOND_NS, Span, span_of
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import ONE, Fixed, exact, fixed_text, mean
from cegh.market.tables import Trade

# Section 3: which trades and orders are taken into account.


class CeghediParameters(Parameters):
    # The Calculation Period, and the four parameters that the section lists.
    window_start: time = time(17, 15)
    window_end: time = time(17, 30)
    minimum_trade_mw: Decimal = Field(default=Decimal(10), gt=0, lt=10**9, decimal_places=9)
    minimum_order_mw: Decimal = Field(default=Decimal(10), gt=0, lt=10**9, decimal_places=9)
    minimum_book_seconds: int = Field(default=180, gt=0)
    maximum_spread_eur_mwh: Decimal = Field(default=Decimal("0.40"), ge=0, lt=10**9, decimal_places=9)
    # The table of section 3.1, and its footnotes 1 and 2.
    trade_weight: Decimal = Field(default=Decimal("0.75"), ge=0, le=1)
    trades_alone_from: int = Field(default=3, gt=0)
    average_trade_price: Literal["volume-weighted", "plain"] = "volume-weighted"
    # The specification gives no figures for these, so they are ours.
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

    def in_special_case(self, decision: Decision) -> Self:
        """In special cases, rows from before the period count. And the spread depends on the market situation."""
        if decision.action == Action.START_WINDOW:
            return self.model_copy(update={"window_start": min(time.fromisoformat(decision.target), self.window_start)})
        spread = max(Decimal(fixed_text(decision.price_eur_mwh or 0)), self.maximum_spread_eur_mwh)
        return self.model_copy(update={"maximum_spread_eur_mwh": spread})

    def why_not(self, trade: Trade) -> str:
        """Gives the reason why a trade does not qualify, if any. Cancelled and within-day trades never get here."""
        if trade.otc:
            return "OTC-cleared"
        if trade.quantity_mw is not None and trade.quantity_mw < self.minimum_trade_mw * ONE:
            return f"{fixed_text(trade.quantity_mw, 0)} MW is under the minimum"
        return ""


def are_orders_suitable(book: list[Stretch], parameters: CeghediParameters) -> bool:
    return valid_ns(book) >= parameters.minimum_book_seconds * SECOND_NS


# Section 3.1: the Theoretical Price.


class Traded(NamedTuple):
    price_eur_mwh: Fixed
    quantity_mw: Fixed


class TheoreticalPrice(NamedTuple):
    eur_mwh: Fraction
    method: str


def theoretical_price(
    trades: Sequence[Traded], book: list[Stretch], parameters: CeghediParameters, result: Result
) -> TheoreticalPrice | None:
    """There is one branch for footnote 1, and one for each row of the table. The last row leads to section 3.4."""
    has_suitable_orders = are_orders_suitable(book, parameters)
    if len(trades) >= parameters.trades_alone_from:
        return TheoreticalPrice(average_trade_price(trades, parameters, result), "trades")
    if trades and has_suitable_orders:
        trade_weight, mid_weight = parameters.trade_weight, 1 - parameters.trade_weight
        price = Fraction(trade_weight) * average_trade_price(trades, parameters, result)
        price += Fraction(mid_weight) * average_mid(book, result)
        result.step(f"{trade_weight} x AverageTradePrice + {mid_weight} x AverageMid", price)
        return TheoreticalPrice(price, "trades-and-orders")
    if trades:
        return TheoreticalPrice(average_trade_price(trades, parameters, result), "trades")
    if has_suitable_orders:
        return TheoreticalPrice(average_mid(book, result), "orders")
    return None


def average_trade_price(trades: Sequence[Traded], parameters: CeghediParameters, result: Result) -> Fraction:
    """Section 3 says that it is weighted by volume, and footnote 2 only that it is the mean price."""
    if parameters.average_trade_price == "plain":
        price = mean([trade.price_eur_mwh for trade in trades])
    else:
        turnover = sum((exact(trade.price_eur_mwh) * exact(trade.quantity_mw) for trade in trades), Fraction())
        total_mw = exact(sum(trade.quantity_mw for trade in trades))
        result.step("Sum of price x quantity", turnover)
        result.step("Sum of quantities in MW", total_mw)
        price = turnover / total_mw
    result.step(f"AverageTradePrice ({parameters.average_trade_price})", price)
    return price


def average_mid(book: list[Stretch], result: Result) -> Fraction:
    """This is footnote 3."""
    bid, ask = time_weighted_bid_and_ask(book)
    result.step("Time-weighted average best bid", bid)
    result.step("Time-weighted average best ask", ask)
    mid = (bid + ask) / 2
    result.step("AverageMid", mid)
    return mid


# Section 3.4: the Chief Trader Procedure.


def outlier_limit(indications: Sequence[Fixed], parameters: CeghediParameters) -> Fraction:
    """EEX publishes no rule for outliers, so this one is ours: how far an indication may lie from the median."""
    share_of_the_median = abs(median(map(exact, indications))) * Fraction(parameters.outlier_percent) / 100
    return max(share_of_the_median, Fraction(parameters.maximum_spread_eur_mwh))


def outliers(indications: Sequence[Fixed], parameters: CeghediParameters, result: Result) -> set[Fixed]:
    """Of two indications, neither can be told to be the outlier."""
    if len(indications) < 3:
        return set()
    middle, limit = median(map(exact, indications)), outlier_limit(indications, parameters)
    result.step("Median of the indications", middle)
    result.step("Furthest that an indication may lie from it", limit)
    return {price for price in indications if abs(exact(price) - middle) > limit}


def chief_trader_price(without_outliers: Sequence[Fixed], result: Result) -> TheoreticalPrice:
    price = mean(without_outliers)
    result.step(f"Arithmetic mean of {len(without_outliers)} indications", price)
    return TheoreticalPrice(price, "chief-trader")


def other_source_price(entered: Fixed) -> TheoreticalPrice:
    return TheoreticalPrice(exact(entered), "other-source")
