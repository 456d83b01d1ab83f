"""The checks that warn about a value or hold it."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from pydantic import BaseModel, ConfigDict, Field

from cegh.indices.result import Result
from cegh.market.numbers import Fixed, fixed_text, round_half_away, to_fixed


class Parameters(BaseModel):
    """The thresholds that every index has. Each index adds its own parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    neighbour_warn_percent: Decimal = Field(default=Decimal(25), gt=0)
    neighbour_hold_factor: Decimal = Field(default=Decimal(5), gt=1)
    relative_tests_above_eur_mwh: Decimal = Field(default=Decimal(2), ge=0)
    price_limit_eur_mwh: Decimal = Field(default=Decimal(2000), gt=0, lt=10**9, decimal_places=9)


def percent_apart(price: Fraction, base: Fraction, parameters: Parameters) -> Fraction:
    """Zero where a ratio would mean nothing: at or below zero, or between prices that are close anyway."""
    distance = abs(price - base)
    if distance <= parameters.relative_tests_above_eur_mwh or price <= 0 or base <= 0:
        return Fraction(0)
    return distance / base * 100


def is_leap(price: Fraction, neighbour: Fraction, parameters: Parameters) -> bool:
    if not percent_apart(price, neighbour, parameters):
        return False
    return max(price / neighbour, neighbour / price) >= parameters.neighbour_hold_factor


def comparison(what: str, price: Fraction, base_name: str, base: Fraction) -> str:
    percent = round_half_away(abs(price - base) / base * 100)
    direction = "above" if price > base else "below"
    return f"{what}, {round_half_away(price)}, is {percent:.1f} % {direction} {base_name}, {round_half_away(base)}."


def check_neighbour(
    result: Result,
    what: str,
    price: Fraction,
    neighbour_name: str,
    neighbour: Fraction,
    parameters: Parameters,
    *,
    may_hold: bool = True,
) -> None:
    percent = percent_apart(price, neighbour, parameters)
    if percent and may_hold and is_leap(price, neighbour, parameters):
        result.holds.append(f"{comparison(what, price, neighbour_name, neighbour)} Look for a slipped decimal.")
    elif percent > parameters.neighbour_warn_percent:
        result.warnings.append(comparison(what, price, neighbour_name, neighbour))


def check_limit(result: Result, prices: Iterable[Fixed], parameters: Parameters) -> None:
    extreme = max(prices, key=abs, default=0)
    if abs(extreme) > to_fixed(parameters.price_limit_eur_mwh):
        result.holds.append(
            f"A price of {fixed_text(extreme)} is beyond the limit of +-{parameters.price_limit_eur_mwh} EUR/MWh."
        )


def check_market(result: Result, foreign: Iterable[str]) -> None:
    for what in sorted(set(foreign) - {""}):
        result.holds.append(f"Some of the data has {what}; ours is CEGH VTP in EUR/MWh. Withdraw that delivery.")
