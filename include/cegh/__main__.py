"""Starts the `cegh` command."""

import gc
import os
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _MB = -1, -3, 2**20


def main() -> None:
    # Imports and loads make millions of objects and next to no cycles; looking for those took a fifth of the time.
    gc.set_threshold(1_000_000, 20, 20)
    # numpy would start a thread per core, for algebra that we never do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package, and Airflow brings hundreds.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Arrow's own allocator asks the kernel for fresh pages with every file, and keeps more of them.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    _keep_freed_memory()
    from cegh.cli import run

    try:
        run()
    finally:
        gc.freeze()


def _keep_freed_memory() -> None:
    """glibc would hand it back after each file, and have the kernel clear new pages for the next."""
    with suppress(ImportError, OSError, AttributeError, TypeError):  # any other C library
        import ctypes

        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * _MB)
        mallopt(_M_TRIM_THRESHOLD, 128 * _MB)


if __name__ == "__main__":
    main()
