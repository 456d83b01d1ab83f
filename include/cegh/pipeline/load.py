"""Step one: bring deliveries from the source into the store, each whole or not at all."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, TypeVar

from sqlalchemy import Connection

from cegh.errors import OutOfReachError, SourceError, SourceRefusedError, UnreadableError
from cegh.findings.codes import Code
from cegh.findings.record import Finding, warn
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.market.clock import settled_at_ns, to_ns
from cegh.market.data import Given, Provenance
from cegh.market.tables import Slice
from cegh.reading.declared.record import declared_in
from cegh.reading.delivery import API_ORIGIN, Delivery
from cegh.sources import files
from cegh.sources.base import Loaded
from cegh.sources.feeds.eex import eex_feed_of
from cegh.sources.feeds.repeats import Repeats
from cegh.sources.kinds import sources_of
from cegh.sources.preparing import BY_NAME, Outcome, Preparer
from cegh.store import decisions, deliveries, faults, packing
from cegh.store.faults import Failing, FaultKind
from cegh.store.packing import ArchivedDelivery, Prepared, Rereading, StoredSlice, feed_in_force

T = TypeVar("T")
log = logging.getLogger(__name__)
SOURCE_DOWN = warn(Code.SOURCE_DOWN)
_MOST_BYTES_IN_A_TRANSACTION = 20_000_000


class Loading(NamedTuple):
    """What came of asking the source."""

    seen_at: datetime | None
    """None if it gave no answer."""
    warnings: Sequence[Finding]
    """For whatever is released now."""
    error: SourceError | None = None


class Unstored(NamedTuple):
    provenance: Provenance
    slices: list[Slice]


def provenance_of(
    entry: ArchivedDelivery, days: Mapping[str, tuple[date, date]], rereading: Rereading | None = None
) -> Provenance:
    call, _, position = (entry.given or "").partition(":")
    return Provenance(
        entry.name,
        entry.origin,
        to_ns(entry.arrived_at),
        to_ns(entry.saved_at) if entry.saved_at else None,
        Given(call, int(position), call.endswith(BY_NAME)) if call else None,
        entry.replaces_id,
        days,
        declared_in(feed_in_force(entry, rereading)) or eex_feed_of(entry),
    )


def days_covered(slices: Iterable[Slice]) -> dict[str, tuple[date, date]]:
    days: dict[str, tuple[date, date]] = {}
    for piece in (piece for piece in slices if piece.covers_day):
        first, last = days.get(piece.kind, (piece.day, piece.day))
        days[piece.kind] = min(first, piece.day), max(last, piece.day)
    return days


def _size_of(outcome: Outcome) -> int:
    return outcome.entry.size if isinstance(outcome, Prepared) else 0


class Loader:
    """With `dry_run`, what is new collects in `unstored` and nothing is written."""

    def __init__(
        self, installation: Installation, *, dry_run: bool = False, loaded_by: str = "", watched_only: bool = False
    ) -> None:
        self._installation, self._store, self._settings = installation, installation.store, installation.settings
        self.dry_run, self._preparer = dry_run, Preparer(self._settings, installation.now, loaded_by)
        self.unstored: dict[str, Unstored] = {}
        all_sources = sources_of(installation, self)
        self.sources = [source for source in all_sources if source.is_watched or not watched_only]
        self.asks_all = len(self.sources) == len(all_sources)

    @property
    def warnings(self) -> list[Finding]:
        """For whatever is released after the last load."""
        return [source.warning for source in self.sources if source.warning]

    @property
    def gaps(self) -> list[str]:
        return [gap for source in self.sources for gap in source.gaps]

    def load(self, job: Job, periods: Sequence[str]) -> datetime:
        """Load what the periods need, and say when the sources were asked. Raises a SourceError, once all have been."""
        asked_at, errors = self._installation.now(), list[SourceError]()
        for source in self.sources:
            try:
                source.load(job, periods)
            except OutOfReachError as error:
                errors.append(error)
            except SourceError as error:
                self.note(source.failing(job), str(error))
                errors.append(error)
            else:
                self.clear(source.failing(job))
        if errors:
            raise errors[0]
        return asked_at

    def look_back(self, job: Job, periods: Sequence[str]) -> None:
        for source in self.sources:
            source.look_back(job, periods)

    def try_load(self, job: Job, periods: Sequence[str]) -> Loading:
        """For a run. Unlike a backfill, it cannot make do with the days that can be had."""
        try:
            seen_at = self.load(job, periods)
            if self.gaps:
                self.note(Failing(FaultKind.SOURCE, f"{job.market}, in part"), why := " ".join(self.gaps))
                raise SourceRefusedError(why)
            if self.asks_all:
                self.clear(Failing(FaultKind.SOURCE, f"{job.market}, in part"))
            return Loading(seen_at, self.warnings)
        except SourceError as error:
            log.warning("%s", error)
            return Loading(None, [SOURCE_DOWN], error)

    def take(self, batch: Sequence[Delivery]) -> list[Loaded]:
        prepared = list(map(self._preparer.prepare, batch))
        if refusal := next(filter(None, map(self._refusal, prepared)), None):
            raise refusal
        return self._keep(prepared)

    def take_each(
        self, batch: Sequence[Delivery], are_intact: Callable[[], Sequence[bool]]
    ) -> list[Loaded | UnreadableError | None]:
        outcomes = [self._preparer.prepare_or_refuse(delivery) for delivery in batch]
        pairs = zip(outcomes, are_intact(), strict=True)
        return self._keep_among([found if is_intact else None for found, is_intact in pairs])

    def note(self, failing: Failing, detail: str, since: datetime | None = None) -> None:
        if not self.dry_run:
            faults.note(self._store, failing, detail, self._installation.now(), since)

    def clear(self, failing: Failing) -> None:
        if not self.dry_run:
            faults.clear(self._store, failing)

    def keep_each(self, prepared: Iterable[Outcome]) -> Iterator[Loaded | UnreadableError]:
        """Stores them in batches, so that memory does not grow with their number."""
        for batch in files.in_batches(prepared, _size_of, _MOST_BYTES_IN_A_TRANSACTION):
            yield from self._keep_among(batch)

    def _keep_among(self, batch: Sequence[Prepared | T]) -> list[Loaded | UnreadableError | T]:
        judged = [self._refusal(found) or found if isinstance(found, Prepared) else found for found in batch]
        loaded = iter(self._keep([found for found in judged if isinstance(found, Prepared)]))
        return [next(loaded) if isinstance(found, Prepared) else found for found in judged]

    def _refusal(self, prepared: Prepared) -> UnreadableError | None:
        if self._store.is_demo or not prepared.is_made_up:
            return None
        return UnreadableError(
            f"{prepared.entry.name} holds made-up data, and this is a production store. "
            "Remove the file, or use a demo store (CEGH_DEMO=true with a new CEGH_HOME)."
        )

    def _keep(self, batch: Sequence[Prepared]) -> list[Loaded]:
        """Stores them in one transaction. Those that have nothing to do with any other are stored together."""
        outcomes: list[tuple[int, bool]] = []
        with self._store.read() if self.dry_run else self._store.write() as db:
            repeats = None
            if any(prepared.entry.feed for prepared in batch):
                repeats = Repeats(db, self._installation.span_of)
            are_new = self._which_are_certainly_new(db, batch, repeats)
            for is_new, pairs in groupby(zip(are_new, batch, strict=True), itemgetter(0)):
                run = [prepared for _, prepared in pairs]
                if is_new:
                    outcomes += [(number, True) for number in deliveries.add(db, run)]
                else:
                    outcomes += [self._keep_one(db, prepared, repeats) for prepared in run]
        entries = [prepared.entry for prepared in batch]
        return [
            Loaded(*outcome, entry.rows_read or 0, entry.skipped or {}, entry.name)
            for outcome, entry in zip(outcomes, entries, strict=True)
        ]

    def _which_are_certainly_new(
        self, db: Connection, batch: Sequence[Prepared], repeats: Repeats | None
    ) -> list[bool]:
        """Neither the content nor the name of such a delivery is in the store, or earlier in the batch."""
        seen, are_new = deliveries.known_among(db, batch), []
        for prepared in batch:
            keys = prepared.identity, prepared.entry.name
            may_repeat = repeats and prepared.entry.feed and repeats.may_repeat_another_name(prepared)
            are_new.append(not self.dry_run and seen.isdisjoint(keys) and not may_repeat)
            seen.update(keys)
        return are_new

    def _keep_one(self, db: Connection, prepared: Prepared, repeats: Repeats | None) -> tuple[int, bool]:
        """Gives its number, and whether it is new."""
        replaces_id, last_identity = deliveries.last_version(db, prepared.entry)
        entry, slices = replace(prepared.entry, replaces_id=replaces_id), prepared.slices
        if repeats and entry.feed:
            if known_number := repeats.known_as(prepared):
                return known_number, False
        elif known := deliveries.find(db, prepared.identity):
            # A file that is overwritten with known content, as when it is put back, corrects what it held.
            is_overwritten = last_identity not in (None, prepared.identity)
            if not is_overwritten and not self._says_more(db, entry, slices, known):
                return known.id, False
        if self.dry_run:
            decoded = list(map(packing.decode, slices))
            self.unstored[prepared.identity] = Unstored(provenance_of(entry, days_covered(decoded)), decoded)
            return 0, True
        return deliveries.add(db, [prepared._replace(entry=entry)])[0], True

    def _says_more(
        self, db: Connection, entry: ArchivedDelivery, slices: list[StoredSlice], known: ArchivedDelivery
    ) -> bool:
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
            and deliveries.is_overlapped(db, known)
            and known.id not in decisions.withdrawn(decisions.in_force(db))
        )
