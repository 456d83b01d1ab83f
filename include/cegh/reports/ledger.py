"""Deliveries and decisions, each with the indices and values that it bears on."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
    """Those of its market; all, if it has none."""
    kinds = deliveries.kinds_of(db, number)
    return {name for name, index in INDICES.items() if kinds.intersection(KINDS_OF_MARKET[index.market])} or {*INDICES}


def indices_of_decision(db: Connection, decision: Decision) -> set[str]:
    """Those that it can bear on."""
    if decision.action == Action.REVOKE:
        decision = next(made for made in decisions.listed(db) if str(made.id) == decision.target)
    if decision.action in _OF_A_DELIVERY:
        return indices_of_delivery(db, int(decision.target))
    if decision.action in _OF_A_PROPOSAL:
        return {calculation.index_name for calculation in values.calculations_numbered(db, [int(decision.target)])}
    if decision.action in _OF_A_REVISION:
        return set(INDICES).intersection(decision.target.split())
    market = market_of(decision.contract)
    return {name for name, index in INDICES.items() if index.market == market or not decision.contract}


def delivery_entries(db: Connection, numbers: Sequence[int]) -> list[DeliveryEntry]:
    """Newest first."""
    withdrawals = {int(d.target): d for d in decisions.in_force(db) if d.action == Action.WITHDRAW}
    users = _users_of_deliveries(values.uses(db))
    return [
        DeliveryEntry(
            delivery, withdrawals.get(delivery.id), indices_of_delivery(db, delivery.id), _latest(users[delivery.id])
        )
        for delivery in reversed(deliveries.listed(db, numbers))
    ]


def decision_entries(db: Connection, numbers: Sequence[int]) -> list[DecisionEntry]:
    """Newest first."""
    made, uses = {decision.id: decision for decision in decisions.listed(db)}, values.uses(db)
    revoked, users = decisions.revocations(made.values()), _users_of_deliveries(uses)
    following: dict[int, list[Use]] = defaultdict(list)
    for use in uses:
        for number in use.decisions:
            following[number].append(use)
    numbered, now = {use.number: use for use in uses}, {(use.index_name, use.contract): use for use in uses}

    def effect(decision: Decision) -> list[Use]:
        if decision.action in _OF_A_PROPOSAL:
            return [numbered[int(decision.target)]]
        if decision.action == Action.REVOKE:
            return [now[use.index_name, use.contract] for use in effect(made[int(decision.target)])]
        if decision.action in _OF_A_DELIVERY:
            return [now[use.index_name, use.contract] for use in _latest(users[int(decision.target)])]
        if decision.action in _OF_A_REVISION:
            return [now[name, decision.contract] for name in indices_of_decision(db, decision)]
        return _latest(following[decision.id])

    shown = [made[number] for number in reversed(numbers) if number in made]
    return [DecisionEntry(d, revoked.get(d.id), indices_of_decision(db, d), effect(d)) for d in shown]


def _users_of_deliveries(uses: Iterable[Use]) -> dict[int, list[Use]]:
    users: dict[int, list[Use]] = defaultdict(list)
    for use in uses:
        for number in use.deliveries:
            users[number].append(use)
    return users


def _latest(uses: Iterable[Use]) -> list[Use]:
    return list({(use.index_name, use.contract): use for use in uses}.values())
