"""Step one: bring deliveries from the source into the store, each whole or not at all."""

import logging
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sqlalchemy import Connection

from cegh.errors import SourceError, UnreadableError, printable
from cegh.evidence.complete import settled_at_ns
from cegh.indices import kept_span
from cegh.indices.futures import FuturesIndex
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.market.clock import DAY, Span, spoken, to_ns, vienna, vienna_day
from cegh.market.data import Given, Provenance
from cegh.market.tables import Slice
from cegh.reading.archives import read_file
from cegh.reading.delivery import API_ORIGIN, OPENING_STATE_ORIGIN, READER_VERSION, Delivery, Reading
from cegh.settings import Codes
from cegh.sources import inbox
from cegh.store import decisions, deliveries, housekeeping, values
from cegh.store.deliveries import Archived

if TYPE_CHECKING:
    from cegh.sources.eex import EexSource

log = logging.getLogger(__name__)
UNREADABLE, UNFINISHED = "unreadable:", "unfinished:"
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


class Unstored(NamedTuple):
    provenance: Provenance
    slices: list[Slice]


def read(delivery: Delivery, codes: Codes, span_of: Callable[[date], Span], version: int = READER_VERSION) -> Reading:
    from cegh.reading import reader  # pandas is slow to import, and most runs have nothing new to read

    return reader.read(delivery, codes, span_of, version)


def expand(paths: Iterable[Path]) -> Iterator[tuple[int, Path]]:
    """Each file with the place of its argument; the files of a folder oldest first."""
    for position, path in enumerate(paths):
        files = (Path(file.path) for file in inbox.files_in(path)) if path.is_dir() else [path]
        yield from ((position, file) for file in files)


def provenance_of(entry: Archived, days: Mapping[str, tuple[date, date]]) -> Provenance:
    call, _, position = (entry.given or "").partition(":")
    return Provenance(
        entry.name,
        entry.origin,
        to_ns(entry.arrived_at),
        to_ns(entry.saved_at) if entry.saved_at else None,
        Given(call, int(position)) if call else None,
        entry.origin.startswith(API_ORIGIN) and entry.origin != OPENING_STATE_ORIGIN,
        days,
    )


def days_covered(slices: Iterable[Slice]) -> dict[str, tuple[date, date]]:
    days: dict[str, tuple[date, date]] = {}
    for piece in (piece for piece in slices if piece.covers_day):
        first, last = days.get(piece.kind, (piece.day, piece.day))
        days[piece.kind] = min(first, piece.day), max(last, piece.day)
    return days


class Loader:
    """With `dry_run`, what is new collects in `unstored` and nothing is written."""

    def __init__(self, installation: Installation, *, dry_run: bool = False) -> None:
        self._installation, self._store, self._settings = installation, installation.store, installation.settings
        self._dry_run = dry_run
        self.unstored: dict[str, Unstored] = {}
        self.warning: str | None = None
        """For whatever is released after the last look at the inbox."""

    def files(self, paths: Iterable[Path], loaded_by: str) -> Iterator[tuple[Path, Loaded | UnreadableError]]:
        """Stored in the order given. The next are read meanwhile, since parsing and hashing free the interpreter."""
        call = uuid.uuid4().hex[:12]

        def prepare(position: int, path: Path) -> _Prepared:
            saved_at = inbox.saved_at(path)  # first, so that the file is at least that new
            delivery = Delivery(str(path), "cegh load", read_file(path), saved_at=saved_at)
            return self._prepare(delivery, loaded_by, f"{call}:{position}")

        with ThreadPoolExecutor(_READ_AHEAD) as pool:
            submitted = ((path, pool.submit(prepare, position, path)) for position, path in expand(paths))
            pending = deque(islice(submitted, _READ_AHEAD))
            while pending:
                path, prepared = pending.popleft()
                error = prepared.exception()
                pending.extend(islice(submitted, 1))
                yield path, error if isinstance(error, UnreadableError) else self._keep([prepared.result()])[0]

    def _prepare(self, delivery: Delivery, loaded_by: str = "", given: str | None = None) -> _Prepared:
        """All the slow work, done before the store's lock is taken."""
        reading = read(delivery, self._settings.eex_codes, self._installation.span_of)
        if reading.made_up and not self._store.is_demo:
            raise UnreadableError(
                f"{printable(delivery.name)} holds made-up data, and this is a production store. "
                "Remove the file, or use a demo store (CEGH_DEMO=true with a new CEGH_HOME)."
            )
        encoded = [(piece, deliveries.encode(piece)) for piece in reading.slices]
        entry = self._entry(delivery, reading, loaded_by, given)
        return _Prepared(entry, reading.identity, deliveries.compress(delivery.content), encoded)

    def _keep(self, batch: Sequence[_Prepared]) -> list[Loaded]:
        loaded = []
        with self._store.read() if self._dry_run else self._store.write() as db:
            for prepared in batch:
                known = deliveries.find(db, prepared.identity)
                replaces_id, last_identity = deliveries.last_version(db, prepared.entry)
                entry, slices = replace(prepared.entry, replaces_id=replaces_id), [p for p, _ in prepared.encoded]
                # A file that is overwritten with known content, as when it is put back, corrects what it held.
                is_overwritten = last_identity not in (None, prepared.identity)
                if known and not is_overwritten and not self._says_more(db, entry, slices, known):
                    loaded.append(Loaded(known.id, False))
                elif self._dry_run:
                    self.unstored[prepared.identity] = Unstored(provenance_of(entry, days_covered(slices)), slices)
                    loaded.append(Loaded(0, True))
                else:
                    loaded.append(Loaded(deliveries.add(db, *prepared._replace(entry=entry)), True))
        return loaded

    def _says_more(self, db: Connection, entry: Archived, slices: list[Slice], known: Archived) -> bool:
        """The same content is news if it was saved too early before, or comes anew after something else."""
        then_ns, now_ns = (provenance_of(delivery, {}).time_ns for delivery in (known, entry))
        if now_ns <= then_ns:
            return False
        for piece in slices:
            start_ns, end_ns = self._installation.span_of(piece.day)
            if piece.kind == "settlements":
                start_ns = end_ns = settled_at_ns(piece.day)
            if piece.kind not in ("official", "indications") and then_ns < end_ns and start_ns <= now_ns:
                return True
        is_new_file = entry.replaces_id is None and entry.saved_at and not entry.origin.startswith(API_ORIGIN)
        return bool(
            is_new_file
            and deliveries.is_overlapped(db, known.id)
            and known.id not in decisions.withdrawn(decisions.in_force(db))
        )

    def source(self, job: Job, periods: Sequence[str]) -> datetime:
        """Load what the periods need, and say when the source was asked. Raises a SourceError."""
        asked_at = self._installation.now()
        with self._reporting(f"source:{job.market}"):
            if self._settings.source == "inbox":
                self.inbox()
            elif job.market == "spot":
                self._spot(job, periods, asked_at)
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
        listed, self.warning = inbox.files_in(self._settings.inbox, uploads_too=True), None
        with self._store.read() as db:
            known = housekeeping.known_files(db)
            faults = {f.name for f in housekeeping.all_faults(db) if f.name.startswith((UNREADABLE, UNFINISHED))}
        ready, unfinished = inbox.finished([file for file in listed if not file.is_upload], known)
        for upload in (file for file in listed if file.is_upload):
            detail = f"It has had this temporary name since {spoken(upload.saved_at)} Vienna time."
            faults.discard(self._note_fault(UNFINISHED + upload.name, detail, upload.saved_at))
        for file in ready:
            try:
                prepared = self._prepare(
                    Delivery(file.name, "inbox", read_file(Path(file.path)), saved_at=file.saved_at)
                )
                # Reading takes time, and what was overwritten meanwhile must not come in after its successor.
                if not inbox.is_unchanged(file):
                    unfinished.append(file)
                    continue
                (loaded,) = self._keep([prepared])
                log.info("%s: %s", file.name, loaded)
            except UnreadableError as error:
                log.warning("%s", error)
                self.warning = _PASSED_OVER
                faults.discard(self._note_fault(UNREADABLE + file.name, str(error)))
                continue
            if not self._dry_run:
                with self._store.write() as db:
                    housekeeping.remember_file(db, file.name, file.version)
        for file in unfinished:
            log.warning("%s, or a file before it, is still being written; it is left for the next look.", file.name)
            self.warning = _PASSED_OVER
            faults.discard(self._note_fault(UNFINISHED + file.name, "It is open for writing, or keeps changing."))
        for mended in () if self._dry_run else faults:
            housekeeping.clear_fault(self._store, mended)

    def _note_fault(self, name: str, detail: str, since: datetime | None = None) -> str:
        if not self._dry_run:
            now = self._installation.now()
            housekeeping.note_fault(self._store, name, detail, now, min(since or now, now))
        return name

    def eex(self) -> "EexSource":
        from cegh.sources.eex import EexSource
        from cegh.sources.eex_client import Client

        return EexSource(Client(self._settings, self._turn, self._installation.now), self._settings.eex_codes)

    def _futures(self, job: Job, periods: Sequence[str], today: date) -> None:
        if not isinstance(job, FuturesIndex):
            last = job.calculation_day(periods[-1])
            self._batches(self.eex().settlements(last - self._settings.lookback_days * DAY, last))
        elif (first := job.data_days(periods[0])[0]) <= today:
            self._batches(self.eex().settlements(first, min(job.data_days(periods[-1])[1], today), (job.months,)))

    def _spot(self, job: Job, periods: Sequence[str], now: datetime) -> None:
        days = [job.calculation_day(period) for period in periods]

        def has_final(origin: str, day: date) -> bool:
            """An empty reply is never final: a day is asked for again for as long as a value lacks something."""
            with self._store.read() as db:
                arrived_at = deliveries.last_arrival(db, origin)
                last = values.last_calculations(db, job.name, [str(day)])
            is_whole = bool(last) and not any(calculation.awaited or calculation.holds for calculation in last)
            return len(days) > 1 and is_whole and arrived_at is not None and arrived_at >= vienna(day + DAY)

        with self._store.read() as db:
            span_of = kept_span(self._installation.rules, decisions.in_force(db))
        if begun := [day for day in days if span_of(day)[0] <= to_ns(now)]:
            self._batches(self.eex().spot(begun, self._installation.rules.spot, span_of, has_final))

    def _batches(self, batches: Iterable[Sequence[Delivery]]) -> None:
        for batch in batches:
            try:
                self._keep([self._prepare(delivery) for delivery in batch])
            except UnreadableError as error:
                raise SourceError(f"The EEX API sent a reply that cannot be read: {error}") from None

    def _entry(self, delivery: Delivery, reading: Reading, loaded_by: str, given: str | None) -> Archived:
        answers = delivery.answers and [delivery.answers[0], str(delivery.answers[1])]
        arrived_at, saved_at = self._installation.now(), delivery.saved_at
        is_credible = saved_at and _latest_event_ns(reading.slices) <= to_ns(saved_at) <= to_ns(arrived_at)
        return Archived(
            name=printable(delivery.name),
            origin=delivery.origin,
            loaded_by=loaded_by,
            arrived_at=arrived_at,
            sha256=deliveries.checksum(delivery.content),
            size=len(delivery.content),
            read_with={"codes": self._settings.eex_codes.model_dump(), "answers": answers, "reader": READER_VERSION},
            saved_at=saved_at if is_credible else None,
            given=given,
        )

    @contextmanager
    def _reporting(self, fault: str) -> Iterator[None]:
        try:
            yield
        except SourceError as error:
            self._note_fault(fault, str(error))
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


def _latest_event_ns(slices: Iterable[Slice]) -> int:
    """An order's end may be only planned, and an empty row may be made ahead of its day."""
    events = [1]
    for piece in slices:
        if piece.kind == "orders":
            events += [order.valid_from_ns for order in piece.rows]
        elif piece.kind in ("settlements", "indications"):
            events += [to_ns(vienna(piece.day))] if any(row.price_eur_mwh is not None for row in piece.rows) else []
        else:
            events.append(piece.last_stamp_ns)
    return max(events)
