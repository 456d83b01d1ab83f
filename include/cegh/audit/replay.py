"""A recorded calculation again, from the data, decisions and rules of its time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.indices.base import AnyIndex
from cegh.indices.result import Result
from cegh.market.tables import Slice
from cegh.pipeline.market_data import Snapshot, derivation_to_replay, index_as_recorded, market_data
from cegh.store import values


class OtherReading(NamedTuple):
    reading: str
    value: str


class Replay:
    """`instead` takes the place of some deliveries' stored slices."""

    def __init__(self, db: Connection, number: int, instead: Mapping[int, Sequence[Slice]] | None = None) -> None:
        (self.calculation,) = values.calculations_numbered(db, [number])
        self.derivation = derivation_to_replay(db, self.calculation)
        self._index = index_as_recorded(self.calculation.index_name, self.derivation)
        snapshot = Snapshot(self.calculation.last_delivery_id, self.calculation.last_decision_id)
        known = {
            delivery: pieces for delivery, pieces in (instead or {}).items() if delivery <= snapshot.last_delivery_id
        }
        days, version = self._index.data_days(self.calculation.period), self.derivation.rules_version
        self.data = market_data(db, self._index, days, snapshot, instead=known, rules_version=version)

    def result(self, read_as: AnyIndex | None = None) -> Result | None:
        if self.derivation.is_recovered:
            return None
        calculation = self.calculation
        results = (read_as or self._index).calculate(calculation.period, self.data, calculation.seen_at)
        return next((result for result in results if result.contract == calculation.contract), None)

    def other_readings(self) -> Iterator[OtherReading]:
        """Each other reading of the specification that gives another value from the same data, simplest first."""
        if not self.calculation.value:
            return
        given: list[tuple[dict[str, str], str]] = [({}, self.calculation.value)]
        readings = self._index.other_readings(self.calculation.period)
        for changed, read_as in sorted(readings, key=lambda pair: len(pair[0])):
            result = self.result(read_as)
            if result is None or result.value is None:
                continue
            value = str(result.value)
            if not any(value == same and fewer.items() <= changed.items() for fewer, same in given):
                given.append((changed, value))
                yield OtherReading(", ".join(f"{name} = {choice}" for name, choice in changed.items()), value)
