"""Is it complete? A feed says so by delivering after the window. An undeclared file must show it by its rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from operator import attrgetter
from typing import NamedTuple

from cegh.evidence.current.deliveries import END_OF_DAY, DeliveriesOfDay
from cegh.findings.codes import Code
from cegh.findings.collected import undeclared
from cegh.findings.record import Finding, NamedRow, note
from cegh.market.clock import SECOND_NS, Span, clock_text, from_ns, spoken
from cegh.market.data import Declared, MarketData, Vouches

_GRADE, _SAVED = attrgetter("grade"), attrgetter("saved_ns")


class Grade(IntEnum):
    """How well the deliveries cover a window, best first."""

    COMPLETE = 0
    WARN = 1
    WAIT_THEN_WARN = 2
    HOLD = 3
    WAIT_THEN_HOLD = 4
    WAIT = 5


class Completeness(NamedTuple):
    grade: Grade
    why: Finding
    """This is a note, which gets its effect once the time of day and any excuse are known."""


class Extent(NamedTuple):
    """How much of one day a delivery shows, in one table and for one contract."""

    delivery: int
    saved_ns: int
    has_contract: bool
    says_none: bool
    """It is a table without rows, made for this day."""
    first_ns: int
    reach_ns: int


def extent_of(data: MarketData, deliveries: DeliveriesOfDay, delivery: int, *, has_contract: bool) -> Extent:
    piece, saved_ns = deliveries.pieces.get(delivery), deliveries.saved_ns(delivery)
    if data.loose_files:
        saved_ns = END_OF_DAY
    if piece is None:
        return Extent(delivery, saved_ns, has_contract, says_none=False, first_ns=0, reach_ns=0)
    return Extent(delivery, saved_ns, has_contract, piece.says_none, piece.first_stamp_ns, piece.last_stamp_ns)


def reaches_past(extents: Sequence[Extent], end_ns: int) -> bool:
    return any(extent.has_contract and min(extent.reach_ns, extent.saved_ns) >= end_ns for extent in extents)


@dataclass(frozen=True)
class Coverage:
    """What the deliveries show of one table, contract and day. `near` is the window with its margin."""

    data: MarketData
    table: str
    what: NamedRow
    window: Span
    near: Span
    extents: Sequence[Extent]
    other_table_goes_on: bool

    def completeness(self) -> Completeness:
        """One feed, or the other deliveries, may show the day to be complete."""
        by_feed, others = self._by_feed_and_others()
        by_rows = self._by_their_rows(others)
        if by_rows.grade == Grade.COMPLETE or not by_feed:
            return by_rows
        judged = {extents[-1].delivery: self._of_a_feed(extents) for extents in by_feed.values()}
        # A feed that has promised a delivery every few minutes may have rows that no other has.
        promised = [found for delivery, found in judged.items() if self._declared(delivery).every_minutes]
        return max(promised, key=_GRADE) if promised else min(judged.values(), key=_GRADE)

    def _by_feed_and_others(self) -> tuple[dict[str, list[Extent]], list[Extent]]:
        """A feed that is declared for other kinds of contract is in neither."""
        by_feed: dict[str, list[Extent]] = defaultdict(list)
        others = []
        for extent in self.extents:
            feed = self.data.provenance[extent.delivery].feed
            if not feed:
                others.append(extent)
            elif self._declared(extent.delivery).speaks_of(self.what.contract):
                by_feed[feed].append(extent)
        return by_feed, others

    def _declared(self, delivery: int) -> Declared:
        declared = self.data.provenance[delivery].declared
        assert declared is not None
        return declared

    def _of_a_feed(self, extents: list[Extent]) -> Completeness:
        last = max(extents, key=_SAVED)
        declared = self._declared(last.delivery)
        vouches_for_all = declared.vouches == Vouches.FOR_ALL_CONTRACTS
        vouching = [extent for extent in extents if vouches_for_all or extent.has_contract]
        if not vouching and last.saved_ns >= self.window[1]:
            return self._shown_by(last, Grade.WAIT_THEN_HOLD, Code.CONTRACT_MISSING)
        last = max(vouching, key=_SAVED, default=last)
        if last.saved_ns < self.window[1]:
            return self._shown_by(last, Grade.WAIT, Code.SAVED_TOO_EARLY)
        gap = self._missing_opening(declared) or self._missing_increment(extents, declared)
        return gap or self._shown_by(last, Grade.COMPLETE, Code.FEED_IS_PAST_WINDOW)

    def _missing_opening(self, declared: Declared) -> Completeness | None:
        opening = self._start_of_a_late_book()
        if opening is None:
            return None
        if declared.vouches == Vouches.FOR_ALL_CONTRACTS and opening.first_ns >= self.window[1]:
            return None  # Such a feed can show that a book was empty until after the window.
        grade = Grade.HOLD if declared.is_snapshot else Grade.WAIT_THEN_HOLD
        return self._shown_by(opening, grade, Code.STARTS_LATE)

    def _missing_increment(self, extents: list[Extent], declared: Declared) -> Completeness | None:
        """One that is missing after the window only warns, since it can have no more than a late row."""
        if not declared.every_minutes:
            return None
        interval_ns = declared.every_minutes * 60 * SECOND_NS
        in_order = sorted(extents, key=_SAVED)
        needed_from_ns, previous_ns = self._needed_from_ns(in_order), 0
        for extent in in_order:
            # Deliveries are never quite on time, so a pause counts as the nearest number of intervals.
            has_skipped_one = round((extent.saved_ns - previous_ns) / interval_ns) > 1
            if has_skipped_one and extent.saved_ns - interval_ns > needed_from_ns and previous_ns < self.near[1]:
                grade = Grade.WAIT_THEN_HOLD if previous_ns < self.window[1] else Grade.WARN
                return self._shown_by(
                    extent, grade, Code.DELIVERY_MISSING, feed=declared.feed, every=declared.every_minutes
                )
            previous_ns = extent.saved_ns
        return None

    def _needed_from_ns(self, in_order: list[Extent]) -> int:
        """A state of the book lasts until the next, and an order until its end, so they need earlier deliveries."""
        start_ns = self.window[0]
        before = [extent.saved_ns for extent in in_order if extent.has_contract and extent.first_ns <= start_ns]
        if self.table == "trades":
            return start_ns
        if self.table == "quotes" and before:
            return min(before[-1], start_ns)
        return min(in_order[0].saved_ns, start_ns)

    def _by_their_rows(self, extents: list[Extent]) -> Completeness:
        if not extents:
            return Completeness(Grade.WAIT, note(Code.NO_DELIVERY, [self.what]))
        whole = [extent for extent in extents if reaches_past([extent], self.window[1])]
        if whole:
            best = min(whole, key=lambda extent: extent.first_ns)
            return self._joined(best, self._shown_by(best, Grade.COMPLETE, Code.REACHES_PAST_WINDOW))
        for extent in extents:
            if self._shows_that_there_were_none(extent):
                return self._shown_by(extent, Grade.COMPLETE, Code.SAYS_NONE)
        return self._falling_short(max(extents, key=self._how_far_it_goes))

    def _shows_that_there_were_none(self, extent: Extent) -> bool:
        if not extent.says_none or extent.saved_ns < self.window[1]:
            return False
        return all(other.delivery < extent.delivery for other in self.extents if other.has_contract)

    def _how_far_it_goes(self, extent: Extent) -> tuple[int, bool, int]:
        return extent.reach_ns if extent.has_contract else -1, extent.saved_ns >= self.window[1], extent.delivery

    def _falling_short(self, best: Extent) -> Completeness:
        if best.saved_ns < self.window[1]:
            return self._shown_by(best, Grade.WAIT, Code.SAVED_TOO_EARLY)
        if not best.has_contract:
            return self._shown_by(best, Grade.WAIT_THEN_WARN, Code.CONTRACT_MISSING)
        stops_before_the_window = best.reach_ns < self.window[0]
        if stops_before_the_window and self.table != "trades":
            return self._shown_by(best, Grade.WAIT_THEN_HOLD, Code.STOPS_EARLY)
        grade = Grade.WARN if self.other_table_goes_on and not stops_before_the_window else Grade.WAIT_THEN_WARN
        return self._joined(best, self._shown_by(best, grade, Code.STOPS_EARLY))

    def _joined(self, last_part: Extent, otherwise: Completeness) -> Completeness:
        """The last part of a day may look like the whole, so the parts before it must join up with it."""
        joined, apart = last_part, None
        for part in sorted(self.extents, key=lambda extent: -extent.reach_ns):
            if part.has_contract and part.first_ns < joined.first_ns:
                if part.reach_ns >= joined.first_ns:
                    joined = part
                elif part.saved_ns <= last_part.saved_ns:  # One that was saved later is a supplement.
                    apart = apart or part
        if apart and joined.first_ns > self.window[0]:
            gap = {"since": clock_text(joined.first_ns), "until": clock_text(apart.reach_ns)}
            deliveries = self.data.named(joined.delivery, apart.delivery)
            return Completeness(Grade.HOLD, note(Code.PART_MISSING, [self.what], deliveries, undeclared=True, **gap))
        opening = self._start_of_a_late_book()
        if opening:
            return self._shown_by(opening, Grade.WAIT_THEN_HOLD, Code.STARTS_LATE)
        return otherwise

    def _start_of_a_late_book(self) -> Extent | None:
        """A book has a state at all times, so one that starts after the window does lacks its opening state."""
        own = [extent for extent in self.extents if extent.has_contract and self.table != "trades"]
        first = min(own, key=lambda extent: extent.first_ns, default=None)
        return first if first and first.first_ns > self.window[0] else None

    def _shown_by(self, extent: Extent, grade: Grade, code: Code, **facts: object) -> Completeness:
        saved_at = "no known time" if self.data.loose_files else spoken(from_ns(extent.saved_ns))
        facts |= {"saved_at": saved_at, "since": clock_text(extent.first_ns), "until": clock_text(extent.reach_ns)}
        if code in (Code.CONTRACT_MISSING, Code.STOPS_EARLY):
            facts |= undeclared(self.data, extent.delivery)
        return Completeness(grade, note(code, [self.what], self.data.named(extent.delivery), **facts))
