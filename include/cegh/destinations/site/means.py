"""The monthly means of a daily index."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from cegh.destinations.history.entries import Entry
from cegh.destinations.history.gas_days import by_gas_day
from cegh.market.numbers import round_half_away


class MonthlyMean(NamedTuple):
    figure: str
    gas_days: int
    is_under_review: bool


def monthly_means(entries: Iterable[Entry]) -> dict[date, MonthlyMean]:
    """Gives them by the month's first day. A month has a mean only while each of its gas days has a value."""
    by_month: dict[date, list[Entry]] = defaultdict(list)
    for gas_day, entry in by_gas_day(entries).items():
        by_month[gas_day.replace(day=1)].append(entry)

    means = {}
    for month, days in by_month.items():
        prices = [Decimal(entry.value) for entry in days if entry.value]
        _, days_in_month = monthrange(month.year, month.month)
        if len(prices) == days_in_month:
            mean = round_half_away(Fraction(sum(prices)) / days_in_month)
            means[month] = MonthlyMean(str(mean), days_in_month, any(entry.review for entry in days))
    return means
