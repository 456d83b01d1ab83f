"""Decisions on what a value is made from: entering, excluding, excusing, and the specification's special cases."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from enum import StrEnum
from itertools import zip_longest
from typing import Annotated, Self

from cegh.decisions.base import Contract, Offer, Operator, Request, Shown, Subject
from cegh.errors import UsageError, printable
from cegh.evidence.current.settlement_rows import SettlementRows
from cegh.evidence.trades.identity import exclusion_target
from cegh.indices.spot.index import Ceghedi
from cegh.market.clock import DAY, GAS_DAY_START
from cegh.market.contracts import delivery_start
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed, fixed_text, to_fixed
from cegh.market.tables import ORDER_LIFE_DAYS
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.reading import spellings
from cegh.store import decisions, deliveries, packing


class Entry(StrEnum):
    INDICATION = "indication"
    PRICE = "price"


class Exclusion(StrEnum):
    TRADE = "trade"
    ORDER = "order"
    INDICATION = "indication"
    SETTLEMENT = "settlement"


@dataclass(frozen=True)
class Enter(Request):
    """Enter chief traders' indications, all at once, or a price from another source."""

    command = "enter"
    what: Annotated[Entry, Shown()]
    contract: Contract
    prices: Annotated[list[str], Shown("SOURCE=PRICE...")]

    def check(self, operator: Operator) -> list[Decision]:
        contract, day = _spot_contract(operator, self.contract)
        if contract not in map(str, operator.installation.rules.spot.contracts_fixed_on(day)):
            raise UsageError(f"{contract} gets a value only from trades or orders of its own.")
        prices = dict(map(_source_and_price, self.prices))
        if not prices or len(prices) < len(self.prices) or (self.what == Entry.PRICE and len(prices) > 1):
            raise UsageError("Give one price from another source, or one indication per chief trader, as SOURCE=PRICE.")
        action = Action(f"enter-{self.what}")
        return [operator.sign(action, source, day, contract, price) for source, price in prices.items()]

    @classmethod
    def from_form(cls, form: Mapping[str, list[str]]) -> Self:
        rows = zip_longest(form.get("source", ()), form.get("price", ()), fillvalue="")
        return super().from_form({**form, "prices": [f"{source}={price}" for source, price in rows if source or price]})

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        if market == "spot":
            hint = "`member-1=40.100; member-2=40.200`"
            yield Offer(
                "Enter indications", hint, lambda value, details: cls(Entry.INDICATION, value.contract, details)
            )
            label = "Enter another source's price"
            yield Offer(label, "`source=40.150`", lambda value, details: cls(Entry.PRICE, value.contract, details))


@dataclass(frozen=True)
class Exclude(Request):
    """Exclude trades, orders or indications; or a futures contract's settlement prices of these days."""

    command = "exclude"
    what: Annotated[Exclusion, Shown()]
    contract: Contract
    targets: Annotated[list[str], Shown("ID_SOURCE_OR_DAY...")]

    def check(self, operator: Operator) -> list[Decision]:
        if self.what == Exclusion.SETTLEMENT:
            return [self._settlement(operator, _day(text)) for text in self.targets or [""]]
        contract, day = _spot_contract(operator, self.contract)
        targets, known = list(map(spellings.plain_id, self.targets or [""])), self._known(operator, contract, day)
        unknown = [target for target in targets if target not in known]
        if unknown:
            raise UsageError(
                f"{contract} has no {self.what} '{printable(unknown[0])}' on {day}. cegh explain shows those it has."
            )
        return [operator.sign(Action(f"exclude-{self.what}"), target, day, contract) for target in targets]

    def _known(self, operator: Operator, contract: str, day: date) -> set[str]:
        """Gives every id or source by which a row of this contract and day can be named."""
        first = day - ORDER_LIFE_DAYS * DAY if self.what == Exclusion.ORDER else day
        with operator.installation.store.read() as db:
            in_force, kinds = decisions.in_force(db), [f"{self.what}s"]
            found = deliveries.slices_between(
                db, kinds, first, day, deliveries.last_id(db), (), decisions.reread(in_force)
            )
            pieces = [packing.decode(piece) for _, piece in found]
        rows = [row for piece in pieces for row in piece.rows if row.contract == contract]
        if self.what == Exclusion.INDICATION:
            entries = [decision for decision in in_force if decision.action == Action.ENTER_INDICATION]
            return {row.source for row in rows} | {entry.target for entry in entries if entry.contract == contract}
        if self.what == Exclusion.ORDER:
            return {row.order_id for row in rows}
        near = {name for row in rows for name in (row.trade_id, exclusion_target(row.trade_id, row.time_ns))}
        return near.union(*(piece.far_trade_ids.get(contract, ()) for piece in pieces))

    def _settlement(self, operator: Operator, day: date) -> Decision:
        """Takes out all that is known for the day. A price that is delivered later counts, unless it is the same."""
        installation = operator.installation
        try:
            contract = spellings.parse_futures(spellings.tidy(self.contract), None) or ""
        except ValueError as error:
            raise UsageError(f"'{printable(self.contract)}' {error}.") from None
        with installation.store.read() as db:
            checkpoint = Checkpoint.now(db)
            data = market_data(db, installation.index_of("futures"), (day, day), checkpoint)
        prices = SettlementRows(data, installation.rules.futures, day, day).prices(contract, day)
        if not prices:
            raise UsageError(f"There is no price of {contract} on {day} to exclude.")
        operator.notes.append(
            f"The price {fixed_text(prices[-1])} of {contract} on {day} no longer counts, in any delivery."
        )
        return operator.sign(Action.EXCLUDE_SETTLEMENT, checkpoint.last_delivery_id, day, contract, prices[-1])

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        def of(what: Exclusion, label: str, hint: str) -> Offer:
            return Offer(label, hint, lambda value, details: cls(what, value.contract, details))

        if market == "spot":
            yield of(Exclusion.TRADE, "Exclude a trade", "its id")
            yield of(Exclusion.ORDER, "Exclude an order", "its id")
            yield of(Exclusion.INDICATION, "Exclude an indication", "its source")
        else:
            hint = "its contract and day: `2025-03; 2025-02-12`"
            yield Offer(
                "Exclude a price", hint, lambda _, given: cls(Exclusion.SETTLEMENT, "".join(given[:1]), given[1:])
            )


@dataclass(frozen=True)
class Excuse(Request):
    """Go on without what is missing for these contracts on this day."""

    command = "excuse"
    day: Annotated[str, Shown(help="Or several, set apart by semicolons.")]
    contracts: Annotated[list[str], Shown("CONTRACT...")]

    def check(self, operator: Operator) -> list[Decision]:
        excused = []
        for day in map(_day, self.day.split(";")):
            for text in self.contracts:
                try:
                    contract = spellings.parse_futures(spellings.tidy(text), None) or ""
                    is_its_day = operator.installation.rules.futures.is_open(day) and day < delivery_start(contract)
                except ValueError:
                    contract, its_day = _spot_contract(operator, text)
                    is_its_day = day == its_day
                if not is_its_day:
                    raise UsageError(f"No index needs data on {contract} for {day}, so there is nothing to excuse.")
                excused.append(operator.sign(Action.EXCUSE, day=day, contract=contract))
        return excused

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        def request(value: Subject, days: list[str]) -> Request:
            return cls(
                ";".join(days), [value.contract] if market == "spot" else value.index.input_contracts(value.period)
            )

        yield Offer("Excuse a day", "the day", request)


@dataclass(frozen=True)
class Widen(Request):
    """As a special case for one spot contract, start the window earlier or allow a wider spread."""

    command = "widen"
    contract: Contract
    window_start: Annotated[str | None, Shown("TIME", "Like 17:00, in Vienna.")] = None
    spread: Annotated[str | None, Shown("EUR_MWH", "The maximum spread, like 0.60.")] = None

    def check(self, operator: Operator) -> list[Decision]:
        contract, day = _spot_contract(operator, self.contract)
        usual, special_cases = Ceghedi(operator.installation.rules).parameters_on(day), []
        if self.window_start:
            clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", self.window_start.strip())
            start = time(int(clock[1]), int(clock[2]), int(clock[3] or 0)) if clock else time.max
            if not GAS_DAY_START <= start < usual.window_start:
                raise UsageError(
                    f"'{printable(self.window_start)}' is not a time like 17:00, from {GAS_DAY_START:%H:%M} to before "
                    f"the window's usual start at {usual.window_start:%H:%M}."
                )
            special_cases.append(operator.sign(Action.START_WINDOW, start, day, contract))
        if self.spread:
            spread = _price(self.spread, self.spread)
            if spread <= to_fixed(usual.maximum_spread_eur_mwh):
                raise UsageError(f"The spread must be wider than the usual {usual.maximum_spread_eur_mwh} EUR/MWh.")
            special_cases.append(operator.sign(Action.WIDEN_SPREAD, "", day, contract, spread))
        if not special_cases:
            raise UsageError("Give an earlier start of the window, a wider spread, or both.")
        return special_cases

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        if market == "spot":
            yield Offer("Start the window earlier", "like `17:00`", lambda v, given: cls(v.contract, " ".join(given)))
            yield Offer("Widen the spread", "like `0.60`", lambda v, given: cls(v.contract, None, " ".join(given)))


def _spot_contract(operator: Operator, text: str) -> tuple[str, date]:
    calendar = operator.installation.rules.spot
    try:
        contract = spellings.parse_spot(spellings.tidy(text), None) or ""
        day = calendar.before(delivery_start(contract))
    except ValueError:
        raise UsageError(f"'{printable(text)}' is not a contract like 'DA 2025-03-12'.") from None
    fixed = list(map(str, (*calendar.contracts_fixed_on(day), *calendar.weekend_days_fixed_on(day))))
    if contract not in fixed:
        raise UsageError(f"{contract} gets no value. The contracts fixed on {day} are {', '.join(fixed)}.")
    return contract, day


def _day(text: str) -> date:
    try:
        return spellings.parse_day(spellings.tidy(text), None)
    except ValueError as error:
        raise UsageError(f"'{printable(text)}' {error}.") from None


def _price(text: str, entry: str) -> Fixed:
    price = spellings.tidy(text)
    try:
        return spellings.parse_number(price, spellings.decimal_mark(price, is_price=True))
    except ValueError as error:
        raise UsageError(f"'{printable(entry)}' {error}.") from None


def _source_and_price(entry: str) -> tuple[str, Fixed]:
    source, _, price = map(spellings.tidy, entry.rpartition("="))
    if not source:
        raise UsageError(f"'{printable(entry)}' is not SOURCE=PRICE, like member-1=40.150.")
    return printable(spellings.plain_id(source)), _price(price, entry)
