"""The futures indices while their windows are open, and the days that they lack."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

from cegh.indices.futures import FuturesIndex, Progress
from cegh.indices.schedule import DailySettlements, Deadlines
from cegh.installation import Installation
from cegh.market.calendars import Calendar
from cegh.market.clock import DAY, vienna_day
from cegh.monitoring.incident import Incident
from cegh.pipeline.market_data import Checkpoint, days_of, market_data
from cegh.store import values

_LONGEST_WINDOW = 100 * DAY


class Window(NamedTuple):
    futures_index: FuturesIndex[Any]
    period: str
    progress: Progress


def windows(installation: Installation, since: date, until: date, *, published_too: bool = False) -> Iterator[Window]:
    """Gives each period that is calculated on or after `since`, and whose window has begun by `until`."""
    for index in installation.indices:
        if not isinstance(index, FuturesIndex):
            continue
        ahead = index.periods(since, until + _LONGEST_WINDOW)
        periods = [period for period in ahead if index.window(period)[0] <= until]
        with installation.store.read() as db:
            if not published_too:
                published = values.published(db, index.name, periods)
                periods = [period for period in periods if period not in published]
            if not periods:
                continue
            data = market_data(db, index, days_of(index, periods), Checkpoint.now(db))
        for period in periods:
            yield Window(index, period, index.progress(period, data, until))


def live_windows(installation: Installation) -> list[Window]:
    """Gives the windows of the periods since going live that are not published yet."""
    today = vienna_day(installation.now())
    since = max(vienna_day(installation.live_since), today - _LONGEST_WINDOW)
    return list(windows(installation, since, today))


def gaps_in(open_windows: Iterable[Window]) -> dict[date, list[str]]:
    """Gives, for each day, the contracts whose lack of a price will stop one of these indices."""
    gaps: dict[date, set[str]] = defaultdict(set)
    for index, _, progress in open_windows:
        for series in progress.series:
            days = series.not_arrived + series.conflicts
            if not index.leaves_out_holes:
                days += series.holes
            for day in days:
                gaps[day].add(series.contract)
    return {day: sorted(contracts) for day, contracts in sorted(gaps.items())}


def settlement_gaps(installation: Installation, since: date, until: date) -> dict[date, list[str]]:
    return gaps_in(windows(installation, since, until))


def missing_history(installation: Installation, open_windows: Iterable[Window]) -> Iterator[tuple[Deadlines, Incident]]:
    """Names the days from before going live that an index lacks. No daily run loads them, or alerts on them."""
    daily, live_since = DailySettlements(installation.rules), installation.live_since
    for window in open_windows:
        index, period, _ = window
        times = index.deadlines(period)
        days = [day for day in gaps_in([window]) if daily.deadlines(str(day)).due_by <= live_since]
        # From its alert time on, the period's own incident names the days.
        if days and times.due_by > live_since and installation.now() < times.alert_at:
            incident = Incident(
                f"earlier-days:{index.name}:{period}",
                f"{index.title} {period} lacks prices from before going live",
                f"It is calculated on {index.calculation_day(period)}, and lacks {_spell_days(days, index.calendar)}.",
                f"Deliver them. From the API, cegh run {index.name} {period} fetches them.",
                dag_id=index.dag_id,
            )
            yield times, incident


def _spell_days(days: Iterable[date], calendar: Calendar) -> str:
    """Exchange days that follow each other are spelt as a range."""
    ranges: list[list[date]] = []
    for day in days:
        if ranges and ranges[-1][-1] == calendar.before(day):
            ranges[-1].append(day)
        else:
            ranges.append([day])
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in ranges)
