"""Exact numbers. Market data is held in whole billionths, and calculated with as fractions."""

import math
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

DECIMALS = 9
ONE = 1_000_000_000

Fixed = int
"""This is a price or quantity in billionths."""


def to_fixed(number: Decimal) -> Fixed:
    if not number.is_finite() or abs(number) >= 9 * ONE:
        raise ValueError("is too large to be a price or quantity")
    scaled = number.scaleb(DECIMALS)
    if scaled != int(scaled):
        raise ValueError(f"has more than {DECIMALS} decimals; round it")
    return int(scaled)


def exact(number: Fixed) -> Fraction:
    return Fraction(number, ONE)


def mean(numbers: Collection[Fixed]) -> Fraction:
    return Fraction(sum(numbers), len(numbers) * ONE)


def round_half_away(number: Fraction) -> Decimal:
    """Rounds to 3 decimals, with ties going away from zero."""
    thousandths = math.floor(abs(number) * 1000 + Fraction(1, 2))
    return Decimal(thousandths if number >= 0 else -thousandths).scaleb(-3)


def round_ceiling(number: Fraction) -> Decimal:
    return Decimal(math.ceil(number * 1000)).scaleb(-3)


@lru_cache(maxsize=4096)
def fixed_text(number: Fixed, decimals: int = 3) -> str:
    """Every digit the number has, and at least `decimals` of them."""
    whole, rest = divmod(abs(number), ONE)
    digits = f"{rest:09}".rstrip("0").ljust(decimals, "0")
    return f"{'-' if number < 0 else ''}{whole}{'.' if digits else ''}{digits}"


def fraction_text(number: Fraction) -> str:
    """The text is cut off and never rounded, so that it cannot suggest a tie that is not there."""
    billionths = number * ONE
    if billionths.denominator == 1:
        return fixed_text(int(billionths))
    return fixed_text(int(billionths), DECIMALS) + "..."
