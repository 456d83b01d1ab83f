"""Numbers of proposals, deliveries and decisions, as people type them."""

import re
from collections.abc import Iterable

from cegh.errors import UsageError, printable

_MOST_NUMBERS = 20_000


def parse_numbers(texts: Iterable[str]) -> list[int]:
    """Reads `12`, `12,15` and `12-40`."""
    numbers: set[int] = set()
    for part in ",".join(texts).replace(" ", ",").split(","):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        run = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if part and not 0 < len(run) <= _MOST_NUMBERS - len(numbers):
            raise UsageError(f"'{printable(part)}' is not a number like 12, or a range like 12-40 of modest size.")
        numbers.update(run)
    if not numbers:
        raise UsageError("A number is needed.")
    return sorted(numbers)


def spell_numbers(numbers: Iterable[int]) -> str:
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
