"""The settlement prices of a window: which price counts, and what a missing one means."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import groupby

from cegh.evidence.complete import settled_at_ns, was_saved_after
from cegh.evidence.current import Claim, Current, Ledger, is_later
from cegh.evidence.findings import Findings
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
from cegh.findings.codes import Code
from cegh.findings.record import Finding, NamedRow, hold, named_row, note, settlement_row, wait, warn
from cegh.market.calendars import SATURDAY, FuturesCalendar
from cegh.market.clock import DAY, each_day
from cegh.market.contracts import Futures, delivery_start
from cegh.market.data import MarketData, NamedDelivery
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Settlement

LONGEST_HOLE_EXCHANGE_DAYS = 3
_COMPARABLE_DELIVERY = 370 * DAY
"""In a crisis, contracts years apart can truly differ severalfold."""


@dataclass
class Series:
    """One contract over the exchange days of a window."""

    contract: str
    prices_eur_mwh: dict[date, Fixed] = field(default_factory=dict)
    volumes_mwh: dict[date, Fixed] = field(default_factory=dict)
    holes: list[date] = field(default_factory=list)
    not_arrived: list[date] = field(default_factory=list)
    conflicts: list[date] = field(default_factory=list)
    holes_in: list[NamedDelivery] = field(default_factory=list)
    """The delivery that shows each hole."""

    def rows_on(self, days: Iterable[date]) -> list[NamedRow]:
        return [settlement_row(self.contract, day) for day in days]


class Settlements:
    """The settlement rows of a run of days, and the calendar as those rows show it."""

    def __init__(self, data: MarketData, calendar: FuturesCalendar, first: date, last: date) -> None:
        self._data = data
        self._rows: dict[str, dict[date, list[Claim[Settlement]]]] = defaultdict(lambda: defaultdict(list))
        self._ledgers: dict[str, Ledger[date, Settlement]] = {}
        self._histories: dict[str, dict[date, Price]] = {}
        self._premature: dict[tuple[str, date], int] = {}
        self._zone_decides: set[tuple[int, str, date]] = set()
        self._unknown: dict[tuple[str, date], Claim[Settlement]] = {}
        self._seen = Ledger[date, Settlement](data, "settlements", "")
        priced_days = set()
        for day in each_day(first, last):
            for delivery, piece in data.slices("settlements", day):
                self._seen.see(delivery, piece)
                if piece.zone_decides:
                    self._zone_decides.update((delivery, contract, day) for contract in piece.zone_decides)
                is_settled = was_saved_after(data, delivery, settled_ns := settled_at_ns(day))
                for row in piece.rows:
                    if piece.saved_ns:
                        is_settled = was_saved_after(data, delivery, settled_ns, piece.own_time_ns(row.contract))
                    if row.unknown_action:
                        self._unknown[row.contract, day] = Claim(delivery, row)
                        continue
                    if not is_settled and row.stamp_ns is None:
                        self._premature[row.contract, day] = delivery
                        continue
                    self._rows[row.contract][day].append(Claim(delivery, row, row.stamp_ns))
                    if row.price_eur_mwh is not None:
                        priced_days.add(day)
        self.calendar = calendar.as_traded(first, priced_days)

    def series(self, contract: str, first: date, last: date, limits: Limits, findings: Findings) -> Series:
        """Sort each day into priced, hole or not arrived, and put the prices to the rules."""
        series, ledger = Series(contract), self._ledger(contract)
        excluded = []
        for day in each_day(first, last):
            current, prices = self._current(contract, day)
            findings.deliveries.update([current.delivery] if current else [])
            exclusions = self._follow_exclusions(contract, day, findings)
            if (unknown := self._unknown.get((contract, day))) and not exclusions:
                rows, origin = [named_row(unknown.row, day)], self._data.named(unknown.delivery)
                findings.add(hold(Code.UNKNOWN_ACTION, rows, origin, action=unknown.row.unknown_action))
            if not self.calendar.is_open(day):
                if current and prices:
                    self._set_aside_closed_day(contract, day, current, findings)
            elif current and len(prices) > 1:
                series.conflicts.append(day)
                rows = [settlement_row(contract, day, price) for price in prices]
                findings.add(hold(Code.CONTRADICTION, rows, self._data.named(current.delivery)))
            elif current and prices:
                series.prices_eur_mwh[day] = prices[0]
                self._note_volume_and_superseded(series, day, findings)
                findings.add(ledger.doubt(day, current))
            elif excuse := self._data.decided(Action.EXCUSE, day, contract).get(""):
                findings.leave_out(f"{contract} on {day}", f"no price; excused {findings.follow(excuse)}")
                findings.add(warn(Code.DAY_EXCUSED, series.rows_on([day]), excused=excuse.signed))
            elif not exclusions and (delivery := self._delivery_with_hole(contract, day, current)):
                findings.deliveries.add(delivery)
                series.holes.append(day)
                series.holes_in += self._data.named(delivery)
            else:
                series.not_arrived.append(day)
                excluded += [day] if exclusions else []
        findings.add(*ledger.warnings, self._perhaps_saved_too_early(series))
        self._say_what_is_due(series, len(self.calendar.days(first, last)), excluded, findings)
        self._check_prices(series, limits, findings)
        return series

    def check_holidays(self, first: date, last: date, findings: Findings) -> None:
        """For days after a window that decide where it ends. Any contract's price shows that one was open."""
        for day in each_day(first, last):
            for contract in sorted(self._rows) if day.weekday() < SATURDAY and not self.calendar.is_open(day) else ():
                current, prices = self._current(contract, day)
                if current and prices:
                    self._set_aside_closed_day(contract, day, current, findings)
                    break

    def standing(self) -> list[Price]:
        """Each exchange day's prices, but for those that are contradicted, rejected or not in EUR/MWh."""
        days = {contract: self._history(contract) for contract in sorted(self._rows)}
        prices = (price for history in days.values() for price in history.values())
        return sorted((price for price in prices if not price.in_doubt), key=lambda price: price.day)

    def prices(self, contract: str, day: date) -> list[Fixed]:
        """Several are a contradiction."""
        return self._current(contract, day)[1]

    def _ledger(self, contract: str) -> Ledger[date, Settlement]:
        if contract not in self._ledgers:
            ledger = Ledger[date, Settlement](self._data, "settlements", contract, stretches=self._seen.stretches)
            for day, claims in self._rows.get(contract, {}).items():
                exclusions = self._data.decided(Action.EXCLUDE_SETTLEMENT, day, contract).values()
                for claim in claims:
                    # A blank without a timestamp displaces no price: it only puts it in doubt.
                    if claim.row.price_eur_mwh is None and claim.stamp is None:
                        ledger.blanks.setdefault(day, []).append(claim.delivery)
                    elif not any(_is_excluded(claim, exclusion) for exclusion in exclusions):
                        ledger.add(day, (day, 0), claim)
            self._ledgers[contract] = ledger
        return self._ledgers[contract]

    def _current(self, contract: str, day: date) -> tuple[Current[Settlement] | None, list[Fixed]]:
        if day not in (ledger := self._ledger(contract)).claims:
            return None, []
        current = ledger.current(day)
        current.rows.sort(key=lambda row: (row.price_eur_mwh is None, not row.foreign))
        return current, sorted({row.price_eur_mwh for row in current.rows if row.price_eur_mwh is not None})

    def _follow_exclusions(self, contract: str, day: date, findings: Findings) -> bool:
        exclusions = self._data.decided(Action.EXCLUDE_SETTLEMENT, day, contract).values()
        for exclusion in exclusions:
            what = f"{contract} on {day} at {fixed_text(exclusion.price_eur_mwh or 0)}"
            findings.leave_out(what, f"excluded {findings.follow(exclusion)}")
        return bool(exclusions)

    def _note_volume_and_superseded(self, series: Series, day: date, findings: Findings) -> None:
        latest = None
        for claim in self._rows[series.contract][day]:
            if claim.row.volume_mwh is not None and not (latest and self._is_older(claim, latest)):
                latest, series.volumes_mwh[day] = claim, claim.row.volume_mwh
        prices = {claim.row.price_eur_mwh for claim in self._ledger(series.contract).claims[day]}
        for price in sorted(price for price in prices if price not in (None, series.prices_eur_mwh[day])):
            findings.leave_out(f"{series.contract} on {day} at {fixed_text(price)}", "superseded by a later price")

    def _perhaps_saved_too_early(self, series: Series) -> Finding | None:
        days, delivery = list[date](), 0
        for day, price in series.prices_eur_mwh.items() if self._zone_decides else ():
            having = [claim for claim in self._rows[series.contract][day] if claim.row.price_eur_mwh == price]
            if all(c.stamp is None and (c.delivery, series.contract, day) in self._zone_decides for c in having):
                days, delivery = [*days, day], having[-1].delivery
        return warn(Code.ZONE_UNKNOWN, series.rows_on(days), self._data.named(delivery)) if days else None

    def _is_older(self, claim: Claim[Settlement], than: Claim[Settlement]) -> bool:
        """Although it arrived later."""
        data = self._data
        if claim.stamp is not None and than.stamp is not None and claim.stamp != than.stamp:
            return claim.stamp < than.stamp
        own, other = (data.provenance[c.delivery].time_ns for c in (claim, than))
        return own < other and not is_later(data, claim.delivery, than.delivery)

    def _delivery_with_hole(self, contract: str, day: date, current: Current[Settlement] | None) -> int | None:
        """One whose row is empty, or that has the contract's prices on both sides of a short gap around this day."""
        if current:
            return current.delivery
        if blanks := self._ledger(contract).blanks.get(day):
            return blanks[0]
        priced: dict[int, list[date]] = defaultdict(list)
        for other_day, claims in self._rows[contract].items():
            for claim in claims:
                if claim.row.price_eur_mwh is not None:
                    priced[claim.delivery].append(other_day)
        for delivery, days in priced.items():
            if days[0] < day < days[-1]:
                before, after = max(d for d in days if d < day), min(d for d in days if d >= day)
                if len(self.calendar.days(before + DAY, after - DAY)) <= LONGEST_HOLE_EXCHANGE_DAYS:
                    return delivery
        return None

    def _set_aside_closed_day(self, contract: str, day: date, current: Current[Settlement], findings: Findings) -> None:
        findings.leave_out(f"{contract} on {day}", "not an exchange day")
        rows, origin = [named_row(current.rows[0], day)], self._data.named(current.source)
        if day.weekday() >= SATURDAY:
            findings.add(warn(Code.PRICE_ON_A_WEEKEND, rows, origin))
        else:
            findings.add(hold(Code.PRICE_ON_A_HOLIDAY, rows, origin))

    def _say_what_is_due(self, series: Series, exchange_days: int, excluded: list[date], findings: Findings) -> None:
        for day in excluded:
            findings.add(wait(Code.PRICE_EXCLUDED, series.rows_on([day])))
        days = [day for day in series.not_arrived if day not in excluded]
        if days:
            findings.add(self._not_arrived(series, days))
        elif not excluded:
            counts = {"priced": len(series.prices_eur_mwh), "exchange_days": exchange_days}
            findings.completeness.append(note(Code.DAYS_PRICED, (), (), contract=series.contract, **counts))

    def _not_arrived(self, series: Series, days: list[date]) -> Finding:
        too_early = self._premature.get((series.contract, days[0]))
        if not too_early:
            return wait(Code.PRICE_NOT_ARRIVED, series.rows_on(days))
        zone = {"assumed_zone": "Vienna"} if (too_early, series.contract, days[0]) in self._zone_decides else {}
        return wait(Code.PRICE_NOT_SETTLED, series.rows_on(days), self._data.named(too_early), **zone)

    def _history(self, contract: str) -> dict[date, Price]:
        """Also outside the window."""
        if contract not in self._histories:
            history = self._histories[contract] = {}
            for day in self._ledger(contract).claims:
                current, prices = self._current(contract, day)
                if current and len(prices) == 1 and self.calendar.is_open(day):
                    row = current.rows[0]
                    in_doubt = bool(row.foreign or current.rival) or self._data.is_rejected(row, day)
                    history[day] = Price(contract, day, prices[0], in_doubt, self._data.is_trusted(row, day))
        return self._histories[contract]

    def _sound(self, contract: str, limits: Limits) -> list[Price]:
        """By the contract's own prices alone."""
        judged = with_neighbours(list(self._history(contract).values()), limits, self.calendar, lambda _: None)
        return [price for price, _, is_sound in judged if is_sound]

    def _same_days_price(self, price: Price, limits: Limits, *, only_if_odd: bool) -> Price | None:
        """The middle one of the other contracts."""
        start = delivery_start(price.contract)
        rows = {
            contract: claims[price.day]
            for contract, claims in self._rows.items()
            if contract != price.contract and price.day in claims
        }
        given = (claim.row.price_eur_mwh or 0 for claims in rows.values() for claim in claims)
        if only_if_odd and not any(limits.is_leap(price.eur_mwh, other) for other in given):
            return None
        near = [contract for contract in rows if abs(delivery_start(contract) - start) <= _COMPARABLE_DELIVERY]
        others = [other for contract in near for other in self._sound(contract, limits) if other.day == price.day]
        middle = middle_price(price.eur_mwh, [other.eur_mwh for other in others])
        return next((other for other in others if other.eur_mwh == middle), None)

    def _stand_in(self, limits: Limits, price: Price) -> Price | None:
        before = self._sound(str(Futures.parse(price.contract) + -1), limits)
        recent = [p for p in before if p.day <= price.day and is_within_reach(p.day, price.day, self.calendar)]
        if recent:
            return recent[-1]
        return self._same_days_price(price, limits, only_if_odd=price.eur_mwh > MINIMUM_PRICE)

    def _check_prices(self, series: Series, limits: Limits, findings: Findings) -> None:
        history = list(self._history(series.contract).values())
        faulty: list[tuple[Price, Price | None]] = []
        for price, neighbour, _ in with_neighbours(history, limits, self.calendar, partial(self._stand_in, limits)):
            if price.day not in series.prices_eur_mwh:
                continue
            other = self._same_days_price(price, limits, only_if_odd=True)
            if other and limits.is_leap(price.eur_mwh, other.eur_mwh):
                is_odd_anyway = neighbour and limits.is_implausible(price.eur_mwh, neighbour.eur_mwh)
                neighbour = neighbour if is_odd_anyway else other
            if limits.is_implausible(price.eur_mwh, neighbour and neighbour.eur_mwh):
                faulty.append((price, neighbour))
            elif neighbour and neighbour.day <= price.day and limits.is_notable(price.eur_mwh, neighbour.eur_mwh):
                moved = compared_with(price.eur_mwh, neighbour.eur_mwh, _named(neighbour, price))
                findings.add(warn(Code.LARGE_MOVE, [_row(price)], self._source(price), **moved))
        for trusted, group in groupby(faulty, lambda pair: pair[0].trusted):
            pairs = list(group)
            price, neighbour = pairs[0]
            code, facts = limits.fault(price.eur_mwh, neighbour and neighbour.eur_mwh, _named(neighbour, price))
            rows = [_row(odd) for odd, _ in pairs]
            if trusted:
                findings.add(warn(code, rows, self._source(price), approved=True, **facts))
            elif code == Code.LONE_PLACEHOLDER and self._data.loose_files:
                findings.add(warn(code, rows, self._source(price), **facts))
            else:
                findings.add(hold(code, rows, self._source(price), **facts))
        self._check_market_and_staleness(series, history, findings)

    def _check_market_and_staleness(self, series: Series, history: list[Price], findings: Findings) -> None:
        foreign: dict[str, Price] = {}
        for price in (price for price in history if price.day in series.prices_eur_mwh and price.in_doubt):
            current, _ = self._current(price.contract, price.day)
            if current and current.rows[0].foreign:
                foreign.setdefault(current.rows[0].foreign, price)
        for what, price in sorted(foreign.items()):
            findings.add(foreign_row(what, _row(price), self._source(price)))
        for run in stale_runs(history, self.calendar):
            if any(price.day in series.prices_eur_mwh for price in run):
                rows = [_row(price) for price in run if price.day <= max(series.prices_eur_mwh)]
                if len(rows) >= STALE_EXCHANGE_DAYS:
                    findings.add(warn(Code.STALE_PRICE, rows))

    def _source(self, price: Price) -> list[NamedDelivery]:
        return self._data.named(self._ledger(price.contract).current(price.day).source)


def _is_excluded(claim: Claim[Settlement], exclusion: Decision) -> bool:
    """All that was known for the day at the time, and the excluded price whenever it comes again."""
    return claim.delivery <= int(exclusion.target) or claim.row.price_eur_mwh == exclusion.price_eur_mwh


def _row(price: Price) -> NamedRow:
    return settlement_row(price.contract, price.day, price.eur_mwh)


def _named(neighbour: Price | None, price: Price) -> str:
    if neighbour is None:
        return ""
    return f"that {'' if neighbour.contract == price.contract else f'of {neighbour.contract} '}on {neighbour.day}"
