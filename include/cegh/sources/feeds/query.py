"""A feed that is a query, as a source: which days a job needs, and each result as a delivery."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime

from cegh.encodings import sha256
from cegh.errors import OutOfReachError, SourceError, UnreadableError
from cegh.findings.wording import counted
from cegh.indices.futures import FuturesIndex
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.market.clock import DAY, each_day, vienna_day
from cegh.market.data import Mention, Refusal
from cegh.market.tables import KINDS_OF_MARKET, ORDER_LIFE_DAYS
from cegh.reading import mentions, read
from cegh.reading.delivery import QUERY_ORIGIN, Delivery
from cegh.settings import Settings
from cegh.settings.feeds import TIMED_TABLES
from cegh.sources.base import Intake, Source
from cegh.sources.feeds.database import Database
from cegh.sources.feeds.matching import Feeds
from cegh.store import faults
from cegh.store.faults import Failing, FaultKind

log = logging.getLogger(__name__)
_DAYS_AT_ONCE, _TIMED_DAYS_AT_ONCE = 366, 8
_RECENT = 7 * DAY


class Query:
    """Gives a feed's rows for some days as a delivery. It needs no store."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        now: Callable[[], datetime],
        connection_url: Callable[[str], str] | None = None,
    ) -> None:
        self._name, self._settings, self._feed = name, settings, settings.feeds[name]
        self._now, self._connection_url = now, connection_url

    def ask(self, first: date, last: date) -> Delivery:
        import pandas as pd  # It is slow to import, and most runs have no query.

        from cegh.reading.formats.frames import frame_as_csv

        database, asked_at = Database(self._name, self._feed, self._url(), self._settings.home), self._now()
        # To a database, "up to a day" ends at the midnight that begins it. Without one day more, a query on a column
        # of times would say that nothing happened on the last day. The rows of that extra day do not count.
        result = database.ask(first, last + DAY)
        content = frame_as_csv(pd.DataFrame(map(tuple, result.rows), columns=result.headings, dtype=object))
        declared = replace(Feeds(self._settings).named(self._name), asked=(first, last))
        name = f"{self._name} {first} to {last}"
        return Delivery(name, f"{QUERY_ORIGIN} {self._name}", content, saved_at=asked_at, declared=declared)

    def ask_for_recent_days(self) -> Delivery:
        today = vienna_day(self._now())
        return self.ask(today - _RECENT, today)

    def _url(self) -> str:
        if self._feed.url:
            return self._feed.url.get_secret_value()
        if self._connection_url is None or self._feed.connection is None:
            raise OutOfReachError(
                f"The feed {self._name} needs the Connection {self._feed.connection}, which only Airflow's tasks can "
                "read. Use the DAGs, such as cegh_backfill and cegh_doctor."
            )
        return self._connection_url(self._feed.connection)


class QuerySource(Source):
    def __init__(self, installation: Installation, intake: Intake, feed: str) -> None:
        super().__init__(installation, intake)
        self.name = f"feed {feed}"
        self._feed, self._table = feed, installation.settings.feeds[feed].table
        self._query = Query(feed, installation.settings, installation.now, installation.connection_url)

    def failing(self, job: Job) -> Failing:
        return Failing(FaultKind.SOURCE, f"{self.name}, {job.market}")

    def diagnose(self) -> str:
        delivery = self._query.ask_for_recent_days()
        reading = read(delivery, self.installation.settings.eex_codes, self.installation.span_of)
        if not reading.rows_read and self._table in ("settlements", "trades", "quotes"):
            raise SourceError(f"The query works, but gives no rows of ours ({delivery.name}). Check its conditions.")
        return f"{delivery.name}: {counted(reading.rows_read, 'row')} read."

    def load(self, job: Job, periods: Sequence[str]) -> None:
        if self._table not in KINDS_OF_MARKET[job.market]:
            return
        first, last = job.calculation_day(periods[0]), job.calculation_day(periods[-1])
        if isinstance(job, FuturesIndex):
            first, last = job.data_days(periods[0])[0], job.data_days(periods[-1])[1]
        elif self._table == "settlements":
            first -= self.installation.settings.lookback_days * DAY
        elif self._table == "orders":
            first -= ORDER_LIFE_DAYS * DAY
        self._take(first, last)

    def look_back(self, job: Job, periods: Sequence[str]) -> None:
        """Asks for the days before, whose rows may have been corrected, and for official values."""
        first, last = job.calculation_day(periods[0]), job.calculation_day(periods[-1])
        since = first - self.installation.settings.lookback_days * DAY
        if self._table != "official":
            if job.market != "spot" or self._table not in KINDS_OF_MARKET["spot"]:
                return
            last = first - DAY
        failing = Failing(FaultKind.LOOK_BACK, f"earlier rows of the {self.name}")
        try:
            self._take(since, last)
        except OutOfReachError:
            return
        except SourceError as error:
            log.warning("While looking back: %s", error)
            self.intake.note(failing, str(error))
        else:
            self.intake.clear(failing)

    def _take(self, first: date, last: date) -> None:
        """One range's unreadable result does not keep the others out."""
        unreadable = []
        for start, end in self._ranges(first, min(last, vienna_day(self.installation.now()))):
            delivery = self._query.ask(start, end)
            try:
                (loaded,) = self.intake.take([delivery])
            except UnreadableError as error:
                unreadable.append(error)
                self._keep_refusals(start, end, self._refusal(delivery, error, start, end))
            else:
                log.info("%s: %s", delivery.name, loaded)
                self._keep_refusals(start, end, None)
        if unreadable:
            raise SourceError(f"The query of the {self.name} gave a result that cannot be read: {unreadable[0]}")

    def _ranges(self, first: date, last: date) -> Iterator[tuple[date, date]]:
        step = (_TIMED_DAYS_AT_ONCE if self._table in TIMED_TABLES else _DAYS_AT_ONCE) * DAY
        while first <= last:
            yield first, min(first + step - DAY, last)
            first += step

    def _refusal(self, delivery: Delivery, error: UnreadableError, first: date, last: date) -> Refusal:
        legible = mentions(delivery, self.installation.settings.eex_codes)
        days = set(each_day(first, last))
        spoken_of = {mention for mention in legible if mention.day is None or mention.day in days}
        spoken_of = spoken_of or {Mention(self._table, "", day) for day in days}
        asked_at = delivery.saved_at
        return Refusal(delivery.name, str(error), asked_at, frozenset(spoken_of), sha256(delivery.content), asked_at)

    def _keep_refusals(self, first: date, last: date, new: Refusal | None) -> None:
        """A refused result holds values as a refused file does, until its days have been asked for again."""
        with self.installation.store.read() as db:
            before = faults.refusals(db, self._feed)
        kept = []
        for old in before:
            if new and (old.name, old.sha256) == (new.name, new.sha256):
                new = new._replace(since=old.since)
            left = frozenset(mention for mention in old.mentions if mention.day and not first <= mention.day <= last)
            if left:
                kept.append(old._replace(mentions=left))
        if new:
            kept.append(new)
        if kept != before and not self.intake.dry_run:
            faults.keep_refusals(self.installation.store, kept, self._feed)
