"""What the rules found while the inputs of one value were gathered."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from cegh.market.decisions import Decision
from cegh.market.numbers import Fixed


@dataclass(kw_only=True)
class Findings:
    awaited: list[str] = field(default_factory=list)
    """Data that is due."""
    holds: list[str] = field(default_factory=list)
    """What a person must decide."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    completeness: list[str] = field(default_factory=list)
    """Why the data counted as complete."""
    left_out: list[dict[str, str]] = field(default_factory=list)
    far_rows: dict[str, int] = field(default_factory=dict)
    former_book_prices: set[Fixed] = field(default_factory=set)
    """Of the book's rows that were replaced, excluded or withdrawn."""
    deliveries: set[int] = field(default_factory=set)
    decisions: set[int] = field(default_factory=set)

    @property
    def problems(self) -> list[str]:
        return self.awaited + self.holds

    def leave_out(self, what: str, why: str) -> None:
        self.left_out.append({"what": what, "why": why})

    def follow(self, decision: Decision) -> str:
        """Record that a decision bears on this value, and give its signature."""
        if decision.is_ahead_of_its_day and decision.id not in self.decisions:
            self.holds.append(
                f"Decision {decision.id} ({decision.action} for {decision.contract} on {decision.day}) was made before "
                f"its day. If a date was mistyped, revoke it (cegh revoke {decision.id}); otherwise approve the value."
            )
        self.decisions.add(decision.id)
        return decision.signed


def name_days(days: Sequence[date]) -> str:
    if len(days) > 4:
        return f"{len(days)} exchange days from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
