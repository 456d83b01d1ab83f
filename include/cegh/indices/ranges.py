"""Ranges as users give them: months, quarters and years mean delivery periods; dates mean calculation days."""

from collections.abc import Callable
from datetime import date

from cegh.errors import UsageError, printable
from cegh.indices.schedule import Job
from cegh.market.clock import DAY
from cegh.market.contracts import Futures


def _day_or_delivery(text: str, *, last: bool) -> date | Futures:
    """A year stands for its first or its last quarter."""
    name = text.strip().upper()
    if len(name) == 4:
        name += "-Q4" if last else "-Q1"
    try:
        if len(name) > len("2024-Q1"):
            day = date.fromisoformat(name)
            if not 2000 <= day.year < 2100:
                raise ValueError(name)
            return day
        delivery = Futures.parse(name)
        if delivery.delivery_start.year >= 2100:
            raise ValueError(name)
    except ValueError:
        raise UsageError(
            f"'{printable(text)}' is not a date, month, quarter or year of this century: "
            "write 2024-03-22, 2024-03, 2024-Q1 or 2024."
        ) from None
    return delivery


def _bound(job: Job | None, text: str, *, last: bool) -> date:
    """Gives the job's first or last calculation day; or, without a job, the first or last gas day."""
    given = _day_or_delivery(text, last=last)
    if isinstance(given, date):
        return given
    gas_day = (given + 1).delivery_start - DAY if last else given.delivery_start
    return job.day_for_gas_day(gas_day, last=last) if job else gas_day


def _days(job: Job | None, start: str | None, end: str | None) -> tuple[date, date]:
    first = _bound(job, start, last=False) if start else date.min
    last = _bound(job, end, last=True) if end else date.max
    if first > last:
        raise UsageError(f"The range starts ({start}) after it ends ({end}): swap the two.")
    return first, last


def first_and_last_gas_day(start: str | None, end: str | None) -> tuple[date, date]:
    """Here a date means a gas day. A missing end is open."""
    return _days(None, start, end)


def periods_in_range(job: Job, start: str, end: str) -> list[str]:
    """Both ends are included."""
    if not (start and end):
        raise UsageError("A range needs both its ends.")
    return list(job.periods(*_days(job, start, end)))


def within_range(job: Job, start: str | None, end: str | None) -> Callable[[str], bool]:
    """Gives a test for periods. A missing end is open."""
    first, last = _days(job, start, end)
    return lambda period: first <= job.calculation_day(period) <= last
