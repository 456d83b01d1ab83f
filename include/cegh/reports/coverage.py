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
    """Each day of the year, with a few words on what it lacks."""
    first, last, today = date(year, 1, 1), date(year, 12, 31), vienna_day(installation.now())
    calendar = installation.rules.calendar(market)
    with installation.store.read() as db:
        in_force = decisions.in_force(db)
        covered = deliveries.days_covered(db, first, last, decisions.withdrawn(in_force), decisions.reread(in_force))
    found = () if market == "spot" else windows(installation, first, min(last, today), published_too=True)
    progress = [window for _, _, window in found]
    holes, lacking = _futures_gaps(progress)
    for traded in (window.calendar for window in progress):
        calendar = replace(calendar, opened=calendar.opened | traded.opened, closed=calendar.closed | traded.closed)
    days = {}
    for day in each_day(first, last):
        has = {"trades": ("trades", day) in covered, "book": bool({("quotes", day), ("orders", day)} & covered)}
        arrived = any(has.values()) if market == "spot" else ("settlements", day) in covered
        missing = [name for name, there in has.items() if not there] if market == "spot" else lacking.get(day)
        if not calendar.is_open(day):
            days[day] = Cover.CLOSED, "closed"
        elif day in holes:
            days[day] = Cover.HOLE, f"the source has no price for {', '.join(sorted(holes[day]))}"
        elif not arrived:
            days[day] = (Cover.AHEAD, "still to come") if day >= today else (Cover.NOTHING, "nothing has arrived")
        else:
            days[day] = (Cover.PARTIAL, f"lacks {', '.join(sorted(missing))}") if missing else (Cover.DATA, "complete")
    return days


def _futures_gaps(progress: list[Progress]) -> tuple[dict[date, set[str]], dict[date, set[str]]]:
    holes: dict[date, set[str]] = defaultdict(set)
    lacking: dict[date, set[str]] = defaultdict(set)
    for series in (series for window in progress for series in window.series):
        for gaps, days in ((holes, series.holes), (lacking, series.not_arrived + series.conflicts)):
            for day in days:
                gaps[day].add(series.contract)
    return holes, lacking
