"""Starts the `cegh` command."""

import atexit
import gc
import os
import sys
from contextlib import suppress


def main() -> None:
    # Imports and loads make millions of objects and next to no cycles; looking for those took a fifth of the time.
    gc.set_threshold(1_000_000, 20, 20)
    # numpy would start a thread per core, for algebra that we never do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package, and Airflow brings hundreds.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Arrow's own allocator asks the kernel for fresh pages with every file, and keeps more of them.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    statuses: list[object] = []
    atexit.register(_leave, statuses)  # before any library's, so that it runs after them all
    from cegh.cli import run

    try:
        run()
    except SystemExit as stop:
        statuses.append(stop.code or 0)
        raise


def _leave(statuses: list[object]) -> None:
    """Without Python freeing each module and object, one by one."""
    if statuses and isinstance(statuses[0], int):
        with suppress(OSError, AttributeError):  # Python then reports the lost output itself
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])


if __name__ == "__main__":
    main()
