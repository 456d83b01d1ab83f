"""Each language's words, numbers and dates."""

import tomllib
from collections.abc import Mapping
from datetime import date, datetime
from datetime import time as clock_time
from decimal import Decimal
from importlib.resources import files
from typing import Any

from cegh.market.clock import VIENNA
from cegh.market.contracts import QUARTER, Futures, delivery_start, market_of


class Language:
    def __init__(self, code: str, folder: str) -> None:
        self.code = code
        self.folder = folder
        self.words: dict[str, Any] = tomllib.loads(files(__package__).joinpath(f"{code}.toml").read_text("utf-8"))
        self._marks = str.maketrans(".,", self.words["decimal_and_thousands"])

    def number(self, figure: str | int | Decimal) -> str:
        return f"{Decimal(figure):,f}".translate(self._marks)

    def day(self, day: date) -> str:
        pattern: str = self.words["day"]
        return pattern.format(day=day.day, number=day.month, month=self._month_name(day), year=day.year)

    def clock(self, clock: clock_time) -> str:
        return clock.isoformat("seconds" if clock.second else "minutes")

    def time(self, instant: datetime) -> str:
        local = instant.astimezone(VIENNA)
        return f"{self.day(local)}, {local.hour:02}:{local.minute:02}"

    def month(self, day: date) -> str:
        return f"{self._month_name(day)} {day.year}"

    def contract(self, contract: str) -> str:
        start = delivery_start(contract)
        if market_of(contract) == "spot":
            product, _ = contract.split()
            return f"{self.words['products'][product]} {self.day(start)}"
        futures = Futures.parse(contract)
        return f"Q{futures.quarter} {start.year}" if futures.months == QUARTER else self.month(start)

    def sentence(self, pattern: str, figures: Mapping[str, Any]) -> str:
        """Puts figures and clock times into a sentence, each as this language writes it."""
        written = {}
        for name, figure in figures.items():
            written[name] = self.clock(figure) if isinstance(figure, clock_time) else self.number(figure)
        return pattern.format_map(written)

    def _month_name(self, day: date) -> str:
        return str(self.words["months"][day.month - 1])


LANGUAGES = Language("en", ""), Language("de", "de/")
