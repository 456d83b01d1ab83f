"""The settlement prices of a window: which price holds, and what a missing one means."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from cegh.indices.result import Result
from cegh.market.calendars import SATURDAY, FuturesCalendar
from cegh.market.clock import DAY, each_day
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Settlement

LONGEST_HOLE_EXCHANGE_DAYS = 3


@dataclass
class Series:
    """One contract over the exchange days of a window."""

    contract: str
    prices_eur_mwh: dict[date, Fixed] = field(default_factory=dict)
    volumes_mwh: dict[date, Fixed] = field(default_factory=dict)
    holes: list[date] = field(default_factory=list)
    not_arrived: list[date] = field(default_factory=list)
    conflicts: list[date] = field(default_factory=list)
    foreign: set[str] = field(default_factory=set)


def name_days(days: list[date]) -> str:
    if len(days) > 4:
        return f"{len(days)} exchange days from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))


class Settlements:
    """The settlement rows of a run of days, and the calendar as those rows show it."""

    def __init__(self, data: MarketData, calendar: FuturesCalendar, first: date, last: date) -> None:
        self._data = data
        self._rows: dict[str, dict[date, list[tuple[int, Settlement]]]] = defaultdict(lambda: defaultdict(list))
        priced_days = set()
        for day in each_day(first, last):
            for delivery, piece in data.slices("settlements", day):
                for row in piece.rows:
                    self._rows[row.contract][day].append((delivery, row))
                    if row.price_eur_mwh is not None:
                        priced_days.add(day)
        self.calendar = calendar.as_traded(first, priced_days)

    def series(self, contract: str, first: date, last: date, result: Result) -> Series:
        """Sort each day into priced, hole or not arrived. What is set aside is explained in `result`."""
        series = Series(contract)
        for day in each_day(first, last):
            rows = self._prevailing(contract, day)
            prices = sorted({row.price_eur_mwh for row in rows if row.price_eur_mwh is not None})
            result.deliveries.update(rows.values())
            if not self.calendar.is_open(day):
                if prices:
                    _set_aside_closed_day(contract, day, result)
            elif len(prices) > 1:
                series.conflicts.append(day)
                result.holds.append(
                    f"{contract} has the prices {' and '.join(map(fixed_text, prices))} on {day}, "
                    "and nothing says which is later. Deliver the right one in a file of its own."
                )
            elif prices:
                series.prices_eur_mwh[day] = prices[0]
                series.foreign.update(row.foreign for row in rows)
                self._note_volume_and_superseded(series, day, result)
            elif excuse := self._data.decided(Action.EXCUSE, day, contract).get(""):
                result.leave_out(f"{contract} on {day}", f"no price; excused {result.follow(excuse)}")
                result.warnings.append(f"{contract} has no price on {day}; the day was excused {excuse.signed}")
            elif rows or self._is_bridged(contract, day):
                series.holes.append(day)
            else:
                series.not_arrived.append(day)
        return series

    def _prevailing(self, contract: str, day: date) -> dict[Settlement, int]:
        rows = self._rows[contract].get(day)
        if not rows:
            return {}
        # A blank without a timestamp may be older than any price, so it never displaces one.
        telling = [pair for pair in rows if pair[1].price_eur_mwh is not None or pair[1].stamp_ns is not None]
        return self._data.prevailing(telling or rows, lambda row: row.stamp_ns)

    def _note_volume_and_superseded(self, series: Series, day: date, result: Result) -> None:
        superseded = set()
        for _, row in self._rows[series.contract][day]:
            if row.volume_mwh is not None:
                series.volumes_mwh[day] = row.volume_mwh
            if row.price_eur_mwh is not None and row.price_eur_mwh != series.prices_eur_mwh[day]:
                superseded.add(row.price_eur_mwh)
        for price in sorted(superseded):
            result.leave_out(f"{series.contract} on {day} at {fixed_text(price)}", "superseded by a later price")

    def _is_bridged(self, contract: str, day: date) -> bool:
        """Whether one delivery has the contract's prices on both sides of a short gap around this day."""
        priced: dict[int, list[date]] = defaultdict(list)
        for other_day, rows in self._rows[contract].items():
            for delivery, row in rows:
                if row.price_eur_mwh is not None:
                    priced[delivery].append(other_day)
        for days in priced.values():
            if days[0] < day < days[-1]:
                before, after = max(d for d in days if d < day), min(d for d in days if d >= day)
                if len(self.calendar.days(before + DAY, after - DAY)) <= LONGEST_HOLE_EXCHANGE_DAYS:
                    return True
        return False


def _set_aside_closed_day(contract: str, day: date, result: Result) -> None:
    result.leave_out(f"{contract} on {day}", "not an exchange day")
    if day.weekday() >= SATURDAY:
        result.warnings.append(f"The price of {contract} on {day}, a weekend day, is ignored.")
    else:
        result.holds.append(
            f"{contract} has a price on {day}, a holiday: either the data or the calendar is wrong. "
            "Open the day in the calendar, or approve the value without it."
        )
