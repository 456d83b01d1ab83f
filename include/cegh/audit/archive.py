"""Proving each delivery's stored slices equal to what its archived bytes say."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.errors import CeghError, UnreadableError
from cegh.market.clock import Span
from cegh.market.tables import Slice
from cegh.pipeline.market_data import read_as_archived, spans_of
from cegh.sources.files import in_batches
from cegh.store import decisions, deliveries, packing
from cegh.store.packing import ArchivedDelivery, StoredSlice

DAMAGE = (CeghError, ValueError, LookupError, TypeError, ArithmeticError, AttributeError)


class Proof(NamedTuple):
    entry: ArchivedDelivery
    is_rereading: bool
    fault: str | None = None
    instead: list[Slice] | None = None
    """What a replay must use in place of the stored slices."""


def proofs(db: Connection, span_of: Callable[[date], Span]) -> Iterator[Proof]:
    reread_by = decisions.reread(decisions.listed(db))
    for entries in in_batches(deliveries.listed(db), lambda entry: entry.size):
        numbers = [entry.id for entry in entries]
        compressed = deliveries.compressed(db, numbers)
        first = _slices(db, dict.fromkeys(numbers))
        again = _slices(db, {number: reread_by[number] for number in numbers if number in reread_by})
        for entry in entries:
            yield _proof(entry, None, compressed[entry.id], first.get(entry.id, []), span_of)
            if entry.id in reread_by:
                yield _proof(entry, reread_by[entry.id], compressed[entry.id], again.get(entry.id, []), span_of)


def _slices(db: Connection, reread_by: Mapping[int, int | None]) -> dict[int, list[StoredSlice]]:
    """Without those of a damaged delivery, which then differ from the archive's."""
    with suppress(*DAMAGE):
        return deliveries.stored_slices(db, reread_by)
    found = dict[int, list[StoredSlice]]()
    for number, version in reread_by.items():
        with suppress(*DAMAGE):
            found |= deliveries.stored_slices(db, {number: version})
    return found


def _proof(
    entry: ArchivedDelivery,
    reread_by: int | None,
    compressed: bytes,
    slices: list[StoredSlice],
    span_of: Callable[[date], Span],
) -> Proof:
    proved, stored = Proof(entry, bool(reread_by)), {}
    with suppress(*DAMAGE):
        stored = {(piece.kind, piece.day): piece for piece in map(packing.decode, slices)}
    try:
        content = packing.decompress(entry, compressed)
        pieces = read_as_archived(entry, content, spans_of(stored.values(), span_of), reread_by)
    except DAMAGE as error:
        is_refused_as_recorded = reread_by and not stored and isinstance(error, UnreadableError)
        return proved if is_refused_as_recorded else proved._replace(fault=str(error), instead=[])
    fresh = {(piece.kind, piece.day): piece for piece in pieces}
    if stored == fresh:
        return proved
    kind, day = min(key for key in {*stored, *fresh} if stored.get(key) != fresh.get(key))
    fault = f"The stored {kind} of {day} are not what the archived bytes say."
    return proved._replace(fault=fault, instead=None if reread_by else pieces)
