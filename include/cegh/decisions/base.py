"""What a kind of decision declares: its fields, its check and its effect."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from datetime import date
from enum import EnumType
from typing import Annotated, Any, ClassVar, NamedTuple, Self, get_args, get_type_hints

from cegh.errors import UsageError, printable
from cegh.findings.record import Finding
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.pipeline.publish import send
from cegh.pipeline.run import Outcome
from cegh.pipeline.validate import Validation
from cegh.store import decisions
from cegh.store.values import Calculation

_MOST_RELOADED = 3

Work = list[tuple[AnyIndex, list[str]]]
"""Periods, by index."""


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
Notice = Annotated[str | None, Shown("TEXT", "What the public is told. The reason stays internal.")]
Contract = Annotated[str, Shown("CONTRACT", "Like 'DA 2025-03-12'.")]


class Operator:
    """One person deciding for one reason."""

    def __init__(self, installation: Installation, who: str, reason: str) -> None:
        self.installation = installation
        self.who, self.reason = printable(" ".join(who.split())), printable(" ".join(reason.split()))
        if not self.who or not self.reason:
            raise UsageError(f"A decision needs {'a reason (--reason)' if self.who else 'its author (--by)'}.")
        self._decided_at = installation.now()
        self.notes: list[str] = []
        """What they are told besides the effect on values."""

    def sign(
        self,
        action: Action,
        target: object = "",
        day: date | None = None,
        contract: str = "",
        price: Fixed | None = None,
        notice: str | None = None,
    ) -> Decision:
        return Decision(
            action,
            self.who,
            self.reason,
            self._decided_at,
            day,
            contract,
            str(target),
            price,
            printable(" ".join((notice or "").split())) or None,
        )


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
    on_the_page: ClassVar[bool] = True
    on_the_command_line: ClassVar[bool] = True

    @abstractmethod
    def check(self, operator: Operator) -> Sequence[Decision]:
        """Gives the decisions to record, or raises a UsageError."""

    def record(self, operator: Operator) -> None:
        """Records all its decisions together, so that no run sees only some."""
        checked = self.check(operator)
        for day in sorted({str(decision.day) for decision in checked if decision.is_ahead_of_its_day}):
            operator.notes.append(f"{day} is still to come, so a value that follows this will be held. Check the date.")
        with operator.installation.store.write() as db:
            decisions.add(db, checked)

    def apply(self, operator: Operator, warnings: Sequence[Finding] = ()) -> list[Validation]:
        """Record it, and work it into the values that it bears on. Only the store changes, so it can be undone."""
        self.record(operator)
        return propose_corrections(operator.installation)

    def releases(self, operator: Operator) -> Work:
        """Gives the periods in which `apply` may publish."""
        return []

    def catch_up(self, installation: Installation) -> None:
        """Records whatever `check` would find out of date. A preview that is refused would undo that with the rest."""
        return

    def rehearse(self, operator: Operator) -> None:
        """Goes as far as `decide` can without asking the API, for a caller that then undoes it."""
        self.apply(operator, reload(operator.installation, self.releases(operator), watched_only=True))

    def decide(self, operator: Operator) -> Outcome:
        installation = operator.installation
        validations = self.apply(operator, reload(installation, self.releases(operator)))
        return Outcome(validations, None, send(installation, installation.indices) if self.publishes else [])

    @classmethod
    def from_form(cls, form: Mapping[str, list[str]]) -> Self:
        given: dict[str, Any] = {}
        for field in cls.fields():
            texts = [text for text in form.get(field.name, ()) if text.strip()]
            if field.type == list[str]:
                given[field.name] = texts
            elif isinstance(field.type, EnumType):
                try:
                    given[field.name] = field.type("".join(texts))
                except ValueError:
                    raise UsageError(f"'{printable(' '.join(texts))}' is no choice for {field.name}.") from None
            elif field.type is bool:
                given[field.name] = bool(texts)
            elif texts or not field.is_option:
                given[field.name] = ";".join(texts)
        return cls(**given)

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


def periods_of(installation: Installation, calculations: Sequence[Calculation]) -> Work:
    """Gives their periods by index. A day that has been closed in the calendar since is left out."""
    work = []
    for index in installation.indices:
        own = [calculation for calculation in calculations if calculation.index_name == index.name]
        periods = sorted({each.period for each in own if index.belongs_to(each.contract, each.period)})
        if periods:
            work.append((index, periods))
    return work


def reload(installation: Installation, work: Work, *, watched_only: bool = False) -> Sequence[Finding]:
    """Before a release the source is asked once more, though not for a whole history. Gives the release's warnings."""
    loader = Loader(installation, watched_only=watched_only)
    warnings: Sequence[Finding] = ()
    for index, periods in work:
        for period in periods[-_MOST_RELOADED:]:
            warnings = loader.try_load(index, [period]).warnings or warnings
    return warnings
