"""Contracts that a row names only by their kind, like `DA`, or by counting from its day, like `M+1`."""

import re
from datetime import date

from cegh.market.calendars import Calendar, FuturesCalendar, SpotCalendar
from cegh.market.clock import DAY
from cegh.market.contracts import MONTH, QUARTER, SPOT_PRODUCTS, Futures, Spot

_COUNTED = re.compile(r"([MQ]) ?\+ ?([1-9]\d?)")
_LONGEST_WAIT_FOR_A_WEEKEND = 14 * DAY
_QUARTER_EXPIRES_DAYS_BEFORE = 3


def depends_on_the_day(text: str, calendar: Calendar) -> bool:
    if isinstance(calendar, FuturesCalendar):
        return bool(_COUNTED.fullmatch(text.upper()))
    return text.upper() in SPOT_PRODUCTS


def contract_on(day: date, text: str, calendar: Calendar) -> str:
    """Raises a ValueError whose text continues the sentence "'the cell' …"."""
    counted = _COUNTED.fullmatch(text.upper())
    if counted and isinstance(calendar, FuturesCalendar):
        return str(_front(day, MONTH if counted[1] == "M" else QUARTER, calendar) + (int(counted[2]) - 1))
    if isinstance(calendar, SpotCalendar):
        return str(_spot(day, text.upper(), calendar))
    raise ValueError("is no futures contract")


def _front(day: date, months: int, calendar: FuturesCalendar) -> Futures:
    """Gives the first month or quarter that is still traded on this day."""
    nearest = Futures.containing(day, months) + 1
    if months == MONTH:
        last_trading_day = calendar.last_trading_day(nearest)
    else:
        last_trading_day = calendar.before(nearest.delivery_start, _QUARTER_EXPIRES_DAYS_BEFORE)
    return nearest if day <= last_trading_day else nearest + 1


def _spot(day: date, product: str, calendar: SpotCalendar) -> Spot:
    """Gives the contract of this kind that the day fixes.

    A Thursday fixes no weekend, so there it is the coming one.
    """
    if product == "WD":
        return Spot(product, day)
    exchange_day = day if calendar.is_open(day) else calendar.before(day)
    while exchange_day <= day + _LONGEST_WAIT_FOR_A_WEEKEND:
        fixed = [*calendar.contracts_fixed_on(exchange_day), *calendar.weekend_days_fixed_on(exchange_day)]
        candidates = [spot for spot in fixed if spot.product == product and spot.delivery_start > day]
        if len(candidates) > 1:
            raise ValueError(
                f"may be {candidates[0]} or {candidates[1]}, as {exchange_day} fixes both; "
                "write the contract in full on such a day"
            )
        if candidates:
            return candidates[0]
        exchange_day = calendar.after(exchange_day)
    raise ValueError(f"is no contract that is traded on {day}")
