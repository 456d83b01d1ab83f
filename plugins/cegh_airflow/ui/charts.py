"""The page's own charts."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

from cegh.destinations.formats import PublishedValue
from cegh.destinations.site.chart import LEFT, RIGHT, Scale, over_days, path, vertical
from cegh.market.contracts import delivery_start


def sparkline(figures: Sequence[str]) -> str:
    values = list(map(float, figures))
    x, y = Scale(0, len(values) - 1, 2, 118), Scale(min(values), max(values), 34, 2)
    return path([(x(position), y(value)) for position, value in enumerate(values)])


def history_chart(records: Sequence[PublishedValue]) -> dict[str, Any]:
    days = [delivery_start(record.contract) for record in records]
    x, y, axes = over_days(days, [float(record.value or 0) for record in records])
    points = [(x(day.toordinal()), y(record.value or 0)) for day, record in zip(days, records, strict=True)]
    return axes | {"line": path(points), "points": list(zip(points, records, strict=True))}


def settlements_chart(rows: Sequence[dict[str, str]]) -> dict[str, Any]:
    days = [date.fromisoformat(row["trading_day"]) for row in rows]
    x, y, axes = over_days(days, [float(row["price_eur_mwh"]) for row in rows])
    lines: dict[str, list[tuple[float, float]]] = {}
    for day, row in zip(days, rows, strict=True):
        lines.setdefault(row["contract"], []).append((x(day.toordinal()), y(row["price_eur_mwh"])))
    return axes | {"lines": {contract: path(points) for contract, points in lines.items()}}


def _seconds(clock: str) -> float:
    hours, minutes, seconds = clock.split(":")
    return int(hours) * 3600 + int(minutes) * 60 + float(seconds)


def window_chart(derivation: dict[str, Any], book: dict[str, Any], value: str | None) -> dict[str, Any] | None:
    """Draws the calculation period: bid and ask, the valid stretches, the qualifying trades and the value."""
    stretches, trades = book["stretches"], derivation["inputs"].get("trades", [])
    prices = _prices_in(stretches, trades)
    if not prices:
        return None
    start = _seconds(derivation["window_start"][11:19])
    end = _seconds(derivation["window_end"][11:19])
    x = Scale(start, end, LEFT, RIGHT)
    y, levels = vertical([*prices, float(value)] if value else prices)
    ticks = range(int(start), int(end) + 1, 60 * max(1, round((end - start) / 300)))
    return {
        "levels": levels,
        "labels": [(x(second), f"{second // 3600:02}:{second // 60 % 60:02}") for second in ticks],
        "stretches": [_drawn_stretch(stretch, x, y) for stretch in stretches],
        "trades": _dots(trades, x, y),
        "value": value and y(value),
    }


def _prices_in(stretches: list[dict[str, str]], trades: list[dict[str, str]]) -> list[float]:
    prices = [stretch[side] for stretch in stretches for side in ("bid_eur_mwh", "ask_eur_mwh")]
    prices += [trade["price_eur_mwh"] for trade in trades]
    return [float(price) for price in prices if price]


def _drawn_stretch(stretch: dict[str, Any], x: Scale, y: Scale) -> dict[str, Any]:
    start = _seconds(stretch["from"])
    return stretch | {
        "x1": x(start),
        "x2": x(start + float(stretch["seconds"])),
        "bid": stretch["bid_eur_mwh"] and y(stretch["bid_eur_mwh"]),
        "ask": stretch["ask_eur_mwh"] and y(stretch["ask_eur_mwh"]),
    }


def _dots(trades: list[dict[str, Any]], x: Scale, y: Scale) -> list[dict[str, Any]]:
    """A dot's area grows with its trade's quantity."""
    largest = max((float(trade["quantity_mw"]) for trade in trades), default=1)
    dots = []
    for trade in trades:
        radius = round(3 + 5 * math.sqrt(float(trade["quantity_mw"]) / largest), 1)
        dots.append(trade | {"x": x(_seconds(trade["time"])), "y": y(trade["price_eur_mwh"]), "r": radius})
    return dots
