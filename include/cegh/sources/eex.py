"""The EEX DataSource API as a source: which days a job needs."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial

from cegh.errors import SourceError, UnreadableError
from cegh.indices import kept_span
from cegh.indices.futures import FuturesIndex
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.market.clock import DAY, to_ns, vienna, vienna_day
from cegh.sources.base import Source
from cegh.sources.eex_client import Client
from cegh.sources.eex_requests import Batch, Requests
from cegh.store import decisions, deliveries, housekeeping, values
from cegh.store.database import Store
from cegh.store.faults import Failing, FaultKind

log = logging.getLogger(__name__)
_LONGEST_WAIT_FOR_A_TURN = 120


class EexApi(Source):
    def load(self, job: Job, periods: Sequence[str]) -> None:
        requests, today = requests_of(self.installation), vienna_day(self.installation.now())
        if job.market == "spot":
            self._take(self._spot(requests, job, periods))
        elif not isinstance(job, FuturesIndex):
            last = job.calculation_day(periods[-1])
            self._take(requests.settlements(last - self.installation.settings.lookback_days * DAY, last))
        elif (first := job.data_days(periods[0])[0]) <= today:
            self._take(requests.settlements(first, min(job.data_days(periods[-1])[1], today), (job.months,)))

    def look_back(self, job: Job, periods: Sequence[str]) -> None:
        """Late cancellations of the days before, and the official values."""
        if job.market != "spot":
            return
        first, last = job.calculation_day(periods[0]), job.calculation_day(periods[-1])
        requests, since = requests_of(self.installation), first - self.installation.settings.lookback_days * DAY
        failing = Failing(FaultKind.SOURCE, "earlier trades")
        try:
            self._take(requests.trades(since, first - DAY) if since < first else ())
        except SourceError as error:
            log.warning("While looking back: %s", error)
            self.intake.note(failing, str(error))
            return
        self.intake.clear(failing)
        try:
            self._take(requests.official_values(since, last))
        except SourceError as error:
            log.warning("While looking back: %s", error)

    def _spot(self, requests: Requests, job: Job, periods: Sequence[str]) -> Iterable[Batch]:
        installation = self.installation
        with installation.store.read() as db:
            span_of = kept_span(installation.rules, decisions.in_force(db))
        days = [day for day in map(job.calculation_day, periods) if span_of(day)[0] <= to_ns(installation.now())]

        def has_final(origin: str, day: date) -> bool:
            """An empty reply is never final: a day is asked for again for as long as a value lacks something."""
            with installation.store.read() as db:
                arrived_at = deliveries.last_arrival(db, origin)
                last = values.last_calculations(db, job.name, [str(day)])
            is_whole = bool(last) and not any(calculation.awaited or calculation.holds for calculation in last)
            return len(periods) > 1 and is_whole and arrived_at is not None and arrived_at >= vienna(day + DAY)

        return requests.spot(days, installation.rules.spot, span_of, has_final) if days else ()

    def _take(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            try:
                self.intake.take(batch)
            except UnreadableError as error:
                raise SourceError(f"The EEX API sent a reply that cannot be read: {error}") from None


def requests_of(installation: Installation) -> Requests:
    client = Client(installation.settings, partial(_turn, installation.store), installation.now)
    return Requests(client, installation.settings.eex_codes)


@contextmanager
def _turn(store: Store, seconds: float) -> Iterator[Callable[[float], None]]:
    try:
        with housekeeping.lease(store, "eex", seconds, wait=_LONGEST_WAIT_FOR_A_TURN) as pause_after:
            yield pause_after
    except housekeeping.LeaseTakenError:
        raise SourceError("The EEX API asked for a pause, or is busy with other runs. Try again later.") from None


SOURCE = EexApi
