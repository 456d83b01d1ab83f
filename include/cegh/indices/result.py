"""A calculated value with its derivation."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from cegh.evidence.findings import Findings
from cegh.market.numbers import fraction_text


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
    drawing: Callable[[], dict[str, Any]] | None = None
    """Gives the whole book of the window, used or not, for a chart. Not stored: the archive gives it again."""
    steps: list[dict[str, str]] = field(default_factory=list)

    def step(self, what: str, figure: Fraction | Decimal) -> None:
        self.steps.append({"step": what, "result": fraction_text(Fraction(figure))})

    def derivation(self) -> dict[str, Any]:
        return {
            "window_start": self.window[0],
            "window_end": self.window[1],
            "inputs": self.inputs,
            "left_out": self.left_out,
            "far_rows": self.far_rows,
            "steps": self.steps,
            "notes": self.notes,
            "completeness": self.completeness,
        }


def fingerprint(value: str | None, method: str | None, findings: list[str], derivation: dict[str, Any]) -> str:
    """Changes exactly when an approver would be shown something else that bears on the value."""
    shown = [derivation[part] for part in ("inputs", "left_out", "steps", "notes")]
    return hashlib.sha256(json.dumps([value, method, findings, shown]).encode()).hexdigest()
