"""The declaration that a delivery is read with, and the form in which the store keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple, Self

from cegh.market.calendars import BankHolidays, Calendar, FuturesCalendar, SpotCalendar
from cegh.market.clock import DAY
from cegh.market.data import Declared
from cegh.settings.feeds import Declaration

_CALENDAR_MARGIN = 31 * DAY


class TableDays(NamedTuple):
    """The days that one table of a delivery speaks of."""

    rows: tuple[date, date] | None
    """These are the first and last day of its rows, the skipped ones included."""
    named: date | None
    """This is the day in its file's name."""


@dataclass
class Observed:
    """What reading a declared delivery shows besides its rows."""

    table_days: list[TableDays] = field(default_factory=list)
    new_columns: list[str] = field(default_factory=list)
    rows_filtered_out: int = 0
    """These are the rows that the declaration's `only` skipped."""
    skipped_trades: set[tuple[date, str]] = field(default_factory=set)
    """For an increment, this has the day and the `id_and_time` of each trade that `only` skipped."""
    used_the_calendar: bool = False


@dataclass(frozen=True)
class DeclaredAs:
    feed: str
    declaration: Declaration
    calendar: Calendar
    """It says which contract `DA` or `M+1` is on a day."""
    asked: tuple[date, date] | None = None
    """For the result of a query, these are the first and last day that it answers for."""

    def as_json(self, observed: Observed, rows_read: int) -> dict[str, Any]:
        """Gives all that is needed to read the delivery the same way again, and what there is to warn of."""
        recorded: dict[str, Any] = {"name": self.feed, "declaration": self.declaration.as_json()}
        if self.asked:
            recorded["asked"] = list(map(str, self.asked))
        days = [day for table in observed.table_days for day in table.rows or ()]
        if observed.used_the_calendar and days:
            holidays = self.calendar.bank_holidays(min(days) - _CALENDAR_MARGIN, max(days) + _CALENDAR_MARGIN)
            recorded["calendar"] = {
                "opened": sorted(map(str, self.calendar.opened)),
                "closed": sorted(map(str, self.calendar.closed)),
                "bank_holidays": holidays.as_json(),
            }
        if observed.new_columns:
            recorded["new_columns"] = observed.new_columns
        if observed.rows_filtered_out and not rows_read:
            recorded["only_left_nothing"] = True
        return recorded

    def differs_from(self, recorded: Mapping[str, Any] | None) -> bool:
        """Says whether a delivery that has this record may read differently now."""
        if not recorded or (recorded["name"], recorded["declaration"]) != (self.feed, self.declaration.as_json()):
            return True
        then = self.from_json(recorded).calendar if "calendar" in recorded else self.calendar
        return (then.opened, then.closed) != (self.calendar.opened, self.calendar.closed)

    @classmethod
    def from_json(cls, recorded: Mapping[str, Any]) -> Self:
        declaration = Declaration(**recorded["declaration"])
        days = recorded.get("calendar", {})
        opened = frozenset(map(date.fromisoformat, days.get("opened", ())))
        closed = frozenset(map(date.fromisoformat, days.get("closed", ())))
        calendar_type = FuturesCalendar if declaration.table == "settlements" else SpotCalendar
        calendar = calendar_type(opened, closed, BankHolidays.from_json(days.get("bank_holidays", [])))
        asked = [date.fromisoformat(day) for day in recorded.get("asked", ())]
        return cls(recorded["name"], declaration, calendar, (asked[0], asked[1]) if asked else None)


def declared_in(recorded: Mapping[str, Any] | None) -> Declared | None:
    """Gives the part of a recorded declaration that a calculation needs."""
    if not recorded:
        return None
    declaration = recorded["declaration"]
    return Declared(
        feed=recorded["name"],
        is_snapshot=declaration["delivers"] == "snapshots",
        contract_kinds=frozenset(declaration.get("contracts", ())),
        every_minutes=declaration.get("every_minutes"),
        new_columns=tuple(recorded.get("new_columns", ())),
        only_left_nothing=recorded.get("only_left_nothing", False),
    )
