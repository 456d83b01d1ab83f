"""Operators' decisions."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import fields
from datetime import UTC

from sqlalchemy import Connection, func, insert, select

from cegh.market.decisions import Action, Decision
from cegh.store.schema import decisions


def _checksum(decision: Decision) -> str:
    at = decision.decided_at.astimezone(UTC).isoformat()
    parts = [decision.action, decision.who, decision.reason, at, str(decision.day), decision.contract, decision.target]
    return hashlib.sha256(json.dumps([*parts, decision.price_eur_mwh]).encode()).hexdigest()


def add(db: Connection, new: Iterable[Decision]) -> None:
    rows = [{k: v for k, v in vars(one).items() if k != "id"} | {"checksum": _checksum(one)} for one in new]
    db.execute(insert(decisions), rows)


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


def verdicts(db: Connection) -> dict[int, Decision]:
    """The last approval or rejection of each proposal."""
    return {int(one.target): one for one in in_force(db) if one.action in (Action.APPROVE, Action.REJECT)}


def altered(db: Connection) -> list[int]:
    recorded = db.execute(select(decisions.c.id, decisions.c.checksum).order_by(decisions.c.id)).all()
    found = {one.id: _checksum(one) for one in listed(db)}
    return [number for number, checksum in recorded if found.get(number) != checksum]
