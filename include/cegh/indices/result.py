"""A calculated value with its derivation."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from cegh.market.decisions import Decision
from cegh.market.numbers import fraction_text


@dataclass
class Result:
    """Filled in step by step as an index is calculated."""

    contract: str
    window: tuple[str, str]
    value: Decimal | None = None
    """Set whenever the formula could be applied, even if a check then holds the value."""
    method: str | None = None
    awaited: list[str] = field(default_factory=list)
    """Data that has not arrived."""
    holds: list[str] = field(default_factory=list)
    """Findings that need a person."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """Tables of what the value was made from."""
    drawing: Callable[[], dict[str, Any]] | None = None
    """Gives the whole book of the window, used or not, for a chart. Not stored: the archive gives it again."""
    left_out: list[dict[str, str]] = field(default_factory=list)
    far_rows: dict[str, int] = field(default_factory=dict)
    steps: list[dict[str, str]] = field(default_factory=list)
    deliveries: set[int] = field(default_factory=set)
    decisions: set[int] = field(default_factory=set)

    @property
    def problems(self) -> list[str]:
        return self.awaited + self.holds

    def step(self, what: str, figure: Fraction | Decimal) -> None:
        self.steps.append({"step": what, "result": fraction_text(Fraction(figure))})

    def leave_out(self, what: str, why: str) -> None:
        self.left_out.append({"what": what, "why": why})

    def follow(self, decision: Decision) -> str:
        """Record that a decision bears on this value, and give its signature."""
        self.decisions.add(decision.id)
        return decision.signed

    def derivation(self) -> dict[str, Any]:
        return {
            "window_start": self.window[0],
            "window_end": self.window[1],
            "inputs": self.inputs,
            "left_out": self.left_out,
            "far_rows": self.far_rows,
            "steps": self.steps,
            "notes": self.notes,
        }


def fingerprint(value: str | None, method: str | None, findings: list[str], derivation: dict[str, Any]) -> str:
    """Changes exactly when an approver would be shown something else that bears on the value."""
    shown = [derivation[part] for part in ("inputs", "left_out", "steps", "notes")]
    return hashlib.sha256(json.dumps([value, method, findings, shown]).encode()).hexdigest()
