"""Taking turns across processes and machines, without keeping a transaction open."""

import os
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import select, update

from cegh.errors import StoreError
from cegh.store.database import Store
from cegh.store.housekeeping.rows import put
from cegh.store.schema import leases

LEASE_SECONDS = 45
_NOBODY = ""


class LeaseTakenError(Exception):
    """Someone else holds the lease for longer than we would wait."""


@contextmanager
def lease(store: Store, name: str, *, wait: float) -> Iterator[Callable[[float], None]]:
    """One holder at a time has the lease of this name. It lapses soon after its holder dies.

    The holder is given a function, with which it can ask for a pause of some seconds before the next turn.
    """
    holder = f"{uuid.uuid4().hex} {os.getpid()} {_machine()}"
    _take(store, name, holder, give_up_at=time.time() + wait)
    ours = update(leases).where(leases.c.name == name, leases.c.holder == holder)
    is_done = threading.Event()
    pause_seconds = 0.0

    def ask_for_a_pause(seconds: float) -> None:
        nonlocal pause_seconds
        pause_seconds = seconds

    def keep_renewing() -> None:
        while not is_done.wait(LEASE_SECONDS / 4):
            with suppress(StoreError), store.write() as db:
                db.execute(ours.values(until=time.time() + LEASE_SECONDS))

    threading.Thread(target=keep_renewing, daemon=True).start()
    try:
        yield ask_for_a_pause
    finally:
        is_done.set()
        # Without a pause it is free at once, even for a machine whose clock is behind ours.
        with store.write() as db:
            db.execute(ours.values(holder=_NOBODY, until=time.time() + pause_seconds if pause_seconds else 0))


def _take(store: Store, name: str, holder: str, give_up_at: float) -> None:
    while True:
        with store.write() as db:
            held = db.execute(select(leases).where(leases.c.name == name)).first()
            if held is None or held.until <= time.time() or _is_certainly_dead(held.holder):
                put(db, leases, name, holder=holder, until=time.time() + LEASE_SECONDS)
                return
        is_paused = held.holder == _NOBODY
        if time.time() >= give_up_at or (is_paused and held.until > give_up_at):
            raise LeaseTakenError(name)
        time.sleep(max(held.until - time.time(), 0) if is_paused else 0.1)


def _machine() -> str:
    """Names the machine or container in which our process id has a meaning. It is empty where that cannot be told."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}:{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return ""


def _is_certainly_dead(holder: str) -> bool:
    words = holder.split()
    if len(words) != 3 or words[2] != _machine():
        return False
    try:
        os.kill(int(words[1]), 0)  # Signal 0 only asks whether the process is there.
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
