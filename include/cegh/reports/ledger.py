"""Deliveries and decisions, each with the indices and values that it bears on."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.indices import INDICES
from cegh.market.contracts import market_of
from cegh.market.decisions import REVIEWS, Action, Decision
from cegh.market.tables import KINDS_OF_MARKET
from cegh.store import decisions, deliveries, values
from cegh.store.packing import ArchivedDelivery
from cegh.store.values import Use

_OF_A_DELIVERY = Action.WITHDRAW, Action.REREAD, Action.LOAD
_OF_A_PROPOSAL = Action.APPROVE, Action.REJECT
_OF_A_REVISION = Action.RETRACT, Action.REQUEST, *REVIEWS


class DeliveryEntry(NamedTuple):
    delivery: ArchivedDelivery
    withdrawal: Decision | None
    indices: set[str]
    values: list[Use]


class DecisionEntry(NamedTuple):
    decision: Decision
    revocation: Decision | None
    indices: set[str]
    values: list[Use]


def indices_of_delivery(db: Connection, number: int) -> set[str]:
    """Gives the indices of the delivery's markets. One that has no market data, such as official values, gives all."""
    kinds = deliveries.kinds_of(db, number)
    names = {name for name, index in INDICES.items() if kinds.intersection(KINDS_OF_MARKET[index.market])}
    return names or set(INDICES)


def indices_of_decision(db: Connection, decision: Decision) -> set[str]:
    """Gives the indices that the decision can bear on."""
    if decision.action == Action.REVOKE:
        decision = next(made for made in decisions.listed(db) if str(made.id) == decision.target)
    if decision.action in _OF_A_DELIVERY:
        return indices_of_delivery(db, int(decision.target))
    if decision.action in _OF_A_PROPOSAL:
        return {calculation.index_name for calculation in values.calculations_numbered(db, [int(decision.target)])}
    if decision.action in _OF_A_REVISION:
        return set(INDICES).intersection(decision.target.split())
    if not decision.contract:
        return set(INDICES)
    return {name for name, index in INDICES.items() if index.market == market_of(decision.contract)}


def delivery_entries(db: Connection, numbers: Sequence[int]) -> list[DeliveryEntry]:
    """Gives the newest first."""
    withdrawals = {
        int(decision.target): decision for decision in decisions.in_force(db) if decision.action == Action.WITHDRAW
    }
    uses = _Uses(db)
    entries = []
    for delivery in reversed(deliveries.listed(db, numbers)):
        indices = indices_of_delivery(db, delivery.id)
        entries.append(DeliveryEntry(delivery, withdrawals.get(delivery.id), indices, uses.of_delivery(delivery.id)))
    return entries


def decision_entries(db: Connection, numbers: Sequence[int]) -> list[DecisionEntry]:
    """Gives the newest first."""
    made = {decision.id: decision for decision in decisions.listed(db)}
    revocations = decisions.revocations(made.values())
    uses = _Uses(db)
    entries = []
    for number in reversed(numbers):
        if number in made:
            decision = made[number]
            affected = _affected_by(db, decision, made, uses)
            entries.append(
                DecisionEntry(decision, revocations.get(number), indices_of_decision(db, decision), affected)
            )
    return entries


class _Uses:
    """Every calculation, looked up by what it drew on."""

    def __init__(self, db: Connection) -> None:
        self.by_number: dict[int, Use] = {}
        self.last_of_value: dict[tuple[str, str], Use] = {}
        self._by_delivery: dict[int, list[Use]] = defaultdict(list)
        self._by_decision: dict[int, list[Use]] = defaultdict(list)
        for use in values.uses(db):
            self.by_number[use.number] = use
            self.last_of_value[use.index_name, use.contract] = use
            for number in use.deliveries:
                self._by_delivery[number].append(use)
            for number in use.decisions:
                self._by_decision[number].append(use)

    def of_delivery(self, number: int) -> list[Use]:
        return _last_of_each_value(self._by_delivery[number])

    def of_decision(self, number: int) -> list[Use]:
        return _last_of_each_value(self._by_decision[number])

    def as_they_are_now(self, uses: Iterable[Use]) -> list[Use]:
        return [self.last_of_value[use.index_name, use.contract] for use in uses]


def _affected_by(db: Connection, decision: Decision, made: Mapping[int, Decision], uses: _Uses) -> list[Use]:
    if decision.action in _OF_A_PROPOSAL:
        return [uses.by_number[int(decision.target)]]
    if decision.action == Action.REVOKE:
        revoked = made[int(decision.target)]
        return uses.as_they_are_now(_affected_by(db, revoked, made, uses))
    if decision.action in _OF_A_DELIVERY:
        return uses.as_they_are_now(uses.of_delivery(int(decision.target)))
    if decision.action in _OF_A_REVISION:
        return [uses.last_of_value[name, decision.contract] for name in indices_of_decision(db, decision)]
    return uses.of_decision(decision.id)


def _last_of_each_value(uses: Iterable[Use]) -> list[Use]:
    last = {(use.index_name, use.contract): use for use in uses}
    return list(last.values())
