"""A calculated value with its derivation."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from cegh.evidence.findings import Findings
from cegh.evidence.objections import Basis, inputs_of
from cegh.market.numbers import fraction_text

FALLBACK_METHODS = ("chief-trader", "other-source")
APPROVED_DESPITE = "Approved despite: "
"""Starts the warning that a hold becomes."""


@dataclass(frozen=True)
class Drawing:
    """The whole book of the window, used or not."""

    valid_seconds: str
    stretches: list[dict[str, str]]
    orders: list[dict[str, str]]
    """Those that stood in the window, if the data is order-level."""


@dataclass
class Result(Findings):
    """Filled in step by step as an index is calculated."""

    contract: str
    window: tuple[str, str]
    value: Decimal | None = None
    """Set whenever the formula could be applied, even if a check then holds the value."""
    method: str | None = None
    inputs: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """Tables of what the value was made from."""
    drawing: Callable[[], Drawing] | None = None
    """For a chart. Not stored: the archive gives it again."""
    steps: list[dict[str, str]] = field(default_factory=list)

    def step(self, what: str, figure: Fraction | Decimal) -> None:
        self.steps.append({"step": what, "result": fraction_text(Fraction(figure))})


@dataclass(frozen=True)
class Derivation:
    """How a value came about, and all that is needed to make it again. Fields added later have defaults."""

    window_start: str
    window_end: str
    inputs: dict[str, list[dict[str, str]]]
    left_out: list[dict[str, str]]
    far_rows: dict[str, int]
    steps: list[dict[str, str]]
    notes: list[str]
    parameters: dict[str, Any]
    calendar: dict[str, list[str]]
    code_version: str
    deliveries: list[int]
    decisions: list[int]
    completeness: list[str] = field(default_factory=list)
    rules_version: int = 1
    bank_holidays: list[str] | None = None
    """As `BankHolidays.as_json`. Release 1.0.0 did not record them."""
    is_recovered: bool = False
    """The value was taken back from the published folder, so nothing is known of its inputs."""
    former_book_prices: list[str] = field(default_factory=list)

    def basis(self, contract: str) -> Basis:
        return Basis(inputs_of(contract, self.inputs), self.left_out, self.former_book_prices)

    def fingerprint(self, value: str | None, method: str | None, findings: list[str]) -> str:
        """Changes exactly when an approver would be shown something else that bears on the value."""
        shown = [self.inputs, self.left_out, self.steps, self.notes]
        return hashlib.sha256(json.dumps([value, method, findings, shown]).encode()).hexdigest()
