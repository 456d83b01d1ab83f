"""What the methodology page says of each index: which sentences apply, and the figures in them.

The sentences are in the languages' files, under `how`. All prices in the worked examples are made up.
"""

from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from cegh.indices.base import AnyIndex
from cegh.indices.ceghedi import CeghediParameters
from cegh.indices.fm22 import Fm22
from cegh.indices.fm_reference import FmReference
from cegh.indices.fq22 import Fq22Parameters
from cegh.indices.futures import FuturesParameters
from cegh.market.numbers import round_half_away

_SETTLEMENT_PRICES = Decimal("30.100"), Decimal("30.250"), Decimal("30.600")
_QUARTERLY_MEANS = Decimal("32.100"), Decimal("30.400"), Decimal("29.800"), Decimal("33.205")
_TRADE_PRICES = Decimal("40.100"), Decimal("40.350")
_MID = Decimal("40.150")


class TimeOfDay(NamedTuple):
    clock: time
    days_later: int
    """It counts from the calculation day."""


@dataclass(frozen=True)
class Description:
    sentences: list[str] = field(default_factory=list)
    example: list[str] = field(default_factory=list)
    figures: dict[str, Decimal | int | time] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    index: AnyIndex
    description: Description
    reference_price_eur_mwh: Decimal | None
    release_at: TimeOfDay
    due_by: TimeOfDay
    changed_on: date | None
    """This says when the operator last changed a parameter, if ever."""


def method_of(index: AnyIndex, today: date) -> Method:
    parameters = index.parameters_on(today)
    changes = [change["from"] for change in index.parameter_changes_until(today)]
    reference_price = parameters.reference_price_eur_mwh if isinstance(parameters, FuturesParameters) else None
    any_period = next(index.periods(index.first_day, date.max))
    deadlines = index.deadlines(any_period)
    calculation_day = index.calculation_day(any_period)
    return Method(
        index=index,
        description=_description(index, parameters),
        reference_price_eur_mwh=reference_price,
        release_at=_time_of_day(deadlines.release_at, calculation_day),
        due_by=_time_of_day(deadlines.due_by, calculation_day),
        changed_on=max(changes, default=None),
    )


def _time_of_day(instant: datetime, calculation_day: date) -> TimeOfDay:
    return TimeOfDay(instant.time(), (instant.date() - calculation_day).days)


def _description(index: AnyIndex, parameters: object) -> Description:
    """An index that has no sentences yet still shows its times and its reference price."""
    if isinstance(parameters, CeghediParameters):
        return _of_ceghedi(parameters)
    if isinstance(parameters, Fq22Parameters):
        return _of_fq22(parameters)
    if isinstance(index, Fm22 | FmReference) and isinstance(parameters, FuturesParameters):
        return _of_a_front_month(index.name, parameters)
    return Description()


def _of_a_front_month(index_name: str, parameters: FuturesParameters) -> Description:
    first, second, third = _SETTLEMENT_PRICES
    mean = round_half_away(Fraction(first + second + third) / 3)
    return Description(
        sentences=[index_name, "mean_in_percent"],
        example=["example_of_a_month", "example_in_percent"],
        figures={"first": first, "second": second, "third": third, **_in_percent(mean, parameters)},
    )


def _of_fq22(parameters: Fq22Parameters) -> Description:
    first, second, third, fourth = _QUARTERLY_MEANS
    mean = (first + second + third + fourth) / 4
    if parameters.final_price == "rounded":
        mean = round_half_away(Fraction(mean))
    return Description(
        sentences=[
            "fq22",
            f"months_{parameters.monthly_rounding}",
            f"days_{parameters.days_left_out}",
            f"quarters_{parameters.final_price}",
        ],
        example=["example_of_quarters", "example_in_percent"],
        figures={"first": first, "second": second, "third": third, "fourth": fourth, **_in_percent(mean, parameters)},
    )


def _in_percent(mean: Decimal, parameters: FuturesParameters) -> dict[str, Decimal]:
    reference = parameters.reference_price_eur_mwh
    return {"mean": mean, "reference": reference, "value": round_half_away(Fraction(mean) / Fraction(reference) * 100)}


def _of_ceghedi(parameters: CeghediParameters) -> Description:
    first, second = _TRADE_PRICES
    first_mw, second_mw = parameters.minimum_trade_mw, 4 * parameters.minimum_trade_mw
    if parameters.average_trade_price == "plain":
        average = Fraction(first + second) / 2
    else:
        average = Fraction(first * first_mw + second * second_mw) / Fraction(first_mw + second_mw)
    weight = parameters.trade_weight
    blend = Fraction(weight) * average + Fraction(1 - weight) * Fraction(_MID)
    book_counts = len(_TRADE_PRICES) < parameters.trades_alone_from
    return Description(
        sentences=["ceghedi", "what_qualifies", f"trades_{parameters.average_trade_price}", "blend", "fallback"],
        example=["example_of_trades", "example_with_the_book" if book_counts else "example_without_the_book"],
        figures={
            "window_start": parameters.window_start,
            "window_end": parameters.window_end,
            "trade_mw": parameters.minimum_trade_mw,
            "order_mw": parameters.minimum_order_mw,
            "seconds": parameters.minimum_book_seconds,
            "spread": parameters.maximum_spread_eur_mwh,
            "enough_trades": parameters.trades_alone_from,
            "trade_weight": weight,
            "book_weight": 1 - weight,
            "first": first,
            "second": second,
            "first_mw": first_mw,
            "second_mw": second_mw,
            "average": round_half_away(average),
            "mid": _MID,
            "value": round_half_away(blend if book_counts else average),
        },
    )
