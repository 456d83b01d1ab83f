"""A day's spot trades in one contract: which rows are one trade, and which of those trades stand."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from cegh.evidence.cancellations import Cancellations, exclusion_target, fits, is_cut_from
from cegh.evidence.complete import Extent
from cegh.evidence.current import Claim, Current, Ledger, changed_since, is_later
from cegh.evidence.findings import Findings
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, named_row, warn
from cegh.market.clock import Span, clock_text
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Trade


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


@dataclass(eq=False)
class _Known:
    """One trade, and every row about it. An id alone does not say which rows those are."""

    claims: list[Claim[Trade]] = field(default_factory=list)
    may_be_two: bool = False
    """Another id came with the same time, price and quantity, in a delivery that repeats little else."""

    def is_in(self, delivery: int) -> bool:
        return any(claim.delivery == delivery for claim in self.claims)

    def share_what_one_source_lacks(self) -> None:
        """The exchange's rows have no OTC flag, and a file may have lost the end of a time."""
        filed = [claim.row for claim in self.claims if claim.stamp is None]
        times = [claim.row.time_ns for claim in self.claims if claim.stamp is not None]
        for at, (delivery, row, stamp) in enumerate(self.claims if filed and times else ()):
            time_ns = next((whole for whole in times if is_cut_from(row.time_ns, whole)), row.time_ns)
            shared = row._replace(time_ns=time_ns) if stamp is None else row._replace(otc=filed[-1].otc)
            self.claims[at] = Claim(delivery, shared, stamp)


def extents(data: MarketData, day: date, contract: str, window: Span) -> list[Extent]:
    found = []
    for delivery, piece in data.slices("trades", day):
        ids = [row.trade_id for row in piece.rows if row.contract == contract and not row.cancelled]
        ids += piece.far_trade_ids.get(contract, ())
        may_be_a_part = piece.first_stamp_ns > window[0] or len(data.slices("trades", day)) > 1
        ends = (min(map(int, ids)), max(map(int, ids))) if may_be_a_part and ids and all(map(_is_number, ids)) else None
        if piece.covers_day:
            found.append(
                Extent(
                    delivery,
                    bool(ids),
                    piece.says_none,
                    piece.first_stamp_ns,
                    piece.last_stamp_ns,
                    ends,
                    piece.own_time_ns(contract),
                )
            )
    return found


class Trades:
    """`why_not` is the specification's reason for which a trade does not qualify, its time apart."""

    def __init__(
        self, data: MarketData, day: date, contract: str, window: Span, near: Span, why_not: Callable[[Trade], str]
    ) -> None:
        self._data, self._day, self._contract = data, day, contract
        self._window, self._near, self._why_not = window, near, why_not
        self._known: list[_Known] = []
        self._far: dict[int, set[str]] = {}
        self._exported_again: set[int] = set()
        """Deliveries that repeat most trades under the ids they had, so that an id still names its trade."""
        self._ledger = Ledger[_Known, Trade](data, "trades", contract, far_ids=self._far)
        for delivery, piece in data.slices("trades", day):
            self._ledger.see(delivery, piece)
            far = self._far[delivery] = set(piece.far_trade_ids.get(contract, ()))
            rows = []
            for row in dict.fromkeys(row for row in piece.rows if row.contract == contract and not row.cancelled):
                if row.version is None and not near[0] <= row.time_ns < near[1]:
                    far.add(row.trade_id)
                else:
                    rows.append(row)
            self._take_in(delivery, rows)
        for trade in self._known:
            if len(trade.claims) > 1 and not trade.may_be_two:
                trade.share_what_one_source_lacks()
            for claim in trade.claims:
                self._ledger.add(trade, (day, claim.row.time_ns), claim)

    def qualifying(self, findings: Findings) -> list[QualifyingTrade]:
        """Those near the window that qualify in everything but their time."""
        currents = {trade: self._ledger.current(trade) for trade in self._known}
        exclusions = self._exclusions(findings)
        bearers: dict[str, list[Current[Trade]]] = defaultdict(list)
        for trade, current in currents.items():
            if trade not in exclusions:
                bearers[current.rows[0].trade_id].append(current)
        cancellations = Cancellations(self._data, self._day, self._contract, [t.claims for t in self._known], self._far)
        far = set().union(*self._far.values())
        qualifying, left_out = [], []
        for trade, current in currents.items():
            row, *rivals = current.rows
            if rivals:
                row = min(current.rows, key=lambda row: (not self._is_in_window(row), repr(row)))
            counts = any(self._is_in_window(c.row) and not self._why_not(c.row) for c in trade.claims)
            if row.version and trade not in exclusions and any(self._is_in_window(c.row) for c in trade.claims):
                findings.add(cancellations.unclear_change(trade.claims, row, self._window))
            if self._may_have_left_the_window(trade, row) and trade not in exclusions:
                findings.add(warn(Code.CHANGE_WITHOUT_ITS_TRADE, [named_row(row, self._day)]))
            if self._has_moved_far(trade, current) or not self._near[0] <= row.time_ns < self._near[1]:
                far.add(row.trade_id)
                if counts and current.rival:
                    findings.add(self._doubt(trade, current, bearers))
                continue
            far.discard(row.trade_id)
            findings.deliveries.add(current.delivery)
            cancelled_by, doubt = cancellations.verdict(trade.claims, row)
            if cancelled_by is not None:
                why, doubt = "cancelled", None
                findings.deliveries.add(cancelled_by)
            elif exclusion := exclusions.get(trade):
                decision, why, doubt = exclusion
                doubt = doubt or changed_since(self._data, decision, trade.claims, current, self._day)
            elif why := self._flaw(row, current):
                code = Code.CONTRADICTION if rivals else Code.TRADE_LACKS_A_FIGURE
                rows = [named_row(own, self._day) for own in current.rows]
                doubt = hold(code, rows, self._data.named(current.delivery))
                counts = counts or self._is_in_window(row)
            else:
                why = self._why_not(row)
                is_in_play = current.rival or (not why and self._is_in_window(row))
                doubt = (doubt or self._doubt(trade, current, bearers)) if counts and is_in_play else None
            if counts:
                findings.add(doubt)
            if not why and row.price_eur_mwh is not None and row.quantity_mw is not None:
                figures = row.price_eur_mwh, row.quantity_mw
                qualifying.append(QualifyingTrade(row.time_ns, row.trade_id, *figures, row.foreign, current.source))
            if why or not self._is_in_window(row):
                left_out.append((row.time_ns, _described(row), why or "outside the window"))
        findings.add(*self._ledger.warnings)
        for _, what, why in sorted(left_out):
            findings.leave_out(what, why)
        cancellations.note_those_of_no_known_trade(self._window, findings)
        findings.far_rows["trades"] = len(far)
        return sorted(qualifying)

    def _take_in(self, delivery: int, rows: list[Trade]) -> None:
        """Match each row to a known trade, by the surest sign first."""
        known = list(self._known)

        def match(sign: Callable[[Trade], Hashable], fits: Callable[[Trade, _Known], bool]) -> list[_Known]:
            by_sign: dict[Hashable, list[_Known]] = defaultdict(list)
            for trade in known:
                for value in {sign(claim.row) for claim in trade.claims}:
                    by_sign[value].append(trade)
            matched, unmatched = [], []
            for row in rows:
                if found := next((trade for trade in by_sign.get(sign(row), ()) if fits(row, trade)), None):
                    found.claims.append(Claim(delivery, row, row.version))
                    matched.append(found)
                else:
                    unmatched.append(row)
            rows[:] = unmatched
            return matched

        def is_free(_: Trade, trade: _Known) -> bool:
            return not trade.is_in(delivery)

        def has_lasting_id(row: Trade, trade: _Known) -> bool:
            return row.version is not None or trade.claims[0].stamp is not None

        if known and rows:
            repeated = match(lambda row: (row.trade_id, row.substance), lambda *_: True)
            repeated += match(lambda row: row.trade_id, has_lasting_id)
            renumbered = match(
                lambda row: row.substance, lambda row, trade: self._may_be_renumbered(row, trade, delivery)
            )
            renumbered += match(
                lambda row: (row.price_eur_mwh, row.quantity_mw),
                lambda row, trade: (
                    _is_from_the_other_source(row, trade) and self._may_be_renumbered(row, trade, delivery)
                ),
            )
            match(lambda row: (row.trade_id, row.time_ns), lambda *_: True)
            repeated += match(_all_but_the_time, lambda row, trade: is_free(row, trade) and _is_cut(row, trade))
            instants = {trade.claims[-1].row.time_ns for trade in repeated + renumbered}
            for trade in repeated:
                trade.may_be_two &= len(instants) < 2
            for trade in renumbered:
                trade.may_be_two = len(instants) < 2
            if repeated and not renumbered and 2 * len(repeated) >= len(known):
                self._exported_again.add(delivery)
                match(lambda row: row.trade_id, is_free)
        new: dict[Hashable, _Known] = defaultdict(_Known)
        for row in rows:
            by_id_alone = row.version is not None
            new[row.trade_id, 0 if by_id_alone else row.time_ns].claims.append(Claim(delivery, row, row.version))
        self._known += new.values()

    def _may_be_renumbered(self, row: Trade, trade: _Known, delivery: int) -> bool:
        both_from_the_exchange = row.version is not None and trade.claims[0].stamp is not None
        if both_from_the_exchange or trade.is_in(delivery):
            return False
        # Beside the cancellation of the old id, it is the trade booked anew.
        piece = dict(self._data.slices("trades", self._day))[delivery]
        cancelled = {
            other.trade_id
            for other in piece.cancellations
            if other.contract in (self._contract, "") and fits(other, row)
            if all(namesake.cancelled for namesake in piece.trades_by_id[other.trade_id])
        }
        return row.trade_id in cancelled or cancelled.isdisjoint(claim.row.trade_id for claim in trade.claims)

    def _may_have_left_the_window(self, trade: _Known, row: Trade) -> bool:
        is_late_change = (row.version or 0) > 1 and row.time_ns >= self._window[1] and not self._why_not(row)
        return (
            is_late_change
            and all(claim.stamp == row.version for claim in trade.claims)
            and not any(row.trade_id in ids for ids in self._far.values())
        )

    def _has_moved_far(self, trade: _Known, current: Current[Trade]) -> bool:
        row = current.rows[0]
        return row.version is None and any(
            row.trade_id in ids
            and is_later(self._data, delivery, current.delivery)
            and delivery in self._exported_again
            and not trade.is_in(delivery)
            for delivery, ids in self._far.items()
        )

    def _flaw(self, row: Trade, current: Current[Trade]) -> str:
        if len(current.rows) > 1:
            return "stands twice with different details"
        lacks_a_figure = row.price_eur_mwh is None or row.quantity_mw is None
        return "has no price or no quantity" if lacks_a_figure and not self._why_not(row) else ""

    def _exclusions(self, findings: Findings) -> dict[_Known, tuple[Decision, str, Finding | None]]:
        """Why each is left out, and the hold if it is not certain that this trade was meant."""
        found: dict[_Known, tuple[Decision, str, Finding | None]] = {}
        for target, decision in self._data.decided(Action.EXCLUDE_TRADE, self._day, self._contract).items():
            named = [known for known in self._known if any(_answers_to(c.row, target) for c in known.claims)]
            choices = " or ".join(exclusion_target(target, known.claims[-1].row.time_ns) for known in named)
            rows = [named_row(known.claims[-1].row, self._day) for known in named]
            doubt = hold(Code.EXCLUSION_NOT_UNIQUE, rows, decision=decision.id, choices=choices)
            for trade in (trade for trade in named if trade not in found):
                found[trade] = decision, f"excluded {findings.follow(decision)}", doubt if len(named) > 1 else None
        return found

    def _doubt(
        self, trade: _Known, current: Current[Trade], bearers: dict[str, list[Current[Trade]]]
    ) -> Finding | None:
        data, row = self._data, current.rows[0]

        def held(code: Code, other_delivery: int, **facts: str) -> Finding:
            return hold(code, [named_row(row, self._day)], data.named(current.source, other_delivery), **facts)

        if len(bearers[row.trade_id]) > 1:
            return held(
                Code.ID_NOT_UNIQUE, next(other.source for other in bearers[row.trade_id] if other is not current)
            )
        if trade.may_be_two:
            return held(Code.MAY_BE_TWO_TRADES, trade.claims[-1].delivery)
        for delivery, ids in self._far.items() if row.version is None else ():
            is_its_own_row = trade.is_in(delivery) and delivery != current.delivery
            if row.trade_id in ids and not is_its_own_row and not is_later(data, current.delivery, delivery):
                return held(Code.ID_NOT_UNIQUE, delivery)
        for delivery, piece in data.slices("trades", self._day):
            if is_later(data, delivery, current.delivery) and not trade.is_in(delivery):
                for other in piece.trades_by_id.get(row.trade_id, ()):
                    if other._replace(contract=row.contract) == row:
                        return held(Code.TRADE_MAY_HAVE_MOVED, delivery, other_contract=other.contract)
        return self._ledger.doubt(trade, current)

    def _is_in_window(self, row: Trade) -> bool:
        return self._window[0] <= row.time_ns < self._window[1]


def _is_number(trade_id: str) -> bool:
    return trade_id.isdecimal() and len(trade_id) < 20


def _answers_to(row: Trade, target: str) -> bool:
    return target == row.trade_id or ("@" in target and target == exclusion_target(row.trade_id, row.time_ns))


def _all_but_the_time(row: Trade) -> Hashable:
    return row._replace(time_ns=0)


def _is_cut(row: Trade, trade: _Known) -> bool:
    return is_cut_from(*sorted((row.time_ns, trade.claims[-1].row.time_ns)))


def _is_from_the_other_source(row: Trade, trade: _Known) -> bool:
    """One of the two is the exchange's own row, and their times fit."""
    known = trade.claims[-1]
    return (row.version is None) != (known.stamp is None) and (row.time_ns == known.row.time_ns or _is_cut(row, trade))


def _described(row: Trade) -> str:
    at_price = "" if row.price_eur_mwh is None else f" at {fixed_text(row.price_eur_mwh)}"
    return f"trade {row.trade_id}, {clock_text(row.time_ns)}{at_price}"
