"""What an operator decided: who, when and why."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum

from cegh.market.clock import vienna_day
from cegh.market.numbers import Fixed, fixed_text


class Action(StrEnum):
    APPROVE = "approve"
    REJECT = "reject"
    ENTER_INDICATION = "enter-indication"
    ENTER_PRICE = "enter-price"
    EXCLUDE_TRADE = "exclude-trade"
    EXCLUDE_ORDER = "exclude-order"
    EXCLUDE_INDICATION = "exclude-indication"
    EXCLUDE_SETTLEMENT = "exclude-settlement"
    START_WINDOW = "start-window"
    WIDEN_SPREAD = "widen-spread"
    EXCUSE = "excuse"
    WITHDRAW = "withdraw"
    REREAD = "reread"
    REVOKE = "revoke"
    RETRACT = "retract"
    START_REVIEW = "start-review"
    LIFT_REVIEW = "lift-review"
    REQUEST = "request"
    """The first of two people who must agree."""
    LOAD = "load"
    CONFIRM = "confirm"
    RECOVER = "recover"


REVIEWS = Action.START_REVIEW, Action.LIFT_REVIEW
_IRREVOCABLE = Action.APPROVE, Action.REVOKE, Action.RECOVER, Action.LOAD, Action.RETRACT, *REVIEWS


@dataclass(frozen=True)
class Decision:
    action: Action
    who: str
    reason: str
    decided_at: datetime
    day: date | None = None
    contract: str = ""
    target: str = ""
    """It names a trade, order, source, time of day, revision, proposal, delivery or decision."""
    price_eur_mwh: Fixed | None = None
    notice: str | None = None
    """Unlike the reason, it is for the public."""
    id: int = 0
    declared_as: str | None = None
    """For a delivery that was read again as a feed's, this is that feed's declaration, in JSON."""

    @property
    def can_be_revoked(self) -> bool:
        return self.action not in _IRREVOCABLE

    @property
    def is_ahead_of_its_day(self) -> bool:
        """Nobody knows a day's price before that day, or that its data will be missing."""
        is_about_data = self.action in (Action.ENTER_INDICATION, Action.ENTER_PRICE, Action.EXCUSE)
        return is_about_data and self.day is not None and vienna_day(self.decided_at) < self.day

    @property
    def signed(self) -> str:
        return f"by {self.who}: {self.reason}"

    @property
    def what(self) -> str:
        price = "" if self.price_eur_mwh is None else f"at {fixed_text(self.price_eur_mwh)}"
        scope = f"({', '.join(map(str, filter(None, (self.contract, self.day))))})" if self.contract else ""
        # An excluded settlement's target only pins down which deliveries were known.
        target = "" if self.action == Action.EXCLUDE_SETTLEMENT else self.target
        return " ".join(filter(None, [self.action, target, price, scope]))
