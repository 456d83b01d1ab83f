"""A recorded calculation again, from the data, decisions and rules of its time."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.audit.older_rules import RecordedRows
from cegh.indices.base import AnyIndex
from cegh.indices.result import Derivation, Result
from cegh.market.data import MarketData
from cegh.market.tables import Slice
from cegh.pipeline.derivations.record import derivation_to_replay, index_as_recorded
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.store import values
from cegh.store.values import Calculation

_MARGIN = timedelta(days=7)


class OtherReading(NamedTuple):
    reading: str
    value: str


class Replays:
    """Calculations that saw the same store under the same rules share one reading of it.

    `instead` takes the place of some deliveries' stored slices.
    """

    def __init__(
        self, db: Connection, numbers: Collection[int], instead: Mapping[int, Sequence[Slice]] | None = None
    ) -> None:
        self._db, self._instead = db, instead or {}
        self._calculations = {calculation.id: calculation for calculation in values.calculations_numbered(db, numbers)}
        try:
            self._derivations = values.derivations_of(db, numbers)
        except (TypeError, ValueError):
            self._derivations = {}  # one is damaged, and will be named in its turn
        self._read: tuple[object, MarketData] | None = None

    def __getitem__(self, number: int) -> "Replay":
        calculation = self._calculations[number]
        derivation = derivation_to_replay(self._db, calculation, self._derivations.get(number))
        index, checkpoint = index_as_recorded(calculation.index_name, derivation), _checkpoint_of(calculation)
        circumstances = index.name, checkpoint, derivation.parameters, derivation.calendar
        if self._read is None or self._read[0] != circumstances:
            alike = [
                c for c in self._calculations.values() if (c.index_name, _checkpoint_of(c)) == (index.name, checkpoint)
            ]
            periods = {other.period for other in alike}
            # A few days more, since the others may have been made under other bank holidays.
            margin = _MARGIN if len(periods) > 1 else timedelta()
            days = index.value_days(min(periods))[0], index.value_days(max(periods))[1] + margin
            known = {n: pieces for n, pieces in self._instead.items() if n <= checkpoint.last_delivery_id}
            self._read = circumstances, market_data(self._db, index, days, checkpoint, instead=known, is_replay=True)
        return Replay(calculation, derivation, index, self._read[1])


def replay_of(db: Connection, number: int) -> "Replay":
    return Replays(db, [number])[number]


def _checkpoint_of(calculation: Calculation) -> Checkpoint:
    return Checkpoint(calculation.last_delivery_id, calculation.last_decision_id)


@dataclass(frozen=True)
class Replay:
    calculation: Calculation
    derivation: Derivation
    _index: AnyIndex
    data: MarketData

    def result(self, read_as: AnyIndex | None = None) -> Result | None:
        if self.derivation.is_recovered:
            return None
        calculation = self.calculation
        results = (read_as or self._index).calculate(calculation.period, self.data, calculation.seen_at)
        return next((result for result in results if result.contract == calculation.contract), None)

    def is_of(self, index_name: str, period: str, contract: str) -> bool:
        calculation = self.calculation
        return (index_name, period, contract) == (calculation.index_name, calculation.period, calculation.contract)

    def faults(self, value: str, method: str) -> Iterator[str]:
        """Gives each reason why this is not the value that the data gives."""
        calculation, derivation = self.calculation, self.derivation
        sealed = derivation.fingerprint(calculation.value, calculation.method, calculation.sealed_findings)
        if sealed != calculation.fingerprint:
            yield "Its derivation has been altered since it was recorded."
        if derivation.is_under_older_rules:
            rows = RecordedRows(self._index, calculation.period, calculation.contract, derivation, self.data)
            faults = list(rows.faults(value, method))
        else:
            faults = list(self._faults_of_a_full_replay(value, method))
        yield from faults
        if not faults and value != calculation.value:
            yield f"It was published as {value}, but calculated as {calculation.value}."

    def _faults_of_a_full_replay(self, value: str, method: str) -> Iterator[str]:
        result = self.result()
        if result is None or result.value is None:
            yield f"It was published as {value} ({method}), but its inputs give no value."
        elif (str(result.value), result.method) != (value, method):
            yield f"It was published as {value} ({method}), but its inputs give {result.value} ({result.method})."
        elif result.inputs != self.derivation.inputs:
            yield "Its derivation lists other inputs than the archived deliveries give."

    def faithful_result(self) -> Result | None:
        """Gives None if today's rules count other rows than those of its time did."""
        result = self.result()
        if result and self.derivation.is_under_older_rules and result.inputs != self.derivation.inputs:
            return None
        return result

    def other_readings(self) -> Iterator[OtherReading]:
        """Gives the other readings of the specification that make another value of the data, simplest first."""
        if not self.calculation.value or (self.derivation.is_under_older_rules and not self.faithful_result()):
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
