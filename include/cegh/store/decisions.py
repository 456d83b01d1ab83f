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
    made = [one for one in listed(db) if up_to is None or one.id <= up_to]
    revoked = {one.target for one in made if one.action == Action.REVOKE}
    return [one for one in made if str(one.id) not in revoked]


def withdrawn(in_force: Iterable[Decision]) -> set[int]:
    return {int(one.target) for one in in_force if one.action == Action.WITHDRAW}


def verdicts(in_force: Iterable[Decision]) -> dict[int, Decision]:
    """The last approval or rejection of each proposal."""
    return {int(one.target): one for one in in_force if one.action in (Action.APPROVE, Action.REJECT)}
