"""What is failing right now. A fault is noted each time that it shows, and cleared once the thing works."""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from msgspec import json
from sqlalchemy import Connection, delete, select

from cegh.errors import printable
from cegh.market.data import Refusal
from cegh.store.database import Store
from cegh.store.housekeeping import fact, set_fact
from cegh.store.housekeeping.rows import put
from cegh.store.schema import faults

_REFUSALS = "refused_in_the_inbox"


class FaultKind(StrEnum):
    SOURCE = "source"
    LOOK_BACK = "look-back"
    INBOX = "inbox"
    UNREADABLE = "unreadable"
    UNFETCHED = "unfetched"
    UNFINISHED = "unfinished"
    DESTINATION = "destination"
    RESTORED = "restored"
    """A published file was put back. It is a warning, and no incident."""
    ALERTS = "alerts"
    DAG = "dag"
    BACKFILL = "backfill"
    SELF_CHECK = "self-check"


_FORGOTTEN_AFTER = {
    # A look back rests over holidays.
    FaultKind.LOOK_BACK: timedelta(days=6),
    # This lasts until a check has passed, however seldom one is made.
    FaultKind.SELF_CHECK: timedelta(days=3650),
}


class Failing(NamedTuple):
    kind: FaultKind
    subject: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.subject}"

    @property
    def forgotten_after(self) -> timedelta:
        """If it has not failed again for this long, it has been switched off, or other incidents cover it."""
        return _FORGOTTEN_AFTER.get(self.kind, timedelta(days=1))


class Fault(NamedTuple):
    failing: Failing
    detail: str
    since: datetime
    last_seen_at: datetime


def refusals(db: Connection, query_feed: str | None = None) -> list[Refusal]:
    """Gives those of the inbox, or of the named feed that is a query."""
    kept = fact(db, _refusals_fact(query_feed))
    return json.decode(kept, type=list[Refusal]) if kept else []


def keep_refusals(store: Store, found: list[Refusal], query_feed: str | None = None) -> None:
    with store.write() as db:
        set_fact(db, _refusals_fact(query_feed), json.encode(found).decode())


def _refusals_fact(query_feed: str | None) -> str:
    return f"refused_of_the_feed:{query_feed}" if query_feed else _REFUSALS


def listed(db: Connection, *kinds: FaultKind) -> list[Fault]:
    """Gives the faults of these kinds, or of every kind if none is named."""
    wanted, found = kinds or tuple(FaultKind), []
    for row in db.execute(select(faults).order_by(faults.c.name)):
        kind, _, subject = row.name.partition(":")
        if kind in wanted:
            found.append(Fault(Failing(FaultKind(kind), subject), row.detail, row.since, row.last_seen_at))
    return found


def note(store: Store, failing: Failing, detail: str, now: datetime, since: datetime | None = None) -> None:
    with store.write() as db:
        is_forgotten = faults.c.last_seen_at < now - failing.forgotten_after
        db.execute(delete(faults).where(faults.c.name == str(failing), is_forgotten))
        put(db, faults, str(failing), {"since": min(since or now, now)}, detail=printable(detail), last_seen_at=now)


def clear(store: Store, failing: Failing) -> None:
    with store.read() as db:
        if db.scalar(select(faults.c.name).where(faults.c.name == str(failing))) is None:
            return
    with store.write() as db:
        db.execute(delete(faults).where(faults.c.name == str(failing)))
