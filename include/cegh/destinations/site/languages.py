"""Each language's words, numbers and dates."""

import tomllib
from datetime import date, datetime
from decimal import Decimal
from importlib.resources import files
from typing import Any

from cegh.market.clock import VIENNA
from cegh.market.contracts import SPOT_PRODUCTS, delivery_start


class Language:
    def __init__(self, code: str, folder: str) -> None:
        self.code, self.folder = code, folder
        self.words: dict[str, Any] = tomllib.loads(files(__package__).joinpath(f"{code}.toml").read_text("utf-8"))
        self._marks = str.maketrans(".,", self.words["decimal_and_thousands"])

    def number(self, figure: str | int | Decimal) -> str:
        return f"{Decimal(figure):,}".translate(self._marks)

    def day(self, day: date) -> str:
        return str(
            self.words["day"].format(
                day=day.day, number=day.month, month=self.words["months"][day.month - 1], year=day.year
            )
        )

    def time(self, instant: datetime) -> str:
        local = instant.astimezone(VIENNA)
        return f"{self.day(local)}, {local.hour:02}:{local.minute:02}"

    def month(self, day: date) -> str:
        return f"{self.words['months'][day.month - 1]} {day.year}"

    def contract(self, contract: str) -> str:
        start = delivery_start(contract)
        if contract.startswith(SPOT_PRODUCTS):
            return f"{self.words['products'][contract.split()[0]]} {self.day(start)}"
        return f"{contract[5:]} {start.year}" if "Q" in contract else self.month(start)


LANGUAGES = Language("en", ""), Language("de", "de/")
