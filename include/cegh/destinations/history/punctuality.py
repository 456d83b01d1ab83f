"""How many of an index's values have gone out on time since going live, and which have not."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from cegh.destinations.history.entries import Entry


class Punctuality(NamedTuple):
    live_since: datetime
    on_time: int
    late: list[Entry]
    """These came after their deadline, or are still overdue. The newest is first."""

    @property
    def total(self) -> int:
        return self.on_time + len(self.late)


def punctuality_of(entries: Iterable[Entry], live_since: datetime) -> Punctuality:
    """Only a value's first revision counts, so a later correction does not make it late."""
    on_time = 0
    late = []
    for entry in entries:
        if not _was_awaited(entry, live_since):
            continue
        if entry.revisions and _to_the_second(entry.revisions[0].published_at) <= entry.due_by:
            on_time += 1
        else:
            late.append(entry)
    return Punctuality(live_since, on_time, late[::-1])


def _was_awaited(entry: Entry, live_since: datetime) -> bool:
    """Nobody waits for history, nor for a Saturday or Sunday contract."""
    return entry.due_by > live_since and entry.contract in entry.index.due_contracts(entry.period)


def _to_the_second(instant: datetime) -> datetime:
    """Times are published to the second, and whoever compares `published_at` with `due_by` must get our count."""
    return instant.replace(microsecond=0)
