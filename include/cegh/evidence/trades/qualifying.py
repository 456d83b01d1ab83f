"""Which of a day's trades in one contract stand, and why each of the others is left out."""

from collections import Counter
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from cegh.evidence.current.decided import mended_since
from cegh.evidence.current.ledger import Current, Ledger, Position
from cegh.evidence.trades.cancellations import Cancellations
from cegh.evidence.trades.changes import unclear_change
from cegh.evidence.trades.identity import KnownTrade, TradesOfDay, exclusion_target
from cegh.findings.codes import Code
from cegh.findings.collected import Findings, undeclared
from cegh.findings.record import Finding, hold, named_row, warn
from cegh.market.clock import Span, clock_text
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Slice, Trade, id_and_time

_CANCELLED = "cancelled"
_DROPPED = "no longer in its feed's snapshot"


class QualifyingTrade(NamedTuple):
    time_ns: int
    trade_id: str
    price_eur_mwh: Fixed
    quantity_mw: Fixed
    foreign: str
    source: int

    def shown(self) -> dict[str, str]:
        return {
            "trade_id": self.trade_id,
            "time": clock_text(self.time_ns),
            "price_eur_mwh": fixed_text(self.price_eur_mwh),
            "quantity_mw": fixed_text(self.quantity_mw, 0),
        }


class _Judged(NamedTuple):
    why_left_out: str
    doubt: Finding | None = None


class Trades:
    """`why_not` gives the specification's reason for which a trade does not qualify, its time apart."""

    def __init__(
        self, data: MarketData, day: date, contract: str, window: Span, near: Span, why_not: Callable[[Trade], str]
    ) -> None:
        self._data, self._day, self._contract = data, day, contract
        self._window, self._near, self._why_not = window, near, why_not
        trades = TradesOfDay(data, day, contract, near)
        self._ledger = Ledger[KnownTrade, Trade](data, "trades", contract)
        for trade in trades.known:
            for claim in trade.claims:
                self._ledger.add(trade, Position(day, claim.row.time_ns), claim)
        self._deliveries = self._ledger.on(day)
        self._currents = {trade: self._ledger.current(trade) for trade in trades.known}
        self._far_ids = {n: ids for n, ids in trades.far_ids.items() if n not in self._deliveries.superseded}
        self._all_far_ids = set().union(*self._far_ids.values())
        standing = [trade for trade, current in self._currents.items() if current]
        self._cancellations = Cancellations(data, day, contract, standing, self._all_far_ids)
        self._exclusions = self._excluded_trades()
        self._standing_ids = Counter(self._row_of(t).trade_id for t in standing if t not in self._exclusions)

    def qualifying(self, findings: Findings) -> list[QualifyingTrade]:
        """Gives those near the window that qualify in everything but their time."""
        why_left_out = {trade: self._why_left_out(trade, findings) for trade in self._currents}
        dropped = [trade for trade, why in why_left_out.items() if why == _DROPPED]
        findings.add(*self._ledger.warnings)
        findings.add(*self._ledger.about_dropped(dropped, list(filter(self._could_count, dropped))))

        near = {trade: why for trade, why in why_left_out.items() if self._is_near(self._row_of(trade))}
        self._record_those_left_out(near, findings)
        self._cancellations.note_those_of_no_known_trade(list(self._currents), self._window, findings)
        findings.far_rows["trades"] = self._count_of_far_trades()
        return sorted(self._as_qualifying(trade) for trade, why in near.items() if not why)

    def _why_left_out(self, trade: KnownTrade, findings: Findings) -> str:
        """Gives an empty text if the trade stands. Any doubt about it is added to the findings."""
        why, doubt = self._judge(trade, findings)
        if doubt and self._could_count(trade):
            findings.add(doubt)
        else:
            findings.add(self._may_be_two_trades(trade))
        return why

    def _as_qualifying(self, trade: KnownTrade) -> QualifyingTrade:
        row, current = self._row_of(trade), self._currents[trade]
        assert current and row.price_eur_mwh is not None and row.quantity_mw is not None
        return QualifyingTrade(
            row.time_ns, row.trade_id, row.price_eur_mwh, row.quantity_mw, row.foreign, current.source
        )

    def _record_those_left_out(self, why_left_out: dict[KnownTrade, str], findings: Findings) -> None:
        left_out = []
        for trade, why in why_left_out.items():
            row = self._row_of(trade)
            if why or not self._is_in_window(row):
                left_out.append((row.time_ns, _described(row), why or "outside the window"))
        for _, what, why in sorted(left_out):
            findings.leave_out(what, why)

    def _count_of_far_trades(self) -> int:
        far_ids = set(self._all_far_ids)
        for row in map(self._row_of, self._currents):
            if self._is_near(row):
                far_ids.discard(row.trade_id)
            else:
                far_ids.add(row.trade_id)
        return len(far_ids)

    def _judge(self, trade: KnownTrade, findings: Findings) -> _Judged:
        row, current = self._row_of(trade), self._currents[trade]
        if current:
            findings.deliveries.add(current.delivery)
        cancelled_by, cancellation_in_doubt = self._cancellations.verdict(trade, row)
        if cancelled_by:
            findings.deliveries.add(cancelled_by)
            return _Judged(_CANCELLED)
        if trade in self._exclusions:
            return self._follow_exclusion(trade, findings)
        if current is None:
            return _Judged(_DROPPED)
        return self._judge_one_that_stands(trade, current, cancellation_in_doubt, findings)

    def _judge_one_that_stands(
        self, trade: KnownTrade, current: Current[Trade], cancellation_in_doubt: Finding | None, findings: Findings
    ) -> _Judged:
        row = self._row_of(trade)
        if row.version is not None:
            findings.add(self._about_its_changes(trade, row))
        why = self._why_not(row)
        if len(current.rows) > 1:
            return _Judged("stands twice with different details", self._ledger.hold_for(trade, current))
        if not why and (row.price_eur_mwh is None or row.quantity_mw is None):
            rows, origin = [named_row(row, self._day)], self._data.named(current.delivery)
            return _Judged("has no price or no quantity", hold(Code.TRADE_LACKS_A_FIGURE, rows, origin))
        if current.rival or (not why and self._is_in_window(row)):
            return _Judged(why, cancellation_in_doubt or self._doubt(trade, current))
        return _Judged(why)

    def _row_of(self, trade: KnownTrade) -> Trade:
        """Of rows that contradict each other, one in the window is shown."""
        current = self._currents[trade]
        rows = current.rows if current else [trade.claims[-1].row]
        return rows[0] if len(rows) == 1 else min(rows, key=lambda row: (not self._is_in_window(row), repr(row)))

    def _could_count(self, trade: KnownTrade) -> bool:
        return any(self._is_in_window(claim.row) and not self._why_not(claim.row) for claim in trade.claims)

    def _is_in_window(self, row: Trade) -> bool:
        return self._window[0] <= row.time_ns < self._window[1]

    def _is_near(self, row: Trade) -> bool:
        return self._near[0] <= row.time_ns < self._near[1]

    def _excluded_trades(self) -> dict[KnownTrade, Decision]:
        excluded: dict[KnownTrade, Decision] = {}
        for target, decision in self._data.decided(Action.EXCLUDE_TRADE, self._day, self._contract).items():
            for trade in self._currents:
                if any(_answers_to(claim.row, target) for claim in trade.claims):
                    excluded.setdefault(trade, decision)
        return excluded

    def _follow_exclusion(self, trade: KnownTrade, findings: Findings) -> _Judged:
        decision = self._exclusions[trade]
        why = f"excluded {findings.follow(decision)}"
        named = [self._row_of(t) for t, other in self._exclusions.items() if other == decision and self._currents[t]]
        if len(named) > 1:
            choices = " or ".join(exclusion_target(row.trade_id, row.time_ns) for row in named)
            rows = [named_row(row, self._day) for row in named]
            return _Judged(why, hold(Code.EXCLUSION_NOT_UNIQUE, rows, decision=decision.id, choices=choices))
        return _Judged(why, mended_since(self._data, decision, trade.claims, self._row_of(trade), self._day))

    def _about_its_changes(self, trade: KnownTrade, row: Trade) -> Finding | None:
        if any(self._is_in_window(claim.row) for claim in trade.claims):
            return unclear_change(self._data, self._day, trade, row, self._window)
        is_late_change = (row.version or 0) > 1 and row.time_ns >= self._window[1] and not self._why_not(row)
        is_only_version = all(claim.stamp == row.version for claim in trade.claims)
        if is_late_change and is_only_version and row.trade_id not in self._all_far_ids:
            return warn(Code.CHANGE_WITHOUT_ITS_TRADE, [named_row(row, self._day)])
        return None

    def _may_be_two_trades(self, trade: KnownTrade) -> Finding | None:
        """A snapshot says which trades there are. Elsewhere, another id may be that of a twin."""
        data, current, row = self._data, self._currents[trade], self._row_of(trade)
        if current is None or len(trade.ids) == 1 or trade in self._exclusions:
            return None
        if any(data.provenance[delivery].is_snapshot for delivery in trade.deliveries):
            return None
        # One twin may be OTC or cancelled, while the other counts.
        if not self._is_in_window(row) or self._why_not(row._replace(otc=False)):
            return None
        origins, facts = data.named(current.source, current.delivery), undeclared(data, *trade.deliveries)
        return hold(Code.MAY_BE_TWO_TRADES, [named_row(row, self._day)], origins, **facts)

    def _doubt(self, trade: KnownTrade, current: Current[Trade]) -> Finding | None:
        data, row = self._data, current.rows[0]
        rows = [named_row(row, self._day)]
        namesake = self._other_trade_with_its_id(trade, row) or self._far_trade_with_its_id(trade, current)
        if namesake:
            return hold(Code.ID_NOT_UNIQUE, rows, data.named(current.source, namesake))
        for delivery, piece in self._deliveries.standing.items():
            if delivery in trade.deliveries or not self._deliveries.is_certainly_later(delivery, current.delivery):
                continue
            elsewhere = _where_else_it_stands(row, piece)
            if elsewhere:
                origins = data.named(current.source, delivery)
                return hold(Code.TRADE_MAY_HAVE_MOVED, rows, origins, other_contract=elsewhere)
        return self._ledger.hold_for(trade, current)

    def _other_trade_with_its_id(self, trade: KnownTrade, row: Trade) -> int | None:
        """Gives the delivery of what may be another trade, or this one with its time mended."""
        if self._standing_ids[row.trade_id] < 2:
            return None
        for other, current in self._currents.items():
            is_another = other is not trade and other not in self._exclusions
            if current and is_another and self._row_of(other).trade_id == row.trade_id:
                return current.source
        return None

    def _far_trade_with_its_id(self, trade: KnownTrade, current: Current[Trade]) -> int | None:
        """Gives a delivery that has the id far from the window, unless this trade has certainly replaced that one."""
        row = current.rows[0]
        if row.version is not None:
            return None
        for delivery, ids in self._far_ids.items():
            is_an_earlier_export = delivery in trade.deliveries and delivery != current.delivery
            is_mended_since = self._deliveries.is_certainly_later(current.delivery, delivery)
            if row.trade_id in ids and not (is_an_earlier_export or is_mended_since):
                return delivery
        return None


def _answers_to(row: Trade, target: str) -> bool:
    return target == row.trade_id or ("@" in target and target == exclusion_target(row.trade_id, row.time_ns))


def _described(row: Trade) -> str:
    at_price = "" if row.price_eur_mwh is None else f" at {fixed_text(row.price_eur_mwh)}"
    return f"trade {row.trade_id}, {clock_text(row.time_ns)}{at_price}"


def _where_else_it_stands(row: Trade, piece: Slice) -> str | None:
    for other in piece.trades_by_id.get(row.trade_id, ()):
        if other._replace(contract=row.contract) == row:
            return other.contract
    if id_and_time(row.trade_id, row.time_ns) in piece.skipped_trades:
        return "a market that its feed skips"
    return None
