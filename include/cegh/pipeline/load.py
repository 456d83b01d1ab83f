"""Step one: bring deliveries from the source into the store, each whole or not at all."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cegh.errors import SourceError, UnreadableError, printable
from cegh.indices.futures import FuturesIndex
from cegh.indices.schedule import Job
from cegh.market.clock import DAY, Span, to_ns, vienna, vienna_day
from cegh.market.tables import Slice
from cegh.pipeline.installation import Installation
from cegh.settings import Codes
from cegh.sources import inbox
from cegh.sources.archives import read_file
from cegh.sources.delivery import API_ORIGIN, Delivery, Reading
from cegh.store import deliveries, housekeeping
from cegh.store.deliveries import Archived

if TYPE_CHECKING:
    from cegh.sources.eex import EexSource

log = logging.getLogger(__name__)
UNREADABLE = "unreadable:"
SOURCE_DOWN = "The source could not be asked again before release, so the value is from the data loaded earlier."
_PASSED_OVER = "At release, a file in the inbox was unfinished or unreadable, and its data was not used."
_LONGEST_WAIT_FOR_A_TURN = 120
_READ_AHEAD = 2


class Loaded(NamedTuple):
    number: int
    is_new: bool

    def __str__(self) -> str:
        if self.is_new:
            return "loaded" if self.number else "read, and not stored"
        return f"the same as delivery {self.number}, so nothing changes, even if that was superseded or withdrawn"


class _Prepared(NamedTuple):
    entry: Archived
    identity: str
    compressed: bytes
    encoded: list[tuple[Slice, str]]


def read(delivery: Delivery, codes: Codes, span_of: Callable[[date], Span]) -> Reading:
    from cegh.sources import reader  # pandas is slow to import, and most runs have nothing new to read

    return reader.read(delivery, codes, span_of)


def expand(paths: Iterable[Path]) -> Iterator[Path]:
    """Files as they are given; the files of a folder oldest first."""
    for path in paths:
        yield from (Path(file.path) for file in inbox.files_in(path)) if path.is_dir() else [path]


class Loader:
    """With `dry_run`, what is new collects in `unstored` and nothing is written."""

    def __init__(self, installation: Installation, *, dry_run: bool = False) -> None:
        self._installation, self._store, self._settings = installation, installation.store, installation.settings
        self._dry_run = dry_run
        self.unstored: dict[str, list[Slice]] = {}
        self.warning: str | None = None
        """For whatever is released after the last look at the inbox."""

    def files(self, paths: Iterable[Path], loaded_by: str) -> Iterator[tuple[Path, Loaded | UnreadableError]]:
        """Stored in the order given. The next are read meanwhile, since parsing and hashing free the interpreter."""

        def prepare(path: Path) -> _Prepared:
            return self._prepare(Delivery(str(path), "cegh load", read_file(path)), loaded_by)

        with ThreadPoolExecutor(_READ_AHEAD) as pool:
            submitted = ((path, pool.submit(prepare, path)) for path in paths)
            pending = deque(islice(submitted, _READ_AHEAD))
            while pending:
                path, prepared = pending.popleft()
                error = prepared.exception()
                pending.extend(islice(submitted, 1))
                yield path, error if isinstance(error, UnreadableError) else self._keep([prepared.result()])[0]

    def _prepare(self, delivery: Delivery, loaded_by: str) -> _Prepared:
        """All the slow work, done before the store's lock is taken."""
        reading = read(delivery, self._settings.eex_codes, self._installation.span_of)
        if reading.made_up and not self._store.is_demo:
            raise UnreadableError(
                f"{printable(delivery.name)} holds made-up data, and this is a production store. "
                "Remove the file, or use a demo store (CEGH_DEMO=true with a new CEGH_HOME)."
            )
        encoded = [(piece, deliveries.encode(piece)) for piece in reading.slices]
        return _Prepared(
            self._entry(delivery, loaded_by), reading.identity, deliveries.compress(delivery.content), encoded
        )

    def _keep(self, batch: Sequence[_Prepared]) -> list[Loaded]:
        loaded = []
        with self._store.read() if self._dry_run else self._store.write() as db:
            for one in batch:
                number = deliveries.find(db, one.identity)
                # A file that is overwritten with known content, as when it is put back, corrects what it held.
                if number and (
                    one.entry.origin.startswith(API_ORIGIN)
                    or not deliveries.is_overwritten(db, one.entry, one.identity)
                ):
                    loaded.append(Loaded(number, False))
                elif self._dry_run:
                    self.unstored[one.identity] = [piece for piece, _ in one.encoded]
                    loaded.append(Loaded(0, True))
                else:
                    loaded.append(Loaded(deliveries.add(db, *one), True))
        return loaded

    def source(self, job: Job, periods: Sequence[str]) -> datetime:
        """Load what the periods need, and say when the source was asked. Raises a SourceError."""
        asked_at = self._installation.now()
        with self._reporting(f"source:{job.market}"):
            if self._settings.source == "inbox":
                self.inbox()
            elif job.market == "spot":
                self._spot([job.calculation_day(period) for period in periods], asked_at)
            else:
                self._futures(job, periods, vienna_day(asked_at))
        return asked_at

    def look_back(self, job: Job, periods: Sequence[str]) -> None:
        """What no release should wait for: late cancellations of the days before, and the official values."""
        if self._settings.source != "eex" or job.market != "spot":
            return
        first, last = job.calculation_day(periods[0]), job.calculation_day(periods[-1])
        first -= self._settings.lookback_days * DAY
        try:
            with self._reporting("source:earlier trades"):
                if self._settings.lookback_days:
                    self._batches(self.eex().trades(first, job.calculation_day(periods[0]) - DAY))
            self._batches(self.eex().official_values(first, last))
        except SourceError as error:
            log.warning("While looking back: %s", error)

    def inbox(self) -> None:
        """An unreadable file stays where it is, is reported, and stops nothing."""
        files, self.warning = inbox.files_in(self._settings.inbox), None
        with self._store.read() as db:
            known = housekeeping.known_files(db)
            faults = {fault.name for fault in housekeeping.all_faults(db) if fault.name.startswith(UNREADABLE)}
        ready, unfinished = inbox.finished(files, known)
        for file in unfinished:
            log.warning("%s, or a file before it, is still being written; it is left for the next look.", file.name)
            self.warning = _PASSED_OVER
        for file in ready:
            fault = UNREADABLE + file.name
            try:
                prepared = self._prepare(Delivery(file.name, "inbox", read_file(Path(file.path))), "")
                # Reading takes time, and what was overwritten meanwhile must not come in after its successor.
                if not inbox.is_unchanged(file):
                    self.warning = _PASSED_OVER
                    continue
                (loaded,) = self._keep([prepared])
                log.info("%s: %s", file.name, loaded)
            except UnreadableError as error:
                log.warning("%s", error)
                self.warning = _PASSED_OVER
                if not self._dry_run:
                    housekeeping.note_fault(self._store, fault, str(error), self._installation.now())
                continue
            if not self._dry_run:
                housekeeping.clear_fault(self._store, fault)
                with self._store.write() as db:
                    housekeeping.remember_file(db, file.name, file.version)
        for gone in () if self._dry_run else faults - {UNREADABLE + file.name for file in files}:
            housekeeping.clear_fault(self._store, gone)

    def eex(self) -> "EexSource":
        from cegh.sources.eex import EexSource
        from cegh.sources.eex_client import Client

        return EexSource(Client(self._settings, self._turn), self._settings.eex_codes)

    def _futures(self, job: Job, periods: Sequence[str], today: date) -> None:
        if not isinstance(job, FuturesIndex):
            last = job.calculation_day(periods[-1])
            self._batches(self.eex().settlements(last - self._settings.lookback_days * DAY, last))
        elif (first := job.data_days(periods[0])[0]) <= today:
            self._batches(self.eex().settlements(first, min(job.data_days(periods[-1])[1], today), (job.months,)))

    def _spot(self, days: list[date], now: datetime) -> None:
        def has_final(origin: str, day: date) -> bool:
            with self._store.read() as db:
                arrived_at = deliveries.last_arrival(db, origin)
            return len(days) > 1 and arrived_at is not None and arrived_at >= vienna(day + DAY)

        span_of = self._installation.span_of
        if begun := [day for day in days if span_of(day)[0] <= to_ns(now)]:
            self._batches(self.eex().spot(begun, self._installation.rules.spot, span_of, has_final))

    def _batches(self, batches: Iterable[Sequence[Delivery]]) -> None:
        for batch in batches:
            try:
                self._keep([self._prepare(delivery, "") for delivery in batch])
            except UnreadableError as error:
                raise SourceError(f"The EEX API sent a reply that cannot be read: {error}") from None

    def _entry(self, delivery: Delivery, loaded_by: str) -> Archived:
        answers = delivery.answers and [delivery.answers[0], str(delivery.answers[1])]
        return Archived(
            name=printable(delivery.name),
            origin=delivery.origin,
            loaded_by=loaded_by,
            arrived_at=self._installation.now(),
            sha256=deliveries.checksum(delivery.content),
            size=len(delivery.content),
            read_with={"codes": self._settings.eex_codes.model_dump(), "answers": answers},
        )

    @contextmanager
    def _reporting(self, fault: str) -> Iterator[None]:
        try:
            yield
        except SourceError as error:
            if not self._dry_run:
                housekeeping.note_fault(self._store, fault, str(error), self._installation.now())
            raise
        if not self._dry_run:
            housekeeping.clear_fault(self._store, fault)

    @contextmanager
    def _turn(self, seconds: float) -> Iterator[Callable[[float], None]]:
        try:
            with housekeeping.lease(self._store, "eex", seconds, wait=_LONGEST_WAIT_FOR_A_TURN) as pause_after:
                yield pause_after
        except housekeeping.LeaseTakenError:
            raise SourceError("The EEX API asked for a pause, or is busy with other runs. Try again later.") from None
