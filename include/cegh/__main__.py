"""Starts the `cegh` command."""

import gc
import os


def main() -> None:
    # Imports and loads make millions of objects and next to no cycles; looking for those took a fifth of the time.
    gc.set_threshold(1_000_000, 20, 20)
    # numpy would start a thread per core, for algebra that we never do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package, and Airflow brings hundreds.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Arrow's own allocator asks the kernel for fresh pages with every file, and keeps more of them.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from cegh.cli import run

    try:
        run()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
