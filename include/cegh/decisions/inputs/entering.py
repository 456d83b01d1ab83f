"""Entering the prices that CEGHEDI falls back on when there is no market."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import zip_longest
from typing import Annotated, Self

from cegh.decisions.base import Contract, Offer, Operator, Request, Shown
from cegh.decisions.inputs.typed import spot_contract_and_day, typed_price
from cegh.errors import UsageError, printable
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed
from cegh.reading import spellings


class Entry(StrEnum):
    INDICATION = "indication"
    PRICE = "price"


@dataclass(frozen=True)
class Enter(Request):
    """Enter chief traders' indications, all at once, or a price from another source."""

    command = "enter"
    what: Annotated[Entry, Shown()]
    contract: Contract
    prices: Annotated[list[str], Shown("SOURCE=PRICE...")]

    def check(self, operator: Operator) -> list[Decision]:
        contract, day = spot_contract_and_day(operator, self.contract)
        if contract not in map(str, operator.installation.rules.spot.contracts_fixed_on(day)):
            raise UsageError(f"{contract} gets a value only from trades or orders of its own.")
        prices = dict(map(_source_and_price, self.prices))
        names_a_source_twice = len(prices) < len(self.prices)
        has_too_many = self.what == Entry.PRICE and len(prices) > 1
        if not prices or names_a_source_twice or has_too_many:
            raise UsageError("Give one price from another source, or one indication per chief trader, as SOURCE=PRICE.")
        action = Action(f"enter-{self.what}")
        return [operator.sign(action, source, day, contract, price) for source, price in prices.items()]

    @classmethod
    def from_form(cls, form: Mapping[str, list[str]]) -> Self:
        """The page has a box for each source and one for its price, where the command line has SOURCE=PRICE."""
        rows = zip_longest(form.get("source", ()), form.get("price", ()), fillvalue="")
        prices = [f"{source}={price}" for source, price in rows if source or price]
        return super().from_form({**form, "prices": prices})

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        if market != "spot":
            return
        yield Offer(
            label="Enter indications",
            hint="`member-1=40.100; member-2=40.200`",
            request=lambda subject, details: cls(Entry.INDICATION, subject.contract, details),
        )
        yield Offer(
            label="Enter another source's price",
            hint="`source=40.150`",
            request=lambda subject, details: cls(Entry.PRICE, subject.contract, details),
        )


def _source_and_price(entry: str) -> tuple[str, Fixed]:
    source, _, price = map(spellings.tidy, entry.rpartition("="))
    if not source:
        raise UsageError(f"'{printable(entry)}' is not SOURCE=PRICE, like member-1=40.150.")
    return printable(spellings.plain_id(source)), typed_price(price, entry)
