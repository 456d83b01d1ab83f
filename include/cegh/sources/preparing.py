"""The slow part of loading, which needs no store: from a delivery's bytes to what is to be stored."""

import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from cegh.errors import UnreadableError, printable
from cegh.indices import kept_span
from cegh.market.clock import Span, from_ns, spoken, to_ns, vienna_day
from cegh.reading import read
from cegh.reading.archives import read_file
from cegh.reading.declared.coverage import with_days_covered
from cegh.reading.delivery import QUERY_ORIGIN, Delivery, Reading
from cegh.reading.versions import READER_VERSION
from cegh.settings import Codes, Settings
from cegh.settings.feeds import TIMED_TABLES
from cegh.sources import files
from cegh.sources.feeds.matching import Feeds
from cegh.sources.feeds.repeats import identity_of
from cegh.store.packing import ArchivedDelivery, Prepared, StoredSlice, compress

Outcome = Prepared | UnreadableError
BY_NAME = "*"
_CLOCKS_DIFFER_BY = timedelta(minutes=10)


class Preparer:
    """With `feed`, every delivery is of that feed, whatever its name."""

    def __init__(
        self, settings: Settings, now: Callable[[], datetime], loaded_by: str, feed: str | None = None
    ) -> None:
        self._codes, self._span_of = settings.eex_codes, kept_span(settings.rules)
        self._now, self._loaded_by = now, loaded_by
        self._feeds = Feeds(settings)
        self._feed = None if feed is None else self._feeds.named(feed).feed

    def prepare(self, delivery: Delivery) -> Prepared:
        entry, reading = self.read(delivery)
        encoded = list(map(StoredSlice.of, reading.slices))
        return Prepared(entry, reading.identity, compress(delivery.content), encoded, reading.made_up)

    def read(
        self, delivery: Delivery, span_of: Callable[[date], Span] | None = None
    ) -> tuple[ArchivedDelivery, Reading]:
        """Gives what the store would list of the delivery, and what it says."""
        delivery = self._feeds.declare(delivery, self._feed)
        codes = delivery.codes or self._codes
        reading = read(delivery, codes, span_of or self._span_of)
        reading.refuse_the_future(delivery.name, vienna_day(self._now()))
        entry = self._entry(delivery, codes, reading)
        if delivery.declared:
            slices = with_days_covered(reading, delivery.declared, entry.saved_at, entry.arrived_at)
            reading = replace(reading, slices=slices, identity=identity_of(entry, reading))
        return entry, reading

    def prepare_or_refuse(self, delivery: Delivery) -> Outcome:
        """Gives the error instead of raising it, so that one unreadable delivery stops no other."""
        try:
            return self.prepare(delivery)
        except UnreadableError as error:
            return error

    def each_of(self, inputs: Sequence[Path | Delivery]) -> Iterator[Outcome]:
        """Reads files, the files of folders and ready deliveries one at a time, in the order given."""
        call = uuid.uuid4().hex[:12] + (BY_NAME if _are_alphabetical(inputs) else "")
        for position, given in enumerate(inputs):
            place = f"{call}:{position}"
            if isinstance(given, Delivery):
                yield self.prepare_or_refuse(replace(given, given=place))
            else:
                yield from (self._file(path, place) for _, path in files.expand([given]))

    def _file(self, path: Path, place: str) -> Outcome:
        # The time is taken first, so that the content is at least that new.
        saved_at = files.saved_at(path)
        try:
            content = read_file(path)
        except UnreadableError as error:
            return error
        return self.prepare_or_refuse(Delivery(str(path), "cegh load", content, saved_at=saved_at, given=place))

    def _entry(self, delivery: Delivery, codes: Codes, reading: Reading) -> ArchivedDelivery:
        answers = delivery.answers and [delivery.answers[0], str(delivery.answers[1])]
        arrived_at = self._now()
        read_with: dict[str, Any] = {"codes": codes.model_dump(), "answers": answers, "reader": READER_VERSION}
        if reading.is_in_eex_layouts:
            read_with["is_in_eex_layouts"] = True
        if delivery.declared:
            read_with["feed"] = delivery.declared.as_json(reading.observed, reading.rows_read)
        return ArchivedDelivery(
            name=printable(delivery.name),
            origin=delivery.origin,
            loaded_by=self._loaded_by,
            arrived_at=arrived_at,
            sha256=reading.sha256,
            size=len(delivery.content),
            read_with=read_with,
            saved_at=_saved_time(delivery, reading, arrived_at),
            given=delivery.given,
            rows_read=reading.rows_read,
            skipped=reading.skipped,
        )


def _saved_time(delivery: Delivery, reading: Reading, arrived_at: datetime) -> datetime | None:
    """Gives None if the time is not known, or cannot be true."""
    saved_at, event_ns = delivery.saved_at, reading.latest_event_ns
    if saved_at is None:
        return None
    # Packing a file does not make it newer. Without an event, nothing shows that a member's time is real.
    if 0 < event_ns <= reading.last_saved_ns < to_ns(saved_at):
        saved_at = from_ns(reading.last_saved_ns)
    if delivery.declared and delivery.declared.declaration.table in TIMED_TABLES:
        _refuse_times_that_cannot_be_true(delivery, saved_at, from_ns(event_ns), arrived_at)
        return min(saved_at, arrived_at)
    return saved_at if max(1, event_ns) <= to_ns(saved_at) <= to_ns(arrived_at) else None


def _refuse_times_that_cannot_be_true(
    delivery: Delivery, saved_at: datetime, last_row_at: datetime, arrived_at: datetime
) -> None:
    """A feed's day is complete by its saved time alone, so no other time may stand in for one that is wrong."""
    saved = f"{printable(delivery.name)} was saved at {spoken(saved_at)} Vienna time"
    if saved_at > arrived_at + _CLOCKS_DIFFER_BY:
        raise UnreadableError(f"{saved}, which is still to come. Set the clock of the machine that saves it.")
    # A database may take in newer rows for as long as it is answering.
    rows_until = arrived_at if delivery.origin.startswith(QUERY_ORIGIN) else saved_at
    if last_row_at > rows_until + _CLOCKS_DIFFER_BY:
        raise UnreadableError(
            f"{saved}, but has a row of {spoken(last_row_at)}. Check the feed's time_zone, and the clock of the "
            "machine that saves it."
        )


def without_indications(outcome: Outcome) -> Outcome:
    """This is for a load that names nobody, under a shared login.

    Whoever loads indications must not approve them too.
    """
    if isinstance(outcome, UnreadableError) or all(piece.kind != "indications" for piece in outcome.slices):
        return outcome
    return UnreadableError(
        f"{outcome.entry.name} has indications, and everyone has the same login here. Say who loads it: "
        "cegh load --by NAME."
    )


def _are_alphabetical(paths: Sequence[Path | Delivery]) -> bool:
    """Compares byte by byte, or as in the locales that pass over case and punctuation."""
    if not all(isinstance(path, Path) for path in paths):
        return False
    names = list(map(str, paths))
    return any(order == sorted(order) for order in (names, [re.sub(r"[\W_]", "", name.lower()) for name in names]))
