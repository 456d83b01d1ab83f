"""Is it plausible? Real markets must pass, so the limits are wide; placeholders and wrong scales must not."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from statistics import median_high, median_low
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from cegh.findings.codes import Code
from cegh.market.calendars import Calendar
from cegh.market.numbers import ONE, Fixed, exact, fixed_text, round_half_away

NEIGHBOUR_EXCHANGE_DAYS = 10
HISTORY_EXCHANGE_DAYS = 2 * NEIGHBOUR_EXCHANGE_DAYS + 1
"""This is enough to know whether each possible neighbour was itself in doubt."""
STALE_EXCHANGE_DAYS = 5
MINIMUM_PRICE = ONE // 100
"""EEX gives this price to a contract without open interest."""
_STANDS_FOR_NONE = frozenset({MINIMUM_PRICE, 0, -ONE, -99 * ONE, -999 * ONE})


class Parameters(BaseModel):
    """The thresholds that every index has. Each index adds its own parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    neighbour_warn_percent: Decimal = Field(default=Decimal(25), gt=0)
    neighbour_hold_factor: Decimal = Field(default=Decimal(5), gt=1)
    relative_tests_above_eur_mwh: Decimal = Field(default=Decimal(2), ge=0)
    price_limit_eur_mwh: Decimal = Field(default=Decimal(2000), gt=0, lt=10**9, decimal_places=9)


class Price(NamedTuple):
    contract: str
    day: date
    eur_mwh: Fixed
    in_doubt: bool = False
    """It is doubted for a reason that its neighbours have nothing to do with."""
    trusted: bool = False
    """A value made from it was approved."""


class Limits:
    def __init__(self, parameters: Parameters) -> None:
        self._close = int(parameters.relative_tests_above_eur_mwh * ONE)
        self._factor = Fraction(parameters.neighbour_hold_factor)
        self._warn_percent = Fraction(parameters.neighbour_warn_percent)
        self._limit = int(parameters.price_limit_eur_mwh * ONE)

    def are_close(self, price: Fixed, other: Fixed) -> bool:
        return abs(price - other) <= self._close

    def is_leap(self, price: Fixed, other: Fixed) -> bool:
        low, high = (price, other) if price < other else (other, price)
        factor = self._factor
        return low > 0 and high - low > self._close and high * factor.denominator >= low * factor.numerator

    def is_beyond(self, price: Fixed) -> bool:
        return abs(price) > self._limit

    def is_over(self, percent: Fraction | Decimal, price: Fixed, base: Fixed) -> bool:
        return not self.are_close(price, base) and abs(price - base) * 100 > Fraction(percent) * abs(base)

    def is_implausible(self, price: Fixed, neighbour: Fixed | None) -> bool:
        if neighbour is None:
            return self.is_beyond(price) or price in _STANDS_FOR_NONE
        is_placeholder = price <= MINIMUM_PRICE and not self.are_close(price, neighbour)
        return is_placeholder or self.is_beyond(price) or self.is_leap(price, neighbour)

    def is_notable(self, price: Fixed, neighbour: Fixed) -> bool:
        return self.is_over(self._warn_percent, price, neighbour)

    def fault(self, price: Fixed, neighbour: Fixed | None, neighbour_name: str) -> tuple[Code, dict[str, str]]:
        """Gives what is wrong with an implausible price, and the facts that show it."""
        if self.is_beyond(price):
            return Code.PRICE_BEYOND_LIMIT, {"limit": fixed_text(self._limit, 0)}
        if neighbour is None:
            return Code.LONE_PLACEHOLDER, {}
        code = Code.PRICE_MAY_BE_PLACEHOLDER if price <= MINIMUM_PRICE else Code.PRICE_LEAP
        return code, compared_with(price, neighbour, neighbour_name)


def compared_with(price: Fixed, neighbour: Fixed, neighbour_name: str) -> dict[str, str]:
    """Gives the facts of a finding about a price and its neighbour."""
    neighbour_price = str(round_half_away(exact(neighbour)))
    return {"distance": distance(price, neighbour), "neighbour": neighbour_name, "neighbour_price": neighbour_price}


def distance(price: Fixed, base: Fixed) -> str:
    percent = f"{round_half_away(Fraction(abs(price - base) * 100, abs(base))):.1f} %" if base else "far"
    return f"{percent} {'above' if price > base else 'below'}"


def middle_price(price: Fixed, others: Sequence[Fixed]) -> Fixed | None:
    """Gives the nearer of the two middle prices, so that one wrong price among two or three accuses nobody."""
    usable = [other for other in others if other > MINIMUM_PRICE]
    return min(median_low(usable), median_high(usable), key=lambda other: abs(other - price)) if usable else None


def with_neighbours(
    series: Sequence[Price], limits: Limits, calendar: Calendar, stand_in: Callable[[Price], Price | None]
) -> Iterator[tuple[Price, Price | None, bool]]:
    """Gives each price, its neighbour, and whether it may be a neighbour itself.

    The neighbour is the last price that is not in doubt; else what `stand_in` gives; else the next price.
    """
    last: Price | None = None
    for position, price in enumerate(series):
        known = _earlier_price_or_stand_in(price, last, calendar, stand_in)
        neighbour = known or _next_price(series, position, limits)
        is_sound = price.trusted or _passes(price, neighbour, limits)
        # Of a first price and a leap after it, either may be the wrong one. So both are held.
        accuses_the_next = known is None and price.eur_mwh > MINIMUM_PRICE and _passes(price, price, limits)
        if is_sound or accuses_the_next:
            last = price
        yield price, neighbour, is_sound


def _earlier_price_or_stand_in(
    price: Price, last: Price | None, calendar: Calendar, stand_in: Callable[[Price], Price | None]
) -> Price | None:
    if last is not None and is_within_reach(last.day, price.day, calendar):
        return last
    other = stand_in(price)
    if other is None and price.eur_mwh <= MINIMUM_PRICE:
        return last  # Placeholders must not come to vouch for each other just by lasting.
    return other


def _passes(price: Price, neighbour: Price | None, limits: Limits) -> bool:
    return not price.in_doubt and not limits.is_implausible(price.eur_mwh, neighbour.eur_mwh if neighbour else None)


def is_within_reach(earlier: date, day: date, calendar: Calendar) -> bool:
    return (day - earlier).days <= NEIGHBOUR_EXCHANGE_DAYS or earlier >= calendar.before(day, NEIGHBOUR_EXCHANGE_DAYS)


def _next_price(series: Sequence[Price], position: int, limits: Limits) -> Price | None:
    price = series[position]
    later = [other for other in series[position + 1 :] if not other.in_doubt and not limits.is_beyond(other.eur_mwh)]
    if price.eur_mwh > MINIMUM_PRICE:
        return next((other for other in later[:NEIGHBOUR_EXCHANGE_DAYS] if other.eur_mwh > MINIMUM_PRICE), None)
    return _next_price_after_a_low_one(price, later, limits)


def _next_price_after_a_low_one(price: Price, later: list[Price], limits: Limits) -> Price | None:
    """A market may slide through zero, but it does not jump out of a run of placeholders."""
    for before, other in pairwise([price, *later]):
        if other.eur_mwh > MINIMUM_PRICE:
            if not limits.are_close(before.eur_mwh, other.eur_mwh):
                return other
            break
    return next((other for other in later if other.eur_mwh != price.eur_mwh), None)


def stale_runs(series: Sequence[Price], calendar: Calendar) -> list[list[Price]]:
    """Gives each long run of exchange days that have the very same price."""
    runs = [[price] for price in series[:1]]
    for before, price in pairwise(series):
        if price.eur_mwh == before.eur_mwh and calendar.after(before.day) == price.day:
            runs[-1].append(price)
        else:
            runs.append([price])
    return [run for run in runs if len(run) >= STALE_EXCHANGE_DAYS]
