"""When each feed last delivered, and what of that delivery was ignored."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from cegh.findings.wording import counted
from cegh.installation import Installation
from cegh.market.clock import spoken, vienna_day
from cegh.settings.feeds import Feed
from cegh.store import decisions, deliveries
from cegh.store.packing import ArchivedDelivery, Rereading, feed_in_force

# Indications and official values come only now and then, so their silence means nothing.
_MARKET_OF_DAILY_TABLES = {"settlements": "futures", "trades": "spot", "quotes": "spot", "orders": "spot"}


@dataclass(frozen=True)
class FeedState:
    name: str
    table: str
    last: ArchivedDelivery | None
    days_missed: int
    """These are the exchange days that have passed wholly without a delivery."""
    ignored: list[str]
    """This says what of the last delivery was not used."""

    @property
    def sentence(self) -> str:
        if self.last:
            parts = [f"The feed {self.name} last delivered at {spoken(self.last.arrived_at)} ({self.last.name})."]
        else:
            parts = [f"The feed {self.name} has never delivered."]
        if self.days_missed:
            parts.append(f"It has been silent for {counted(self.days_missed, 'exchange day')}.")
        if self.ignored:
            parts.append(f"Ignored: {'; '.join(self.ignored)}.")
        return " ".join(parts)


def feed_states(installation: Installation) -> list[FeedState]:
    """Gives the silent feeds first."""
    states = []
    with installation.store.read() as db:
        reread = decisions.reread(decisions.in_force(db))
        for name, feed in installation.settings.feeds.items():
            last = deliveries.last_of_feed(db, name)
            since = last.arrived_at if last else installation.live_since
            ignored = ignored_in(db, last, reread) if last else []
            states.append(FeedState(name, feed.table, last, _days_missed(installation, feed, since), ignored))
    return sorted(states, key=lambda state: -state.days_missed)


def _days_missed(installation: Installation, feed: Feed, since: datetime) -> int:
    if feed.table not in _MARKET_OF_DAILY_TABLES:
        return 0
    calendar = installation.rules.calendar(_MARKET_OF_DAILY_TABLES[feed.table])
    first, today = vienna_day(since), vienna_day(installation.now())
    return sum(first < day < today for day in calendar.days(first, today))


def ignored_in(db: Connection, delivery: ArchivedDelivery, reread: Mapping[int, Rereading]) -> list[str]:
    """Names the rows that were skipped, and the columns and other text that were not read."""
    ignored = [f"{why} ({counted(count, 'row')})" for why, count in sorted((delivery.skipped or {}).items())]
    rereading = reread.get(delivery.id)
    feed = feed_in_force(delivery, rereading)
    if feed:
        ignored += [f"the new column {heading}" for heading in feed.get("new_columns", ())]
        ignored += [f"the column {heading}, as declared" for heading in feed["declaration"].get("ignore", ())]
    else:
        ignored += deliveries.not_understood_in(db, delivery.id, reread)
    return ignored
