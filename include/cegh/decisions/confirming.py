"""Confirming settings that look like slips."""

from dataclasses import dataclass
from typing import Annotated

from cegh.decisions.base import Operator, Request, Shown
from cegh.errors import UsageError, printable
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.settings.likely_slips import Doubt, doubts
from cegh.store import decisions


def unconfirmed(installation: Installation) -> list[Doubt]:
    """Gives the settings that look like slips, and that nobody has confirmed."""
    found = doubts(installation.settings, installation.now())
    if not found:
        return []
    with installation.store.read() as db:
        confirmed = {decision.target for decision in decisions.in_force(db) if decision.action == Action.CONFIRM}
    return [doubt for doubt in dict.fromkeys(found) if doubt.name not in confirmed]


@dataclass(frozen=True)
class Confirm(Request):
    """Confirm that settings which cegh status doubts are meant. That holds until their values change."""

    command = "confirm"

    keys: Annotated[list[str], Shown("KEY...", "As cegh status names them, like live_since.")]

    def check(self, operator: Operator) -> list[Decision]:
        doubted = unconfirmed(operator.installation)
        unknown = set(self.keys) - {doubt.key for doubt in doubted}
        if unknown:
            raise UsageError(f"The setting {printable(min(unknown))} needs no confirming. See cegh status.")
        return [operator.sign(Action.CONFIRM, doubt.name) for doubt in doubted if doubt.key in self.keys]
