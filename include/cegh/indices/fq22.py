"""EEX CEGH FQ 22: the front quarter and the three after it, in percent of Q1 2019."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from statistics import mean as average
from typing import Literal

from pydantic import Field

from cegh.evidence.settlements import Series
from cegh.findings.codes import Code
from cegh.findings.record import hold, warn
from cegh.indices.futures import TIMES_OF_THE_22ND, FuturesIndex, FuturesParameters, the_22nd_before
from cegh.indices.result import Result
from cegh.market.calendars import FuturesCalendar
from cegh.market.contracts import QUARTER, Futures, add_months
from cegh.market.numbers import mean, round_ceiling, round_half_away


class Fq22Parameters(FuturesParameters):
    reference_price_eur_mwh: Decimal = Field(default=Decimal("24.013"), gt=0)
    most_holes_per_month: int = Field(default=3, ge=0)
    monthly_rounding: Literal["nearest", "ceiling"] = "nearest"
    final_price: Literal["unrounded", "rounded"] = "unrounded"
    days_left_out: Literal["without-price", "without-volume"] = "without-price"


class Fq22(FuturesIndex[Fq22Parameters]):
    name = "fq22"
    title = "FQ 22"
    dag_id = "cegh_fq22"
    default_times = TIMES_OF_THE_22ND
    months = QUARTER
    first_period = "2019-Q1"
    first_day = date(2018, 12, 1)
    parameter_type = Fq22Parameters
    open_readings = ("monthly_rounding", "final_price", "days_left_out")
    leaves_out_holes = True

    def assessment_period(self, front: Futures, calendar: FuturesCalendar) -> tuple[date, date]:
        return add_months(front.delivery_start, -3), the_22nd_before(front)

    def contracts(self, front: Futures) -> list[Futures]:
        return [front + consecutive for consecutive in range(4)]

    def label(self, contract: str) -> str:
        front = Futures.parse(contract)
        return f"Q{front.quarter}-{front.delivery_start:%y}"

    def average_price(self, series: list[Series], parameters: Fq22Parameters, result: Result) -> Fraction:
        """Follows section 3: monthly averages, then quarterly averages, then the average of the four."""
        round_up = round_ceiling if parameters.monthly_rounding == "ceiling" else round_half_away
        quarterly_averages = []
        for quarter in series:
            monthly_averages = []
            for month, days in groupby(quarter.prices_eur_mwh, _month):
                prices = [quarter.prices_eur_mwh[day] for day in days]
                monthly_averages.append(Fraction(round_up(mean(prices))))
                result.step(f"{quarter.contract}: average of {len(prices)} prices in {month}", mean(prices))
                result.step(f"{quarter.contract}: {month} rounded to 3 decimals", monthly_averages[-1])
            quarterly_averages.append(average(monthly_averages))
            result.step(f"{quarter.contract}: quarterly average", quarterly_averages[-1])
        price = average(quarterly_averages)
        result.step("Average of the 4 quarterly values", price)
        if parameters.final_price == "rounded":
            price = Fraction(round_half_away(price))
            result.step("Rounded to 3 decimals", price)
        return price

    def apply_fallback(self, series: list[Series], parameters: Fq22Parameters, result: Result) -> bool:
        """Section 3.3: the average of the rest of the exchange days is used."""
        if parameters.days_left_out == "without-volume":
            _leave_out_untraded_days(series, result)
        usable = True
        for quarter in series:
            for day in quarter.holes:
                result.leave_out(f"{quarter.contract} on {day}", "the source has no price (section 3.3)")
            if quarter.holes:
                result.add(warn(Code.HOLE, quarter.rows_on(quarter.holes), quarter.holes_in[:1]))
            for _, days in groupby(quarter.holes, _month):
                rows, most = quarter.rows_on(days), parameters.most_holes_per_month
                if len(rows) > most:
                    result.add(hold(Code.TOO_MANY_HOLES, rows, quarter.holes_in[:1], most=most))
            if len(set(map(_month, [*quarter.prices_eur_mwh, *quarter.not_arrived, *quarter.conflicts]))) < 3:
                result.add(hold(Code.NOTHING_TO_AVERAGE, contract=quarter.contract))
                usable = False
        return usable


def _month(day: date) -> str:
    return f"{day.year}-{day.month:02}"


def _leave_out_untraded_days(series: list[Series], result: Result) -> None:
    front = series[0]
    unknown = [day for day in front.prices_eur_mwh if day not in front.volumes_mwh]
    if unknown:
        result.add(hold(Code.VOLUME_UNKNOWN, front.rows_on(unknown)))
    untraded = [day for day, volume in front.volumes_mwh.items() if volume == 0]
    for day in untraded:
        result.leave_out(f"all contracts on {day}", f"{front.contract} did not trade (section 3.3)")
        for quarter in series:
            quarter.prices_eur_mwh.pop(day, None)
    if untraded:
        result.add(warn(Code.UNTRADED_DAYS, front.rows_on(untraded)))
