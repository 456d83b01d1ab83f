"""Everything a calculation may look at, and the rule for which of two rows holds."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date
from typing import Any, TypeVar

from cegh.market.decisions import Action, Decision
from cegh.market.tables import Slice

Row = TypeVar("Row", bound=Hashable)


class MarketData:
    """Slices by the number of their delivery, and the decisions in force.

    `loose_files` is for `cegh calc`: no file is later than another, and nothing more will arrive.
    """

    def __init__(
        self, slices: Iterable[tuple[int, Slice]], decisions: Iterable[Decision] = (), *, loose_files: bool = False
    ) -> None:
        self.loose_files = loose_files
        self.remembered: dict[Hashable, Any] = {}
        """For what an index has worked out from this data for one period, and needs again for the next."""
        self._slices: dict[tuple[str, date], list[tuple[int, Slice]]] = defaultdict(list)
        for delivery, piece in sorted(slices, key=lambda pair: pair[0]):
            self._slices[piece.kind, piece.day].append((delivery, piece))
        self._decisions: dict[tuple[Action, date | None], list[Decision]] = defaultdict(list)
        for decision in decisions:
            self._decisions[decision.action, decision.day].append(decision)

    def slices(self, kind: str, day: date) -> Sequence[tuple[int, Slice]]:
        """Oldest delivery first."""
        return self._slices.get((kind, day), ())

    def successive_slices(self, kind: str, day: date) -> Sequence[tuple[int, Slice]]:
        """As `slices`, but empty unless one delivery came after another."""
        delivered = self.slices(kind, day)
        return delivered if len(delivered) > 1 and not self.loose_files else ()

    def has_arrived(self, kind: str, day: date) -> bool:
        return any(piece.covers_day for _, piece in self.slices(kind, day))

    def last_stamp_ns(self, kind: str, day: date) -> int:
        return max((piece.last_stamp_ns for _, piece in self.slices(kind, day)), default=0)

    def decided(self, action: Action, day: date, contract: str) -> dict[str, Decision]:
        """The latest such decision on each target, oldest first."""
        latest: dict[str, Decision] = {}
        for decision in self._decisions.get((action, day), ()):
            if decision.contract == contract:
                latest.pop(decision.target, None)
                latest[decision.target] = decision
        return latest

    def prevailing(
        self, rows: Sequence[tuple[int, Row]], stamp: Callable[[Row], int | None] = lambda _: None
    ) -> dict[Row, int]:
        """Of rival rows, those that nothing supersedes, with their deliveries. Several are a conflict.

        The later source stamp wins, and otherwise the later delivery.
        """
        if len(rows) == 1:
            return {rows[0][1]: rows[0][0]}
        newest = max((at for _, row in rows if (at := stamp(row)) is not None), default=None)
        delivered: dict[Row, int] = {}
        for delivery, row in rows:
            if stamp(row) is None:
                delivered[row] = delivery
            elif stamp(row) == newest:
                # Fetching a stamped row again must not undo a correction that came in between.
                delivered.setdefault(row, delivery)
        if self.loose_files:
            return delivered
        last = max(delivered.values())
        return {row: delivery for row, delivery in delivered.items() if delivery == last}
