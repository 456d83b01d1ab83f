"""CEGHEDI (EEX CEGH VTP EOD): the closing price of each spot contract on its last exchange day."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from statistics import median
from typing import Literal, Self

from pydantic import Field, model_validator

from cegh.evidence.indications import CurrentIndication, misplaced
from cegh.evidence.objections import Input
from cegh.evidence.ours.declarations import declaration_warnings
from cegh.evidence.ours.not_understood import check_tables
from cegh.evidence.plausible import HISTORY_EXCHANGE_DAYS, Limits, Price, is_within_reach, middle_price, with_neighbours
from cegh.evidence.spot import Criteria, SpotEvidence, SpotParameters
from cegh.evidence.trades.cancellations import UNNAMED_CANCELLATION_DAYS
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, note, warn, whole_day
from cegh.indices.base import Index
from cegh.indices.book import (
    SIZE_UNKNOWN,
    Stretch,
    best_bid_and_ask,
    shown_order,
    stretches_of,
    time_weighted_bid_and_ask,
    valid_ns,
    within,
)
from cegh.indices.result import Drawing, Inputs, Result
from cegh.indices.schedule import DailyJob, Times
from cegh.market.clock import DAY, SECOND_NS, Span, each_day, iso, span_of, vienna
from cegh.market.contracts import Spot, delivery_start
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import ONE, Fixed, exact, fixed_text, mean, round_half_away, to_fixed
from cegh.market.tables import KINDS_OF_MARKET, ORDER_LIFE_DAYS, Trade

WINDOW_KNOWN_FROM = date(2016, 11, 1)


class CeghediParameters(SpotParameters):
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
        """Section 3: "in special cases also before that period", and a spread that "depends on the market"."""
        if decision.action == Action.START_WINDOW:
            return self.model_copy(update={"window_start": min(time.fromisoformat(decision.target), self.window_start)})
        spread = max(Decimal(fixed_text(decision.price_eur_mwh or 0)), self.maximum_spread_eur_mwh)
        return self.model_copy(update={"maximum_spread_eur_mwh": spread})

    def why_not(self, trade: Trade) -> str:
        """Section 3: why a trade that stands does not qualify, its time apart."""
        if trade.otc:
            return "OTC-cleared"
        is_small = trade.quantity_mw is not None and trade.quantity_mw < self.minimum_trade_mw * ONE
        return f"{fixed_text(trade.quantity_mw, 0)} MW is under the minimum" if is_small else ""


class Assessment:
    """One contract on its last exchange day: what qualifies (section 3) and the Theoretical Price (section 3.1)."""

    def __init__(self, data: MarketData, day: date, contract: str, parameters: CeghediParameters) -> None:
        decided = (data.decided(action, day, contract) for action in (Action.START_WINDOW, Action.WIDEN_SPREAD))
        special_cases = [list(latest.values())[-1] for latest in decided if latest]
        for decision in special_cases:
            parameters = parameters.in_special_case(decision)
        self.data, self.day, self.contract, self.parameters = data, day, contract, parameters
        self.window, near = parameters.window(day), parameters.market_window(day)
        shown_window = iso(vienna(day, parameters.window_start)), iso(vienna(day, parameters.window_end))
        self.result = Result(contract, shown_window)
        for decision in special_cases:
            self.result.add(_special_case(decision, self.result.follow(decision)))
        self.limits = to_fixed(parameters.minimum_order_mw), to_fixed(parameters.maximum_spread_eur_mwh)
        criteria = Criteria(self.window, near, parameters.why_not, self.limits[0])
        self.evidence = SpotEvidence(data, day, contract, criteria, parameters, self.result)
        self.trades, self.book = self.evidence.trades, self.evidence.book
        changes = best_bid_and_ask(self.book.orders, near[0]) if self.book.orders else self.book.quotes
        self.near_stretches = stretches_of(changes, near, *self.limits)
        self.stretches = within(self.near_stretches, self.window)
        self.trades_suffice = len(self.trades) >= parameters.trades_alone_from
        self.orders_suitable = self._suitable(self.stretches)

    def conclude(self) -> Price | None:
        """Put the value into the result, validated against the market situation."""
        result, priced = self.result, self.theoretical_price()
        self._describe_book()
        check_tables(self.data, KINDS_OF_MARKET["spot"], [self.day], [self.contract], result)
        if not priced:
            return None
        result.value, result.method = round_half_away(priced[0]), priced[1]
        result.step("Rounded to 3 decimals", result.value)
        value = to_fixed(result.value)
        mids = [(bid or 0) + (ask or 0) for _, _, bid, ask, fault in self.near_stretches if not fault]
        if market := self.evidence.check_market_price(value, mids):
            result.step(f"For the plausibility check, the market price: median of {market[1]}", market[0])
        in_doubt = bool(result.holds) or any(trade.foreign for trade in self.trades)
        return Price(self.contract, self.day, value, in_doubt, (self.contract, self.day, value) in self.data.trusted)

    def theoretical_price(self) -> tuple[Fraction, str] | None:
        """The price and its method: one branch for each row of the specification's table."""
        if self.trades_suffice or (self.trades and not self.orders_suitable):
            return self._average_trade_price(), "trades"
        if self.trades:
            price = weighted_price(self._average_trade_price(), self._average_mid(), self.parameters, self.result)
            return price, "trades-and-orders"
        if self.orders_suitable:
            return self._average_mid(), "orders"
        indications = self.evidence.indications(external=False)
        return self._chief_trader_price(indications) if indications else self._other_source_price()

    def _describe_book(self) -> None:
        """Put the book into the derivation, and say if the order of simultaneous rows decides its mid."""
        stretches, book, window = self.stretches, self.book, self.window
        seconds = fixed_text(valid_ns(stretches), 0)
        self.result.drawing = lambda: Drawing(
            seconds,
            [s.shown() | {"invalid": s.fault} for s in stretches],
            [shown_order(order) for order in book.orders if order.stands_in(window)],
        )
        if self.trades_suffice:
            self.result.leave_out("the book", f"{len(self.trades)} qualifying trades are enough")
            return
        used = [stretch for stretch in stretches if not stretch.fault and self.orders_suitable]
        if used:
            self.result.inputs["book"] = [stretch.shown() for stretch in used]
        self.evidence.look_at_book((stretch.start_ns, price) for stretch in used for price in stretch.prices)
        needed, whole_book = self.parameters.minimum_book_seconds, [whole_day("quotes", self.contract, self.day)]
        self.result.add(note(Code.BOOK_VALIDITY, kind=book.kind, seconds=seconds, needed=needed))
        if any(stretch.fault == SIZE_UNKNOWN for stretch in stretches):
            self.result.add(warn(Code.BOOK_SIZE_MISSING, whole_book))
        if self.book.contested:
            read_the_other_way = [book.contested.get(quote.time_ns, quote) for quote in book.quotes]
            other = stretches_of(read_the_other_way, self.window, *self.limits)
            if self._mid_if_suitable(other) != self._mid_if_suitable(self.stretches):
                self.result.add(warn(Code.BOOK_ORDER_MATTERS, whole_book))

    def _suitable(self, stretches: list[Stretch]) -> bool:
        return valid_ns(stretches) >= self.parameters.minimum_book_seconds * SECOND_NS

    def _mid_if_suitable(self, stretches: list[Stretch]) -> Decimal | None:
        return round_half_away(_mid(*time_weighted_bid_and_ask(stretches))) if self._suitable(stretches) else None

    def _average_trade_price(self) -> Fraction:
        self.result.inputs["trades"] = [trade.shown() for trade in self.trades]
        self.evidence.use_trades()
        figures = [(trade.price_eur_mwh, trade.quantity_mw) for trade in self.trades]
        return average_trade_price(figures, self.parameters, self.result)

    def _average_mid(self) -> Fraction:
        return average_mid(self.stretches, self.result)

    def _chief_trader_price(self, given: list[CurrentIndication]) -> tuple[Fraction, str] | None:
        """Section 3.4. EEX publishes no outlier rule, so this one is ours."""
        result, middle = self.result, median(exact(indication.price_eur_mwh) for indication in given)
        share = Fraction(self.parameters.outlier_percent) / 100
        tolerance = max(abs(middle) * share, Fraction(self.parameters.maximum_spread_eur_mwh))
        kept = given
        if len(given) >= 3:
            result.step("Median of the indications", middle)
            result.step("Furthest that an indication may lie from it", tolerance)
            kept = [indication for indication in given if abs(exact(indication.price_eur_mwh) - middle) <= tolerance]
        for indication in given:
            if indication not in kept:
                result.leave_out(f"indication from {indication.source} at {indication.named.price}", "outlier")
        if not kept:
            origins = [delivery for indication in given for delivery in indication.deliveries]
            result.add(hold(Code.ALL_OUTLIERS, [indication.named for indication in given], origins))
            return None
        result.inputs["indications"] = [indication.shown() for indication in kept]
        self.evidence.use_indications(kept, tolerance)
        price = mean([indication.price_eur_mwh for indication in kept])
        result.step(f"Arithmetic mean of {len(kept)} indications", price)
        result.add(warn(Code.FROM_INDICATIONS))
        return price, "chief-trader"

    def _other_source_price(self) -> tuple[Fraction, str] | None:
        entered = list(self.data.decided(Action.ENTER_PRICE, self.day, self.contract).values())
        if not entered:
            self.result.add(hold(Code.NO_PRICE, [whole_day("trades", self.contract, self.day)]))
            return None
        source, price = entered[-1].target, entered[-1].price_eur_mwh or 0
        self.result.inputs["other_source"] = [{"source": source, "price_eur_mwh": fixed_text(price)}]
        self.evidence.use_entered_price(price, entered[-1])
        self.result.add(warn(Code.FROM_OTHER_SOURCE))
        return exact(price), "other-source"


def average_trade_price(
    trades: Sequence[tuple[Fixed, Fixed]], parameters: CeghediParameters, result: Result
) -> Fraction:
    """Each trade is given as its price and its quantity."""
    if parameters.average_trade_price == "plain":
        price = mean([price_eur_mwh for price_eur_mwh, _ in trades])
    else:
        turnover = Fraction(sum(price_eur_mwh * quantity_mw for price_eur_mwh, quantity_mw in trades), ONE * ONE)
        total_mw = exact(sum(quantity_mw for _, quantity_mw in trades))
        result.step("Sum of price x quantity", turnover)
        result.step("Sum of quantities in MW", total_mw)
        price = turnover / total_mw
    result.step(f"AverageTradePrice ({parameters.average_trade_price})", price)
    return price


def average_mid(stretches: list[Stretch], result: Result) -> Fraction:
    bid, ask = time_weighted_bid_and_ask(stretches)
    result.step("Time-weighted average best bid", bid)
    result.step("Time-weighted average best ask", ask)
    result.step("AverageMid", _mid(bid, ask))
    return _mid(bid, ask)


def weighted_price(trade_price: Fraction, mid: Fraction, parameters: CeghediParameters, result: Result) -> Fraction:
    weight = parameters.trade_weight
    price = Fraction(weight) * trade_price + Fraction(1 - weight) * mid
    result.step(f"{weight} x AverageTradePrice + {1 - weight} x AverageMid", price)
    return price


def _special_case(decision: Decision, signed: str) -> Finding:
    if decision.action == Action.START_WINDOW:
        return warn(Code.WINDOW_STARTED_EARLIER, start=decision.target, signed=signed)
    return warn(Code.SPREAD_WIDENED, spread=fixed_text(decision.price_eur_mwh or 0), signed=signed)


def _figure(row: dict[str, str], name: str) -> Fixed:
    return to_fixed(Decimal(row[name]))


def _mid(bid: Fraction, ask: Fraction) -> Fraction:
    return (bid + ask) / 2


def _has_rows(data: MarketData, day: date, contract: str) -> bool:
    """Most Saturdays and Sundays have none, and need no assessment."""
    filed = [("trades", day), ("quotes", day), *(("orders", d) for d in each_day(day - ORDER_LIFE_DAYS * DAY, day))]
    return any(contract in piece.contracts for key in filed for _, piece in data.slices(*key))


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
        contracts = [
            *due,
            *(c for c in map(str, self.rules.spot.weekend_days_fixed_on(day)) if _has_rows(data, day, c)),
        ]
        assessments = [Assessment(data, day, contract, self.parameters_on(day)) for contract in contracts]
        prices = {a: a.conclude() for a in assessments if a.contract in due or a.trades or a.orders_suitable}
        data.remembered[self, day] = prices[assessments[len(due) - 1]]
        for assessment, price in prices.items():
            evidence, result = assessment.evidence, assessment.result
            if day < WINDOW_KNOWN_FROM:
                result.add(note(Code.WINDOW_UNKNOWN))
            if price and not data.is_replay:
                others = [other for other in prices.values() if other and other is not price and not other.in_doubt]
                evidence.check_neighbour(price, self._neighbour(data, price, others, evidence.limits))
            evidence.check_calendar(self.rules.spot)
            kind, day_before = assessment.contract.partition(" ")[0], self.calendar.before(day)
            result.add(*declaration_warnings(data, KINDS_OF_MARKET["spot"], [day], day_before, kind))
            if result.method == "chief-trader":
                result.add(*misplaced(data, day, assessment.contract, self.rules.spot))
            holds_of_the_rows = result.holds
            evidence.require_complete(seen_at, book_is_needed=not assessment.trades_suffice)
            if result.awaited:
                # What is wrong with a part of the day may be right in the whole.
                result.value, result.method, result.steps = None, None, []
                result.forget(*holds_of_the_rows, *result.warnings)
        return [assessment.result for assessment in prices]

    def value_from_rows(self, period: str, inputs: Inputs) -> tuple[Decimal, str]:
        parameters, unused_steps = self.parameters(period), Result(period, ("", ""))
        trades = [(_figure(row, "price_eur_mwh"), _figure(row, "quantity_mw")) for row in inputs.get("trades", ())]
        stretches = [
            Stretch(0, _figure(row, "seconds"), _figure(row, "bid_eur_mwh"), _figure(row, "ask_eur_mwh"), "")
            for row in inputs.get("book", ())
        ]
        if trades and stretches:
            trade_price = average_trade_price(trades, parameters, unused_steps)
            price = weighted_price(trade_price, average_mid(stretches, unused_steps), parameters, unused_steps)
            return round_half_away(price), "trades-and-orders"
        if trades:
            return round_half_away(average_trade_price(trades, parameters, unused_steps)), "trades"
        if stretches:
            return round_half_away(average_mid(stretches, unused_steps)), "orders"
        if "indications" in inputs:
            prices = [_figure(row, "price_eur_mwh") for row in inputs["indications"]]
            return round_half_away(mean(prices)), "chief-trader"
        return round_half_away(exact(_figure(inputs["other_source"][0], "price_eur_mwh"))), "other-source"

    def _neighbour(self, data: MarketData, price: Price, same_day: list[Price], limits: Limits) -> Price | None:
        """The last Day price that is not in doubt."""
        days = self.calendar.days(self.calendar.before(price.day, HISTORY_EXCHANGE_DAYS), price.day - DAY)
        series = [*filter(None, (self._day_price(data, day) for day in days)), price]
        if len(series) == 1 or not is_within_reach(series[-2].day, price.day, self.calendar):
            series += filter(None, [self._day_price(data, self.calendar.after(price.day))])
        middle = middle_price(price.eur_mwh, [other.eur_mwh for other in same_day])
        stand_in = next((other for other in same_day if other.eur_mwh == middle), None)
        judged = with_neighbours(series, limits, self.calendar, lambda other: stand_in if other is price else None)
        return next(neighbour for other, neighbour, _ in judged if other is price)

    def _day_price(self, data: MarketData, day: date) -> Price | None:
        if (self, day) not in data.remembered:
            contract = str(Spot("DA", self.calendar.after(day)))
            data.remembered[self, day] = Assessment(data, day, contract, self.parameters_on(day)).conclude()
        price: Price | None = data.remembered[self, day]
        return price

    def label(self, contract: str) -> str:
        return contract

    def due_contracts(self, period: str) -> list[str]:
        return [str(contract) for contract in self.rules.spot.contracts_fixed_on(self.calculation_day(period))]

    def input_contracts(self, period: str) -> list[str]:
        return self.due_contracts(period)

    def kinds_used(self, period: str, inputs: Collection[Input]) -> Sequence[str]:
        tables = [row.table for row in inputs]
        if tables.count("trades") >= self.parameters(period).trades_alone_from:
            return ("trades",)
        return "trades", "quotes", "orders", *(() if {"trades", "book"} & {*tables} else ("indications",))

    def period_of(self, contract: str) -> str:
        return str(self.calendar.before(delivery_start(contract)))

    def window(self, period: str) -> tuple[date, date]:
        day, parameters = self.calculation_day(period), self.parameters(period)
        return vienna(day, parameters.window_start), vienna(day, parameters.window_end)

    def span(self, day: date, decisions: Iterable[Decision] = ()) -> Span:
        parameters = self.parameters_on(day)
        for decision in decisions:
            if decision.action == Action.START_WINDOW and decision.day == day:
                parameters = parameters.in_special_case(decision)
        return parameters.market_window(day)

    def data_days(self, period: str) -> tuple[date, date]:
        first = self.calendar.before(self.calculation_day(period), HISTORY_EXCHANGE_DAYS) - ORDER_LIFE_DAYS * DAY
        return first, self.value_days(period)[1]

    def value_days(self, period: str) -> tuple[date, date]:
        day = self.calculation_day(period)
        return day - ORDER_LIFE_DAYS * DAY, self.calendar.after(day) + UNNAMED_CANCELLATION_DAYS
