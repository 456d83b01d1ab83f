"""Operators' decisions."""

from collections.abc import Collection, Iterable
from dataclasses import fields
from datetime import datetime

from sqlalchemy import Connection, func, insert, select

from cegh.market.decisions import REVIEWS, Action, Decision
from cegh.store.chains import linked
from cegh.store.packing import Rereading
from cegh.store.schema import decisions


def add(db: Connection, new: Iterable[Decision]) -> None:
    rows = linked(db, decisions, map(vars, new))
    if rows:
        db.execute(insert(decisions), rows)


def last_id(db: Connection) -> int:
    return db.scalar(select(func.max(decisions.c.id))) or 0


def listed(db: Connection, actions: Collection[Action] = tuple(Action)) -> list[Decision]:
    query = select(*(decisions.c[field.name] for field in fields(Decision))).order_by(decisions.c.id)
    return [
        Decision(Action(action), *rest) for action, *rest in db.execute(query.where(decisions.c.action.in_(actions)))
    ]


def reviews(db: Connection, as_of: datetime | None = None) -> dict[tuple[str, str], Decision]:
    """Gives the marks that were not lifted, by their target and contract.

    A new revision has another target, so none.
    """
    last = {(d.target, d.contract): d for d in listed(db, REVIEWS) if as_of is None or d.decided_at <= as_of}
    return {key: decision for key, decision in last.items() if decision.action == Action.START_REVIEW}


def last_review(db: Connection) -> str:
    """Gives the checksum of the last mark, or of its lifting."""
    query = select(decisions.c.checksum).where(decisions.c.action.in_(REVIEWS)).order_by(decisions.c.id.desc())
    return db.scalar(query.limit(1)) or ""


def has_checksum(db: Connection, checksum: str) -> bool:
    return db.scalar(select(decisions.c.id).where(decisions.c.checksum == checksum)) is not None


def in_force(db: Connection, up_to: int | None = None) -> list[Decision]:
    """Gives those not revoked, as things stood at decision number `up_to`."""
    made = [decision for decision in listed(db) if up_to is None or decision.id <= up_to]
    revoked = revocations(made)
    return [decision for decision in made if decision.id not in revoked]


def revocations(made: Iterable[Decision]) -> dict[int, Decision]:
    """Gives them by the number of the decision that each takes back."""
    return {int(decision.target): decision for decision in made if decision.action == Action.REVOKE}


def withdrawn(in_force: Iterable[Decision]) -> set[int]:
    return {int(decision.target) for decision in in_force if decision.action == Action.WITHDRAW}


def reread(in_force: Iterable[Decision]) -> dict[int, Rereading]:
    """Gives the deliveries that were read again, each with the last way in which it was."""
    return {int(decision.target): Rereading.of(decision) for decision in in_force if decision.action == Action.REREAD}


def verdicts(in_force: Iterable[Decision]) -> dict[int, Decision]:
    """Gives the last approval or rejection of each proposal."""
    return {
        int(decision.target): decision for decision in in_force if decision.action in (Action.APPROVE, Action.REJECT)
    }


def first_approval_target(index_name: str, proposal: int) -> str:
    return f"{Action.APPROVE} {index_name} proposal {proposal}"


def proposal_of(decision: Decision) -> int | None:
    """Gives the number of the proposal that a verdict or a first approval is about."""
    is_first_approval = decision.action == Action.REQUEST and decision.target.startswith(f"{Action.APPROVE} ")
    if is_first_approval or decision.action in (Action.APPROVE, Action.REJECT):
        return int(decision.target.split()[-1])
    return None


def first_approvals(in_force: Iterable[Decision]) -> dict[int, list[Decision]]:
    """Gives, by proposal, the approvals that wait for a second person. A verdict on the proposal uses them up."""
    waiting: dict[int, list[Decision]] = {}
    for decision in in_force:
        proposal = proposal_of(decision)
        if proposal is None:
            continue
        if decision.action == Action.REQUEST:
            waiting.setdefault(proposal, []).append(decision)
        else:
            waiting.pop(proposal, None)
    return waiting
