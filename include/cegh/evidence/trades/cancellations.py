"""A cancellation cancels only its own trade. If it can mean more than one, the value is held."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.evidence.trades.identity import KnownTrade, fits, is_same_time
from cegh.findings.codes import Code
from cegh.findings.collected import Findings, undeclared
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import DAY, Span, each_day
from cegh.market.contracts import delivery_start
from cegh.market.data import MarketData
from cegh.market.numbers import Fixed
from cegh.market.tables import Slice, Trade

UNNAMED_CANCELLATION_DAYS = 5 * DAY
"""This says how far apart a cancellation and the trades that share its id are compared."""


class Verdict(NamedTuple):
    cancelled_by: int | None = None
    doubt: Finding | None = None


class _Cancellation(NamedTuple):
    delivery: int
    day: date
    row: Trade


class _Namesakes(NamedTuple):
    """The other trades that have a cancellation's id."""

    rows: list[Trade]
    has_a_far_one: bool
    """Of a trade far from any window, nothing but the id is known."""


class _Means(Enum):
    THIS_TRADE = auto()
    ANOTHER_TRADE = auto()
    EITHER = auto()


def last_day_compared(day: date, contract: str) -> date:
    """However late it comes, a row that names its contract is filed no later than that contract's first gas day."""
    return max(delivery_start(contract), day + UNNAMED_CANCELLATION_DAYS)


class Cancellations:
    """`trades` are the day's standing trades near the window, and `far_ids` those of the others."""

    def __init__(
        self, data: MarketData, day: date, contract: str, trades: Sequence[KnownTrade], far_ids: Collection[str]
    ) -> None:
        self._data, self._day, self._contract, self._trades, self._far_ids = data, day, contract, trades, far_ids
        self._last_compared = last_day_compared(day, contract)
        self._today = DeliveriesOfDay(data, "trades", contract, day)
        self._by_id: dict[str, list[_Cancellation]] = defaultdict(list)
        for cancellation in self._all():
            self._by_id[cancellation.row.trade_id].append(cancellation)

    def verdict(self, trade: KnownTrade, row: Trade) -> Verdict:
        """`row` is the trade as it stands."""
        doubt = None
        for trade_id in sorted(trade.ids):
            for cancellation in self._by_id.get(trade_id, ()):
                verdict = self._verdict_of(cancellation, trade, row)
                if verdict.cancelled_by:
                    return verdict
                doubt = verdict.doubt or doubt
        return Verdict(doubt=doubt or self._misdirected(trade, row))

    def note_those_of_no_known_trade(self, known: Sequence[KnownTrade], window: Span, findings: Findings) -> None:
        known_ids = set(self._far_ids).union(*(trade.ids for trade in known))
        for trade_id in sorted(self._by_id.keys() - known_ids):
            named = [cancellation for cancellation in self._by_id[trade_id] if cancellation.row.contract]
            if not named:
                continue
            delivery, _, row = named[0]
            why = f"has the unknown action '{row.unknown_action}'" if row.unknown_action else "cancelled"
            findings.leave_out(f"trade {trade_id}", f"{why}; no active row of this day has that id")
            if row.unknown_action and window[0] <= row.time_ns < window[1]:
                rows, origin = [named_row(row, self._day)], self._data.named(delivery)
                findings.add(hold(Code.UNKNOWN_ACTION, rows, origin, action=row.unknown_action))

    def _all(self) -> Iterator[_Cancellation]:
        for day in each_day(self._day, self._last_compared):
            for delivery, piece in DeliveriesOfDay(self._data, "trades", self._contract, day).standing.items():
                for row in piece.cancellations:
                    if row.contract in (self._contract, ""):
                        yield _Cancellation(delivery, day, row)
        # Only EEX's own rows can lack a contract, and its ids do not start again.
        for delivery, piece in self._data.unnamed_cancellations:
            if piece.day > self._last_compared:
                yield from (_Cancellation(delivery, piece.day, row) for row in piece.rows)

    def _verdict_of(self, cancellation: _Cancellation, trade: KnownTrade, row: Trade) -> Verdict:
        data, rows = self._data, [named_row(row, self._day)]
        origin = data.named(cancellation.delivery)
        # The exchange may enter a trade again after deleting it, under a higher version.
        if cancellation.row.version is not None and cancellation.row.version < (row.version or 0):
            return Verdict()
        if cancellation.row.unknown_action:
            return Verdict(doubt=hold(Code.UNKNOWN_ACTION, rows, origin, action=cancellation.row.unknown_action))
        means = self._meaning(cancellation, trade)
        if means == _Means.ANOTHER_TRADE or self._is_taken_back_by_its_feed(cancellation, trade):
            return Verdict()
        if means == _Means.EITHER:
            return Verdict(doubt=hold(Code.CANCELLATION_IN_DOUBT, rows, origin, cancelled_id=cancellation.row.trade_id))
        return self._verdict_of_its_own(cancellation, trade, row)

    def _verdict_of_its_own(self, cancellation: _Cancellation, trade: KnownTrade, row: Trade) -> Verdict:
        """The cancellation means this trade. It cancels it, unless there is a reason to distrust it."""
        data, rows = self._data, [named_row(row, self._day)]
        origin = data.named(cancellation.delivery)
        if data.provenance[cancellation.delivery].not_understood and cancellation.delivery not in trade.deliveries:
            origins = origin + data.named(trade.claims[0].delivery)
            facts = {"row": "a cancellation", "undeclared": True}
            return Verdict(doubt=hold(Code.NOT_UNDERSTOOD_OVERRIDES, rows, origins, **facts))
        if self._may_be_active_again(cancellation, trade):
            last = trade.claims[-1].delivery
            hint = undeclared(data, last)
            return Verdict(doubt=hold(Code.ACTIVE_AFTER_CANCELLATION, rows, data.named(last) + origin, **hint))
        return Verdict(cancelled_by=cancellation.delivery)

    def _meaning(self, cancellation: _Cancellation, trade: KnownTrade) -> _Means:
        row = cancellation.row
        if cancellation.day > self._last_compared:
            return _Means.THIS_TRADE if _fits_the_trade(row, trade) else _Means.ANOTHER_TRADE
        namesakes = self._namesakes(cancellation, trade)
        is_by_the_exchanges_id = row.version is not None and trade.is_from_the_exchange
        if is_by_the_exchanges_id and not (namesakes.rows or namesakes.has_a_far_one):
            return _Means.THIS_TRADE
        return _meaning_by_its_figures(row, trade, namesakes)

    def _namesakes(self, cancellation: _Cancellation, ours: KnownTrade) -> _Namesakes:
        trade_id = cancellation.row.trade_id
        rows = [row for trade, row in self._rows_by_id.get(trade_id, ()) if trade is not ours]
        has_a_far_one = trade_id in self._far_ids and cancellation.row.version is None
        for piece, contracts in self._other_places(cancellation):
            rows += _active_rows(piece, trade_id, contracts)
            if any(trade_id in piece.far_trade_ids.get(contract, ()) for contract in contracts):
                has_a_far_one = True
        return _Namesakes(rows, has_a_far_one)

    @cached_property
    def _rows_by_id(self) -> dict[str, list[tuple[KnownTrade, Trade]]]:
        by_id = defaultdict(list)
        for trade in self._trades:
            for row in trade.rows:
                by_id[row.trade_id].append((trade, row))
        return by_id

    def _other_places(self, cancellation: _Cancellation) -> Iterator[tuple[Slice, set[str]]]:
        """Gives each slice that the cancellation may refer to, with those of its contracts that it may mean."""
        named_contract = cancellation.row.contract
        for day in each_day(self._day - UNNAMED_CANCELLATION_DAYS, cancellation.day):
            for _, piece in self._data.slices("trades", day):
                contracts = {named_contract} if named_contract else set(piece.contracts)
                if day == self._day:
                    contracts.discard(self._contract)
                yield piece, contracts

    def _is_taken_back_by_its_feed(self, cancellation: _Cancellation, trade: KnownTrade) -> bool:
        """In a feed of increments, the later delivery or the later line wins."""
        provenance = self._data.provenance[cancellation.delivery]
        if not provenance.is_increment:
            return False
        for claim in trade.claims:
            if claim.stamp is not None or self._data.provenance[claim.delivery].feed != provenance.feed:
                continue
            if self._today.is_certainly_later(claim.delivery, cancellation.delivery):
                return True
            if claim.delivery == cancellation.delivery and cancellation.day == self._day:
                piece = self._today.pieces[claim.delivery]
                if _is_the_later_line(claim.row, cancellation.row, piece):
                    return True
        return False

    def _may_be_active_again(self, cancellation: _Cancellation, trade: KnownTrade) -> bool:
        """The trade's last row may have put it back, or booked it anew under another id."""
        last = trade.claims[-1]
        if last.stamp is not None or last.delivery in self._today.superseded:
            return False
        if last.row.trade_id != cancellation.row.trade_id:
            return True
        if last.delivery == cancellation.delivery:
            return False
        if not self._data.provenance[last.delivery].feed:
            return self._today.is_certainly_later(last.delivery, cancellation.delivery)
        # A feed may not have heard of a cancellation that comes apart from it. But two whole accounts must agree.
        is_saved_later = self._today.saved_ns(last.delivery) >= self._today.saved_ns(cancellation.delivery)
        return self._data.provenance[cancellation.delivery].is_snapshot and is_saved_later

    def _misdirected(self, trade: KnownTrade, row: Trade) -> Finding | None:
        """A cancellation has the trade's very time and figures, but an id or contract that no trade has."""
        if row.version is not None:
            return None
        for delivery, cancellation in self._without_a_trade_by_price.get(row.price_eur_mwh, ()):
            if delivery not in trade.deliveries and is_same_time(cancellation, row) and fits(cancellation, row):
                rows, origin = [named_row(row, self._day)], self._data.named(delivery)
                return hold(Code.CANCELLATION_IN_DOUBT, rows, origin, cancelled_id=cancellation.trade_id)
        return None

    @cached_property
    def _without_a_trade_by_price(self) -> dict[Fixed | None, list[tuple[int, Trade]]]:
        """Gives the day's cancellations that have no trade of their own, each with its delivery."""
        by_price = defaultdict(list)
        for delivery, piece in self._today.pieces.items():
            if delivery not in self._today.superseded:
                for cancellation in piece.cancellations:
                    if not self._has_a_trade_of_its_own(cancellation):
                        by_price[cancellation.price_eur_mwh].append((delivery, cancellation))
        return by_price

    def _has_a_trade_of_its_own(self, cancellation: Trade) -> bool:
        pieces = self._today.pieces.values()
        return any(_active_rows(piece, cancellation.trade_id, [cancellation.contract]) for piece in pieces)


def _meaning_by_its_figures(cancellation: Trade, ours: KnownTrade, namesakes: _Namesakes) -> _Means:
    fits_another = any(fits(cancellation, row) for row in namesakes.rows)
    if not _fits_the_trade(cancellation, ours):
        return _Means.ANOTHER_TRADE if fits_another else _Means.EITHER
    if not fits_another and not namesakes.has_a_far_one:
        return _Means.THIS_TRADE
    # A far trade is known by its id alone, so anything fits it, except the very time of ours.
    if _has_the_time_of(cancellation, ours.rows) and not _has_the_time_of(cancellation, namesakes.rows):
        return _Means.THIS_TRADE
    return _Means.EITHER


def _active_rows(piece: Slice, trade_id: str, contracts: Collection[str]) -> list[Trade]:
    return [row for row in piece.trades_by_id.get(trade_id, ()) if row.contract in contracts and not row.cancelled]


def _is_the_later_line(row: Trade, cancellation: Trade, piece: Slice) -> bool:
    lines = [line for line in piece.trades_by_id.get(cancellation.trade_id, []) if line in (cancellation, row)]
    return lines[-1] == row


def _fits_the_trade(cancellation: Trade, trade: KnownTrade) -> bool:
    return any(fits(cancellation, claim.row) for claim in trade.claims)


def _has_the_time_of(cancellation: Trade, rows: Collection[Trade]) -> bool:
    return any(is_same_time(cancellation, row) for row in rows)
