"""The geometry of SVG charts. Floats here only place pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

WIDTH, HEIGHT = 1000, 280
LEFT, RIGHT, TOP, BOTTOM = 58, 976, 12, 250


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float | str) -> float:
        share = (float(value) - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(self.start + share * (self.end - self.start), 1)


def vertical(values: Sequence[float]) -> tuple[Scale, list[tuple[float, str]]]:
    """A scale from one round figure to another, and its grid lines."""
    low, high = min(values), max(values)
    rough = max(high - low, 0.02) / 4
    magnitude = 10 ** math.floor(math.log10(rough))
    step = next(magnitude * factor for factor in (1, 2, 5, 10) if magnitude * factor >= rough)
    first, last = math.ceil(low / step) - 1, math.floor(high / step) + 1
    scale = Scale(first * step, last * step, BOTTOM, TOP)
    decimals = max(0, -math.floor(math.log10(step)))
    return scale, [(scale(n * step), f"{n * step:.{decimals}f}") for n in range(first, last + 1)]


def path(points: Sequence[tuple[float, float]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)


def over_days(days: Sequence[date], values: Sequence[float]) -> tuple[Scale, Scale, dict[str, Any]]:
    first, last = min(days).toordinal(), max(days).toordinal()
    x, (y, levels) = Scale(first, last, LEFT + 10, RIGHT - 10), vertical(values)
    marked = sorted(set(days))[:: max(1, math.ceil(len(set(days)) / 8))]
    labels = [(x(day.toordinal()), f"{day:%Y-%m}" if last - first > 400 else str(day)) for day in marked]
    return x, y, {"levels": levels, "labels": labels}
