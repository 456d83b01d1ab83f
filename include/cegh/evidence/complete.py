"""Is it complete? Absence proves nothing, so a delivery must show that it went past the window."""

from collections.abc import Sequence
from datetime import date, time
from enum import IntEnum
from typing import NamedTuple

from cegh.evidence.findings import sentence
from cegh.market.clock import Span, clock_text, from_ns, spoken, to_ns, vienna
from cegh.market.data import MarketData


class Effect(IntEnum):
    """Best first."""

    COMPLETE = 0
    WARN = 1
    WAIT_THEN_WARN = 2
    WAIT_THEN_HOLD = 3
    WAIT = 4


class Completeness(NamedTuple):
    effect: Effect
    why: str


class Extent(NamedTuple):
    """How much of one day a delivery shows, in one table and for one contract."""

    delivery: int
    has_contract: bool
    says_none: bool
    """It is a table without rows, made for this day."""
    first_ns: int
    reach_ns: int
    ids: tuple[int, int] | None = None
    """The lowest and the highest, where all are numbers."""
    saved_ns: int = 0
    """As a slice's."""


def settled_at_ns(day: date) -> int:
    """No settlement price of the day exists before this. We infer the hour, and leave room for early closes."""
    return to_ns(vienna(day, time(12 if (day.month, day.day) in ((12, 24), (12, 31)) else 17)))


def was_saved_after(data: MarketData, delivery: int, end_ns: int, own_ns: int = 0) -> bool:
    """`own_ns` is for a part of it that has a saved time of its own."""
    return data.is_taken_as_complete or min(data.provenance[delivery].time_ns, own_ns or end_ns) >= end_ns


def reaches_past(data: MarketData, extents: Sequence[Extent], end_ns: int) -> bool:
    return any(
        e.has_contract and e.reach_ns >= end_ns and was_saved_after(data, e.delivery, end_ns, e.saved_ns)
        for e in extents
    )


def completeness(
    data: MarketData, what: str, extents: Sequence[Extent], window: Span, *, is_book: bool, other_reaches_past: bool
) -> Completeness:
    """What the best delivery shows. `what` names the table, contract and day."""
    start_ns, end_ns = window
    if not extents:
        return Completeness(Effect.WAIT, f"No delivery has {what}.")
    own = [extent for extent in extents if extent.has_contract]
    in_time = [extent for extent in extents if was_saved_after(data, extent.delivery, end_ns, extent.saved_ns)]
    replies = [extent for extent in in_time if data.provenance[extent.delivery].is_reply]
    if whole := [e for e in in_time if e.has_contract and (e.reach_ns >= end_ns or e in replies)]:
        return _from_its_start(data, what, whole, own, window, is_book=is_book)
    for extent in in_time:
        if extent.says_none and extent not in replies and all(e.delivery < extent.delivery for e in own):
            return Completeness(Effect.COMPLETE, f"{_saved(data, extent)}, says that there are no rows for {what}.")
    best = max(own or extents, key=lambda e: (bool(own) and e.reach_ns, e in in_time, e in replies, e.delivery))
    if best not in in_time:
        return Completeness(
            Effect.WAIT, f"{_saved(data, best)}, was made before the window ended, so it lacks some of {what}."
        )
    if not own and replies:
        return Completeness(Effect.WAIT_THEN_HOLD, f"{_saved(data, best)}, has no rows for {what}.")
    if not own:
        return Completeness(Effect.WAIT_THEN_WARN, f"{_saved(data, best)}, has other contracts, but not {what}.")
    stops = f"{_saved(data, best)}, has {what} only up to {clock_text(best.reach_ns)}"
    if best.reach_ns >= start_ns and other_reaches_past:
        return Completeness(Effect.WARN, f"{stops}, while the {'trades go' if is_book else 'book goes'} on.")
    stops_before_it = is_book and best.reach_ns < start_ns
    return Completeness(Effect.WAIT_THEN_HOLD if stops_before_it else Effect.WAIT_THEN_WARN, f"{stops}.")


def _from_its_start(
    data: MarketData, what: str, whole: list[Extent], own: list[Extent], window: Span, *, is_book: bool
) -> Completeness:
    """The last part of a day reaches past the window too, so the parts before it must join up with it."""
    best = min(whole, key=lambda extent: extent.first_ns)
    is_reply = data.provenance[best.delivery].is_reply
    joined, earlier = best, None
    for part in sorted(own, key=lambda extent: -extent.reach_ns):
        if part.first_ns >= joined.first_ns:
            continue
        numbered_on = part.ids and joined.ids and part.ids[1] + 1 == joined.ids[0]
        if is_reply or numbered_on or part.reach_ns >= joined.first_ns:
            joined = part
        else:
            earlier = earlier or part
    # A book has a state at all times. Trades need not begin early, unless their ids show that others came before.
    lacks_its_start = is_book or (
        not is_reply and joined.ids and joined.ids[0] > 1 and 2 * joined.first_ns > sum(window)
    )
    if joined.first_ns <= window[0] or not (earlier or lacks_its_start):
        shows = "is the API's answer for" if is_reply else f"reaches {clock_text(best.reach_ns)}, past the window, with"
        return Completeness(Effect.COMPLETE, f"{_saved(data, best)}, {shows} {what}.")
    starts = f"{_saved(data, joined)}, has {what} only from {clock_text(joined.first_ns)} on"
    if not earlier:
        return Completeness(Effect.WAIT_THEN_HOLD if is_reply else Effect.WARN, f"{starts}.")
    return Completeness(
        Effect.WARN if joined.first_ns < window[1] or earlier.reach_ns >= window[0] else Effect.WAIT_THEN_WARN,
        f"{starts}, and {data.name(earlier.delivery)} only up to {clock_text(earlier.reach_ns)}: "
        "a part between them may be missing.",
    )


def _saved(data: MarketData, extent: Extent) -> str:
    provenance = data.provenance[extent.delivery]
    verb = "which arrived" if provenance.saved_ns is None else "asked" if provenance.is_reply else "saved"
    at_ns = min(provenance.time_ns, extent.saved_ns or provenance.time_ns)
    return f"{sentence(data.name(extent.delivery))}, {verb} at {spoken(from_ns(at_ns))}"
