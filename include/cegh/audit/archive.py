"""Proving each delivery's stored slices equal to what its archived bytes say."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.errors import CeghError, UnreadableError
from cegh.market.clock import Span
from cegh.market.decisions import Action
from cegh.market.tables import Slice
from cegh.pipeline.deliveries.archived import read_as_archived, spans_of
from cegh.sources.files import in_batches
from cegh.store import decisions, deliveries, packing
from cegh.store.packing import ArchivedDelivery, Rereading, StoredSlice

DAMAGE = (CeghError, ValueError, LookupError, TypeError, ArithmeticError, AttributeError)


class Proof(NamedTuple):
    entry: ArchivedDelivery
    is_rereading: bool
    fault: str | None = None
    instead: list[Slice] | None = None
    """This is what a replay must use in place of the stored slices."""


def proofs(db: Connection, span_of: Callable[[date], Span]) -> Iterator[Proof]:
    """Proves every reading that a delivery has had, since some revision may have been made from each."""
    rereadings: dict[int, dict[str, Rereading]] = defaultdict(dict)
    for decision in decisions.listed(db, [Action.REREAD]):
        rereading = Rereading.of(decision)
        rereadings[int(decision.target)][rereading.mark] = rereading
    for entries in in_batches(deliveries.listed(db), lambda entry: entry.size):
        numbers = [entry.id for entry in entries]
        compressed = deliveries.compressed(db, numbers)
        first = _slices(db, dict.fromkeys(numbers))
        for entry in entries:
            yield _proof(entry, None, compressed[entry.id], first.get(entry.id, []), span_of)
            for rereading in rereadings.get(entry.id, {}).values():
                again = _slices(db, {entry.id: rereading}).get(entry.id, [])
                yield _proof(entry, rereading, compressed[entry.id], again, span_of)


def _slices(db: Connection, reread_by: Mapping[int, Rereading | None]) -> dict[int, list[StoredSlice]]:
    """Leaves out those of a damaged delivery, which then differ from the archive's."""
    with suppress(*DAMAGE):
        return deliveries.stored_slices(db, reread_by)
    found = dict[int, list[StoredSlice]]()
    for number, rereading in reread_by.items():
        with suppress(*DAMAGE):
            found |= deliveries.stored_slices(db, {number: rereading})
    return found


def _proof(
    entry: ArchivedDelivery,
    reread_by: Rereading | None,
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
