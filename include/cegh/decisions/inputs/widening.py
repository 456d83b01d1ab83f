"""The special cases of CEGHEDI's specification: an earlier start of the window, and a wider spread."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from typing import Annotated

from cegh.decisions.base import Contract, Offer, Operator, Request, Shown
from cegh.decisions.inputs.typed import spot_contract_and_day, typed_price
from cegh.errors import UsageError, printable
from cegh.indices.spot.index import Ceghedi
from cegh.market.clock import GAS_DAY_START
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import to_fixed


@dataclass(frozen=True)
class Widen(Request):
    """As a special case for one spot contract, start the window earlier or allow a wider spread."""

    command = "widen"
    contract: Contract
    window_start: Annotated[str | None, Shown("TIME", "Like 17:00, in Vienna.")] = None
    spread: Annotated[str | None, Shown("EUR_MWH", "The maximum spread, like 0.60.")] = None

    def check(self, operator: Operator) -> list[Decision]:
        contract, day = spot_contract_and_day(operator, self.contract)
        usual = Ceghedi(operator.installation.rules).parameters_on(day)
        special_cases = []
        if self.window_start:
            start = _earlier_start(self.window_start, usual.window_start)
            special_cases.append(operator.sign(Action.START_WINDOW, start, day, contract))
        if self.spread:
            spread = typed_price(self.spread, self.spread)
            if spread <= to_fixed(usual.maximum_spread_eur_mwh):
                raise UsageError(f"The spread must be wider than the usual {usual.maximum_spread_eur_mwh} EUR/MWh.")
            special_cases.append(operator.sign(Action.WIDEN_SPREAD, day=day, contract=contract, price=spread))
        if not special_cases:
            raise UsageError("Give an earlier start of the window, a wider spread, or both.")
        return special_cases

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        if market != "spot":
            return
        yield Offer(
            label="Start the window earlier",
            hint="like `17:00`",
            request=lambda subject, details: cls(subject.contract, window_start=" ".join(details)),
        )
        yield Offer(
            label="Widen the spread",
            hint="like `0.60`",
            request=lambda subject, details: cls(subject.contract, spread=" ".join(details)),
        )


def _earlier_start(text: str, usual_start: time) -> time:
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", text.strip())
    if clock:
        hour, minute, second = clock.groups(default="0")
        start = time(int(hour), int(minute), int(second))
        if GAS_DAY_START <= start < usual_start:
            return start
    raise UsageError(
        f"'{printable(text)}' is not a time like 17:00, from {GAS_DAY_START:%H:%M} to before "
        f"the window's usual start at {usual_start:%H:%M}."
    )
