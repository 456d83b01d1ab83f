"""Part of "is it current?": later words on a trade. Ids can start again, and a cancellation cancels only its own."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

from cegh.evidence.current import Claim, is_later
from cegh.evidence.findings import Findings
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import DAY, SECOND_NS, Span, clock_text, each_day
from cegh.market.contracts import delivery_start
from cegh.market.data import MarketData
from cegh.market.numbers import Fixed
from cegh.market.tables import Trade

UNNAMED_CANCELLATION_DAYS = 5 * DAY
"""How far apart a cancellation and the trades that share its id are compared."""
_Figures = tuple[int, Fixed | None, Fixed | None]


class _Bearer(NamedTuple):
    """A trade that has the cancellation's id. One far from the window has no rows here."""

    day: date
    deliveries: frozenset[int]
    rows: tuple[Trade, ...] = ()
    is_ours: bool = False


class Cancellations:
    """`trades` are the claims of each of the day's trades near the window, and `far` the other ids by delivery."""

    def __init__(
        self,
        data: MarketData,
        day: date,
        contract: str,
        trades: Sequence[Sequence[Claim[Trade]]],
        far: Mapping[int, Collection[str]],
    ) -> None:
        self._data, self._day, self._contract, self._trades, self._far = data, day, contract, trades, far
        self._by_id: dict[str, list[tuple[date, Claim[Trade]]]] = defaultdict(list)
        # However late it comes, one that names its contract is filed no later than that contract's first gas day.
        self._last_compared = max(delivery_start(contract), day + UNNAMED_CANCELLATION_DAYS)
        for filed in each_day(day, self._last_compared):
            for delivery, piece in data.slices("trades", filed):
                for row in piece.cancellations:
                    if row.contract in (contract, ""):
                        self._by_id[row.trade_id].append((filed, Claim(delivery, row)))
        # Only EEX's own rows can lack a contract, and its ids do not start again.
        for delivery, piece in data.unnamed_cancellations:
            for row in piece.rows if piece.day > self._last_compared else ():
                self._by_id[row.trade_id].append((piece.day, Claim(delivery, row)))

    def verdict(self, claims: Sequence[Claim[Trade]], trade: Trade) -> tuple[int | None, Finding | None]:
        """The delivery that cancels the trade; or else the hold, if one may."""
        doubt = None
        for trade_id in dict.fromkeys(claim.row.trade_id for claim in claims) if self._by_id else ():
            for filed, cancellation in self._by_id.get(trade_id, ()):
                if not _is_as_recent(cancellation.row, trade):
                    continue
                rows, origin = [named_row(trade, self._day)], self._data.named(cancellation.delivery)
                if action := cancellation.row.unknown_action:
                    doubt = hold(Code.UNKNOWN_ACTION, rows, origin, action=action)
                    continue
                is_its_own = self._is_its_own(filed, cancellation, claims)
                if is_its_own and not (word := self._later_word(cancellation, claims)):
                    return cancellation.delivery, None
                if is_its_own and word:
                    doubt = hold(Code.ACTIVE_AFTER_CANCELLATION, rows, self._data.named(word.delivery) + origin)
                elif is_its_own is None:
                    doubt = hold(Code.CANCELLATION_IN_DOUBT, rows, origin, cancelled_id=trade_id)
        return None, doubt or self._misdirected(claims, trade)

    def unclear_change(self, claims: Sequence[Claim[Trade]], trade: Trade, window: Span) -> Finding | None:
        """EEX does not say whether a `Change` has the time of its trade or its own, so neither is relied on."""
        if self.verdict(claims, trade)[0] is not None:
            return None
        is_first = trade.version == 1
        for day in each_day(self._day - UNNAMED_CANCELLATION_DAYS * (not is_first), self._last_compared):
            for delivery, piece in self._data.slices("trades", day):
                namesakes = piece.trades_by_id.get(trade.trade_id, ())
                # In another contract, a trade that began there or on another day only shares the id.
                apart = {row.contract for row in namesakes if row.version == 1 or day != self._day} - {trade.contract}
                others = [row for row in namesakes if _is_a_version(row, trade) and row.contract not in apart]
                is_unclear = any(_is_unclear(row, trade, window) for row in others)
                # Of a far row only the id is known.
                is_far = not is_first and not others and trade.trade_id in piece.far_trade_ids.get(self._contract, ())
                if is_unclear or (is_far and not any(claim.stamp is None for claim in claims)):
                    return hold(Code.CHANGE_IN_DOUBT, [named_row(trade, self._day)], self._data.named(delivery))
        return None

    def _later_word(self, cancellation: Claim[Trade], claims: Sequence[Claim[Trade]]) -> Claim[Trade] | None:
        """The trade's last row, if that may have put it back, or booked it anew under another id."""
        last = claims[-1]
        if last.stamp is not None or last.delivery == cancellation.delivery:
            return None
        if last.row.trade_id != cancellation.row.trade_id:
            return last
        if not is_later(self._data, last.delivery, cancellation.delivery):
            return None
        # Where cancellations come apart from the exports, each new export of the trades repeats the cancelled ones.
        is_repeat = self._active(last.delivery) > 2 * self._active(cancellation.delivery) + 1
        return None if is_repeat and last.row == claims[0].row else last

    def _active(self, delivery: int) -> int:
        """How many of the day's trades it has."""
        near = sum(any(claim.delivery == delivery for claim in claims) for claims in self._trades)
        return near + len(self._far.get(delivery, ()))

    def _misdirected(self, claims: Sequence[Claim[Trade]], trade: Trade) -> Finding | None:
        """A later cancellation with the trade's very time and figures, but an id or contract that no trade has."""
        alike = self._by_figures.get(_figures(trade), ()) if trade.version is None else ()
        pieces = [piece for _, piece in self._data.slices("trades", self._day)] if alike else []
        for delivery, row, _ in alike:
            namesakes = [other for piece in pieces for other in piece.trades_by_id.get(row.trade_id, ())]
            if any(other.contract == row.contract and not other.cancelled for other in namesakes):
                continue
            first_word = min(other.delivery for other in alike if other.row == row)
            if is_later(self._data, first_word, claims[-1].delivery):
                rows, origin = [named_row(trade, self._day)], self._data.named(delivery)
                return hold(Code.CANCELLATION_IN_DOUBT, rows, origin, cancelled_id=row.trade_id)
        return None

    @cached_property
    def _by_figures(self) -> dict[_Figures, list[Claim[Trade]]]:
        found = defaultdict(list)
        for delivery, piece in self._data.slices("trades", self._day):
            for row in piece.cancellations:
                found[_figures(row)].append(Claim(delivery, row))
        return found

    def note_those_of_no_known_trade(self, window: Span, findings: Findings) -> None:
        for trade_id in sorted(set(self._by_id).difference(*self._far.values())):
            if trade_id in self._trades_by_id:
                continue
            if not (named := [claim for _, claim in self._by_id[trade_id] if claim.row.contract]):
                continue
            delivery, row, _ = named[0]
            why = f"has the unknown action '{row.unknown_action}'" if row.unknown_action else "cancelled"
            findings.leave_out(f"trade {trade_id}", f"{why}; no active row of this day has that id")
            if row.unknown_action and window[0] <= row.time_ns < window[1]:
                rows, origin = [named_row(row, self._day)], self._data.named(delivery)
                findings.add(hold(Code.UNKNOWN_ACTION, rows, origin, action=row.unknown_action))

    @cached_property
    def _trades_by_id(self) -> dict[str, list[Sequence[Claim[Trade]]]]:
        found = defaultdict(list)
        for claims in self._trades:
            for trade_id in {claim.row.trade_id for claim in claims}:
                found[trade_id].append(claims)
        return found

    def _is_its_own(self, filed: date, cancellation: Claim[Trade], claims: Sequence[Claim[Trade]]) -> bool | None:
        """None if that cannot be told."""
        row = cancellation.row
        if filed > self._last_compared:
            return any(fits(row, claim.row) for claim in claims)
        bearers = self._bearers(filed, row, claims)
        if row.version is not None and claims[0].stamp is not None and len(bearers) == 1:
            return True
        fitting = [bearer for bearer in bearers if not bearer.rows or any(fits(row, own) for own in bearer.rows)]
        fitting = [b for b in fitting if any(own.time_ns == row.time_ns for own in b.rows)] or fitting
        if not any(bearer.is_ours for bearer in fitting):
            # A far trade is known by its id alone, so anything fits it. Ours, with these very figures, may be meant.
            has_our_figures = any(_figures(row)[1:] == _figures(claim.row)[1:] for claim in claims)
            return False if fitting and (any(b.rows for b in fitting) or not has_our_figures) else None
        beside = [bearer for bearer in fitting if cancellation.delivery in bearer.deliveries]
        beside = [bearer for bearer in beside if bearer.day == filed] or beside or fitting
        detailed = [bearer for bearer in fitting if bearer.rows and (row.price_eur_mwh or row.quantity_mw)] or fitting
        meant = [bearer for bearer in beside if bearer in detailed] or beside + detailed
        if not any(bearer.is_ours for bearer in meant):
            return False
        return len(meant) == 1 or None

    def _bearers(self, filed: date, cancellation: Trade, ours: Sequence[Claim[Trade]]) -> list[_Bearer]:
        trade_id, bearers = cancellation.trade_id, []
        for claims in self._trades_by_id.get(trade_id, ()):
            deliveries = frozenset(claim.delivery for claim in claims if claim.row.trade_id == trade_id)
            bearers.append(_Bearer(self._day, deliveries, tuple(c.row for c in claims), claims is ours))
        far = frozenset(delivery for delivery, ids in self._far.items() if trade_id in ids)
        bearers += [_Bearer(self._day, far)] if far and cancellation.version is None else []
        for day in each_day(self._day - UNNAMED_CANCELLATION_DAYS, filed):
            for delivery, piece in self._data.slices("trades", day):
                contracts = {cancellation.contract} if cancellation.contract else set(piece.contracts)
                contracts -= {self._contract} if day == self._day else set()
                bearers += [
                    _Bearer(day, frozenset([delivery]), (row,))
                    for row in piece.trades_by_id.get(trade_id, ())
                    if row.contract in contracts and not row.cancelled
                ]
                if any(trade_id in piece.far_trade_ids.get(contract, ()) for contract in contracts):
                    bearers.append(_Bearer(day, frozenset([delivery])))
        return bearers


def exclusion_target(trade_id: str, time_ns: int) -> str:
    """Names one of several trades that share an id."""
    return f"{trade_id}@{clock_text(time_ns)}"


def is_cut_from(earlier_ns: int, later_ns: int) -> bool:
    """A spreadsheet may drop a time's decimals, or its seconds."""
    return any(later_ns - later_ns % unit == earlier_ns for unit in (SECOND_NS, 60 * SECOND_NS))


def _figures(row: Trade) -> _Figures:
    return row.time_ns, row.price_eur_mwh, row.quantity_mw


def fits(cancellation: Trade, trade: Trade) -> bool:
    """Feeds may leave a cancellation's figures empty, or write 0."""
    figures = (cancellation.price_eur_mwh, trade.price_eur_mwh), (cancellation.quantity_mw, trade.quantity_mw)
    is_in_time = cancellation.time_ns >= trade.time_ns or is_cut_from(cancellation.time_ns, trade.time_ns)
    return is_in_time and all(not given or given == own for given, own in figures)


def _is_as_recent(cancellation: Trade, trade: Trade) -> bool:
    """The exchange may enter a trade again after deleting it, under a higher version."""
    return cancellation.version is None or trade.version is None or cancellation.version >= trade.version


def _is_a_version(row: Trade, trade: Trade) -> bool:
    return not row.cancelled and row.version not in (None, trade.version)


def _is_unclear(row: Trade, trade: Trade, window: Span) -> bool:
    """A change of nothing but the time, or to an earlier one, can only mean the trade's."""
    old, new = sorted((row, trade), key=lambda version: version.version or 0)
    if old.contract != new.contract:
        return new is row
    crosses = (window[0] <= old.time_ns < window[1]) != (window[0] <= new.time_ns < window[1])
    return crosses and old.time_ns < new.time_ns and _figures(old)[1:] != _figures(new)[1:]
