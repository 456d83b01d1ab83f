"""What a calculation is told about a delivery: where it came from, when, and which days it covers."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from cegh.market.clock import to_ns
from cegh.market.data import Given, Provenance
from cegh.market.tables import Slice
from cegh.reading.declared.record import declared_in
from cegh.sources.feeds.eex import eex_feed_of
from cegh.sources.preparing import BY_NAME
from cegh.store.packing import ArchivedDelivery, Rereading, feed_in_force


class Unstored(NamedTuple):
    """A dry run calculates with this delivery as if it had been stored."""

    provenance: Provenance
    slices: list[Slice]


def provenance_of(
    entry: ArchivedDelivery, days: Mapping[str, tuple[date, date]], rereading: Rereading | None = None
) -> Provenance:
    call, _, position = (entry.given or "").partition(":")
    return Provenance(
        name=entry.name,
        origin=entry.origin,
        arrived_ns=to_ns(entry.arrived_at),
        saved_ns=to_ns(entry.saved_at) if entry.saved_at else None,
        given=Given(call, int(position), call.endswith(BY_NAME)) if call else None,
        replaces=entry.replaces_id,
        days=days,
        declared=declared_in(feed_in_force(entry, rereading)) or eex_feed_of(entry),
    )


def days_covered(slices: Iterable[Slice]) -> dict[str, tuple[date, date]]:
    days: dict[str, tuple[date, date]] = {}
    for piece in slices:
        if piece.covers_day:
            first, last = days.get(piece.kind, (piece.day, piece.day))
            days[piece.kind] = min(first, piece.day), max(last, piece.day)
    return days
