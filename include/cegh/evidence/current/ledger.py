"""Of two rows that disagree, the later wins only when their order is certain. Otherwise the value is held."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from datetime import date
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.evidence.current.withdrawn import withdrawn_delivery_of
from cegh.findings.codes import Code
from cegh.findings.collected import undeclared
from cegh.findings.record import Finding, NamedRow, hold, named_row, warn
from cegh.market.data import MarketData, NamedDelivery
from cegh.market.tables import Row

Key = TypeVar("Key", bound=Hashable)
R = TypeVar("R", bound=Row)
_THE_EXCHANGE = "stamped by the exchange"


class Position(NamedTuple):
    day: date
    instant_ns: int = 0


class Claim(NamedTuple, Generic[R]):
    delivery: int
    row: R
    stamp: int | None = None
    """The exchange's own timestamp or version."""


class Current(NamedTuple, Generic[R]):
    rows: list[R]
    """Several are a contradiction that nothing puts in order."""
    delivery: int
    source: int
    """The first delivery that had it. Messages name this one, so that they stay the same as the row is repeated."""
    rival: Claim[R] | None = None
    """A row that disagrees, and may be the right one."""


class Ledger(Generic[Key, R]):
    """What the deliveries say about one contract in one table, by the thing that each row is about."""

    def __init__(self, data: MarketData, table: str, contract: str) -> None:
        self.data, self._table, self._contract = data, table, contract
        self.claims: dict[Key, list[Claim[R]]] = {}
        self.positions: dict[Key, Position] = {}
        self.blanks: dict[Key, list[int]] = {}
        """The undeclared deliveries whose row for it is empty."""
        self.warnings: list[Finding] = []
        """About the rows that `doubt` was asked about."""
        self._having_the_contract: set[int] = set()
        self._days: dict[date, DeliveriesOfDay] = {}

    def add(self, key: Key, position: Position, claim: Claim[R]) -> None:
        self.claims.setdefault(key, []).append(claim)
        self.positions[key] = position
        self._having_the_contract.add(claim.delivery)

    def on(self, day: date) -> DeliveriesOfDay:
        if day not in self._days:
            self._days[day] = DeliveriesOfDay(self.data, self._table, self._contract, day, self._having_the_contract)
        return self._days[day]

    def current(self, key: Key) -> Current[R] | None:
        """Gives None if only snapshots had it that have been superseded."""
        day, claims = self.on(self.positions[key].day), self.claims[key]
        standing = [claim for claim in claims if claim.delivery not in day.superseded]
        if not standing:
            return None
        if len(claims) == 1:
            return Current([claims[0].row], claims[0].delivery, claims[0].delivery)
        words = self._last_words(key, standing)
        latest = _not_certainly_earlier(words, day)
        best = max(latest, key=lambda claim: (day.saved_ns(claim.delivery), claim.delivery))
        together = [claim for claim in latest if self.data.loose_files or claim.delivery == best.delivery]
        rows = {claim.row.substance: claim.row for claim in together}
        rivals = [claim for claim in latest if claim.row.substance not in rows]
        rival = rivals[0] if rivals else self._overridden(key, words, best)
        source = next(claim.delivery for claim in claims if claim.row.substance in rows)
        last_to_say_it = max(claim.delivery for claim in standing if claim.row.substance in rows)
        return Current(list(rows.values()), last_to_say_it, source, rival)

    def currents(self) -> dict[Key, Current[R]]:
        found = {key: self.current(key) for key in self.claims}
        return {key: current for key, current in found.items() if current}

    def doubt(self, key: Key, current: Current[R]) -> Finding | None:
        """Gives the reason why a value that uses this row must be held, if there is one."""
        data, row, day = self.data, current.rows[0], self.positions[key].day
        if len(current.rows) > 1:
            having = [claim.delivery for claim in self.claims[key]] if data.loose_files else [current.delivery]
            return hold(Code.CONTRADICTION, [named_row(own, day) for own in current.rows], data.named(*having))
        if current.rival:
            rows = [named_row(row, day), named_row(current.rival.row, day)]
            deliveries = current.delivery, current.rival.delivery
            code = Code.NOT_UNDERSTOOD_OVERRIDES if data.provenance[current.delivery].not_understood else None
            return hold(code or Code.ORDER_IN_DOUBT, rows, data.named(*deliveries), **undeclared(data, *deliveries))
        self._warn_of_a_shells_order(key, current)
        if later := self._taken_away_by(key, row):
            origins = data.named(current.source, later)
            return hold(Code.ROW_LEFT_OUT, [named_row(row, day)], origins, **undeclared(data, later))
        if later := self._moved_to_another_day_by(key, current):
            return hold(Code.DAY_MAY_BE_MISTYPED, [named_row(row, day)], data.named(current.delivery, later))
        if withdrawn := withdrawn_delivery_of(data, self._table, day, row):
            return hold(Code.ROW_WAS_WITHDRAWN, [named_row(row, day)], data.named(current.source, withdrawn))
        return None

    def about_dropped(self, dropped: Collection[Key], counted: Collection[Key]) -> list[Finding]:
        """A snapshot is believed, but what it has dropped is told. `counted` are those of them that had counted."""
        if not dropped:
            return []
        findings = [warn(Code.ROW_DROPPED, [self._named(key)], self._dropped_from_and_by(key)) for key in counted]
        last_two = sorted(self.claims, key=self.positions.__getitem__)[-2:]
        if len(last_two) == 2 and all(key in dropped for key in last_two):
            findings.append(hold(Code.CUT_SHORT, map(self._named, last_two), self._dropped_from_and_by(last_two[-1])))
        return findings

    def _named(self, key: Key) -> NamedRow:
        return named_row(self.claims[key][-1].row, self.positions[key].day)

    def _dropped_from_and_by(self, key: Key) -> list[NamedDelivery]:
        earlier = self.claims[key][-1].delivery
        return self.data.named(earlier, self.on(self.positions[key].day).superseded[earlier])

    def _last_words(self, key: Key, standing: list[Claim[R]]) -> list[Claim[R]]:
        """The exchange and each feed speak with one voice, of which only the last word counts."""
        words, voices = [], defaultdict(list)
        for claim in standing:
            if voice := self._voice(claim):
                voices[voice].append(claim)
            else:
                words.append(claim)
        for claims in voices.values():
            words += [self._as_first_said(key, claim) for claim in self._last_of_one_voice(key, claims)]
        return sorted(words, key=lambda claim: claim.delivery)

    def _voice(self, claim: Claim[R]) -> str | None:
        return _THE_EXCHANGE if claim.stamp is not None else self.data.provenance[claim.delivery].feed

    def _last_of_one_voice(self, key: Key, claims: list[Claim[R]]) -> list[Claim[R]]:
        newest_stamp = max(claim.stamp or 0 for claim in claims)
        newest = [claim for claim in claims if (claim.stamp or 0) == newest_stamp]
        last = _not_certainly_earlier(newest, self.on(self.positions[key].day))
        if last[0].stamp is None and self.data.provenance[last[0].delivery].is_increment:
            # Within one increment, the later line wins.
            return list({claim.delivery: claim for claim in last}.values())
        return last

    def _as_first_said(self, key: Key, word: Claim[R]) -> Claim[R]:
        """Repeating a row is no new word, so it must not undo a correction that came in between."""
        day, first = self.on(self.positions[key].day), word
        earlier = [
            claim
            for claim in self.claims[key]
            if self._voice(claim) == self._voice(word) and day.is_certainly_later(word.delivery, claim.delivery)
        ]
        for claim in sorted(earlier, key=lambda claim: (day.saved_ns(claim.delivery), claim.delivery), reverse=True):
            if claim.stamp == word.stamp:
                if claim.row.substance != word.row.substance:
                    break
                first = claim
        return word._replace(delivery=first.delivery)

    def _overridden(self, key: Key, words: list[Claim[R]], best: Claim[R]) -> Claim[R] | None:
        """Gives an earlier row that the later one may not simply override."""
        others = [claim for claim in words if claim.row.substance != best.row.substance]
        if not others or self.data.is_rejected(others[-1].row, self.positions[key].day):
            return None
        provenance = self.data.provenance[best.delivery]
        if provenance.not_understood:
            is_in_doubt = True
        elif provenance.feed:
            is_in_doubt = self._feed_may_lag_behind(key, best, others[-1])
        else:
            is_in_doubt = best.stamp is None and self._undoes_a_correction(key, best, others[-1])
        return others[-1] if is_in_doubt else None

    def _feed_may_lag_behind(self, key: Key, best: Claim[R], correction: Claim[R]) -> bool:
        """That a feed delivered after an operator's file does not show that its row is the newer one."""
        provenance = self.data.provenance
        if provenance[best.delivery].is_same_file(provenance[correction.delivery]):
            return False
        if (best.stamp or 0) > provenance[correction.delivery].time_ns:
            return False
        for claim in self.claims[key]:
            if self._voice(claim) == self._voice(best):
                has_changed_since = claim.delivery < correction.delivery and claim.row.substance != best.row.substance
                if has_changed_since or claim.row.substance == correction.row.substance:
                    return False
        return True

    def _undoes_a_correction(self, key: Key, best: Claim[R], correction: Claim[R]) -> bool:
        """The export that was corrected may merely have been made again, mistake and all."""
        provenance = self.data.provenance
        first = next(claim for claim in self.claims[key] if claim.row.substance == best.row.substance)
        if first.delivery == best.delivery or provenance[best.delivery].is_same_file(provenance[correction.delivery]):
            return False
        is_older = provenance[first.delivery].time_ns < provenance[correction.delivery].time_ns
        if not (first.delivery < correction.delivery or is_older or first.stamp is not None):
            return False
        # A file of nothing but disputed rows, picked from one of the two, was made to settle the matter.
        for claim in self.claims[key]:
            own = self._keys_of[claim.delivery]
            is_a_pick = own < self._keys_of[first.delivery] or own < self._keys_of[correction.delivery]
            if claim.delivery > correction.delivery and is_a_pick and all(map(self._is_disputed, own)):
                return False
        return True

    def _is_disputed(self, key: Key) -> bool:
        return len({claim.row.substance for claim in self.claims[key]}) > 1

    @cached_property
    def _keys_of(self) -> dict[int, set[Key]]:
        keys = defaultdict(set)
        for key, claims in self.claims.items():
            for claim in claims:
                keys[claim.delivery].add(key)
        return keys

    def _taken_away_by(self, key: Key, row: R) -> int | None:
        day, instant_ns = self.on(self.positions[key].day), self.positions[key].instant_ns
        claims = [claim for claim in self.claims[key] if claim.delivery not in day.superseded]
        backers = [claim.delivery for claim in claims if claim.row.substance == row.substance]
        for blank in self.blanks.get(key, ()):
            is_older = any(day.is_certainly_older(blank, backer) for backer in backers)
            if not (is_older or blank in backers or self.data.loose_files):
                return blank
        return day.taking_away(instant_ns, {claim.delivery for claim in self.claims[key]}, backers)

    def _moved_to_another_day_by(self, key: Key, current: Current[R]) -> int | None:
        """Gives the file's next version, if it has under another day the row with which the file overrode one."""
        if not self._is_disputed(key):
            return None
        for later in self.data.successors(current.delivery):
            if key not in self._keys_of[later]:
                for new_key in self._keys_of[later] - self._keys_of[current.delivery]:
                    if any(claim.row.substance == current.rows[0].substance for claim in self.claims[new_key]):
                        return later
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


def _not_certainly_earlier(claims: Sequence[Claim[R]], day: DeliveriesOfDay) -> list[Claim[R]]:
    """Saved times and the order of arrival can go round in a circle. Then none is certainly earlier."""
    latest = [
        claim
        for claim in claims
        if not any(day.is_certainly_later(other.delivery, claim.delivery) for other in reversed(claims))
    ]
    return latest or list(claims)
