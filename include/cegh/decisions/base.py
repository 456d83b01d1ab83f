"""What a kind of decision declares: its fields, its check and its effect."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import MISSING, dataclass, fields
from datetime import date
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_type_hints

from cegh.discovery import subclasses_in
from cegh.errors import UsageError, printable
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.run import Outcome
from cegh.store import decisions


@dataclass(frozen=True)
class Shown:
    """How a field is asked for. One with a default is an option."""

    metavar: str | None = None
    help: str | None = None


class Field(NamedTuple):
    name: str
    type: Any
    shown: Shown
    is_option: bool


Numbers = Annotated[list[str], Shown("NUMBER...", "12, or a range like 12-40.")]
Contract = Annotated[str, Shown("CONTRACT", "Like 'DA 2025-03-12'.")]


class Operator:
    """One person deciding for one reason."""

    def __init__(self, installation: Installation, who: str, reason: str) -> None:
        self.installation = installation
        self.who, self.reason = printable(" ".join(who.split())), printable(" ".join(reason.split()))
        if not self.who or not self.reason:
            raise UsageError(f"A decision needs {'a reason' if self.who else 'the name of who makes it'}.")
        self._decided_at = installation.now()

    def sign(
        self,
        action: Action,
        target: object = "",
        day: date | None = None,
        contract: str = "",
        price: Fixed | None = None,
    ) -> Decision:
        return Decision(action, self.who, self.reason, self._decided_at, day, contract, str(target), price)


@dataclass(frozen=True)
class Subject:
    """The value that a question is about."""

    index: AnyIndex
    period: str
    contract: str


class Offer(NamedTuple):
    """An answer to a question that has one box for its details."""

    label: str
    hint: str
    request: Callable[[Subject, list[str]], "Request"]


@dataclass(frozen=True)
class Request(ABC):
    """What an operator asks for, as typed. The docstring of a subclass is the help of its command."""

    command: ClassVar[str]
    publishes: ClassVar[bool] = False

    @abstractmethod
    def check(self, operator: Operator) -> Sequence[Decision]:
        """What to record; or a UsageError."""

    def record(self, operator: Operator) -> None:
        """All its decisions together, so that no run sees only some."""
        checked = self.check(operator)
        with operator.installation.store.write() as db:
            decisions.add(db, checked)

    def decide(self, operator: Operator) -> Outcome:
        """Record it, and work it into the values that it bears on."""
        self.record(operator)
        return Outcome(propose_corrections(operator.installation))

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        return iter(())

    @classmethod
    def fields(cls) -> list[Field]:
        hints = get_type_hints(cls, include_extras=True)
        found = []
        for field in fields(cls):
            kind, shown = get_args(hints[field.name])
            found.append(Field(field.name, kind, shown, field.default is not MISSING))
        return found


def kinds_of_request() -> list[type[Request]]:
    return subclasses_in("cegh.decisions", Request)  # type: ignore[type-abstract]
