"""Is it plausible? Each settlement price of a window is set against its neighbours."""

from itertools import groupby

from cegh.evidence.current.settlement_rows import SettlementRows
from cegh.evidence.ours.not_understood import foreign_row
from cegh.evidence.plausible import (
    MINIMUM_PRICE,
    STALE_EXCHANGE_DAYS,
    Limits,
    Price,
    compared_with,
    is_within_reach,
    middle_price,
    stale_runs,
    with_neighbours,
)
from cegh.evidence.settlements import Series
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import NamedRow, hold, settlement_row, warn
from cegh.market.clock import DAY
from cegh.market.contracts import Futures, delivery_start
from cegh.market.data import NamedDelivery

_COMPARABLE_DELIVERY = 370 * DAY
"""In a crisis, contracts years apart can truly differ severalfold."""


class SettlementChecks:
    def __init__(self, rows: SettlementRows, limits: Limits, findings: Findings) -> None:
        self._rows, self._limits, self._findings = rows, limits, findings

    def check(self, series: Series) -> None:
        history = list(self._rows.history(series.contract).values())
        implausible = []
        for price, own_neighbour, _ in with_neighbours(history, self._limits, self._rows.calendar, self._stand_in):
            if price.day not in series.prices_eur_mwh:
                continue
            neighbour = self._most_telling(price, own_neighbour)
            if self._limits.is_implausible(price.eur_mwh, neighbour and neighbour.eur_mwh):
                implausible.append((price, neighbour))
            elif neighbour and neighbour.day <= price.day and self._limits.is_notable(price.eur_mwh, neighbour.eur_mwh):
                moved = compared_with(price.eur_mwh, neighbour.eur_mwh, _name_of(neighbour, price))
                self._findings.add(warn(Code.LARGE_MOVE, [_row(price)], self._source(price), **moved))
        for _, pairs in groupby(implausible, lambda pair: pair[0].trusted):
            self._report(list(pairs))
        self._check_market(series, history)
        self._check_staleness(series, history)

    def _report(self, implausible: list[tuple[Price, Price | None]]) -> None:
        """The first of them says what is wrong."""
        price, neighbour = implausible[0]
        code, facts = self._limits.fault(price.eur_mwh, neighbour and neighbour.eur_mwh, _name_of(neighbour, price))
        rows, source = [_row(odd) for odd, _ in implausible], self._source(price)
        if price.trusted:
            self._findings.add(warn(code, rows, source, approved=True, **facts))
        elif code == Code.LONE_PLACEHOLDER and self._rows.data.loose_files:
            self._findings.add(warn(code, rows, source, **facts))
        else:
            self._findings.add(hold(code, rows, source, **facts))

    def _most_telling(self, price: Price, neighbour: Price | None) -> Price | None:
        """A price that fits its own neighbour may still be far from the day's other contracts."""
        if neighbour and self._limits.is_implausible(price.eur_mwh, neighbour.eur_mwh):
            return neighbour
        other = self._same_days_price(price) if self._leaps_from_any_other_contract(price) else None
        return other if other and self._limits.is_leap(price.eur_mwh, other.eur_mwh) else neighbour

    def _stand_in(self, price: Price) -> Price | None:
        """Without an earlier price of its own, the contract before it serves, or else the day's other contracts."""
        for earlier in reversed(self._sound_prices(str(Futures.parse(price.contract) + -1))):
            if earlier.day <= price.day and is_within_reach(earlier.day, price.day, self._rows.calendar):
                return earlier
        is_odd = price.eur_mwh <= MINIMUM_PRICE or self._leaps_from_any_other_contract(price)
        return self._same_days_price(price) if is_odd else None

    def _leaps_from_any_other_contract(self, price: Price) -> bool:
        return any(
            self._limits.is_leap(price.eur_mwh, claim.row.price_eur_mwh or 0)
            for contract, claims in self._rows.claims.items()
            if contract != price.contract
            for claim in claims.get(price.day, ())
        )

    def _same_days_price(self, price: Price) -> Price | None:
        """Gives the middle one of the other contracts."""
        others = []
        for contract, claims in self._rows.claims.items():
            is_comparable = abs(delivery_start(contract) - delivery_start(price.contract)) <= _COMPARABLE_DELIVERY
            if contract != price.contract and price.day in claims and is_comparable:
                others += [other for other in self._sound_prices(contract) if other.day == price.day]
        middle = middle_price(price.eur_mwh, [other.eur_mwh for other in others])
        return next((other for other in others if other.eur_mwh == middle), None)

    def _sound_prices(self, contract: str) -> list[Price]:
        """They are judged by the contract's own prices alone."""
        history = list(self._rows.history(contract).values())
        judged = with_neighbours(history, self._limits, self._rows.calendar, lambda _: None)
        return [price for price, _, is_sound in judged if is_sound]

    def _check_market(self, series: Series, history: list[Price]) -> None:
        first_of_each: dict[str, Price] = {}
        for price in history:
            current = self._rows.current(price.contract, price.day) if price.in_doubt else None
            if current and current.rows[0].foreign and price.day in series.prices_eur_mwh:
                first_of_each.setdefault(current.rows[0].foreign, price)
        for foreign, price in sorted(first_of_each.items()):
            self._findings.add(foreign_row(foreign, _row(price), self._source(price)))

    def _check_staleness(self, series: Series, history: list[Price]) -> None:
        for run in stale_runs(history, self._rows.calendar):
            if any(price.day in series.prices_eur_mwh for price in run):
                rows = [_row(price) for price in run if price.day <= max(series.prices_eur_mwh)]
                if len(rows) >= STALE_EXCHANGE_DAYS:
                    self._findings.add(warn(Code.STALE_PRICE, rows))

    def _source(self, price: Price) -> list[NamedDelivery]:
        current = self._rows.current(price.contract, price.day)
        return self._rows.data.named(current.source) if current else []


def _row(price: Price) -> NamedRow:
    return settlement_row(price.contract, price.day, price.eur_mwh)


def _name_of(neighbour: Price | None, price: Price) -> str:
    if neighbour is None:
        return ""
    if neighbour.contract == price.contract:
        return f"that on {neighbour.day}"
    return f"that of {neighbour.contract} on {neighbour.day}"
