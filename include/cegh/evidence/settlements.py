"""One futures contract over the days of a window: each day's price, or what it means that there is none."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from cegh.evidence.current.ledger import Current
from cegh.evidence.current.settlement_rows import SettlementRows, prices_in
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import NamedRow, hold, named_row, note, settlement_row, wait, warn
from cegh.market.calendars import SATURDAY
from cegh.market.clock import DAY, each_day
from cegh.market.data import NamedDelivery
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Settlement

LONGEST_HOLE_EXCHANGE_DAYS = 3


@dataclass
class Series:
    contract: str
    prices_eur_mwh: dict[date, Fixed] = field(default_factory=dict)
    volumes_mwh: dict[date, Fixed] = field(default_factory=dict)
    holes: list[date] = field(default_factory=list)
    not_arrived: list[date] = field(default_factory=list)
    conflicts: list[date] = field(default_factory=list)
    holes_in: list[NamedDelivery] = field(default_factory=list)
    """This has the delivery that shows each hole."""

    def rows_on(self, days: Iterable[date]) -> list[NamedRow]:
        return [settlement_row(self.contract, day) for day in days]


def series_of(rows: SettlementRows, contract: str, first: date, last: date, findings: Findings) -> Series:
    """Sorts each day into priced, hole or not arrived."""
    series = Series(contract)
    for day in each_day(first, last):
        current = rows.current(contract, day)
        findings.deliveries.update([current.delivery] if current else [])
        _follow_exclusions(rows, contract, day, findings)
        if not rows.calendar.is_open(day):
            _set_aside_closed_day(rows, day, current, findings)
        elif current and prices_in(current):
            _add_priced_day(rows, series, day, current, findings)
        else:
            _add_day_without_a_price(rows, series, day, current, findings)
    findings.add(*rows.ledger(contract).warnings)
    _warn_if_the_zone_decides(rows, series, findings)
    _say_what_is_due(rows, series, len(rows.calendar.days(first, last)), findings)
    return series


def check_holidays(rows: SettlementRows, first: date, last: date, findings: Findings) -> None:
    """This is for days after a window that decide where it ends. Any contract's price shows that one was open."""
    for day in each_day(first, last):
        if day.weekday() < SATURDAY and not rows.calendar.is_open(day):
            priced = [contract for contract in sorted(rows.claims) if rows.prices(contract, day)]
            if priced:
                _set_aside_closed_day(rows, day, rows.current(priced[0], day), findings)


def _follow_exclusions(rows: SettlementRows, contract: str, day: date, findings: Findings) -> None:
    """An exclusion is also the answer to a row whose action is unknown."""
    exclusions = rows.data.decided(Action.EXCLUDE_SETTLEMENT, day, contract).values()
    for exclusion in exclusions:
        what = f"{contract} on {day} at {fixed_text(exclusion.price_eur_mwh or 0)}"
        findings.leave_out(what, f"excluded {findings.follow(exclusion)}")
    unknown = rows.unknown_actions.get((contract, day))
    if unknown and not exclusions:
        origin = rows.data.named(unknown.delivery)
        findings.add(
            hold(Code.UNKNOWN_ACTION, [named_row(unknown.row, day)], origin, action=unknown.row.unknown_action)
        )


def _set_aside_closed_day(
    rows: SettlementRows, day: date, current: Current[Settlement] | None, findings: Findings
) -> None:
    if not (current and prices_in(current)):
        return
    findings.leave_out(f"{current.rows[0].contract} on {day}", "not an exchange day")
    named, origin = [named_row(current.rows[0], day)], rows.data.named(current.source)
    if day.weekday() >= SATURDAY:
        findings.add(warn(Code.PRICE_ON_A_WEEKEND, named, origin))
    else:
        findings.add(hold(Code.PRICE_ON_A_HOLIDAY, named, origin))


def _add_priced_day(
    rows: SettlementRows, series: Series, day: date, current: Current[Settlement], findings: Findings
) -> None:
    contract, prices, ledger = series.contract, prices_in(current), rows.ledger(series.contract)
    if len(prices) > 1:
        series.conflicts.append(day)
        named = [settlement_row(contract, day, price) for price in prices]
        findings.add(hold(Code.CONTRADICTION, named, rows.data.named(current.delivery)))
        return
    series.prices_eur_mwh[day] = prices[0]
    volume_mwh = _latest_volume_mwh(rows, contract, day)
    if volume_mwh is not None:
        series.volumes_mwh[day] = volume_mwh
    earlier_prices = {claim.row.price_eur_mwh for claim in ledger.claims[day]} - {prices[0]}
    for price in sorted(price for price in earlier_prices if price is not None):
        findings.leave_out(f"{contract} on {day} at {fixed_text(price)}", "superseded by a later price")
    findings.add(ledger.hold_for(day, current))


def _latest_volume_mwh(rows: SettlementRows, contract: str, day: date) -> Fixed | None:
    with_volume = [claim for claim in rows.claims[contract][day] if claim.row.volume_mwh is not None]
    if not with_volume:
        return None
    deliveries = rows.ledger(contract).on(day)
    with_volume.sort(key=lambda claim: (claim.stamp or 0, deliveries.saved_ns(claim.delivery)))
    return with_volume[-1].row.volume_mwh


def _add_day_without_a_price(
    rows: SettlementRows, series: Series, day: date, blank: Current[Settlement] | None, findings: Findings
) -> None:
    contract = series.contract
    excuse = rows.data.decided(Action.EXCUSE, day, contract).get("")
    if excuse:
        findings.leave_out(f"{contract} on {day}", f"no price; excused {findings.follow(excuse)}")
        findings.add(warn(Code.DAY_EXCUSED, series.rows_on([day]), excused=excuse.signed))
        return
    delivery = blank.delivery if blank else _delivery_with_a_hole(rows, contract, day)
    if delivery and not rows.data.decided(Action.EXCLUDE_SETTLEMENT, day, contract):
        findings.deliveries.add(delivery)
        series.holes.append(day)
        series.holes_in += rows.data.named(delivery)
    else:
        series.not_arrived.append(day)


def _delivery_with_a_hole(rows: SettlementRows, contract: str, day: date) -> int | None:
    """Gives one whose row is empty, or that has the contract's prices on both sides of a short gap around the day."""
    blanks = rows.ledger(contract).blanks.get(day)
    if blanks:
        return blanks[0]
    for delivery, days in _priced_days_by_delivery(rows, contract).items():
        if days[0] < day < days[-1] and day not in days:
            before, after = max(other for other in days if other < day), min(other for other in days if other > day)
            if len(rows.calendar.days(before + DAY, after - DAY)) <= LONGEST_HOLE_EXCHANGE_DAYS:
                return delivery
    return None


def _priced_days_by_delivery(rows: SettlementRows, contract: str) -> dict[int, list[date]]:
    priced: dict[int, list[date]] = defaultdict(list)
    for day, claims in rows.claims.get(contract, {}).items():
        for claim in claims:
            if claim.row.price_eur_mwh is not None:
                priced[claim.delivery].append(day)
    return priced


def _warn_if_the_zone_decides(rows: SettlementRows, series: Series, findings: Findings) -> None:
    if not rows.zone_decides:
        return
    deliveries = {}
    for day, price in series.prices_eur_mwh.items():
        having = [claim for claim in rows.claims[series.contract][day] if claim.row.price_eur_mwh == price]
        if all(claim.stamp is None and (claim.delivery, series.contract, day) in rows.zone_decides for claim in having):
            deliveries[day] = having[-1].delivery
    if deliveries:
        findings.add(warn(Code.ZONE_UNKNOWN, series.rows_on(deliveries), rows.data.named(deliveries[max(deliveries)])))


def _say_what_is_due(rows: SettlementRows, series: Series, exchange_days: int, findings: Findings) -> None:
    contract, due = series.contract, []
    for day in series.not_arrived:
        if rows.data.decided(Action.EXCLUDE_SETTLEMENT, day, contract):
            findings.add(wait(Code.PRICE_EXCLUDED, series.rows_on([day])))
        else:
            due.append(day)
    if not series.not_arrived:
        counts = {"priced": len(series.prices_eur_mwh), "exchange_days": exchange_days}
        findings.completeness.append(note(Code.DAYS_PRICED, (), (), contract=contract, **counts))
    elif due and (contract, due[0]) in rows.saved_too_early:
        too_early = rows.saved_too_early[contract, due[0]]
        zone = {"assumed_zone": "Vienna"} if (too_early, contract, due[0]) in rows.zone_decides else {}
        findings.add(wait(Code.PRICE_NOT_SETTLED, series.rows_on(due), rows.data.named(too_early), **zone))
    elif due:
        findings.add(wait(Code.PRICE_NOT_ARRIVED, series.rows_on(due)))
