"""Sharing pure work with a forked copy of this process, since Python's threads would only take turns."""

import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from typing import IO, NoReturn, TypeVar

T = TypeVar("T")
R = TypeVar("R")
IDLE = "idle"
"""The name for a thread that only ever sleeps or uses the store, and so has nothing that a copy needs."""
_PATIENCE_SECONDS = 10


def shared_map(work: Callable[[T], R], items: Sequence[T], *, is_worth_it: bool = True) -> list[R]:
    """Gives what `map` gives. Each process takes the next share of the items whenever it is free.

    The first item is always done here. Work on any other must not use the store or a log, and its result must pickle.
    If the copy fails or hangs, its work is done here after all. So errors are raised as usual.
    """
    if not (is_worth_it and len(items) > 1 and _can_fork()):
        return list(map(work, items))
    shares = min(len(items), 256)
    taking, offering = os.pipe()
    with open(taking, "rb", buffering=0) as tickets:  # noqa: PTH123
        os.write(offering, bytes(range(1, shares)))
        os.close(offering)

        def take_shares(*own: bytes) -> dict[int, R]:
            taken = chain(own, iter(lambda: tickets.read(1), b""))
            return {n: work(items[n]) for ticket in taken for n in range(ticket[0], len(items), shares)}

        done = _together(lambda: take_shares(b"\0"), take_shares)
    return [done[number] if number in done else work(item) for number, item in enumerate(items)]


def _together(here: Callable[[], dict[int, R]], in_the_copy: Callable[[], dict[int, R]]) -> dict[int, R]:
    receiving, sending = os.pipe()
    # The result goes through a file in memory, so that the copy need not wait for a reader. The pipe says when.
    with open(receiving, "rb") as pipe, open(os.memfd_create("result"), "w+b") as result:  # noqa: PTH123
        try:
            copy = os.fork()
        except OSError:
            copy = None
        if copy == 0:
            _work_and_exit(in_the_copy, result, sending)
        os.close(sending)
        try:
            started, ours = time.monotonic(), here()
            with suppress(Exception):
                if select.select([pipe], [], [], _PATIENCE_SECONDS + 10 * (time.monotonic() - started))[0]:
                    result.seek(0)
                    ours |= pickle.load(result)
        finally:
            if copy:
                with suppress(OSError):
                    os.kill(copy, signal.SIGKILL)
                    os.waitpid(copy, 0)
    return ours


def _can_fork() -> bool:
    # A thread at work might hold a lock, which nobody would ever release in the copy.
    is_alone = all(thread is threading.main_thread() or thread.name == IDLE for thread in threading.enumerate())
    return is_alone and hasattr(os, "memfd_create") and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def _work_and_exit(work: Callable[[], object], result: IO[bytes], sending: int) -> NoReturn:
    """Without any clean-up: the connections and signal handlers that it has inherited are not its own."""
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        pickle.dump(work(), result)
        result.flush()
        os.close(sending)
    finally:
        os._exit(0)
