"""What is new: each index's latest values and when its next is due, and the values for the feed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from cegh.destinations.history.entries import Entry, Status
from cegh.indices.base import AnyIndex


@dataclass(frozen=True)
class Latest:
    index: AnyIndex
    entries: list[Entry]
    """These are of the newest period that is published or overdue. A Friday has the weekend's and Monday's."""
    earlier_overdue: int
    next_due_by: datetime


def latest_of(index: AnyIndex, entries: Sequence[Entry], last_published_at: datetime) -> Latest:
    """`last_published_at` is that of any index. It stands in for the clock, so that a quiet hour changes no file."""
    newest_period = max((entry.period for entry in entries), default="")
    newest = [entry for entry in entries if entry.period == newest_period]
    earlier_overdue = sum(entry.status == Status.OVERDUE for entry in entries if entry.period != newest_period)

    shown = {entry.contract for entry in newest}
    periods = index.periods_due_after(last_published_at)
    period = next(periods)
    while period < newest_period or shown.issuperset(index.due_contracts(period)):
        period = next(periods)
    return Latest(index, newest, earlier_overdue, index.deadlines(period).due_by)


def newest_published(histories: Iterable[Sequence[Entry]], count: int) -> list[Entry]:
    """They go by their deadline, so that a backfill of old years does not push today's values out of the feed."""
    candidates: list[Entry] = []
    for entries in histories:
        published = [entry for entry in entries if entry.revisions]
        candidates += published[-count:]
    candidates.sort(key=lambda entry: (entry.due_by, entry.index.name, entry.delivery_start), reverse=True)
    return candidates[:count]
