"""Which exchange days have their data."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from enum import StrEnum

from cegh.indices.futures import Progress
from cegh.installation import Installation
from cegh.market.clock import each_day, vienna_day
from cegh.monitoring.open_windows import windows
from cegh.store import decisions, deliveries


class Cover(StrEnum):
    DATA = "data"
    PARTIAL = "partial"
    HOLE = "hole"
    NOTHING = "nothing"
    AHEAD = "ahead"
    CLOSED = "closed"


def coverage(installation: Installation, market: str, year: int) -> dict[date, tuple[Cover, str]]:
    """Gives each day of the year, with a few words on what it lacks."""
    first, last, today = date(year, 1, 1), date(year, 12, 31), vienna_day(installation.now())
    with installation.store.read() as db:
        in_force = decisions.in_force(db)
        covered = deliveries.days_covered(db, first, last, decisions.withdrawn(in_force), decisions.reread(in_force))
    calendar = installation.rules.calendar(market)
    if market == "spot":
        arrived, lacking = _spot_days(covered)
        holes: dict[date, set[str]] = {}
    else:
        arrived = {day for table, day in covered if table == "settlements"}
        progress = [window for _, _, window in windows(installation, first, min(last, today), published_too=True)]
        holes, lacking = _futures_gaps(progress)
        # For the early years, the data shows which days were open.
        for window in progress:
            opened, closed = calendar.opened | window.calendar.opened, calendar.closed | window.calendar.closed
            calendar = replace(calendar, opened=opened, closed=closed)
    days = {}
    for day in each_day(first, last):
        if not calendar.is_open(day):
            days[day] = Cover.CLOSED, "closed"
        elif day in holes:
            days[day] = Cover.HOLE, f"the source has no price for {', '.join(sorted(holes[day]))}"
        elif day not in arrived:
            days[day] = (Cover.AHEAD, "still to come") if day >= today else (Cover.NOTHING, "nothing has arrived")
        elif lacking.get(day):
            days[day] = Cover.PARTIAL, f"lacks {', '.join(sorted(lacking[day]))}"
        else:
            days[day] = Cover.DATA, "complete"
    return days


def _spot_days(covered: set[tuple[str, date]]) -> tuple[set[date], dict[date, set[str]]]:
    """Gives the days that have trades or a book, and which of the two each lacks."""
    with_trades = {day for table, day in covered if table == "trades"}
    with_a_book = {day for table, day in covered if table in ("quotes", "orders")}
    lacking = {day: {"book"} for day in with_trades - with_a_book}
    lacking |= {day: {"trades"} for day in with_a_book - with_trades}
    return with_trades | with_a_book, lacking


def _futures_gaps(progress: list[Progress]) -> tuple[dict[date, set[str]], dict[date, set[str]]]:
    holes: dict[date, set[str]] = defaultdict(set)
    lacking: dict[date, set[str]] = defaultdict(set)
    for window in progress:
        for series in window.series:
            for day in series.holes:
                holes[day].add(series.contract)
            for day in series.not_arrived + series.conflicts:
                lacking[day].add(series.contract)
    return holes, lacking
