"""Everything a calculation may look at."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from cegh.market.contracts import kind_of
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed
from cegh.market.tables import Row, Settlement, Slice

RULES_VERSION = 3
"""It numbers the rules for which rows count. What was made under older ones is proved from its recorded rows."""

_MOST_UNPACKED = 48
"""So many days of a table stay unpacked, which is more than one value needs for its own rows."""

PriceKey = tuple[str, date, Fixed]
"""This is a contract, a trading day and a price."""


class Given(NamedTuple):
    """Where a file stood among the arguments of one `cegh load`."""

    call: str
    position: int
    is_by_name: bool = False
    """The arguments were in alphabetical order, so a shell may have chosen it."""


class NamedDelivery(NamedTuple):
    number: int
    """It is zero for a file that was not stored, as in `cegh calc`."""
    name: str


class Vouches(Enum):
    """For what a delivery shows that nothing is missing, up to the time at which it was saved."""

    FOR_ALL_CONTRACTS = auto()
    FOR_ITS_CONTRACTS = auto()
    """It vouches only for those that it has rows of, since an empty answer may be a mistake."""
    FOR_ITS_ROWS = auto()
    """It vouches for nothing else. Its rows must show how far it goes, and its saved time may be that of a copy."""


@dataclass(frozen=True)
class Declared:
    """What a feed's declaration says that each of its deliveries covers."""

    feed: str
    is_snapshot: bool
    """Otherwise it is an increment."""
    contract_kinds: frozenset[str] = frozenset()
    """It speaks of these kinds of contract only, or of all if none is named."""
    every_minutes: int | None = None
    new_columns: tuple[str, ...] = ()
    """These are the headings in this delivery that the declaration does not account for."""
    only_left_nothing: bool = False
    """This delivery has rows, and the declaration's `only` skipped them all."""
    vouches: Vouches = Vouches.FOR_ALL_CONTRACTS

    def speaks_of(self, contract: str) -> bool:
        return not self.contract_kinds or kind_of(contract) in self.contract_kinds


@dataclass(frozen=True)
class Provenance:
    """Where and when a delivery came from."""

    name: str
    origin: str = ""
    arrived_ns: int = 0
    saved_ns: int | None = None
    given: Given | None = None
    replaces: int | None = None
    """This is the delivery that came under the same name before."""
    days: Mapping[str, tuple[date, date]] = field(default_factory=dict)
    """For each table, these are its first and last day."""
    declared: Declared | None = None
    not_understood: tuple[str, ...] = ()
    """These are the columns, titles and footers of an undeclared table that the reader could make nothing of."""

    @cached_property
    def feed(self) -> str | None:
        """Gives the name of its feed, if that puts its deliveries in order by their saved times."""
        return self.declared.feed if self.declared and self.declared.vouches != Vouches.FOR_ITS_ROWS else None

    @property
    def is_snapshot(self) -> bool:
        return self.declared is not None and self.declared.is_snapshot

    @property
    def is_increment(self) -> bool:
        return self.feed is not None and not self.is_snapshot

    @property
    def time_ns(self) -> int:
        """Where the saved time is unknown, the arrival stands in."""
        return self.saved_ns or self.arrived_ns

    @cached_property
    def last_day(self) -> date:
        return max((last for _, last in self.days.values()), default=date.min)

    def is_same_file(self, other: "Provenance") -> bool:
        return (self.origin, self.name) == (other.origin, other.name)


class Mention(NamedTuple):
    """What a row of a refused file speaks of. The contract is empty, or the day None, where that is in doubt."""

    kind: str
    contract: str
    day: date | None
    row: str | int | None = None
    """It names the row as `Slice.has` takes it."""

    def may_be_about(self, kinds: Collection[str], contracts: Collection[str], days: Collection[date]) -> bool:
        may_be_of_the_contracts = not self.contract or self.contract in contracts
        may_be_of_the_days = not self.day or self.day in days
        return self.kind in kinds and may_be_of_the_contracts and may_be_of_the_days


class Refusal(NamedTuple):
    """An inbox file that cannot be read, and what it speaks of. It holds values; the file is the incident."""

    name: str
    why: str
    saved_at: datetime | None
    """It is None if no later delivery can answer it."""
    mentions: frozenset[Mention]
    sha256: str
    since: datetime | None = None
    """This says when these bytes were first refused."""

    def about(self, kinds: Collection[str], contracts: Collection[str], days: Collection[date]) -> list[Mention]:
        return [mention for mention in self.mentions if mention.may_be_about(kinds, contracts, days)]


class Packed(NamedTuple):
    """A slice that is made only when it is looked at. Years of spot data at once would be large, and slow to reach."""

    kind: str
    day: date
    unpack: Callable[[], Slice]
    not_understood: Sequence[str] = ()


def _unpacked(pairs: Iterable[tuple[int, Slice | Packed]]) -> list[tuple[int, Slice]]:
    return [(delivery, piece.unpack() if isinstance(piece, Packed) else piece) for delivery, piece in pairs]


def _with_not_understood(
    provenance: Mapping[int, Provenance], slices: Iterable[tuple[int, Slice | Packed]]
) -> Mapping[int, Provenance]:
    """The slices record it, so that a delivery that is read again gets its new reading's."""
    labels: dict[int, dict[str, None]] = defaultdict(dict)
    for delivery, piece in slices:
        if piece.not_understood:
            labels[delivery] |= dict.fromkeys(piece.not_understood)
    return {**provenance, **{own: replace(provenance[own], not_understood=tuple(labels[own])) for own in labels}}


def _successors(provenance: Mapping[int, Provenance], withdrawn: set[int]) -> dict[int | None, list[int]]:
    successors: dict[int | None, list[int]] = defaultdict(list)
    for delivery in sorted(provenance.keys() - withdrawn):
        successors[provenance[delivery].replaces].append(delivery)
    return successors


def _slices_of(deliveries: set[int], pairs: Iterable[tuple[int, Slice | Packed]]) -> dict[int, list[Slice]]:
    by_delivery: dict[int, list[Slice]] = {}
    for delivery, piece in _unpacked(pair for pair in pairs if pair[0] in deliveries):
        by_delivery.setdefault(delivery, []).append(piece)
    return by_delivery


def _by_table_and_day(
    pairs: Iterable[tuple[int, Slice | Packed]],
) -> dict[tuple[str, date], list[tuple[int, Slice | Packed]]]:
    grouped: dict[tuple[str, date], list[tuple[int, Slice | Packed]]] = {}
    for delivery, piece in pairs:
        grouped.setdefault((piece.kind, piece.day), []).append((delivery, piece))
    return grouped


class MarketData:
    """Slices by the number of their delivery, and the decisions in force.

    `loose_files` is for `cegh calc`: no file is later than another, and nothing more will arrive.
    With `is_replay`, only the value is asked for, and not its checks.
    """

    def __init__(
        self,
        slices: Iterable[tuple[int, Slice | Packed]],
        provenance: Mapping[int, Provenance],
        decisions: Iterable[Decision] = (),
        *,
        trusted: Collection[PriceKey] = (),
        rejected: Collection[PriceKey] = (),
        loose_files: bool = False,
        is_replay: bool = False,
    ) -> None:
        self.trusted = trusted
        self.rejected = rejected
        self.loose_files = loose_files
        self.is_replay = is_replay
        self.remembered: dict[Hashable, Any] = {}
        """This keeps what was worked out from this data for one period, and is needed again for the next."""

        self.decisions = list(decisions)
        self._decisions: dict[tuple[Action, date | None], list[Decision]] = defaultdict(list)
        for decision in self.decisions:
            self._decisions[decision.action, decision.day].append(decision)
        withdrawn = {int(decision.target) for decision in self._decisions.get((Action.WITHDRAW, None), ())}

        self._all = sorted(slices, key=lambda pair: pair[0])
        self.provenance = _with_not_understood(provenance, self._all)
        self._successors = _successors(provenance, withdrawn)
        self.withdrawn = _slices_of(withdrawn, self._all)
        in_force = _by_table_and_day(pair for pair in self._all if pair[0] not in withdrawn)
        self._in_force = in_force
        self._slices = lru_cache(_MOST_UNPACKED)(lambda key: _unpacked(in_force[key]))

    def deliveries_with(self, kind: str, day: date) -> list[int]:
        return [delivery for delivery, _ in self._in_force.get((kind, day), ())]

    def slices(self, kind: str, day: date) -> Sequence[tuple[int, Slice]]:
        """Gives the slices in force with their deliveries' numbers, oldest delivery first."""
        if (kind, day) not in self._in_force:
            return ()
        return self._slices((kind, day))

    def all_slices(self) -> list[tuple[int, Slice]]:
        """Gives the withdrawn ones too."""
        return _unpacked(self._all)

    @cached_property
    def unnamed_cancellations(self) -> list[tuple[int, Slice]]:
        """Gives the cancellations that name no contract, of any day."""
        return [pair for kind, day in self._in_force if kind == "cancellations" for pair in self.slices(kind, day)]

    def last_stamp_ns(self, kind: str, day: date) -> int:
        return max((piece.last_stamp_ns for _, piece in self.slices(kind, day)), default=0)

    def named(self, *deliveries: int) -> list[NamedDelivery]:
        return [NamedDelivery(0 if self.loose_files else number, self.provenance[number].name) for number in deliveries]

    def successors(self, delivery: int) -> list[int]:
        """Gives what came next under the same name."""
        return self._successors.get(delivery, [])

    def decided(self, action: Action, day: date, contract: str) -> dict[str, Decision]:
        """Gives the latest such decision on each target, oldest first."""
        latest: dict[str, Decision] = {}
        for decision in self._decisions.get((action, day), ()):
            if decision.contract == contract:
                latest.pop(decision.target, None)
                latest[decision.target] = decision
        return latest

    def is_trusted(self, row: Settlement, day: date) -> bool:
        return (row.contract, day, row.price_eur_mwh) in self.trusted

    def is_rejected(self, row: Row, day: date) -> bool:
        return isinstance(row, Settlement) and (row.contract, day, row.price_eur_mwh) in self.rejected
