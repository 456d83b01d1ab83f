"""Is it current? Of two rows that disagree, the later wins only when their order is certain."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

from cegh.evidence.objections import withdrawn_delivery_of
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, named_row, warn
from cegh.market.clock import DAY, from_ns, to_ns
from cegh.market.data import MarketData
from cegh.market.decisions import Decision
from cegh.market.tables import Row, Slice

Key = TypeVar("Key", bound=Hashable)
R = TypeVar("R", bound=Row)
Position = tuple[date, int]
"""A day, and the instant in nanoseconds where rows have one."""
END_OF_DAY = 2**63
_LONGEST_WEEKEND = 5 * DAY


class Claim(NamedTuple, Generic[R]):
    delivery: int
    row: R
    stamp: int | None = None
    """The source's own timestamp or version."""


class Current(NamedTuple, Generic[R]):
    rows: list[R]
    """Several are a contradiction that nothing puts in order."""
    delivery: int
    source: int
    """The first delivery that had it. Messages name this one, so that they stay the same as the row is repeated."""
    rival: Claim[R] | None = None
    """A row that disagrees, and may be the later one."""


class _Overlap(NamedTuple):
    """What one delivery has in common with all the others, in rows."""

    known: int
    """The others have these."""
    inside: int
    """Those of them that lie in its stretch."""
    shared: int
    """Those that it has too."""
    repeats: int
    """Those of which it says the same."""
    far: int
    far_repeats: int


def is_later(data: MarketData, delivery: int, than: int) -> bool:
    """Whether it is certain."""
    if data.loose_files or delivery <= than:
        return False
    later, earlier = data.provenance[delivery], data.provenance[than]
    if later.saved_ns is None and earlier.saved_ns is None:
        return True
    if later.given and earlier.given and later.given.call == earlier.given.call:
        return later.given.position > earlier.given.position or later.time_ns > earlier.time_ns
    if later.time_ns == earlier.time_ns:
        return bool(later.given) or later.is_same_file(earlier)
    return later.time_ns > earlier.time_ns


def brought_since(data: MarketData, decision: Decision, claims: Sequence[Claim[R]], row: R) -> int | None:
    """The first delivery to have the row after the decision, unless it was already the last word then."""
    last_known = max((claim.delivery for claim in claims if _was_known(data, claim, decision)), default=0)
    having = {claim.delivery for claim in claims if claim.row.substance == row.substance}
    return None if last_known in having else min((number for number in having if number > last_known), default=None)


def changed_since(
    data: MarketData, exclusion: Decision, claims: Sequence[Claim[R]], current: Current[R], day: date
) -> Finding | None:
    """The hold for a value without an excluded row, when that row has been mended since."""
    delivery = brought_since(data, exclusion, claims, row := current.rows[0])
    if not delivery or not any(_was_known(data, claim, exclusion) for claim in claims):
        return None
    return hold(Code.MENDED_AFTER_EXCLUSION, [named_row(row, day)], data.named(delivery), decision=exclusion.id)


def _was_known(data: MarketData, claim: Claim[R], decision: Decision) -> bool:
    return data.provenance[claim.delivery].arrived_ns <= to_ns(decision.decided_at)


@dataclass
class Ledger(Generic[Key, R]):
    """What the deliveries say about one contract in one table, by the thing that each row is about."""

    data: MarketData
    kind: str
    contract: str
    claims: dict[Key, list[Claim[R]]] = field(default_factory=dict)
    positions: dict[Key, Position] = field(default_factory=dict)
    blanks: dict[Key, list[int]] = field(default_factory=dict)
    """The deliveries whose row for it is empty."""
    stretches: dict[int, tuple[Position, Position]] = field(default_factory=dict)
    """For each delivery of the table, its first and last row."""
    far_ids: Mapping[int, Collection[str]] = field(default_factory=dict)
    """Rows far from the window are known by their ids alone."""
    warnings: list[Finding] = field(default_factory=list)
    """About the rows that `doubt` was asked about."""
    _exports: dict[int, dict[Key, Hashable]] = field(default_factory=dict)
    _overlaps: dict[int, _Overlap] = field(default_factory=dict)

    def add(self, key: Key, position: Position, claim: Claim[R]) -> None:
        self.claims.setdefault(key, []).append(claim)
        self.positions[key] = position

    def see(self, delivery: int, piece: Slice) -> None:
        """Note how far a delivery goes, whichever contracts it has."""
        if piece.covers_day:
            days = self.data.provenance[delivery].days.get(self.kind, (piece.day, piece.day))
            first = days[0], piece.first_stamp_ns if days[0] == piece.day else 0
            last = days[1], (days[1] == piece.day and piece.last_stamp_ns) or END_OF_DAY
            self.stretches[delivery] = first, last

    def current(self, key: Key) -> Current[R]:
        claims = self.claims[key]
        if len(claims) == 1:
            return Current([claims[0].row], claims[0].delivery, claims[0].delivery)
        candidates = _newest_stamps(claims)
        survivors = [
            claim
            for claim in candidates
            if not any(is_later(self.data, other.delivery, claim.delivery) for other in reversed(candidates))
        ]
        best = max(survivors, key=lambda claim: (self.data.provenance[claim.delivery].time_ns, claim.delivery))
        together = [claim for claim in survivors if self.data.loose_files or claim.delivery == best.delivery]
        rows = list({claim.row.substance: claim.row for claim in together}.values())
        said = {row.substance for row in rows}
        source = next(claim.delivery for claim in claims if claim.row.substance in said)
        others = [claim for claim in candidates if claim.row.substance not in said and best.stamp is None]
        newer = [c for c in others if self._was_packed_but_older(best.delivery, c.delivery, self.positions[key][0])]
        rival = next((claim for claim in survivors + newer if claim.row.substance not in said), None)
        return Current(
            rows, best.delivery, source, rival or self._undone(key, candidates, best) or self._overruled(key, best)
        )

    def doubt(self, key: Key, current: Current[R]) -> Finding | None:
        """Why a value that uses this row must be held."""
        data, row, day = self.data, current.rows[0], self.positions[key][0]
        if len(data.provenance) == 1 and not data.withdrawn:
            return None
        if rival := current.rival:
            rows = [named_row(row, day), named_row(rival.row, day)]
            return hold(Code.ORDER_IN_DOUBT, rows, data.named(current.delivery, rival.delivery))
        self._warn_of_a_shells_order(key, current)
        if later := self._taken_back_by(key, row):
            return hold(Code.ROW_LEFT_OUT, [named_row(row, day)], data.named(current.source, later))
        if self._is_disputed(key) and (later := self._moved_by(key, current)):
            return hold(Code.DAY_MAY_BE_MISTYPED, [named_row(row, day)], data.named(current.delivery, later))
        if withdrawn := withdrawn_delivery_of(data, self.kind, day, row):
            return hold(Code.ROW_WAS_WITHDRAWN, [named_row(row, day)], data.named(current.source, withdrawn))
        return None

    def _warn_of_a_shells_order(self, key: Key, current: Current[R]) -> None:
        """With `cegh load *.csv`, a correction can come before the file that it corrects."""
        data, own = self.data, self.data.provenance[current.delivery]
        if not (own.given and own.given.is_by_name):
            return
        for claim in self.claims[key]:
            is_newer = own.time_ns < (data.provenance[claim.delivery].saved_ns or 0)
            is_overruled = claim.stamp is None and claim.row.substance != current.rows[0].substance
            if is_newer and is_overruled:
                self.warnings.append(warn(Code.LOADED_IN_NAME_ORDER, (), data.named(current.delivery, claim.delivery)))

    def _undone(self, key: Key, claims: list[Claim[R]], best: Claim[R]) -> Claim[R] | None:
        """A correction, if the export that it corrected has merely been made again, mistake and all."""
        said = best.row.substance
        correction = next((claim for claim in reversed(claims) if claim.row.substance != said), None)
        if correction is None or not (first := next((c for c in self.claims[key] if c.row.substance == said), None)):
            return None
        provenance = self.data.provenance
        is_older = first is not best and provenance[first.delivery].time_ns < provenance[correction.delivery].time_ns
        was_corrected = first.delivery < correction.delivery or is_older or first not in claims
        is_repeat = was_corrected and correction.delivery < best.delivery and best.stamp is None
        if not is_repeat or provenance[best.delivery].is_same_file(provenance[correction.delivery]):
            return None
        if self.data.is_rejected(correction.row, self.positions[key][0]):
            return None
        # Only a delivery of nothing but disputed rows, and fewer than either has, was made to settle the matter.
        widest = max(len(self._export(claim.delivery)) for claim in (first, correction))
        since = (self._export(claim.delivery) for claim in claims if claim.delivery > correction.delivery)
        return None if any(len(own) < widest and all(map(self._is_disputed, own)) for own in since) else correction

    def _overruled(self, key: Key, best: Claim[R]) -> Claim[R] | None:
        """A file's row, if the API says otherwise and may merely have been asked later."""
        if best.stamp is None or not self.data.provenance[best.delivery].is_reply:
            return None
        stamped = [claim for claim in self.claims[key] if claim.stamp is not None]
        filed = next((claim for claim in reversed(self.claims[key]) if claim.stamp is None), None)
        if not filed or filed.row.substance in {claim.row.substance for claim in stamped}:
            return None
        has_changed_since = best.stamp > self.data.provenance[filed.delivery].time_ns or any(
            claim.delivery < filed.delivery and claim.stamp != best.stamp for claim in stamped
        )
        return None if has_changed_since or self.data.is_rejected(filed.row, self.positions[key][0]) else filed

    def _is_disputed(self, key: Key) -> bool:
        return len({claim.row.substance for claim in self.claims[key]}) > 1

    def _moved_by(self, key: Key, current: Current[R]) -> int | None:
        """The file's next version, if it has under another day the row with which the file overrode another one."""
        own, said = self._export(current.delivery), current.rows[0].substance
        for later in self.data.successors(current.delivery):
            new = self._export(later)
            if key not in new and any(other not in own and substance == said for other, substance in new.items()):
                return later
        return None

    def _taken_back_by(self, key: Key, row: R) -> int | None:
        if self.data.loose_files:
            return None
        having = [claim.delivery for claim in self.claims[key]]
        if self.stretches.keys() == {*having} and key not in self.blanks and not any(map(self.data.successors, having)):
            return None
        backers = [claim.delivery for claim in self.claims[key] if claim.row.substance == row.substance] or having
        successors = {later for backer in backers for later in self.data.successors(backer)}
        position = self.positions[key]
        for later in sorted({*self.stretches, *successors, *self.blanks.get(key, ())}.difference(having)):
            stretch = self.stretches.get(later)
            if later not in successors and stretch and not stretch[0][0] <= position[0] <= stretch[1][0]:
                continue
            if not all(self._may_follow(later, backer, position[0]) for backer in backers):
                continue
            if (
                later in self.blanks.get(key, ())
                or any(self._overwrites(later, backer, key) for backer in backers)
                or self._is_second_export(later, position)
            ):
                return later
        return None

    def _may_follow(self, delivery: int, other: int, day: date) -> bool:
        if self._was_packed_but_older(delivery, other, day):
            return False
        if is_later(self.data, delivery, other) or is_later(self.data, other, delivery):
            return delivery > other
        own_ns, other_ns = (self.data.provenance[number].time_ns for number in (delivery, other))
        # Saved at one instant, the narrower delivery is taken for the supplement.
        return own_ns > other_ns or (own_ns == other_ns and len(self._export(delivery)) < len(self._export(other)))

    def _was_packed_but_older(self, delivery: int, other: int, day: date) -> bool:
        own_ns, other_ns = (self.data.saved_ns(number, self.kind, day, self.contract) for number in (delivery, other))
        return own_ns < min(other_ns, self.data.provenance[delivery].time_ns)

    def _overwrites(self, later: int, earlier: int, key: Key) -> bool:
        """Whether the file was saved again for the same stretch, and has not moved on from this row."""
        data, position = self.data, self.positions[key]
        new, old = data.provenance[later], data.provenance[earlier]
        if not new.is_same_file(old) or earlier not in self.stretches:
            return False
        old_first, old_last = self.stretches[earlier]
        if self.kind not in new.days:
            return not (new.days or new.is_reply or self._begins_a_new_day(later, earlier, key))
        first_day, last_day = new.days[self.kind]
        first, last = self.stretches.get(later) or ((first_day, 0), (last_day, END_OF_DAY))
        if first > old_last or last < old_first:
            return False
        if position < first and (last > old_last or data.is_rolling(earlier, self.kind)):
            return False
        pieces = dict(data.slices(self.kind, position[0]))
        if later not in pieces or earlier not in pieces or pieces[later].says_none:
            return not new.is_reply
        # One name may serve for the downloads of one contract after another.
        return not pieces[later].contracts.isdisjoint(pieces[earlier].contracts)

    def _begins_a_new_day(self, emptied: int, earlier: int, key: Key) -> bool:
        """An export of the latest days is empty until the next rows come. A supplement is emptied to take it back."""
        provenance = self.data.provenance
        old = provenance[earlier]
        saved_on, emptied_on = (from_ns(provenance[version].time_ns).date() for version in (earlier, emptied))
        versions = (provenance[version] for version in self.data.versions(earlier))
        goes_on = len({version.last_day for version in versions if version.days}) > 1
        others = (claim for claim in self.claims[key] if not provenance[claim.delivery].is_same_file(old))
        is_correction = self._is_disputed(key) and any(others)
        is_recent = emptied_on > old.last_day and saved_on - old.last_day <= _LONGEST_WEEKEND
        return goes_on and is_recent and not is_correction

    def _is_second_export(self, later: int, position: Position) -> bool:
        """One that repeats at least half of what was known for its stretch. Any other only adds or mends."""
        if later not in self.stretches:
            return False
        first, last = self.stretches[later]
        provenance, piece = self.data.provenance[later], dict(self.data.slices(self.kind, position[0])).get(later)
        if piece and piece.says_none:
            return not provenance.is_reply and position[1] < provenance.time_ns
        if later not in self._overlaps:
            self._overlaps[later] = self._overlap(later)
        known, inside, shared, repeats, far, far_repeats = self._overlaps[later]
        if first <= position <= last and (repeats or shared > 3) and 2 * shared >= inside:
            return True
        if not position[1] or provenance.is_reply:
            return False
        # Rows with times make up a day, so an export that repeats most of it stands for all of it.
        lacks_only_this = known == shared + 1 and position[1] < provenance.time_ns
        return 2 * (repeats + far_repeats) >= known + far and (position <= last or lacks_only_this)

    def _overlap(self, delivery: int) -> _Overlap:
        (first, last), own = self.stretches[delivery], self._export(delivery)
        known = {
            key: {claim.row.substance for claim in claims if claim.delivery != delivery}
            for key, claims in self.claims.items()
            if any(claim.delivery != delivery for claim in claims)
        }
        far = {name for other, names in self.far_ids.items() if other != delivery for name in names}
        return _Overlap(
            known=len(known),
            inside=sum(first <= self.positions[key] <= last for key in known),
            shared=len(known.keys() & own.keys()),
            repeats=sum(substance in known.get(key, ()) for key, substance in own.items()),
            far=len(far),
            far_repeats=len(far.intersection(self.far_ids.get(delivery, ()))),
        )

    def _export(self, delivery: int) -> dict[Key, Hashable]:
        if not self._exports:
            self._exports = defaultdict(dict)
            for key, claims in self.claims.items():
                for claim in claims:
                    self._exports[claim.delivery][key] = claim.row.substance
        return self._exports[delivery]


def _newest_stamps(claims: Sequence[Claim[R]]) -> list[Claim[R]]:
    """Without rows that the source itself has superseded."""
    newest = max((claim.stamp for claim in claims if claim.stamp is not None), default=None)
    if newest is None:
        return list(claims)
    news: set[Claim[R]] = set()
    standing: dict[R, Claim[R]] = {}
    for _, own in groupby((claim for claim in claims if claim.stamp == newest), attrgetter("delivery")):
        # Fetching a stamped row again must not undo a correction that came in between, unless it was put back.
        said = {claim.row: standing.get(claim.row, claim) for claim in own}
        standing = said
        news.update(said.values())
    return [claim for claim in claims if claim.stamp is None or claim in news]
