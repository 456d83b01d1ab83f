"""Is it plausible? A spot value, and each price that it is made from, is set against its neighbour."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from cegh.evidence.ours.not_understood import foreign_row
from cegh.evidence.plausible import MINIMUM_PRICE, Limits, Price, compared_with
from cegh.evidence.spot import Criteria
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Effect, Finding, NamedRow, finding, warn, whole_day
from cegh.market.calendars import SpotCalendar
from cegh.market.contracts import delivery_start
from cegh.market.data import MarketData, NamedDelivery
from cegh.market.numbers import Fixed, fixed_text


class UsedPrice(NamedTuple):
    eur_mwh: Fixed
    foreign: str
    named: NamedRow
    deliveries: list[NamedDelivery]
    entered_by_decision: int = 0


def check_markets(prices: Sequence[UsedPrice], findings: Findings) -> None:
    """Each currency, unit or market that is not ours is named with its first row."""
    first_of_each = {price.foreign: price for price in reversed(prices) if price.foreign}
    for foreign, price in first_of_each.items():
        findings.add(foreign_row(foreign, price.named, price.deliveries))


def check_against_neighbour(
    value: Price,
    used: Sequence[UsedPrice],
    neighbour: Price | None,
    market: Fixed | None,
    limits: Limits,
    is_alone: bool,
) -> Finding | None:
    """One placeholder among many trades hardly moves their mean, so each price is looked at.

    `is_alone` says that no other day's price can be expected, as in `cegh calc`.
    """
    base, name = _yardstick(value, neighbour, market)
    odd = [price for price in used if limits.is_implausible(price.eur_mwh, base)]
    if odd:
        code, facts = limits.fault(odd[0].eur_mwh, base, name)
        if odd[0].entered_by_decision:
            facts["decision"] = str(odd[0].entered_by_decision)
        effect = Effect.WARN if value.trusted or (code == Code.LONE_PLACEHOLDER and is_alone) else Effect.HOLD
        return finding(effect, code, [price.named for price in odd], odd[0].deliveries, **facts)
    if neighbour and neighbour.day < value.day and limits.is_notable(value.eur_mwh, neighbour.eur_mwh):
        row = NamedRow("values", value.contract, str(value.day), price=fixed_text(value.eur_mwh))
        return warn(Code.LARGE_MOVE, [row], (), **compared_with(value.eur_mwh, neighbour.eur_mwh, name))
    return None


def contracts_not_in_calendar(
    data: MarketData, day: date, own_contract: str, criteria: Criteria, calendar: SpotCalendar
) -> list[Finding]:
    """The exchange may know of a holiday, or of an open day, that we do not."""
    traded_in: dict[str, int] = {}
    for delivery, piece in data.slices("trades", day):
        for row in piece.rows:
            qualifies = criteria.is_in_window(row.time_ns) and not (row.cancelled or criteria.why_not(row))
            if qualifies and row.contract != own_contract and row.contract.startswith(("DA ", "WE ")):
                traded_in[row.contract] = delivery
    return [
        warn(Code.CONTRACT_NOT_IN_CALENDAR, [whole_day("trades", contract, day)], data.named(delivery))
        for contract, delivery in sorted(traded_in.items())
        if contract not in map(str, calendar.contracts_fixed_on(calendar.before(delivery_start(contract))))
    ]


def _yardstick(value: Price, neighbour: Price | None, market: Fixed | None) -> tuple[Fixed | None, str]:
    """Gives the price that the value's own are held against, and its name in a message."""
    if neighbour is None:
        is_usable = market is not None and market > MINIMUM_PRICE
        return (market if is_usable else None), "the market price"
    if neighbour.day == value.day:
        return neighbour.eur_mwh, f"that of {neighbour.contract}"
    return neighbour.eur_mwh, f"the Day price of {neighbour.day}"
