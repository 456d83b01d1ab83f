"""What an index declares."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import product
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args

from cegh.evidence.objections import Input
from cegh.evidence.plausible import Parameters
from cegh.indices.result import Inputs, Result
from cegh.indices.schedule import Job, Rules
from cegh.market.clock import Span
from cegh.market.data import MarketData
from cegh.market.decisions import Decision
from cegh.market.tables import KINDS_OF_MARKET

P = TypeVar("P", bound=Parameters)


class Index(Job, Generic[P]):
    unit: ClassVar[str]
    open_readings: ClassVar[tuple[str, ...]] = ()
    """These are the parameters that stand for points the specification leaves open."""
    parameter_type: type[P]

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        held: dict[str, Any] = {}
        self._parameter_sets = [(date.min, self.parameter_type())]
        for change in sorted(rules.parameters.get(self.name, ()), key=lambda change: change["from"]):
            held |= {key: value for key, value in change.items() if key != "from"}
            self._parameter_sets.append((change["from"], self.parameter_type(**held)))

    def parameters_on(self, day: date) -> P:
        return next(parameters for since, parameters in reversed(self._parameter_sets) if since <= day)

    def parameter_changes_until(self, day: date) -> list[Mapping[str, Any]]:
        """Gives the operator's changes that have taken effect by this day. Each has its date under `from`."""
        return [change for change in self.rules.parameters.get(self.name, ()) if change["from"] <= day]

    def parameters(self, period: str) -> P:
        return self.parameters_on(self.calculation_day(period))

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        """Gives the same index under one set of parameters for all time."""
        return type(self)(replace(self.rules, parameters={self.name: [{"from": date.min, **parameters}]}))

    def other_readings(self, period: str) -> Iterator[tuple[dict[str, str], Self]]:
        """Gives each other combination of the open readings: what it changes, and the index read that way."""
        current = self.parameters(period).model_dump()
        fields = self.parameter_type.model_fields
        for choice in product(*(get_args(fields[name].annotation) for name in self.open_readings)):
            changed = {name: c for name, c in zip(self.open_readings, choice, strict=True) if c != current[name]}
            if changed:
                yield changed, self.with_parameters(current | changed)

    def span(self, day: date, decisions: Iterable[Decision] = ()) -> Span | None:
        """Gives the part of a day from which the index needs trades and quotes."""
        return None

    def kinds_used(self, period: str, inputs: Collection[Input]) -> Sequence[str]:
        """Gives the tables in which another row could change a value that was made from these inputs."""
        return KINDS_OF_MARKET[self.market]

    def line(self, contract: str, value: str) -> str:
        """Gives the line as published."""
        return f"{self.label(contract)} {value} {self.unit}"

    def belongs_to(self, contract: str, period: str) -> bool:
        """False once a change of calendar has handed the contract to another day."""
        return self.period_of(contract) == period

    @abstractmethod
    def label(self, contract: str) -> str:
        """Gives the contract as the published line spells it."""

    @abstractmethod
    def due_contracts(self, period: str) -> list[str]:
        """Gives the contracts that must get a value."""

    @abstractmethod
    def input_contracts(self, period: str) -> list[str]: ...

    @abstractmethod
    def period_of(self, contract: str) -> str: ...

    @abstractmethod
    def window(self, period: str) -> tuple[date, date]:
        """Gives the first and last exchange day, or the two instants, between which prices count."""

    @abstractmethod
    def data_days(self, period: str) -> tuple[date, date]:
        """Gives the first and last day whose data `calculate` may look at."""

    def value_days(self, period: str) -> tuple[date, date]:
        """Gives those of the data days that bear on the value, and not only on its checks. A replay needs no more."""
        return self.data_days(period)

    @abstractmethod
    def calculate(self, period: str, data: MarketData, seen_at: datetime | None = None) -> list[Result]:
        """Gives one result per contract. `seen_at` is when the source was last asked for more."""

    @abstractmethod
    def value_from_rows(self, period: str, inputs: Inputs) -> tuple[Decimal, str]:
        """Gives the value and method from the formula and a derivation's rows alone.

        It does not check again which rows should count.
        """


AnyIndex = Index[Any]
