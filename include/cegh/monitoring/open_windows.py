"""The futures indices while their windows are open, and the days that they lack."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from cegh.indices.futures import FuturesIndex, Progress
from cegh.installation import Installation
from cegh.market.clock import DAY
from cegh.pipeline.market_data import Snapshot, days_of, market_data
from cegh.store import values

_LONGEST_WINDOW = 100 * DAY


def windows(
    installation: Installation, since: date, until: date, *, published_too: bool = False
) -> Iterator[tuple[FuturesIndex[Any], str, Progress]]:
    """Each period that is calculated on or after `since`, and whose window has begun by `until`."""
    for index in installation.indices:
        if not isinstance(index, FuturesIndex):
            continue
        periods = [
            period for period in index.periods(since, until + _LONGEST_WINDOW) if index.window(period)[0] <= until
        ]
        with installation.store.read() as db:
            published = {} if published_too else values.published(db, index.name, periods)
            if not (periods := [period for period in periods if period not in published]):
                continue
            data = market_data(db, index, days_of(index, periods), Snapshot.now(db))
        yield from ((index, period, index.progress(period, data, until)) for period in periods)


def settlement_gaps(installation: Installation, since: date, until: date) -> dict[date, list[str]]:
    """Per day, the contracts whose lack of a price will stop an index that is not out yet."""
    gaps: dict[date, set[str]] = defaultdict(set)
    for index, _, progress in windows(installation, since, until):
        for series in progress.series:
            for day in series.not_arrived + series.conflicts + ([] if index.leaves_out_holes else series.holes):
                gaps[day].add(series.contract)
    return {day: sorted(contracts) for day, contracts in sorted(gaps.items())}
