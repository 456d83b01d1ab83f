"""Excusing a day's missing data."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Annotated

from cegh.decisions.base import Offer, Operator, Request, Shown, Subject
from cegh.decisions.inputs.typed import spot_contract_and_day, typed_day
from cegh.errors import UsageError
from cegh.market.contracts import delivery_start
from cegh.market.decisions import Action, Decision
from cegh.reading import spellings


@dataclass(frozen=True)
class Excuse(Request):
    """Go on without what is missing for these contracts on this day."""

    command = "excuse"
    day: Annotated[str, Shown(help="Or several, set apart by semicolons.")]
    contracts: Annotated[list[str], Shown("CONTRACT...")]

    def check(self, operator: Operator) -> list[Decision]:
        excuses = []
        for day in map(typed_day, self.day.split(";")):
            for text in self.contracts:
                contract = _contract_needed_on(day, text, operator)
                excuses.append(operator.sign(Action.EXCUSE, day=day, contract=contract))
        return excuses

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        def request(subject: Subject, days: list[str]) -> Request:
            contracts = [subject.contract] if market == "spot" else subject.index.input_contracts(subject.period)
            return cls(";".join(days), contracts)

        yield Offer("Excuse a day", "the day", request)


def _contract_needed_on(day: date, text: str, operator: Operator) -> str:
    """Reads a futures or spot contract, and raises a UsageError unless an index needs its data of this day."""
    try:
        contract = spellings.parse_futures(spellings.tidy(text), None) or ""
        is_needed = operator.installation.rules.futures.is_open(day) and day < delivery_start(contract)
    except ValueError:
        contract, fixed_on = spot_contract_and_day(operator, text)
        is_needed = day == fixed_on
    if not is_needed:
        raise UsageError(f"No index needs data on {contract} for {day}, so there is nothing to excuse.")
    return contract
