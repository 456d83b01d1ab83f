"""Sharing pure work with a forked copy of this process, since Python's threads would only take turns."""

import math
import os
import pickle
import select
import signal
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import IO, NoReturn, TypeVar

T = TypeVar("T")
R = TypeVar("R")
IDLE = "idle"
"""The name for a thread that only ever sleeps or uses the store, and so has nothing that a copy needs."""
_PATIENCE_SECONDS, _PATIENCE_AHEAD_SECONDS = 10, 120
_MOST_SHARES = 256  # a ticket is one byte
_PLACE = struct.Struct("qq")


def shared_map(work: Callable[[T], R], items: Sequence[T], *, is_worth_it: bool = True) -> Iterator[R]:
    """Gives what `map` gives. Each process takes the next share of the items whenever it is free, so the copy goes on
    while the caller deals with a result.

    The first item is always done here. Work on any other must not use the store or a log, and its result must pickle.
    If the copy fails or hangs, its work is done here after all. So errors are raised as usual.
    """
    if not (is_worth_it and len(items) > 1 and _can_fork()):
        yield from map(work, items)
        return
    size = math.ceil(len(items) / _MOST_SHARES)
    shares = range(math.ceil(len(items) / size))

    def do(share: int) -> dict[int, list[R]]:
        return {share: list(map(work, items[share * size : (share + 1) * size]))}

    with _tickets(shares[1:]) as free, _copy(map(do, free)) as from_the_copy:
        started, done = time.monotonic(), do(0)
        for share in shares:
            while share not in done:
                patience = _PATIENCE_SECONDS + 10 * (time.monotonic() - started)
                done |= from_the_copy(0) or next(map(do, free), None) or from_the_copy(patience) or do(share)
            yield from done.pop(share)


def map_ahead(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """As `shared_map`, but begun at once and wholly in copies, so that the caller can get ready in the meantime."""

    def results() -> Iterator[list[R]]:
        # The first one alone, so that what it imports is imported only once.
        in_the_copy = chain(map(work, items[:1]), shared_map(work, items[1:]))
        with _copy([result] for result in in_the_copy) as from_the_copy:
            yield []
            count = 0
            while count < len(items) and (result := from_the_copy(_PATIENCE_AHEAD_SECONDS)):
                yield result
                count += 1
        yield from ([result] for result in shared_map(work, items[count:]))

    if not _can_fork():
        return map(work, items)
    next(begun := results())
    return chain.from_iterable(begun)


@contextmanager
def _tickets(numbers: Iterable[int]) -> Iterator[Iterator[int]]:
    """Each goes to the one process that asks for it first."""
    taking, offering = os.pipe()
    with open(taking, "rb", buffering=0) as tickets:  # noqa: PTH123
        os.write(offering, bytes(numbers))
        os.close(offering)
        yield map(ord, iter(lambda: tickets.read(1), b""))


@contextmanager
def _copy(results: Iterator[R]) -> Iterator[Callable[[float], R | None]]:
    """Gives a function that waits so many seconds for the next result. One that waits in vain ends the copy."""
    receiving, sending = os.pipe()
    # Results go through a file in memory, so that the copy need not wait for a reader. The pipe says where each is.
    with open(receiving, "rb", buffering=0) as pipe, open(os.memfd_create("results"), "wb") as file:  # noqa: PTH123
        try:
            copy = os.fork()
        except OSError:
            copy = None
        if copy == 0:
            pipe.close()  # so that it stops once nobody listens
            _work_and_exit(results, file, sending)
        os.close(sending)

        def end() -> None:
            nonlocal copy
            if copy:
                with suppress(OSError):
                    os.kill(copy, signal.SIGKILL)
                    os.waitpid(copy, 0)
            copy = None

        def receive(seconds: float) -> R | None:
            with suppress(Exception):
                if copy and select.select([pipe], [], [], seconds)[0]:
                    result: R = pickle.loads(os.pread(file.fileno(), *_PLACE.unpack(pipe.read(_PLACE.size))))
                    return result
            if seconds:
                end()
            return None

        try:
            yield receive
        finally:
            end()


def _can_fork() -> bool:
    # A thread at work might hold a lock, which nobody would ever release in the copy.
    is_alone = all(thread is threading.main_thread() or thread.name == IDLE for thread in threading.enumerate())
    if not (is_alone and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1):
        return False
    try:
        os.close(os.memfd_create("trial"))
    except (AttributeError, OSError):  # an old C library, or a sandbox
        return False
    return True


def _work_and_exit(results: Iterable[object], file: IO[bytes], sending: int) -> NoReturn:
    """Without any clean-up: the connections and signal handlers that it has inherited are not its own."""
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for result in results:
            start = file.tell()
            pickle.dump(result, file)
            file.flush()
            os.write(sending, _PLACE.pack(file.tell() - start, start))
    finally:
        os._exit(0)
