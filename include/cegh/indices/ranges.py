"""Ranges as users give them: months, quarters and years mean delivery periods; dates mean calculation days."""

from collections.abc import Callable
from datetime import date

from cegh.errors import UsageError, printable
from cegh.indices.schedule import Job
from cegh.market.clock import DAY
from cegh.market.contracts import Futures


def _bound(job: Job, text: str, *, last: bool) -> date:
    name = text.strip().upper()
    if len(name) == 4:
        name += "-Q4" if last else "-Q1"
    try:
        if len(name) > len("2024-Q1"):
            day = date.fromisoformat(name)
            if not 2000 <= day.year < 2100:
                raise ValueError(name)
            return day
        if (delivery := Futures.parse(name)).delivery_start.year >= 2100:
            raise ValueError(name)
    except ValueError:
        raise UsageError(
            f"'{printable(text)}' is not a date, month, quarter or year of this century: "
            "write 2024-03-22, 2024-03, 2024-Q1 or 2024."
        ) from None
    return job.day_for_gas_day((delivery + 1).delivery_start - DAY if last else delivery.delivery_start, last=last)


def _days(job: Job, start: str | None, end: str | None) -> tuple[date, date]:
    first = _bound(job, start, last=False) if start else date.min
    last = _bound(job, end, last=True) if end else date.max
    if first > last:
        raise UsageError(f"The range starts ({start}) after it ends ({end}): swap the two.")
    return first, last


def periods_in_range(job: Job, start: str, end: str) -> list[str]:
    """Both ends are included."""
    if not (start and end):
        raise UsageError("A range needs both its ends.")
    return list(job.periods(*_days(job, start, end)))


def within_range(job: Job, start: str | None, end: str | None) -> Callable[[str], bool]:
    """A test for periods. A missing end is open."""
    first, last = _days(job, start, end)
    return lambda period: first <= job.calculation_day(period) <= last
