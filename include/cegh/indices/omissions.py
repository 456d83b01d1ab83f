"""Rows that a second export of the same data lacks. Only a person can say whether they were taken back."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Export(NamedTuple, Generic[Key]):
    """One delivery's rows on a contract, each with its time, and the instants that the delivery reaches between."""

    delivery: int
    rows: Mapping[Key, tuple[int, object]]
    first_ns: int
    last_ns: int


class Omission(NamedTuple):
    earlier: int
    later: int

    def hold(self, what: str) -> str:
        return (
            f"Delivery {self.later} repeats delivery {self.earlier}, but lacks {what}. "
            f"Withdraw delivery {self.earlier} if it is replaced, or approve the value made from both."
        )


def omissions(exports: Iterable[Export[Key]]) -> dict[Key, Omission]:
    """A delivery that repeats at least half of an earlier one is a second export; any other only adds or mends."""
    known: dict[Key, tuple[int, tuple[int, object]]] = {}
    found: dict[Key, Omission] = {}
    for later, rows, first_ns, last_ns in exports:
        sizes = Counter(earlier for earlier, _ in known.values())
        repeats = Counter(earlier for key, (earlier, row) in known.items() if rows.get(key) == row)
        for key, (earlier, (time_ns, _)) in known.items():
            if key in rows:
                found.pop(key, None)
            elif 2 * repeats[earlier] >= sizes[earlier] and first_ns <= time_ns <= last_ns:
                found.setdefault(key, Omission(earlier, later))
        known |= {key: (later, row) for key, row in rows.items()}
    return found
