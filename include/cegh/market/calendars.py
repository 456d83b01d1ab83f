"""The exchange days of the futures and spot markets. docs/methodology.md has the evidence."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Self

from dateutil.easter import easter

from cegh.market.clock import DAY, each_day
from cegh.market.contracts import Futures, Spot

SATURDAY, SUNDAY = 5, 6
FUTURES_CALENDAR_VERIFIED_FROM = date(2020, 11, 1)
SPOT_OPEN_DESPITE_BANK_HOLIDAY = frozenset({date(2022, 9, 19)})  # the state funeral of Elizabeth II


@cache
def _public_holidays(country: str, subdivision: str | None, year: int) -> frozenset[date]:
    import holidays  # slow to import, and recent futures never need it

    return frozenset(holidays.country_holidays(country, subdiv=subdivision, years=year))


@cache
def _futures_holidays(year: int) -> frozenset[date]:
    fixed = [date(year, 1, 1), date(year, 5, 1), date(year, 12, 25), date(year, 12, 26)]
    return frozenset([*fixed, easter(year) - 2 * DAY, easter(year) + DAY])


@dataclass(frozen=True)
class Calendar(ABC):
    """Monday to Friday less the holidays. `opened` and `closed` are the operator's, and come first."""

    opened: frozenset[date] = frozenset()
    closed: frozenset[date] = frozenset()

    @abstractmethod
    def is_holiday(self, day: date) -> bool: ...

    def is_open(self, day: date) -> bool:
        if day in self.opened:
            return True
        return day.weekday() < SATURDAY and day not in self.closed and not self.is_holiday(day)

    def days(self, first: date, last: date) -> list[date]:
        return [day for day in each_day(first, last) if self.is_open(day)]

    def after(self, day: date) -> date:
        while not self.is_open(day := day + DAY):
            pass
        return day

    def before(self, day: date, exchange_days: int = 1) -> date:
        for _ in range(exchange_days):
            while not self.is_open(day := day - DAY):
                pass
        return day


class FuturesCalendar(Calendar):
    def is_holiday(self, day: date) -> bool:
        return day in _futures_holidays(day.year)

    def last_trading_day(self, month: Futures) -> date:
        """The second exchange day before delivery starts."""
        return self.before(self.before(month.delivery_start))

    def is_doubtful(self, day: date) -> bool:
        """Whether only the data can say if the exchange was open."""
        if day >= FUTURES_CALENDAR_VERIFIED_FROM or day.weekday() >= SATURDAY:
            return False
        if day in self.opened or day in self.closed:
            return False
        return (
            self.is_holiday(day)
            or (day.month, day.day) in ((12, 24), (12, 31))
            or day in _public_holidays("GB", "ENG", day.year)
            or day in _public_holidays("AT", None, day.year)
        )

    def as_traded(self, first: date, priced_days: Collection[date]) -> Self:
        """The calendar with each doubtful day from `first` to the last priced day settled by the data."""
        doubtful = {day for day in each_day(first, max(priced_days, default=date.min)) if self.is_doubtful(day)}
        traded = doubtful.intersection(priced_days)
        return replace(self, opened=self.opened | traded, closed=self.closed | (doubtful - traded))


class SpotCalendar(Calendar):
    def is_holiday(self, day: date) -> bool:
        return day in _public_holidays("GB", "ENG", day.year) and day not in SPOT_OPEN_DESPITE_BANK_HOLIDAY

    def contracts_fixed_on(self, day: date) -> list[Spot]:
        """Every Day and Weekend contract whose last exchange day this is."""
        *closed, next_open = each_day(day + DAY, self.after(day))
        if any(gas_day.weekday() >= SATURDAY for gas_day in closed):
            return [Spot("WE", closed[0]), Spot("DA", next_open)]
        return [Spot("DA", gas_day) for gas_day in (*closed, next_open)]

    def weekend_days_fixed_on(self, day: date) -> list[Spot]:
        """The Saturday and Sunday contracts, which get a value only if they have a market of their own."""
        products = {SATURDAY: "SAT", SUNDAY: "SUN"}
        closed = each_day(day + DAY, self.after(day) - DAY)
        return [Spot(products[gas_day.weekday()], gas_day) for gas_day in closed if gas_day.weekday() in products]
