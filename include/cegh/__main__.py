"""Starts the `cegh` command."""

import gc


def main() -> None:
    # Imports and loads make millions of objects and next to no cycles. Looking for those took a fifth of the time.
    gc.set_threshold(1_000_000, 20, 20)
    from cegh.cli import run

    run()


if __name__ == "__main__":
    main()
