"""Futures and spot contracts, and their one canonical spelling."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

SPOT_PRODUCTS = ("DA", "WE", "SAT", "SUN", "WD")
MONTH, QUARTER = 1, 3
# Not strftime's names: those follow the locale.
MONTH_NAMES = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


def add_months(day: date, months: int) -> date:
    """Gives the first day of the month that lies `months` after that of `day`."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, 1)


@dataclass(frozen=True)
class Futures:
    """A month (`2019-03`) or a quarter (`2024-Q1`)."""

    delivery_start: date
    months: int

    @classmethod
    def containing(cls, day: date, months: int) -> Self:
        return cls(add_months(day, -((day.month - 1) % months)), months)

    @classmethod
    def parse(cls, text: str) -> Self:
        # The last periods of the century reach into the next.
        found = re.fullmatch(r"(20\d\d|210\d)-(?:(0[1-9]|1[0-2])|Q([1-4]))", text)
        if not found:
            raise ValueError("is not a month like 2019-03 or a quarter like 2024-Q1")
        year, month, quarter = found.groups()
        if month:
            return cls(date(int(year), int(month), 1), MONTH)
        return cls(date(int(year), int(quarter) * 3 - 2, 1), QUARTER)

    @property
    def quarter(self) -> int:
        return (self.delivery_start.month + 2) // 3

    def __add__(self, steps: int) -> Self:
        return type(self)(add_months(self.delivery_start, steps * self.months), self.months)

    def __str__(self) -> str:
        start = self.delivery_start
        return f"{start.year}-{start.month:02}" if self.months == MONTH else f"{start.year}-Q{self.quarter}"


@dataclass(frozen=True)
class Spot:
    """A product and its first gas day: `DA 2025-03-12`."""

    product: str
    delivery_start: date

    def __str__(self) -> str:
        return f"{self.product} {self.delivery_start}"


def market_of(contract: str) -> str:
    return "spot" if contract.startswith(SPOT_PRODUCTS) else "futures"


def kind_of(contract: str) -> str:
    """Gives the word for it in a declaration's `contracts`."""
    if contract.startswith(SPOT_PRODUCTS):
        return contract.partition(" ")[0]
    return "quarter" if "Q" in contract else "month"


def delivery_start(contract: str) -> date:
    """Gives the first delivery day of a contract in its canonical spelling."""
    product, _, day = contract.partition(" ")
    return date.fromisoformat(day) if product in SPOT_PRODUCTS else Futures.parse(contract).delivery_start


def contract_order(period: str, contract: str) -> tuple[str, str, str]:
    """Gives the key that sorts an index's values: by period, and within it by the start of delivery."""
    return period, contract.rpartition(" ")[2], contract
