"""CEGHEDI as an index: which contracts a day fixes, and what each value is compared with."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal

from cegh.evidence.objections import Input
from cegh.evidence.plausible import HISTORY_EXCHANGE_DAYS, Limits, Price, is_within_reach, middle_price, with_neighbours
from cegh.evidence.trades.cancellations import UNNAMED_CANCELLATION_DAYS
from cegh.indices import ceghedi
from cegh.indices.base import Index
from cegh.indices.ceghedi import CeghediParameters, Traded
from cegh.indices.result import Inputs, Result
from cegh.indices.schedule import DailyJob, Times
from cegh.indices.spot.assessment import Assessment
from cegh.indices.spot.book import Stretch
from cegh.market.clock import DAY, Span, each_day, vienna
from cegh.market.contracts import Spot, delivery_start
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed, round_half_away, to_fixed
from cegh.market.tables import ORDER_LIFE_DAYS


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
        day = self.calculation_day(period)
        assessments = [self._assess(data, day, contract) for contract in self.due_contracts(period)]
        # The last contract that is due is the next exchange day's, with which later values are compared.
        data.remembered[self, day] = assessments[-1].price
        assessments += self._assess_weekend_days(data, day)
        sound_prices = [each.price for each in assessments if each.price and not each.price.in_doubt]
        for assessment in assessments:
            if assessment.price and not data.is_replay:
                same_day = [other for other in sound_prices if other is not assessment.price]
                assessment.compare_with(self._neighbour(data, assessment.price, same_day))
            assessment.finish(self.rules.spot, seen_at)
        return [assessment.result for assessment in assessments]

    def value_from_rows(self, period: str, inputs: Inputs) -> tuple[Decimal, str]:
        unused_steps = Result(period, ("", ""))
        trades = [
            Traded(_figure(row, "price_eur_mwh"), _figure(row, "quantity_mw")) for row in inputs.get("trades", ())
        ]
        book = [
            Stretch(0, _figure(row, "seconds"), _figure(row, "bid_eur_mwh"), _figure(row, "ask_eur_mwh"), fault="")
            for row in inputs.get("book", ())
        ]
        price = ceghedi.theoretical_price(trades, book, self.parameters(period), unused_steps)
        if price is None and "indications" in inputs:
            indications = [_figure(row, "price_eur_mwh") for row in inputs["indications"]]
            price = ceghedi.chief_trader_price(indications, unused_steps)
        if price is None:
            price = ceghedi.other_source_price(_figure(inputs["other_source"][0], "price_eur_mwh"))
        return round_half_away(price.eur_mwh), price.method

    def _assess(self, data: MarketData, day: date, contract: str) -> Assessment:
        return Assessment(data, day, contract, self.parameters_on(day))

    def _assess_weekend_days(self, data: MarketData, day: date) -> list[Assessment]:
        """Saturday and Sunday get a value only from trades or orders of their own."""
        contracts = map(str, self.rules.spot.weekend_days_fixed_on(day))
        assessments = [self._assess(data, day, contract) for contract in contracts if _has_rows(data, day, contract)]
        return [assessment for assessment in assessments if assessment.has_trades_or_suitable_orders]

    def _neighbour(self, data: MarketData, price: Price, same_day: list[Price]) -> Price | None:
        """Gives the last Day price that is not in doubt; or else another contract of the day, or the next day's."""
        days = self.calendar.days(self.calendar.before(price.day, HISTORY_EXCHANGE_DAYS), price.day - DAY)
        series = [*self._day_prices(data, days), price]
        if len(series) == 1 or not is_within_reach(series[-2].day, price.day, self.calendar):
            series += self._day_prices(data, [self.calendar.after(price.day)])
        middle = middle_price(price.eur_mwh, [other.eur_mwh for other in same_day])
        stand_in = next((other for other in same_day if other.eur_mwh == middle), None)
        limits = Limits(self.parameters_on(price.day))
        judged = with_neighbours(series, limits, self.calendar, lambda other: stand_in if other is price else None)
        return next(neighbour for other, neighbour, _ in judged if other is price)

    def _day_prices(self, data: MarketData, days: Iterable[date]) -> list[Price]:
        prices = []
        for day in days:
            if (self, day) not in data.remembered:
                data.remembered[self, day] = self._assess(data, day, str(Spot("DA", self.calendar.after(day)))).price
            if data.remembered[self, day]:
                prices.append(data.remembered[self, day])
        return prices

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
        if "trades" in tables or "book" in tables:
            return "trades", "quotes", "orders"
        return "trades", "quotes", "orders", "indications"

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


def _has_rows(data: MarketData, day: date, contract: str) -> bool:
    pieces = [*data.slices("trades", day), *data.slices("quotes", day)]
    for filed in each_day(day - ORDER_LIFE_DAYS * DAY, day):
        pieces += data.slices("orders", filed)
    return any(contract in piece.contracts for _, piece in pieces)


def _figure(row: dict[str, str], name: str) -> Fixed:
    return to_fixed(Decimal(row[name]))
