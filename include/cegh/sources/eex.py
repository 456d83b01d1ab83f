"""The EEX DataSource API as a source: which days a job needs."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial

from cegh.errors import SourceError, UnreadableError
from cegh.findings.codes import Code
from cegh.findings.record import warn
from cegh.indices import INDICES, kept_span
from cegh.indices.base import Index
from cegh.indices.futures import FuturesIndex
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.market.clock import DAY, to_ns, vienna, vienna_day
from cegh.reading.delivery import API_ORIGIN
from cegh.settings import Codes
from cegh.sources.base import Source
from cegh.sources.eex_client import Client
from cegh.sources.eex_requests import Batch, Requests
from cegh.store import decisions, deliveries, housekeeping, values
from cegh.store.database import Store
from cegh.store.faults import Failing, FaultKind
from cegh.store.verdicts import Verdicts

log = logging.getLogger(__name__)
_LONGEST_WAIT_FOR_A_TURN = 120
_LEARNT_CODES, _OWED = "eex_spot_codes", "eex_look_back_owed"
_LONGEST_OWED = 31 * DAY
_UNCOUNTED = warn(Code.TRADES_NOT_COUNTED)


class EexApi(Source):
    name = "EEX API"

    def diagnose(self) -> str:
        requests = requests_of(self.installation)
        last_days = (f"{market} to {requests.trade_dates(market)[-1]}" for market in ("derivatives", "spot"))
        return f"It lists {' and '.join(last_days)}. cegh source check tries every route."

    def load(self, job: Job, periods: Sequence[str]) -> None:
        requests, today = requests_of(self.installation), vienna_day(self.installation.now())
        first, last = job.calculation_day(periods[0]), job.calculation_day(periods[-1])
        self.gaps, self.warning = [], None
        if job.market == "spot":
            self._take(self._spot(requests, job, periods))
            self._remember_codes(requests.codes)
            self.warning = _UNCOUNTED if requests.is_uncounted else None
        elif not isinstance(job, FuturesIndex):
            self._take(requests.settlements(last - self.installation.settings.lookback_days * DAY, last))
        elif (since := job.data_days(periods[0])[0]) <= today:
            self._take(requests.settlements(since, min(job.data_days(periods[-1])[1], today), (job.months,)))
            first = job.window(periods[0])[0]
        self.gaps = [str(gap) for gap in requests.gaps if gap.last >= first and gap.first <= last]

    def look_back(self, job: Job, periods: Sequence[str]) -> None:
        """Asks for late cancellations of the days before, and the official values."""
        requests, settings = requests_of(self.installation), self.installation.settings
        first, last = job.calculation_day(periods[0]), job.calculation_day(periods[-1])
        since = first - settings.lookback_days * DAY
        if job.market == "spot":
            self._ask_again(requests, job, since, first)
            self._try(None, requests.official_values(since, last))
        # An official value may come out days after ours.
        until = min(last + 7 * DAY, vienna_day(self.installation.now()))
        for name, index_name in settings.eex_codes.indices.items():
            if INDICES[index_name].market == job.market:
                self._try(f"official {index_name}", requests.official_index(name, since, until))

    def _ask_again(self, requests: Requests, job: Job, since: date, day: date) -> None:
        """Asks for the spot data before this day.

        What could not be asked for is owed, so that no cancellation is lost.
        """
        fact = housekeeping.Fact(self.installation.store, _OWED)
        owed = fact.recall() or ""
        first, last = map(date.fromisoformat, owed.split()) if owed else (since, day)
        if day < last:  # a run for the past settles nothing
            self._try(None, self._earlier(requests, job, since, day))
            return
        since = min(since, max(first, day - _LONGEST_OWED)) if since < day else day
        owing = "" if self._try("earlier trades", self._earlier(requests, job, since, day)) else f"{since} {day}"
        if owing != owed and not self.intake.dry_run:
            fact.keep(owing)

    def _earlier(self, requests: Requests, job: Job, since: date, day: date) -> Iterator[Batch]:
        if since >= day:
            return
        yield from requests.trades(since, day - DAY)
        with self.installation.store.read() as db:
            began_at = deliveries.arrivals(db, API_ORIGIN)[0]
            verdicts, before = Verdicts(db), str(job.calendar.before(day))
            needed_a_book = isinstance(job, Index) and any(
                "quotes" in job.kinds_used(before, verdicts.inputs_of(calculation))
                for calculation in values.last_calculations(db, job.name, [before])
            )
        # A book that lagged on its own evening looked whole.
        yield from self._spot(requests, job, [before]) if needed_a_book else ()
        lost = [gap for gap in requests.gaps if began_at and gap.last >= vienna_day(began_at)]
        if lost:
            raise SourceError(f"{lost[0]} If that is meant, lower the setting lookback_days.")

    def _try(self, what: str | None, batches: Iterable[Batch]) -> bool:
        """Without `what`, a failure is no incident: many subscriptions lack that route."""
        try:
            self._take(batches)
        except SourceError as error:
            log.warning("While looking back: %s", error)
            if what:
                self.intake.note(Failing(FaultKind.LOOK_BACK, what), str(error))
            return False
        if what:
            self.intake.clear(Failing(FaultKind.LOOK_BACK, what))
        return True

    def _remember_codes(self, codes: Codes) -> None:
        """A later look back must know a holiday's code too."""
        learnt = json.dumps({c: p for c, p in codes.spot.items() if c not in self.installation.settings.eex_codes.spot})
        with self.installation.store.read() as db:
            is_new = learnt != (housekeeping.fact(db, _LEARNT_CODES) or "{}")
        if is_new and not self.intake.dry_run:
            with self.installation.store.write() as db:
                housekeeping.set_fact(db, _LEARNT_CODES, learnt)

    def _spot(self, requests: Requests, job: Job, periods: Sequence[str]) -> Iterable[Batch]:
        installation = self.installation
        with installation.store.read() as db:
            span_of = kept_span(installation.rules, decisions.in_force(db))
        days = [day for day in map(job.calculation_day, periods) if span_of(day)[0] <= to_ns(installation.now())]

        def has_final(origin: str, day: date) -> bool:
            """An empty reply is never final: a day is asked for again for as long as a value lacks something."""
            with installation.store.read() as db:
                arrived_at = deliveries.arrivals(db, origin)[1]
                last = values.last_calculations(db, job.name, [str(day)])
            is_whole = bool(last) and not any(calculation.awaited or calculation.holds for calculation in last)
            return len(periods) > 1 and is_whole and arrived_at is not None and arrived_at >= vienna(day + DAY)

        return requests.spot(days, installation.rules.spot, span_of, has_final) if days else ()

    def _take(self, batches: Iterable[Batch]) -> None:
        """One contract's unreadable reply does not keep the others' out."""
        unreadable = []
        for batch in batches:
            try:
                self.intake.take(batch)
            except UnreadableError as error:
                unreadable.append(error)
        if unreadable:
            raise SourceError(f"The EEX API sent a reply that cannot be read: {unreadable[0]}")


def requests_of(installation: Installation) -> Requests:
    client, codes = (
        Client(installation.settings, partial(_turn, installation.store), installation.now),
        installation.settings.eex_codes,
    )
    with installation.store.read() as db:
        learnt = json.loads(housekeeping.fact(db, _LEARNT_CODES) or "{}")
    spot = codes.spot | {code: product for code, product in learnt.items() if code not in codes.spot}
    return Requests(client, codes.model_copy(update={"spot": spot}))


@contextmanager
def _turn(store: Store) -> Iterator[Callable[[float], None]]:
    try:
        with housekeeping.lease(store, "eex", wait=_LONGEST_WAIT_FOR_A_TURN) as pause_after:
            yield pause_after
    except housekeeping.LeaseTakenError:
        raise SourceError("The EEX API asked for a pause, or is busy with other runs. Try again later.") from None
