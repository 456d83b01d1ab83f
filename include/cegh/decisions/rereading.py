"""Having stored deliveries read again, by today's reader and today's declarations of feeds."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

from cegh.decisions.base import Operator, Request, Shown
from cegh.errors import UnreadableError, UsageError
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.market.numbering import parse_numbers
from cegh.market.tables import Slice
from cegh.pipeline.deliveries.archived import reading_of, spans_of
from cegh.reading.declared.record import DeclaredAs
from cegh.reading.versions import READER_VERSION
from cegh.sources.feeds.matching import Feeds
from cegh.store import decisions, deliveries
from cegh.store.packing import ArchivedDelivery, Rereading, feed_in_force

log = logging.getLogger(__name__)


class _Change(NamedTuple):
    """A delivery that reads differently now, with its new slices."""

    delivery: int
    rereading: Rereading
    slices: list[Slice]

    def signed_by(self, operator: Operator) -> Decision:
        return self.rereading.recorded_in(operator.sign(Action.REREAD, self.delivery))


@dataclass(frozen=True)
class Reread(Request):
    """Read deliveries again, by today's reader and feeds. A published value that changes becomes a proposal."""

    command = "reread"
    deliveries: Annotated[list[str], Shown("NUMBER...|all", "12, or a range like 12-40.")]

    def check(self, operator: Operator) -> list[Decision]:
        return [change.signed_by(operator) for change in self._changes(operator)]

    def record(self, operator: Operator) -> None:
        """Records each delivery on its own, so that memory does not grow with the archive."""
        count = 0
        for change in self._changes(operator):
            count += 1
            with operator.installation.store.write() as db:
                deliveries.add_rereading(db, change.delivery, change.rereading, change.slices)
                decisions.add(db, [change.signed_by(operator)])
        operator.notes.append(f"Deliveries that read differently now: {count}.")

    def _changes(self, operator: Operator) -> Iterator[_Change]:
        numbers = None if self.deliveries == ["all"] else parse_numbers(self.deliveries)
        with operator.installation.store.read() as db:
            entries = deliveries.listed(db, numbers)
            rereadings = decisions.reread(decisions.in_force(db))
        unknown = set(numbers or ()) - {entry.id for entry in entries}
        if unknown:
            raise UsageError(f"Delivery {min(unknown)} does not exist. See cegh deliveries.")
        rereader = _Rereader(operator.installation)
        for entry in entries:
            change = rereader.change_of(entry, rereadings.get(entry.id))
            if change:
                yield change
        if rereader.misfits:
            operator.notes.append(
                f"Deliveries that do not fit today's declaration, and keep the one that they had: "
                f"{len(rereader.misfits)}. The first: {rereader.misfits[0]}"
            )


class _Rereader:
    def __init__(self, installation: Installation) -> None:
        self._installation, self._feeds = installation, Feeds(installation.settings)
        self.misfits: list[str] = []

    def change_of(self, entry: ArchivedDelivery, last: Rereading | None) -> _Change | None:
        """Gives None if the delivery reads as it did."""
        recorded = feed_in_force(entry, last)
        declared_then = DeclaredAs.from_json(recorded) if recorded else None
        declared_today = self._feeds.for_archived(entry, declared_then)
        has_a_new_declaration = declared_today is not None and declared_today.differs_from(recorded)
        has_a_new_reader = (last or entry).reader_version < READER_VERSION
        if not (has_a_new_declaration or has_a_new_reader):
            return None
        with self._installation.store.read() as db:
            content = deliveries.content(db, entry)
            old = deliveries.slices_of(db, entry.id, last)
        try:
            return _unless_the_same(self._read(entry, content, old, declared_today), recorded, old)
        except UnreadableError as error:
            if has_a_new_declaration:
                self.misfits.append(str(error))
        if not has_a_new_reader:
            return None
        # After a vendor has renamed a column, the older files are still right by the older declaration.
        try:
            change = self._read(entry, content, old, declared_then)
        except UnreadableError as error:
            log.warning("Delivery %s is refused now, so its rows no longer count: %s", entry.id, error)
            change = _Change(entry.id, Rereading(READER_VERSION, recorded), slices=[])
        return _unless_the_same(change, recorded, old)

    def _read(self, entry: ArchivedDelivery, content: bytes, old: list[Slice], declared: DeclaredAs | None) -> _Change:
        reading = reading_of(entry, content, spans_of(old, self._installation.span_of), READER_VERSION, declared)
        recorded = declared.as_json(reading.observed, reading.rows_read) if declared else None
        return _Change(entry.id, Rereading(READER_VERSION, recorded), reading.slices)


def _unless_the_same(change: _Change, old_feed: object, old_slices: list[Slice]) -> _Change | None:
    is_the_same = change.rereading.feed == old_feed and _comparable(change.slices) == _comparable(old_slices)
    return None if is_the_same else change


def _comparable(slices: list[Slice]) -> list[Slice]:
    """The first reader did not record a day's first stamp. That alone is no change."""
    return [replace(piece, first_stamp_ns=0) for piece in slices]
