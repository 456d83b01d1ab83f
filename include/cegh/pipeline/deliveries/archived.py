"""Reading a delivery again from the bytes that the store has kept."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from cegh.market.clock import Span
from cegh.market.tables import Slice
from cegh.reading import read
from cegh.reading.declared.coverage import with_days_covered
from cegh.reading.declared.record import DeclaredAs
from cegh.reading.delivery import Delivery, Reading
from cegh.settings import Codes
from cegh.store import deliveries
from cegh.store.packing import ArchivedDelivery, Rereading, feed_in_force


def reread(
    db: Connection, entry: ArchivedDelivery, span_of: Callable[[date], Span], rereading: Rereading | None = None
) -> list[Slice]:
    """Gives a delivery's slices from its archived bytes, read as they first were unless a rereading is named."""
    return read_as_archived(entry, deliveries.content(db, entry), span_of, rereading)


def read_as_archived(
    entry: ArchivedDelivery, content: bytes, span_of: Callable[[date], Span], rereading: Rereading | None = None
) -> list[Slice]:
    recorded = feed_in_force(entry, rereading)
    declared = DeclaredAs.from_json(recorded) if recorded else None
    return reading_of(entry, content, span_of, (rereading or entry).reader_version, declared).slices


def reading_of(
    entry: ArchivedDelivery,
    content: bytes,
    span_of: Callable[[date], Span],
    reader_version: int,
    declared: DeclaredAs | None,
) -> Reading:
    answers = entry.read_with["answers"]
    asked_for = answers and (answers[0], date.fromisoformat(answers[1]))
    delivery = Delivery(entry.name, entry.origin, content, asked_for, declared=declared)
    reading = read(delivery, Codes(**entry.read_with["codes"]), span_of, reader_version)
    if not declared:
        return reading
    return replace(reading, slices=with_days_covered(reading, declared, entry.saved_at, entry.arrived_at))


def spans_of(slices: Iterable[Slice], otherwise: Callable[[date], Span]) -> Callable[[date], Span]:
    """Gives the spans that these slices were cut to."""
    spans = {piece.day: piece.kept for piece in slices if piece.kept}
    return lambda day: spans.get(day) or otherwise(day)
