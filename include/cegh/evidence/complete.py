"""Is it complete? Absence proves nothing, so a delivery must show that it went past the window."""

from collections.abc import Sequence
from datetime import date, time
from enum import IntEnum
from typing import NamedTuple

from cegh.findings.codes import Code
from cegh.findings.record import Finding, NamedRow, note
from cegh.market.clock import Span, clock_text, from_ns, spoken, to_ns, vienna
from cegh.market.data import MarketData


class Grade(IntEnum):
    """How well the deliveries cover a window, best first."""

    COMPLETE = 0
    WARN = 1
    WAIT_THEN_WARN = 2
    WAIT_THEN_HOLD = 3
    WAIT = 4


class Completeness(NamedTuple):
    grade: Grade
    why: Finding
    """A note. It takes its effect once the time of day and any excuse are known."""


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
    return data.loose_files or min(data.provenance[delivery].time_ns, own_ns or end_ns) >= end_ns


def reaches_past(data: MarketData, extents: Sequence[Extent], end_ns: int) -> bool:
    return any(
        e.has_contract and e.reach_ns >= end_ns and was_saved_after(data, e.delivery, end_ns, e.saved_ns)
        for e in extents
    )


def completeness(
    data: MarketData,
    what: NamedRow,
    extents: Sequence[Extent],
    window: Span,
    *,
    is_book: bool,
    other_reaches_past: bool,
) -> Completeness:
    """What the best delivery shows. `what` names the table, contract and day."""
    start_ns, end_ns = window
    if not extents:
        return Completeness(Grade.WAIT, note(Code.NO_DELIVERY, [what]))
    own = [extent for extent in extents if extent.has_contract]
    in_time = [extent for extent in extents if was_saved_after(data, extent.delivery, end_ns, extent.saved_ns)]
    replies = [extent for extent in in_time if data.provenance[extent.delivery].is_reply]
    if whole := [e for e in in_time if e.has_contract and (e.reach_ns >= end_ns or e in replies)]:
        return _from_its_start(data, what, whole, own, window, is_book=is_book)
    for extent in in_time:
        if extent.says_none and extent not in replies and all(e.delivery < extent.delivery for e in own):
            return Completeness(Grade.COMPLETE, _shown_by(data, extent, Code.SAYS_NONE, what))
    best = max(own or extents, key=lambda e: (bool(own) and e.reach_ns, e in in_time, e in replies, e.delivery))
    if best not in in_time:
        return Completeness(Grade.WAIT, _shown_by(data, best, Code.SAVED_TOO_EARLY, what))
    if not own:
        grade = Grade.WAIT_THEN_HOLD if replies else Grade.WAIT_THEN_WARN
        return Completeness(grade, _shown_by(data, best, Code.CONTRACT_MISSING, what))
    stops = _shown_by(data, best, Code.STOPS_EARLY, what)
    if best.reach_ns >= start_ns and other_reaches_past:
        return Completeness(Grade.WARN, stops)
    stops_before_it = is_book and best.reach_ns < start_ns
    return Completeness(Grade.WAIT_THEN_HOLD if stops_before_it else Grade.WAIT_THEN_WARN, stops)


def _from_its_start(
    data: MarketData, what: NamedRow, whole: list[Extent], own: list[Extent], window: Span, *, is_book: bool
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
        code = Code.WHOLE_ANSWER if is_reply else Code.REACHES_PAST_WINDOW
        return Completeness(Grade.COMPLETE, _shown_by(data, best, code, what))
    if not earlier:
        grade = Grade.WAIT_THEN_HOLD if is_reply else Grade.WARN
        return Completeness(grade, _shown_by(data, joined, Code.STARTS_LATE, what))
    gap = {"since": clock_text(joined.first_ns), "until": clock_text(earlier.reach_ns)}
    return Completeness(
        Grade.WARN if joined.first_ns < window[1] or earlier.reach_ns >= window[0] else Grade.WAIT_THEN_WARN,
        note(Code.PART_MISSING, [what], data.named(joined.delivery, earlier.delivery), **gap),
    )


def _shown_by(data: MarketData, extent: Extent, code: Code, what: NamedRow) -> Finding:
    whole_ns = data.provenance[extent.delivery].time_ns
    saved_at = spoken(from_ns(min(whole_ns, extent.saved_ns or whole_ns)))
    since, until = clock_text(extent.first_ns), clock_text(extent.reach_ns)
    return note(code, [what], data.named(extent.delivery), saved_at=saved_at, since=since, until=until)
