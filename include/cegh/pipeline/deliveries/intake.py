"""Keeping deliveries in the store, each whole or not at all, and none of them twice."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import TypeVar

from sqlalchemy import Connection

from cegh.errors import UnreadableError
from cegh.installation import Installation
from cegh.market.clock import settled_at_ns
from cegh.pipeline.deliveries.provenance import Unstored, days_covered, provenance_of
from cegh.reading.delivery import API_ORIGIN, Delivery
from cegh.sources import files
from cegh.sources.base import Loaded
from cegh.sources.feeds.repeats import Repeats
from cegh.sources.preparing import Outcome, Preparer
from cegh.store import decisions, deliveries, faults, packing
from cegh.store.faults import Failing
from cegh.store.packing import ArchivedDelivery, Prepared, StoredSlice

_MOST_BYTES_IN_A_TRANSACTION = 20_000_000

NotPrepared = TypeVar("NotPrepared")


class StoreIntake:
    """Sources hand their deliveries to this. A dry run collects the new ones in `unstored`, and writes nothing."""

    def __init__(self, installation: Installation, *, dry_run: bool = False, loaded_by: str = "") -> None:
        self._installation = installation
        self._store = installation.store
        self._preparer = Preparer(installation.settings, installation.now, loaded_by)
        self.dry_run = dry_run
        self.unstored: dict[str, Unstored] = {}

    def take(self, batch: Sequence[Delivery]) -> list[Loaded]:
        prepared_batch = [self._preparer.prepare(delivery) for delivery in batch]
        for prepared in prepared_batch:
            refusal = self._refusal(prepared)
            if refusal:
                raise refusal
        return self._keep(prepared_batch)

    def take_each(
        self, batch: Sequence[Delivery], are_intact: Callable[[], Sequence[bool]]
    ) -> list[Loaded | UnreadableError | None]:
        outcomes = [self._preparer.prepare_or_refuse(delivery) for delivery in batch]
        pairs = zip(outcomes, are_intact(), strict=True)
        return self._keep_the_prepared([outcome if is_intact else None for outcome, is_intact in pairs])

    def keep_each(self, outcomes: Iterable[Outcome]) -> Iterator[Loaded | UnreadableError]:
        """Stores them in batches, so that memory does not grow with their number."""
        for batch in files.in_batches(outcomes, _size_of, _MOST_BYTES_IN_A_TRANSACTION):
            yield from self._keep_the_prepared(batch)

    def note(self, failing: Failing, detail: str, since: datetime | None = None) -> None:
        if not self.dry_run:
            faults.note(self._store, failing, detail, self._installation.now(), since)

    def clear(self, failing: Failing) -> None:
        if not self.dry_run:
            faults.clear(self._store, failing)

    def _keep_the_prepared(
        self, batch: Sequence[Prepared | NotPrepared]
    ) -> list[Loaded | UnreadableError | NotPrepared]:
        """Gives the batch back in its order, with what became of each prepared delivery in its place."""
        checked: list[Prepared | UnreadableError | NotPrepared] = []
        for outcome in batch:
            refusal = self._refusal(outcome) if isinstance(outcome, Prepared) else None
            checked.append(refusal or outcome)
        loaded = iter(self._keep([outcome for outcome in checked if isinstance(outcome, Prepared)]))
        return [next(loaded) if isinstance(outcome, Prepared) else outcome for outcome in checked]

    def _refusal(self, prepared: Prepared) -> UnreadableError | None:
        if self._store.is_demo or not prepared.is_made_up:
            return None
        return UnreadableError(
            f"{prepared.entry.name} holds made-up data, and this is a production store. "
            "Remove the file, or use a demo store (CEGH_DEMO=true with a new CEGH_HOME)."
        )

    def _keep(self, batch: Sequence[Prepared]) -> list[Loaded]:
        """Stores them in one transaction. Those that have nothing to do with any other are stored together."""
        loaded: list[Loaded] = []
        transaction = self._store.read if self.dry_run else self._store.write
        with transaction() as db:
            repeats = None
            if any(prepared.entry.feed for prepared in batch):
                repeats = Repeats(db, self._installation.span_of)
            are_new = self._which_are_certainly_new(db, batch, repeats)
            for is_new, pairs in groupby(zip(are_new, batch, strict=True), itemgetter(0)):
                group = [prepared for _, prepared in pairs]
                if is_new:
                    loaded += _add(db, group)
                else:
                    loaded += [self._keep_unless_known(db, prepared, repeats) for prepared in group]
        return loaded

    def _which_are_certainly_new(
        self, db: Connection, batch: Sequence[Prepared], repeats: Repeats | None
    ) -> list[bool]:
        """Neither the content nor the name of such a delivery is in the store, or earlier in the batch."""
        seen = deliveries.known_among(db, batch)
        are_new = []
        for prepared in batch:
            keys = prepared.identity, prepared.entry.name
            may_repeat = repeats and prepared.entry.feed and repeats.may_repeat_another_name(prepared)
            are_new.append(not self.dry_run and seen.isdisjoint(keys) and not may_repeat)
            seen.update(keys)
        return are_new

    def _keep_unless_known(self, db: Connection, prepared: Prepared, repeats: Repeats | None) -> Loaded:
        replaces_id, last_identity = deliveries.last_version(db, prepared.entry)
        successor = prepared._replace(entry=replace(prepared.entry, replaces_id=replaces_id))
        if repeats and prepared.entry.feed:
            known_number = repeats.known_as(prepared)
        else:
            known_number = self._known_as(db, successor, last_identity)
        if known_number:
            return _loaded(prepared, known_number, is_new=False)
        if self.dry_run:
            slices = [packing.decode(piece) for piece in prepared.slices]
            self.unstored[prepared.identity] = Unstored(provenance_of(successor.entry, days_covered(slices)), slices)
            return _loaded(prepared, 0, is_new=True)
        return _add(db, [successor])[0]

    def _known_as(self, db: Connection, prepared: Prepared, last_identity: str | None) -> int | None:
        """Gives the number of the delivery with the same content, unless it is news that this content comes again."""
        known = deliveries.find(db, prepared.identity)
        if not known:
            return None
        # A file that is overwritten with known content, as when it is put back, corrects what it held.
        if last_identity not in (None, prepared.identity):
            return None
        then_ns = provenance_of(known, {}).time_ns
        now_ns = provenance_of(prepared.entry, {}).time_ns
        if now_ns <= then_ns:
            return known.id
        if any(self._shows_more_of_its_day(piece, then_ns, now_ns) for piece in prepared.slices):
            return None
        if _comes_anew_after_another(db, prepared.entry, known):
            return None
        return known.id

    def _shows_more_of_its_day(self, piece: StoredSlice, then_ns: int, now_ns: int) -> bool:
        """The first copy was saved too early to show that nothing followed its rows, and the second one is later."""
        if piece.kind in ("official", "indications"):
            return False
        start_ns, end_ns = self._installation.span_of(piece.day)
        if piece.kind == "settlements":
            start_ns = end_ns = settled_at_ns(piece.day)
        return then_ns < end_ns and start_ns <= now_ns


def _comes_anew_after_another(db: Connection, entry: ArchivedDelivery, known: ArchivedDelivery) -> bool:
    """A new file with old content corrects whatever was delivered for its days in between."""
    if entry.replaces_id is not None or not entry.saved_at or entry.origin.startswith(API_ORIGIN):
        return False
    return deliveries.is_overlapped(db, known) and known.id not in decisions.withdrawn(decisions.in_force(db))


def _add(db: Connection, batch: Sequence[Prepared]) -> list[Loaded]:
    numbers = deliveries.add(db, batch)
    return [_loaded(prepared, number, is_new=True) for prepared, number in zip(batch, numbers, strict=True)]


def _loaded(prepared: Prepared, number: int, *, is_new: bool) -> Loaded:
    entry = prepared.entry
    return Loaded(number, is_new, entry.rows_read or 0, entry.skipped or {}, entry.name)


def _size_of(outcome: Outcome) -> int:
    return outcome.entry.size if isinstance(outcome, Prepared) else 0
