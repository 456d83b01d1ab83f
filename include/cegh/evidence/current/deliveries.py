"""The deliveries that bear on one table, contract and day: their order, and what each would take away."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from datetime import date
from functools import cached_property

from cegh.market.clock import DAY, Span, each_day
from cegh.market.contracts import kind_of
from cegh.market.data import MarketData, Provenance, Vouches
from cegh.market.tables import Slice

END_OF_DAY = 2**63
_WHOLE_DAY = 0, END_OF_DAY
_A_WEEK = 7 * DAY


class DeliveriesOfDay:
    """`having_the_contract` are those that have the contract on any day, whether or not they have this one."""

    def __init__(
        self, data: MarketData, table: str, contract: str, day: date, having_the_contract: Collection[int] = ()
    ) -> None:
        self._data, self._table, self._contract, self._day = data, table, contract, day
        self._having_the_contract = having_the_contract
        self.pieces = dict(data.slices(table, day))

    def saved_ns(self, delivery: int) -> int:
        """In an archive, the rows may have been saved long before they were packed."""
        whole_ns, piece = self._data.provenance[delivery].time_ns, self.pieces.get(delivery)
        own_ns = piece.own_time_ns(self._contract) if piece else 0
        return min(whole_ns, own_ns or whole_ns)

    def is_certainly_later(self, delivery: int, than: int) -> bool:
        later, earlier = self._data.provenance[delivery], self._data.provenance[than]
        if later.feed and earlier.feed:
            if later.feed != earlier.feed:
                return False
            if self.saved_ns(delivery) == self.saved_ns(than):
                return delivery > than and later.is_same_file(earlier)
            return self.saved_ns(delivery) > self.saved_ns(than)
        if self._data.loose_files or delivery <= than or self._was_packed_but_is_older(delivery, than):
            return False
        return _saved_times_agree_with_arrival(later, earlier)

    @cached_property
    def superseded(self) -> dict[int, int]:
        """Gives each delivery whose place a later snapshot of its feed has taken, with the last such snapshot."""
        snapshots = sorted(filter(self._is_snapshot_of_the_day, self.pieces), key=lambda n: (self.saved_ns(n), n))
        last_of_feed = {self._data.provenance[snapshot].feed: snapshot for snapshot in snapshots}
        superseded = {}
        for delivery in self.pieces:
            last = last_of_feed.get(self._data.provenance[delivery].feed)
            if last is not None and self.is_certainly_later(last, delivery):
                superseded[delivery] = last
        return superseded

    @property
    def standing(self) -> dict[int, Slice]:
        return {delivery: piece for delivery, piece in self.pieces.items() if delivery not in self.superseded}

    def taking_away(self, instant_ns: int, having: Collection[int], backers: Collection[int]) -> int | None:
        """Gives a delivery that lacks a row, is not certainly older, and would take it away were it a snapshot.

        `having` have any row about the same thing, and `backers` have this very row.
        """
        if self._data.loose_files:
            return None
        overwriting = {later for backer in backers for later in self._overwriting(backer)}
        for delivery in sorted({*self._stretches, *overwriting}.difference(having, self.superseded)):
            if delivery in overwriting or self._covers(delivery, instant_ns):
                since = self._first_of_its_feed_to_lack(delivery, instant_ns, having)
                if not any(self.is_certainly_older(since, backer) for backer in backers):
                    return delivery
        return None

    def is_alone(self, delivery: int) -> bool:
        """Says whether no other delivery could disagree with it, or take a row of it away."""
        return {*self.pieces, *self._stretches, *self._overwriting(delivery)} == {delivery}

    def is_certainly_older(self, delivery: int, than: int) -> bool:
        return self.is_certainly_later(than, delivery) or self._was_packed_but_is_older(delivery, than)

    def _was_packed_but_is_older(self, delivery: int, than: int) -> bool:
        return self.saved_ns(delivery) < min(self.saved_ns(than), self._data.provenance[delivery].time_ns)

    def _is_snapshot_of_the_day(self, delivery: int) -> bool:
        declared, piece = self._data.provenance[delivery].declared, self.pieces.get(delivery)
        if not (declared and declared.is_snapshot and piece and piece.covers_day):
            return False
        return declared.speaks_of(self._contract) and not self._only_carries_orders_over(delivery)

    def _only_carries_orders_over(self, delivery: int) -> bool:
        """A later day's export has the orders that still stand from this day, and says nothing of its other books."""
        is_later_day = self._table == "orders" and self._data.provenance[delivery].last_day > self._day
        return is_later_day and not (delivery in self.pieces and self._contract in self.pieces[delivery].contracts)

    def _first_of_its_feed_to_lack(self, delivery: int, instant_ns: int, having: Collection[int]) -> int:
        """A feed that goes on lacking what an operator has added says nothing new."""
        provenance = self._data.provenance
        feed = provenance[delivery].feed
        if not feed or any(provenance[other].feed == feed for other in having):
            return delivery
        lacking = [n for n in self._stretches if provenance[n].feed == feed and self._covers(n, instant_ns)]
        return min(lacking, key=self.saved_ns, default=delivery)

    def _covers(self, delivery: int, instant_ns: int) -> bool:
        first_ns, last_ns = self._stretches[delivery]
        return first_ns <= instant_ns <= last_ns and instant_ns < self.saved_ns(delivery)

    @cached_property
    def _stretches(self) -> dict[int, Span]:
        """Gives, for each delivery, the part of the day of which it is a snapshot, or may be one."""
        stretches = {}
        with_the_contract = {*self._having_the_contract, *self._passing_over_the_day()}
        with_the_contract.update(n for n, piece in self.pieces.items() if self._contract in piece.contracts)
        for delivery in {*self.pieces, *with_the_contract}:
            if self._is_snapshot_of_the_day(delivery) or self._may_be_a_snapshot_of_the_day(delivery):
                stretches[delivery] = _WHOLE_DAY
            elif delivery in with_the_contract and self._may_be_a_snapshot_of_its_stretch(delivery):
                stretches[delivery] = self._from_first_row_to_last(delivery)
        return stretches

    def _passing_over_the_day(self) -> list[int]:
        """Gives those with no row at all on this day, but with such contracts before it, and rows after it."""
        if self._table not in ("trades", "quotes"):
            return []
        found = []
        for day in each_day(self._day - _A_WEEK, self._day - DAY):
            for delivery in self._data.deliveries_with(self._table, day):
                if delivery not in self.pieces and self._data.provenance[delivery].last_day > self._day:
                    piece = dict(self._data.slices(self._table, day))[delivery]
                    if kind_of(self._contract) in {kind_of(contract) for contract in piece.contracts if contract}:
                        found.append(delivery)
        return found

    def _may_be_a_snapshot_of_the_day(self, delivery: int) -> bool:
        """It says that there are no rows, or repeats one unchanged, which a supplement would have no reason to do."""
        piece = self.pieces.get(delivery)
        if self._data.provenance[delivery].declared or piece is None or self._table == "settlements":
            return False
        if self._only_carries_orders_over(delivery):
            return False
        others = (other for number, other in self.pieces.items() if number != delivery)
        repeats_a_row = any(not piece.substances.isdisjoint(other.substances) for other in others)
        return piece.says_none or (repeats_a_row and not self._only_takes_sides(piece))

    def _only_takes_sides(self, piece: Slice) -> bool:
        """Says whether deliveries disagree on each of its rows.

        To settle that, an operator sends the right one again.
        """
        # Orders differ from export to export as a matter of course, since they get their ends.
        if self._table == "orders" or piece.far_trade_ids or piece.far_quotes:
            return False
        return all(len(self._versions[row.subject]) > 1 for row in piece.rows)

    @cached_property
    def _versions(self) -> dict[Hashable, set[Hashable]]:
        versions = defaultdict(set)
        for piece in self.pieces.values():
            for row in piece.rows:
                versions[row.subject].add(row.substance)
        return versions

    def _may_be_a_snapshot_of_its_stretch(self, delivery: int) -> bool:
        provenance = self._data.provenance[delivery]
        first_day, last_day = provenance.days.get(self._table, (date.max, date.min))
        # Indications have no order, so nothing lies between two of them.
        if self._table == "indications" or not first_day <= self._day <= last_day:
            return False
        if provenance.declared is None or provenance.declared.vouches == Vouches.FOR_ITS_CONTRACTS:
            return True
        # A book has no row that takes a change back, so only leaving it out can do that.
        return provenance.declared.vouches == Vouches.FOR_ITS_ROWS and self._table == "quotes"

    def _from_first_row_to_last(self, delivery: int) -> Span:
        piece = self.pieces.get(delivery)
        if piece is None:
            return _WHOLE_DAY
        first_ns, last_ns = piece.first_stamp_ns, piece.last_stamp_ns or END_OF_DAY
        if self._table == "orders" and piece.rows:
            entered = [order.valid_from_ns for order in piece.rows]
            first_ns, last_ns = min(entered), max(entered)
        first_day, last_day = self._data.provenance[delivery].days[self._table]
        return first_ns if first_day == self._day else 0, last_ns if last_day == self._day else END_OF_DAY

    def _overwriting(self, earlier: int) -> list[int]:
        return [later for later in self._data.successors(earlier) if self._is_saved_again(later, earlier)]

    def _is_saved_again(self, later: int, earlier: int) -> bool:
        """Says whether the file's next version is of the same rows. It may have moved on, or serve another contract."""
        new, old = self._data.provenance[later], self._data.provenance[earlier]
        if new.feed or self._table not in old.days:
            return False
        if self._table not in new.days:
            return not new.days
        (old_first_day, old_last_day), new_last_day = old.days[self._table], new.days[self._table][1]
        if not old_first_day <= new_last_day <= old_last_day:
            return False
        new_piece, old_piece = self.pieces.get(later), self.pieces.get(earlier)
        if new_piece is None or old_piece is None or new_piece.says_none:
            return True
        has_moved_on = old_last_day == self._day and new_piece.last_stamp_ns > old_piece.last_stamp_ns
        return not has_moved_on and not new_piece.contracts.isdisjoint(old_piece.contracts)


def _saved_times_agree_with_arrival(later: Provenance, earlier: Provenance) -> bool:
    if later.saved_ns is None and earlier.saved_ns is None:
        return True
    if later.given and earlier.given and later.given.call == earlier.given.call:
        return later.given.position > earlier.given.position or later.time_ns > earlier.time_ns
    if later.time_ns == earlier.time_ns:
        return bool(later.given) or later.is_same_file(earlier)
    return later.time_ns > earlier.time_ns
