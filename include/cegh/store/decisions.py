"""Operators' decisions."""

from collections.abc import Iterable
from dataclasses import fields

from sqlalchemy import Connection, func, insert, select

from cegh.market.decisions import Action, Decision
from cegh.store.chains import linked
from cegh.store.schema import decisions


def add(db: Connection, new: Iterable[Decision]) -> None:
    db.execute(insert(decisions), linked(db, decisions, map(vars, new)))


def last_id(db: Connection) -> int:
    return db.scalar(select(func.max(decisions.c.id))) or 0


def listed(db: Connection) -> list[Decision]:
    query = select(*(decisions.c[field.name] for field in fields(Decision))).order_by(decisions.c.id)
    return [
        Decision(Action(action), *rest) for action, *rest in db.execute(query.where(decisions.c.action.in_(Action)))
    ]


def in_force(db: Connection, up_to: int | None = None) -> list[Decision]:
    """Those not revoked, as things stood at decision number `up_to`."""
    made = [decision for decision in listed(db) if up_to is None or decision.id <= up_to]
    revoked = revocations(made)
    return [decision for decision in made if decision.id not in revoked]


def revocations(made: Iterable[Decision]) -> dict[int, Decision]:
    """By the number of the decision that each takes back."""
    return {int(decision.target): decision for decision in made if decision.action == Action.REVOKE}


def withdrawn(in_force: Iterable[Decision]) -> set[int]:
    return {int(decision.target) for decision in in_force if decision.action == Action.WITHDRAW}


def reread(in_force: Iterable[Decision]) -> dict[int, int]:
    """The deliveries that were read again, each with the version of the reader."""
    rereadings = (decision for decision in in_force if decision.action == Action.REREAD)
    return {int(decision.target): int(decision.contract.removeprefix("reader ")) for decision in rereadings}


def verdicts(in_force: Iterable[Decision]) -> dict[int, Decision]:
    """The last approval or rejection of each proposal."""
    return {
        int(decision.target): decision for decision in in_force if decision.action in (Action.APPROVE, Action.REJECT)
    }
