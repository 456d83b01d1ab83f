"""Starts the `cegh` command."""

import gc

from cegh.cli import run


def main() -> None:
    # Loading makes millions of objects and next to no cycles. Looking for those took a fifth of the time.
    gc.set_threshold(1_000_000, 20, 20)
    run()


if __name__ == "__main__":
    main()
