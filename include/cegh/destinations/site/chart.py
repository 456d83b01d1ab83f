"""The geometry of SVG charts. Floats here only place pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

WIDTH, HEIGHT = 1000, 280
LEFT, RIGHT, TOP, BOTTOM = 58, 976, 12, 250
_SMALLEST_RANGE = 0.02
_ROUGH_COUNT_OF_STEPS = 4
_PIXELS_PER_LABEL = 120
_MOST_DAYS_WITH_FULL_DATES = 400


@dataclass(frozen=True)
class Scale:
    """It maps figures from `low` to `high` onto pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float | str) -> float:
        share = (float(value) - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(self.start + share * (self.end - self.start), 1)


def vertical(values: Sequence[float]) -> tuple[Scale, list[tuple[float, str]]]:
    """Gives a scale from one round figure to another, and the height and label of each grid line."""
    low, high = min(values), max(values)
    step = _round_step(max(high - low, _SMALLEST_RANGE) / _ROUGH_COUNT_OF_STEPS)
    first = math.ceil(low / step) - 1
    last = math.floor(high / step) + 1
    scale = Scale(first * step, last * step, BOTTOM, TOP)
    decimals = max(0, -math.floor(math.log10(step)))
    levels = [count * step for count in range(first, last + 1)]
    return scale, [(scale(level), f"{level:.{decimals}f}") for level in levels]


def _round_step(at_least: float) -> float:
    """Gives 1, 2 or 5 times a power of ten."""
    magnitude = 10.0 ** math.floor(math.log10(at_least))
    for factor in (1, 2, 5):
        if magnitude * factor >= at_least:
            return magnitude * factor
    return magnitude * 10


def path(points: Sequence[tuple[float, float]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)


def over_days(days: Sequence[date], values: Sequence[float]) -> tuple[Scale, Scale, dict[str, Any]]:
    """Gives the scales of the days and of the values, and the grid lines and labels of both axes."""
    distinct_days = sorted(set(days))
    first, last = distinct_days[0].toordinal(), distinct_days[-1].toordinal()
    x = Scale(first, last, LEFT + 10, RIGHT - 10)
    y, levels = vertical(values)
    pattern = "%Y-%m" if last - first > _MOST_DAYS_WITH_FULL_DATES else "%Y-%m-%d"
    labels: list[tuple[float, str]] = []
    free_from = 0.0
    for day in distinct_days:
        position = x(day.toordinal())
        if position >= free_from:
            labels.append((position, day.strftime(pattern)))
            free_from = position + _PIXELS_PER_LABEL
    return x, y, {"levels": levels, "labels": labels}
