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
    """One delivery's version of a row."""

    delivery: int
    row: R
    stamp: int | None = None
    """This is the exchange's own timestamp or version."""


class Current(NamedTuple, Generic[R]):
    """The version of a row that counts."""

    rows: list[R]
    """Several are a contradiction that nothing puts in order."""
    delivery: int
    source: int
    """This delivery had it first. Messages name this one, so that they stay the same as the row is repeated."""
    rival: Claim[R] | None = None
    """This row disagrees, and may be the right one."""


class Ledger(Generic[Key, R]):
    """What the deliveries say about one contract in one table, by the thing that each row is about."""

    def __init__(self, data: MarketData, table: str, contract: str) -> None:
        self.data = data
        self._table = table
        self._contract = contract
        self.claims: dict[Key, list[Claim[R]]] = {}
        self.positions: dict[Key, Position] = {}
        self.blanks: dict[Key, list[int]] = {}
        """These are the undeclared deliveries whose row is empty."""
        self.warnings: list[Finding] = []
        """These are about the rows that `hold_for` was asked about."""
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
        """Gives the row that counts, or None if only superseded snapshots had it."""
        claims, standing = self.claims[key], self._standing(key)
        if not standing:
            return None
        if len(claims) == 1:
            return Current([claims[0].row], claims[0].delivery, claims[0].delivery)
        rows, rival = self._latest_rows_and_rival(key, standing)
        first_to_say_it = next(claim.delivery for claim in claims if claim.row.substance in rows)
        last_to_say_it = max(claim.delivery for claim in standing if claim.row.substance in rows)
        return Current(list(rows.values()), last_to_say_it, first_to_say_it, rival)

    def currents(self) -> dict[Key, Current[R]]:
        found = {key: self.current(key) for key in self.claims}
        return {key: current for key, current in found.items() if current}

    def hold_for(self, key: Key, current: Current[R]) -> Finding | None:
        """Gives the reason why a value that uses this row must be held, if there is one."""
        if len(current.rows) > 1:
            return self._hold_for_a_contradiction(key, current)
        if current.rival:
            return self._hold_for_a_rival(key, current, current.rival)
        self._warn_of_a_shells_order(key, current)

        data, row, day = self.data, current.rows[0], self.positions[key].day
        later = self._taken_away_by(key, row)
        if later:
            origins = data.named(current.source, later)
            return hold(Code.ROW_LEFT_OUT, [named_row(row, day)], origins, **undeclared(data, later))
        later = self._moved_to_another_day_by(key, current)
        if later:
            return hold(Code.DAY_MAY_BE_MISTYPED, [named_row(row, day)], data.named(current.delivery, later))
        withdrawn = withdrawn_delivery_of(data, self._table, day, row)
        if withdrawn:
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

    def _standing(self, key: Key) -> list[Claim[R]]:
        superseded = self.on(self.positions[key].day).superseded
        return [claim for claim in self.claims[key] if claim.delivery not in superseded]

    def _latest_rows_and_rival(self, key: Key, standing: list[Claim[R]]) -> tuple[dict[Hashable, R], Claim[R] | None]:
        """Gives the latest delivery's rows by their substance, and a row that they do not certainly replace."""
        day = self.on(self.positions[key].day)
        contenders = self._last_of_each_sender(key, standing)
        latest = _not_certainly_earlier(contenders, day)
        best = max(latest, key=lambda claim: (day.saved_ns(claim.delivery), claim.delivery))
        together = [claim for claim in latest if self.data.loose_files or claim.delivery == best.delivery]
        rows = {claim.row.substance: claim.row for claim in together}
        for claim in latest:
            if claim.row.substance not in rows:
                return rows, claim
        return rows, self._overridden(key, contenders, best)

    def _hold_for_a_contradiction(self, key: Key, current: Current[R]) -> Finding:
        rows = [named_row(row, self.positions[key].day) for row in current.rows]
        having = [claim.delivery for claim in self.claims[key]] if self.data.loose_files else [current.delivery]
        return hold(Code.CONTRADICTION, rows, self.data.named(*having))

    def _hold_for_a_rival(self, key: Key, current: Current[R], rival: Claim[R]) -> Finding:
        data, day = self.data, self.positions[key].day
        rows = [named_row(current.rows[0], day), named_row(rival.row, day)]
        deliveries = current.delivery, rival.delivery
        is_understood = not data.provenance[current.delivery].not_understood
        code = Code.ORDER_IN_DOUBT if is_understood else Code.NOT_UNDERSTOOD_OVERRIDES
        return hold(code, rows, data.named(*deliveries), **undeclared(data, *deliveries))

    def _named(self, key: Key) -> NamedRow:
        return named_row(self.claims[key][-1].row, self.positions[key].day)

    def _dropped_from_and_by(self, key: Key) -> list[NamedDelivery]:
        earlier = self.claims[key][-1].delivery
        return self.data.named(earlier, self.on(self.positions[key].day).superseded[earlier])

    def _last_of_each_sender(self, key: Key, standing: list[Claim[R]]) -> list[Claim[R]]:
        """Of the exchange and of each feed, only the last claim counts. An undeclared file stands for itself."""
        contenders = []
        by_sender = defaultdict(list)
        for claim in standing:
            sender = self._sender(claim)
            if sender:
                by_sender[sender].append(claim)
            else:
                contenders.append(claim)
        for claims in by_sender.values():
            contenders += [self._as_first_said(key, claim) for claim in self._last_of_one_sender(key, claims)]
        return sorted(contenders, key=lambda claim: claim.delivery)

    def _sender(self, claim: Claim[R]) -> str | None:
        return _THE_EXCHANGE if claim.stamp is not None else self.data.provenance[claim.delivery].feed

    def _last_of_one_sender(self, key: Key, claims: list[Claim[R]]) -> list[Claim[R]]:
        newest_stamp = max(claim.stamp or 0 for claim in claims)
        newest = [claim for claim in claims if (claim.stamp or 0) == newest_stamp]
        last = _not_certainly_earlier(newest, self.on(self.positions[key].day))
        if last[0].stamp is None and self.data.provenance[last[0].delivery].is_increment:
            # Within one increment, the later line wins.
            return list({claim.delivery: claim for claim in last}.values())
        return last

    def _as_first_said(self, key: Key, last: Claim[R]) -> Claim[R]:
        """Repeating a row says nothing new, so it must not undo a correction that came in between."""
        day, first = self.on(self.positions[key].day), last
        earlier = [
            claim
            for claim in self.claims[key]
            if self._sender(claim) == self._sender(last) and day.is_certainly_later(last.delivery, claim.delivery)
        ]
        for claim in sorted(earlier, key=lambda claim: (day.saved_ns(claim.delivery), claim.delivery), reverse=True):
            if claim.stamp == last.stamp:
                if claim.row.substance != last.row.substance:
                    break
                first = claim
        return last._replace(delivery=first.delivery)

    def _overridden(self, key: Key, contenders: list[Claim[R]], best: Claim[R]) -> Claim[R] | None:
        """Gives an earlier row that the later one may not simply override."""
        others = [claim for claim in contenders if claim.row.substance != best.row.substance]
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
            if self._sender(claim) == self._sender(best):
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
        return not self._was_settled_since(key, first, correction)

    def _was_settled_since(self, key: Key, first: Claim[R], correction: Claim[R]) -> bool:
        """A file of nothing but disputed rows, picked from one of the two, was made to settle the matter."""
        for claim in self.claims[key]:
            own = self._keys_of[claim.delivery]
            is_a_pick = own < self._keys_of[first.delivery] or own < self._keys_of[correction.delivery]
            if claim.delivery > correction.delivery and is_a_pick and all(map(self._is_disputed, own)):
                return True
        return False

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
        backers = [claim.delivery for claim in self._standing(key) if claim.row.substance == row.substance]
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
