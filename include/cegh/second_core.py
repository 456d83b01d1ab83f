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
from typing import IO, NoReturn, TypeVar

T = TypeVar("T")
R = TypeVar("R")
IDLE = "idle"
"""The name for a thread that only ever sleeps or uses the store, and so has nothing that a copy needs."""
_PATIENCE_SECONDS = 10


def shared_map(work: Callable[[T], R], items: Sequence[T], *, is_worth_it: bool = True) -> list[R]:
    """Gives what `map` gives, with every second item done `alongside`."""
    halves = alongside(
        lambda: list(map(work, items[::2])),
        lambda: list(map(work, items[1::2])),
        is_worth_it=is_worth_it and len(items) > 1,
    )
    return [halves[number % 2][number // 2] for number in range(len(items))]


def alongside(here: Callable[[], T], pure: Callable[[], R], *, is_worth_it: bool = True) -> tuple[T, R]:
    """The results of both. `pure` must not use the store or a log, and its result must pickle.

    If the copy fails or hangs, its work is done here after all. So errors are raised as usual.
    """
    if not (is_worth_it and _can_fork()):
        return here(), pure()
    receiving, sending = os.pipe()
    with open(receiving, "rb") as pipe:  # noqa: PTH123
        try:
            copy = os.fork()
        except OSError:
            copy = None
        if copy == 0:
            _work_and_exit(pure, pipe, sending)
        os.close(sending)
        try:
            started, ours = time.monotonic(), here()
            with suppress(Exception):
                if select.select([pipe], [], [], _PATIENCE_SECONDS + 10 * (time.monotonic() - started))[0]:
                    return ours, pickle.load(pipe)
        finally:
            if copy:
                with suppress(OSError):
                    os.kill(copy, signal.SIGKILL)
                    os.waitpid(copy, 0)
    return ours, pure()


def _can_fork() -> bool:
    # A thread at work might hold a lock, which nobody would ever release in the copy.
    is_alone = all(thread is threading.main_thread() or thread.name == IDLE for thread in threading.enumerate())
    return is_alone and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def _work_and_exit(work: Callable[[], object], other_end: IO[bytes], sending: int) -> NoReturn:
    """Without any clean-up: the connections and signal handlers that it has inherited are not its own."""
    try:
        other_end.close()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with open(sending, "wb") as pipe:
            pipe.write(pickle.dumps(work()))
    finally:
        os._exit(0)
