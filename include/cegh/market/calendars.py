"""The exchange days of the futures and spot markets. docs/methodology.md has the evidence."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, cached_property
from typing import ClassVar, NamedTuple, Self

from dateutil.easter import easter

from cegh.market.clock import DAY, each_day
from cegh.market.contracts import Futures, Spot, delivery_start, market_of

SATURDAY, SUNDAY = 5, 6
FUTURES_CALENDAR_VERIFIED_FROM = date(2020, 11, 1)
SPOT_OPEN_DESPITE_BANK_HOLIDAY = frozenset({date(2022, 9, 19)})  # the state funeral of Elizabeth II


@cache
def _public_holidays(countries: tuple[tuple[str, str | None], ...], year: int) -> frozenset[date]:
    import holidays  # slow to import, and recent futures never need it

    return frozenset().union(*(holidays.country_holidays(name, subdiv=part, years=year) for name, part in countries))


@cache
def _futures_holidays(year: int) -> frozenset[date]:
    fixed = [date(year, 1, 1), date(year, 5, 1), date(year, 12, 25), date(year, 12, 26)]
    return frozenset([*fixed, easter(year) - 2 * DAY, easter(year) + DAY])


class BankHolidays(NamedTuple):
    """Those from the first to the last day, as the `holidays` package once gave them."""

    first: date = date.max
    last: date = date.min
    days: frozenset[date] = frozenset()

    def as_json(self) -> list[str]:
        return list(map(str, [self.first, self.last, *sorted(self.days)])) if self.first <= self.last else []

    @classmethod
    def from_json(cls, texts: Sequence[str]) -> Self:
        days = list(map(date.fromisoformat, texts))
        return cls(days[0], days[1], frozenset(days[2:])) if days else cls()


@dataclass(frozen=True)
class Calendar(ABC):
    """Monday to Friday less the holidays. `opened` and `closed` are the operator's, and come first."""

    opened: frozenset[date] = frozenset()
    closed: frozenset[date] = frozenset()
    recorded: BankHolidays = field(default_factory=BankHolidays)
    """In a replay, they take the place of today's."""

    countries: ClassVar[tuple[tuple[str, str | None], ...]]
    bank_holidays_matter_until: ClassVar[date] = date.max

    def is_bank_holiday(self, day: date) -> bool:
        if self.recorded.first <= day <= self.recorded.last:
            return day in self.recorded.days
        return day in _public_holidays(self.countries, day.year)

    def bank_holidays(self, first: date, last: date) -> BankHolidays:
        last = min(last, self.bank_holidays_matter_until)
        years = range(first.year, last.year + 1) if first <= last else ()
        days = (day for year in years for day in _public_holidays(self.countries, year))
        return BankHolidays(first, last, frozenset(day for day in days if first <= day <= last))

    def all_bank_holidays(self) -> BankHolidays:
        return self.bank_holidays(date(2009, 1, 1), date(2049, 12, 31))

    @abstractmethod
    def is_holiday(self, day: date) -> bool: ...

    def is_open(self, day: date) -> bool:
        if day not in self._known:
            is_usual = day.weekday() < SATURDAY and day not in self.closed
            self._known[day] = day in self.opened or (is_usual and not self.is_holiday(day))
        return self._known[day]

    @cached_property
    def _known(self) -> dict[date, bool]:
        return {}

    def days(self, first: date, last: date) -> list[date]:
        return [day for day in each_day(first, last) if self.is_open(day)]

    def after(self, day: date) -> date:
        day += DAY
        while not self.is_open(day):
            day += DAY
        return day

    def before(self, day: date, exchange_days: int = 1) -> date:
        for _ in range(exchange_days):
            day -= DAY
            while not self.is_open(day):
                day -= DAY
        return day

    def delivery_end(self, contract: str) -> date:
        """Gives a contract's last gas day. A Weekend contract takes in the holidays that adjoin the weekend."""
        start = delivery_start(contract)
        if market_of(contract) == "futures":
            return (Futures.parse(contract) + 1).delivery_start - DAY
        if contract.startswith("WE "):
            return self.after(start) - DAY
        return start


class FuturesCalendar(Calendar):
    countries = (("GB", "ENG"), ("AT", None))
    bank_holidays_matter_until = FUTURES_CALENDAR_VERIFIED_FROM

    def is_holiday(self, day: date) -> bool:
        return day in _futures_holidays(day.year)

    def last_trading_day(self, month: Futures) -> date:
        """Gives the second exchange day before delivery starts."""
        return self.before(self.before(month.delivery_start))

    def is_doubtful(self, day: date) -> bool:
        """Says whether only the data can say if the exchange was open."""
        if day >= FUTURES_CALENDAR_VERIFIED_FROM or day.weekday() >= SATURDAY:
            return False
        if day in self.opened or day in self.closed:
            return False
        return self.is_holiday(day) or (day.month, day.day) in ((12, 24), (12, 31)) or self.is_bank_holiday(day)

    def as_traded(self, first: date, priced_days: Collection[date]) -> Self:
        """Gives the calendar with each doubtful day from `first` to the last priced day settled by the data."""
        doubtful = {day for day in each_day(first, max(priced_days, default=date.min)) if self.is_doubtful(day)}
        traded = doubtful.intersection(priced_days)
        return replace(self, opened=self.opened | traded, closed=self.closed | (doubtful - traded))


class SpotCalendar(Calendar):
    countries = (("GB", "ENG"),)

    def is_holiday(self, day: date) -> bool:
        return self.is_bank_holiday(day) and day not in SPOT_OPEN_DESPITE_BANK_HOLIDAY

    def contracts_fixed_on(self, day: date) -> list[Spot]:
        """Gives every Day and Weekend contract whose last exchange day this is."""
        *closed, next_open = each_day(day + DAY, self.after(day))
        if any(gas_day.weekday() >= SATURDAY for gas_day in closed):
            return [Spot("WE", closed[0]), Spot("DA", next_open)]
        return [Spot("DA", gas_day) for gas_day in (*closed, next_open)]

    def weekend_days_fixed_on(self, day: date) -> list[Spot]:
        """Gives the Saturday and Sunday contracts, which get a value only if they have a market of their own."""
        products = {SATURDAY: "SAT", SUNDAY: "SUN"}
        closed = each_day(day + DAY, self.after(day) - DAY)
        return [Spot(products[gas_day.weekday()], gas_day) for gas_day in closed if gas_day.weekday() in products]
