"""Passing state: which inbox files are known, who was alerted, whose turn it is."""

import os
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, Table, delete, func, insert, select, update

from cegh.encodings import sha256
from cegh.errors import StoreError
from cegh.store.database import Store
from cegh.store.schema import alerts, facts, inbox_files, leases, uploads

LEASE_SECONDS = 45


class LeaseTakenError(Exception):
    """Someone else holds the lease for longer than we would wait."""


def put(db: Connection, table: Table, name: str, if_new: dict[str, object] | None = None, **values: object) -> None:
    if not db.execute(update(table).where(table.c.name == name).values(**values)).rowcount:
        db.execute(insert(table).values(name=name, **values, **(if_new or {})))


def fact(db: Connection, name: str) -> str | None:
    return db.scalars(select(facts.c.value).where(facts.c.name == name)).first()


def set_fact(db: Connection, name: str, value: str) -> None:
    put(db, facts, name, value=value)


class Fact(NamedTuple):
    """For those that know nothing of the store."""

    store: Store
    name: str

    def recall(self) -> str | None:
        with self.store.read() as db:
            return fact(db, self.name)

    def keep(self, text: str) -> None:
        with self.store.write() as db:
            set_fact(db, self.name, text)


def known_files(db: Connection) -> dict[str, str]:
    return {name: version for name, version in db.execute(select(inbox_files)).all()}  # noqa: C416


def remember_files(db: Connection, versions: Mapping[str, str]) -> None:
    if versions:
        db.execute(delete(inbox_files).where(inbox_files.c.name.in_(versions)))
        db.execute(insert(inbox_files), [{"name": name, "version": version} for name, version in versions.items()])


def keep_upload(db: Connection, content: bytes, now: datetime) -> str:
    """From its preview until it is loaded, which another server may be asked to do. Gives its key."""
    db.execute(delete(uploads).where(uploads.c.uploaded_at < now - timedelta(hours=6)))
    put(db, uploads, key := sha256(content), content=content, uploaded_at=now)
    return key


def upload(db: Connection, key: str) -> bytes | None:
    return db.scalars(select(uploads.c.content).where(uploads.c.name == key)).first()


class Told(NamedTuple):
    incident: str
    title: str
    proposals: list[str] | None
    """Release 1.0.0 did not keep them."""
    code: str | None


def raised_alerts(db: Connection, channel: str) -> dict[str, Told]:
    """Each incident that this channel was told of, and not yet told has cleared."""
    last = select(func.max(alerts.c.id)).where(alerts.c.channel == channel).group_by(alerts.c.incident)
    query = select(alerts.c.incident, alerts.c.title, alerts.c.proposals, alerts.c.code)
    query = query.where(alerts.c.event == "raised")
    return {row.incident: Told(*row) for row in db.execute(query.where(alerts.c.id.in_(last.correlate(None))))}


def told_warnings(db: Connection, channel: str, keys: Iterable[str]) -> set[str]:
    wanted = alerts.c.channel == channel, alerts.c.event == "warning", alerts.c.incident.in_(keys)
    return set(db.scalars(select(alerts.c.incident).where(*wanted)))


def log_alerts(db: Connection, channel: str, event: str, told: Iterable[Told], now: datetime) -> None:
    db.execute(insert(alerts), [{"channel": channel, "event": event, "sent_at": now, **t._asdict()} for t in told])


@contextmanager
def lease(store: Store, name: str, *, wait: float) -> Iterator[Callable[[float], None]]:
    """One holder at a time across processes and machines, without keeping a transaction open.

    It lapses soon after its holder dies. Gives a setter for a pause before the next holder's turn.
    """
    holder, pause, give_up = f"{uuid.uuid4().hex} {os.getpid()} {_machine()}", [0.0], time.time() + wait
    while True:
        with store.write() as db:
            held = db.execute(select(leases).where(leases.c.name == name)).first()
            if held is None or held.until <= time.time() or _is_dead(held.holder):
                put(db, leases, name, holder=holder, until=time.time() + LEASE_SECONDS)
                break
        if time.time() >= give_up or (not held.holder and held.until > give_up):
            raise LeaseTakenError(name)
        time.sleep(0.1 if held.holder else max(held.until - time.time(), 0))
    ours, done = update(leases).where(leases.c.name == name, leases.c.holder == holder), threading.Event()

    def keep_renewing() -> None:
        while not done.wait(LEASE_SECONDS / 4):
            with suppress(StoreError), store.write() as db:
                db.execute(ours.values(until=time.time() + LEASE_SECONDS))

    threading.Thread(target=keep_renewing, daemon=True).start()
    try:
        yield pause.append
    finally:
        done.set()
        with store.write() as db:
            db.execute(ours.values(holder="", until=pause[-1] and time.time() + pause[-1]))


def _machine() -> str:
    """Among which processes this one's id has a meaning. Empty where that cannot be told."""
    try:
        return (
            f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()}:{Path('/proc/self/ns/pid').stat().st_ino}"
        )
    except OSError:
        return ""


def _is_dead(holder: str) -> bool:
    _, pid, machine = [*holder.split(), "", "", ""][:3]
    try:
        if machine and machine == _machine():
            os.kill(int(pid), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
