"""What the indices made from settlement prices share."""

from abc import abstractmethod
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar, Generic, NamedTuple, TypeVar

from pydantic import Field

from cegh.errors import UsageError, printable
from cegh.evidence.current.settlement_rows import SettlementRows
from cegh.evidence.ours.declarations import declaration_warnings
from cegh.evidence.ours.not_understood import check_tables
from cegh.evidence.plausible import Limits, Parameters
from cegh.evidence.settlement_checks import SettlementChecks
from cegh.evidence.settlements import Series, check_holidays, series_of
from cegh.findings.codes import Code
from cegh.findings.record import hold, note
from cegh.indices.base import Index
from cegh.indices.result import Inputs, Result
from cegh.indices.schedule import Times
from cegh.market.calendars import FuturesCalendar
from cegh.market.clock import DAY, each_day
from cegh.market.contracts import MONTH, Futures, add_months, kind_of
from cegh.market.data import MarketData
from cegh.market.numbers import exact, fixed_text, mean, round_half_away, to_fixed

TIMES_OF_THE_22ND = Times(runs_at="19:00", alert_at="23:00", release_at="07:55 +1", due_by="08:00 +1")
MARGIN = 14 * DAY
"""Prices this far outside a window can show that a missing day was a hole or a holiday."""
HISTORY = 35 * DAY
"""Prices this far before a window can be the neighbours of its own, or theirs."""


class FuturesParameters(Parameters):
    reference_price_eur_mwh: Decimal = Field(gt=0)


P = TypeVar("P", bound=FuturesParameters)


class Progress(NamedTuple):
    """How far a window has come. The value is provisional, unchecked and never published."""

    value: Decimal | None
    days_priced: int
    days_in_window: int
    series: list[Series]
    calendar: FuturesCalendar
    """It has its unverified days settled by the data."""


class FuturesIndex(Index[P], Generic[P]):
    market = "futures"
    unit = "%"
    months: ClassVar[int] = MONTH
    first_period: ClassVar[str]
    leaves_out_holes: ClassVar[bool] = False
    ends_at_expiry: ClassVar[bool] = False

    @abstractmethod
    def assessment_period(self, front: Futures, calendar: FuturesCalendar) -> tuple[date, date]:
        """Gives the first and last day, both included."""

    def contracts(self, front: Futures) -> list[Futures]:
        return [front]

    def average_price(self, series: list[Series], parameters: P, result: Result) -> Fraction:
        """Gives the price that is compared with the reference: here the rounded arithmetic mean."""
        prices = series[0].prices_eur_mwh.values()
        result.step(f"Sum of {len(prices)} settlement prices", exact(sum(prices)))
        result.step("Arithmetic mean", mean(prices))
        rounded = round_half_away(mean(prices))
        result.step("Rounded to 3 decimals", rounded)
        return Fraction(rounded)

    def apply_fallback(self, series: list[Series], parameters: P, result: Result) -> bool:
        """Deals with holes, and says whether the formula can be applied. Here there is no fallback."""
        for contract_series in series:
            if contract_series.holes:
                result.add(
                    hold(Code.HOLE, contract_series.rows_on(contract_series.holes), contract_series.holes_in[:1])
                )
            elif not (contract_series.prices_eur_mwh or contract_series.not_arrived or contract_series.conflicts):
                result.add(hold(Code.NOTHING_TO_AVERAGE, contract=contract_series.contract))
        return all(contract_series.prices_eur_mwh and not contract_series.holes for contract_series in series)

    def calculate(self, period: str, data: MarketData, seen_at: datetime | None = None) -> list[Result]:
        parameters = self.parameters(period)
        result, series, _ = self._gather(period, data, date.max)
        usable = self.apply_fallback(series, parameters, result)
        result.inputs["settlements"] = [
            {"trading_day": str(day), "contract": contract_series.contract, "price_eur_mwh": fixed_text(price)}
            for contract_series in series
            for day, price in contract_series.prices_eur_mwh.items()
        ]
        if usable and not any(contract_series.not_arrived or contract_series.conflicts for contract_series in series):
            result.value, result.method = self._index_value(series, parameters, result), "settlements"
        return [result]

    def value_from_rows(self, period: str, inputs: Inputs) -> tuple[Decimal, str]:
        series = {contract: Series(contract) for contract in self.input_contracts(period)}
        for row in inputs["settlements"]:
            day, price = date.fromisoformat(row["trading_day"]), to_fixed(Decimal(row["price_eur_mwh"]))
            series[row["contract"]].prices_eur_mwh[day] = price
        unused_steps = Result(period, ("", ""))
        return self._index_value(list(series.values()), self.parameters(period), unused_steps), "settlements"

    def progress(self, period: str, data: MarketData, today: date) -> Progress:
        parameters = self.parameters(period)
        result, series, calendar = self._gather(period, data, today)
        priced = set.intersection(*(set(contract_series.prices_eur_mwh) for contract_series in series))
        self.apply_fallback(series, parameters, result)
        value = (
            self._index_value(series, parameters, result)
            if all(contract_series.prices_eur_mwh for contract_series in series)
            else None
        )
        days = calendar.days(*self.assessment_period(Futures.parse(period), calendar))
        return Progress(value, len(priced), len(days), series, calendar)

    def _index_value(self, series: list[Series], parameters: P, result: Result) -> Decimal:
        reference = parameters.reference_price_eur_mwh
        percent = self.average_price(series, parameters, result) / Fraction(reference) * 100
        result.step(f"Divided by the reference price of {reference}, times 100", percent)
        value = round_half_away(percent)
        result.step("Rounded to 3 decimals", value)
        return value

    def _gather(self, period: str, data: MarketData, until: date) -> tuple[Result, list[Series], FuturesCalendar]:
        front, planned = Futures.parse(period), self.rules.futures
        settlements = SettlementRows(data, planned, *self.data_days(period))
        traded = settlements.calendar
        first, last = self.assessment_period(front, traded)
        days = traded.days(first, last)
        result = Result(period, (str(days[0]), str(days[-1])))
        moved = (first, last) != self.assessment_period(front, planned)
        for day in each_day(first, front.delivery_start - DAY if moved else last):
            if planned.is_doubtful(day) and not traded.is_doubtful(day):
                result.add(note(Code.DAY_WAS_OPEN if traded.is_open(day) else Code.DAY_WAS_CLOSED, day=day))
        result.add(*declaration_warnings(data, ["settlements"], days, traded.before(days[0]), kind_of(period)))
        checks, series = SettlementChecks(settlements, Limits(self.parameters(period)), result), []
        for contract in self.input_contracts(period):
            series.append(series_of(settlements, contract, first, min(last, until), result))
            checks.check(series[-1])
        if self.ends_at_expiry:
            check_holidays(settlements, last + DAY, front.delivery_start - DAY, result)
        check_tables(data, ["settlements"], days, self.input_contracts(period), result)
        return result, series, traded

    def calculation_day(self, period: str) -> date:
        return self.assessment_period(Futures.parse(period), self.rules.futures)[1]

    def period_on(self, day: date) -> str | None:
        front = Futures.containing(day, self.months) + 1
        return str(front) if self.assessment_period(front, self.rules.futures)[1] == day else None

    def periods(self, first: date, last: date) -> Iterator[str]:
        first = max(first, self.first_day)
        front = Futures.containing(first, self.months) + 1
        while True:
            _, day = self.assessment_period(front, self.rules.futures)
            if day > last:
                return
            if day >= first:
                yield str(front)
            front += 1

    def day_for_gas_day(self, day: date, *, last: bool) -> date:
        return self.assessment_period(Futures.containing(day, self.months), self.rules.futures)[1]

    def parse_period(self, text: str) -> str:
        try:
            front = Futures.parse(text.strip().upper())
        except ValueError:
            front = None
        if front is None or front.months != self.months or front.delivery_start.year >= 2100:
            kind = "month" if self.months == MONTH else "quarter"
            raise UsageError(
                f"'{printable(text)}' is not a period of {self.name}: give a delivery {kind} like {self.first_period}."
            )
        if str(front) < self.first_period:
            raise UsageError(f"{self.name} starts with {self.first_period}, so there is no value for {front}.")
        return str(front)

    def due_contracts(self, period: str) -> list[str]:
        return [period]

    def input_contracts(self, period: str) -> list[str]:
        return [str(contract) for contract in self.contracts(Futures.parse(period))]

    def period_of(self, contract: str) -> str:
        return contract

    def window(self, period: str) -> tuple[date, date]:
        first, last = self.assessment_period(Futures.parse(period), self.rules.futures)
        return self.calendar.after(first - DAY), self.calendar.before(last + DAY)

    def data_days(self, period: str) -> tuple[date, date]:
        first, last = self.window(period)
        return first - HISTORY, last + MARGIN


def the_22nd_before(front: Futures) -> date:
    return add_months(front.delivery_start, -1).replace(day=22)
