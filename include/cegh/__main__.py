"""Starts the `cegh` command."""

import gc


def main() -> None:
    # Imports and loads make millions of objects and next to no cycles; looking for those took a fifth of the time.
    gc.set_threshold(300_000, 20, 20)
    from cegh.cli import run

    try:
        run()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
