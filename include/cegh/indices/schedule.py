"""When work is due: what the four indices and the daily settlements have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Any, ClassVar, NamedTuple

from cegh.errors import UsageError, printable
from cegh.market.calendars import Calendar, FuturesCalendar, SpotCalendar
from cegh.market.clock import DAY, each_day, vienna, vienna_day

PATIENCE = timedelta(days=3)
"""This says how long past `due_by` a run waits for data or a decision."""


@dataclass(frozen=True)
class Rules:
    """What an operator has changed: calendars, times by job, and dated parameters by index."""

    futures: FuturesCalendar = field(default_factory=FuturesCalendar)
    spot: SpotCalendar = field(default_factory=SpotCalendar)
    times: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    parameters: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)

    def calendar(self, market: str) -> Calendar:
        return self.spot if market == "spot" else self.futures


@dataclass(frozen=True)
class Times:
    """Vienna clock times on the calculation day; `07:55 +1` is on the day after."""

    runs_at: str
    alert_at: str
    release_at: str
    due_by: str


class Deadlines(NamedTuple):
    runs_at: datetime
    alert_at: datetime
    release_at: datetime
    due_by: datetime

    @property
    def give_up_at(self) -> datetime:
        return self.due_by + PATIENCE


def _clock_and_days(key: str, text: str) -> tuple[time, timedelta]:
    found = re.fullmatch(r"([01]\d|2[0-3]):([0-5]\d)(?: ?\+(\d))?", text)
    if not found:
        raise ValueError(f"{key} = {text!r} is not a time like '19:00' or '07:55 +1'")
    return time(int(found[1]), int(found[2])), int(found[3] or 0) * DAY


class Job(ABC):
    """Work that falls due on calculation days, one period on each."""

    name: ClassVar[str]
    title: ClassVar[str]
    dag_id: ClassVar[str]
    market: ClassVar[str]
    default_times: ClassVar[Times]
    first_day: ClassVar[date]

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.calendar = rules.calendar(self.market)
        self.times = replace(self.default_times, **rules.times.get(self.name, {}))
        self._times = [_clock_and_days(key, text) for key, text in vars(self.times).items()]

    @abstractmethod
    def period_on(self, day: date) -> str | None:
        """Gives the period calculated on this day, if there is one."""

    @abstractmethod
    def calculation_day(self, period: str) -> date: ...

    @abstractmethod
    def parse_period(self, text: str) -> str:
        """Gives the canonical name of a period that exists, or a UsageError."""

    @abstractmethod
    def day_for_gas_day(self, day: date, *, last: bool) -> date:
        """Gives the calculation day that bounds a range whose first or last delivery day this is."""

    def deadlines(self, period: str) -> Deadlines:
        day = self.calculation_day(period)
        return Deadlines(*(vienna(day + later, clock) for clock, later in self._times))

    def periods(self, first: date, last: date) -> Iterator[str]:
        """Gives the periods calculated on these days, both included."""
        return filter(None, map(self.period_on, each_day(max(first, self.first_day), last)))

    def periods_back_from(self, last: date) -> Iterator[str]:
        days = range(last.toordinal(), self.first_day.toordinal() - 1, -1)
        return filter(None, (self.period_on(date.fromordinal(day)) for day in days))

    def periods_due_after(self, instant: datetime) -> Iterator[str]:
        """Gives all periods, without end, from the first that is not yet late at this instant."""
        periods = self.periods(vienna_day(instant) - 10 * DAY, date.max - 400 * DAY)
        return (period for period in periods if self.deadlines(period).due_by > instant)

    def latest_started(self, instant: datetime, last: date | None = None) -> str:
        for period in self.periods_back_from(last or vienna_day(instant)):
            if self.deadlines(period).runs_at <= instant:
                return period
        raise UsageError(f"{self.name} has no period that early: it starts in {self.first_day.year}.")


class DailyJob(Job):
    """Its period is an exchange day."""

    def period_on(self, day: date) -> str | None:
        return str(day) if self.calendar.is_open(day) else None

    def calculation_day(self, period: str) -> date:
        return date.fromisoformat(period)

    def day_for_gas_day(self, day: date, *, last: bool) -> date:
        return day

    def parse_period(self, text: str) -> str:
        try:
            day = date.fromisoformat(text.strip())
        except ValueError:
            raise UsageError(
                f"'{printable(text)}' is not a period of {self.name}: give an exchange day like 2025-03-11."
            ) from None
        if not self.first_day <= day < date(2100, 1, 1):
            raise UsageError(f"{self.name} has periods from {self.first_day} to 2099, and not {day}.")
        if not self.calendar.is_open(day):
            raise UsageError(
                f"{day} is not a {self.market} exchange day. The one before it is {self.calendar.before(day)}."
            )
        return str(day)


class DailySettlements(DailyJob):
    """Loads futures prices each evening, so that a gap shows long before an index is due."""

    name = "settlements"
    title = "Daily settlements"
    dag_id = "cegh_settlements"
    market = "futures"
    default_times = Times(runs_at="19:00", alert_at="23:00", release_at="19:00", due_by="23:00")
    first_day = date(2010, 12, 1)
