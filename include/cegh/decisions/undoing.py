"""Taking back deliveries and decisions. Both stay on record."""

from collections.abc import Iterator
from dataclasses import dataclass

from cegh.decisions.base import Numbers, Offer, Operator, Request
from cegh.errors import UsageError
from cegh.market.decisions import Action, Decision
from cegh.market.numbering import parse_numbers
from cegh.store import decisions, deliveries


@dataclass(frozen=True)
class Withdraw(Request):
    """Withdraw deliveries, which brings back what they superseded."""

    command = "withdraw"
    deliveries: Numbers

    def check(self, operator: Operator) -> list[Decision]:
        numbers = parse_numbers(self.deliveries)
        with operator.installation.store.read() as db:
            stored = {entry.id for entry in deliveries.listed(db, numbers)}
            in_use = stored - decisions.withdrawn(decisions.in_force(db))
        unknown = set(numbers) - in_use
        if unknown:
            raise UsageError(f"Delivery {min(unknown)} does not exist or is withdrawn already. See cegh deliveries.")
        return [operator.sign(Action.WITHDRAW, number) for number in numbers]

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        yield Offer("Withdraw a delivery", "its number", lambda _, details: cls(details))


@dataclass(frozen=True)
class Revoke(Request):
    """Take back decisions. They stay on record."""

    command = "revoke"
    decisions: Numbers

    def check(self, operator: Operator) -> list[Decision]:
        numbers = parse_numbers(self.decisions)
        with operator.installation.store.read() as db:
            revocable = {decision.id for decision in decisions.in_force(db) if decision.can_be_revoked}
        unknown = set(numbers) - revocable
        if unknown:
            raise UsageError(
                f"Decision {min(unknown)} does not exist, is revoked already, or is of a kind that stands. "
                "See cegh decisions. An approved value that is not out yet can be rejected."
            )
        return [operator.sign(Action.REVOKE, number) for number in numbers]

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        yield Offer("Revoke a decision", "its number", lambda _, details: cls(details))
