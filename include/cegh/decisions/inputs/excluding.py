"""Excluding a trade, an order, an indication or a settlement price."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Annotated

from sqlalchemy import Connection

from cegh.decisions.base import Contract, Offer, Operator, Request, Shown, Subject
from cegh.decisions.inputs.typed import spot_contract_and_day, typed_day
from cegh.errors import UsageError, printable
from cegh.evidence.current.settlement_rows import SettlementRows
from cegh.evidence.trades.identity import exclusion_target
from cegh.market.clock import DAY
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import fixed_text
from cegh.market.tables import ORDER_LIFE_DAYS, Slice
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.reading import spellings
from cegh.store import decisions, deliveries, packing


class Exclusion(StrEnum):
    TRADE = "trade"
    ORDER = "order"
    INDICATION = "indication"
    SETTLEMENT = "settlement"


@dataclass(frozen=True)
class Exclude(Request):
    """Exclude trades, orders or indications; or a futures contract's settlement prices of these days."""

    command = "exclude"
    what: Annotated[Exclusion, Shown()]
    contract: Contract
    targets: Annotated[list[str], Shown("ID_SOURCE_OR_DAY...")]

    def check(self, operator: Operator) -> list[Decision]:
        # Naming nothing is refused like naming something that does not exist.
        typed = self.targets or [""]
        if self.what == Exclusion.SETTLEMENT:
            return [self._exclude_settlement(operator, typed_day(text)) for text in typed]
        contract, day = spot_contract_and_day(operator, self.contract)
        targets = [spellings.plain_id(text) for text in typed]
        with operator.installation.store.read() as db:
            known = _NAMES_OF[self.what](db, contract, day)
        for target in targets:
            if target not in known:
                raise UsageError(
                    f"{contract} has no {self.what} '{printable(target)}' on {day}. cegh explain shows those it has."
                )
        return [operator.sign(Action(f"exclude-{self.what}"), target, day, contract) for target in targets]

    def _exclude_settlement(self, operator: Operator, day: date) -> Decision:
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
        if market == "spot":
            yield cls._spot_offer(Exclusion.TRADE, "Exclude a trade", "its id")
            yield cls._spot_offer(Exclusion.ORDER, "Exclude an order", "its id")
            yield cls._spot_offer(Exclusion.INDICATION, "Exclude an indication", "its source")
        else:
            yield Offer("Exclude a price", "its contract and day: `2025-03; 2025-02-12`", cls._from_contract_and_days)

    @classmethod
    def _spot_offer(cls, what: Exclusion, label: str, hint: str) -> Offer:
        return Offer(label, hint, lambda subject, details: cls(what, subject.contract, details))

    @classmethod
    def _from_contract_and_days(cls, subject: Subject, details: list[str]) -> Request:
        contract, *days = details or [""]
        return cls(Exclusion.SETTLEMENT, contract, days)


def _trade_names(db: Connection, contract: str, day: date) -> set[str]:
    """A trade can be named by its id alone, or by its id and time."""
    names: set[str] = set()
    for piece in _slices(db, "trades", day, day):
        names.update(piece.far_trade_ids.get(contract, ()))
        for trade in piece.rows:
            if trade.contract == contract:
                names.update([trade.trade_id, exclusion_target(trade.trade_id, trade.time_ns)])
    return names


def _order_ids(db: Connection, contract: str, day: date) -> set[str]:
    """An order from an earlier day may still stand in the book."""
    ids: set[str] = set()
    for piece in _slices(db, "orders", day - ORDER_LIFE_DAYS * DAY, day):
        ids.update(order.order_id for order in piece.rows if order.contract == contract)
    return ids


def _indication_sources(db: Connection, contract: str, day: date) -> set[str]:
    """An indication may have been delivered, or entered by an operator."""
    sources: set[str] = set()
    for piece in _slices(db, "indications", day, day):
        sources.update(indication.source for indication in piece.rows if indication.contract == contract)
    for decision in decisions.in_force(db):
        if decision.action == Action.ENTER_INDICATION and decision.contract == contract:
            sources.add(decision.target)
    return sources


_NAMES_OF = {Exclusion.TRADE: _trade_names, Exclusion.ORDER: _order_ids, Exclusion.INDICATION: _indication_sources}


def _slices(db: Connection, table: str, first: date, last: date) -> list[Slice]:
    rereadings = decisions.reread(decisions.in_force(db))
    stored = deliveries.slices_between(db, [table], first, last, deliveries.last_id(db), (), rereadings)
    return [packing.decode(piece) for _, piece in stored]
