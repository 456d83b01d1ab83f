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

_MOST_PERIODS_RELOADED = 3

PeriodsByIndex = list[tuple[AnyIndex, list[str]]]


@dataclass(frozen=True)
class Shown:
    """How the command line shows a field of a request: its placeholder, and its line of help."""

    metavar: str | None = None
    help: str | None = None


class Field(NamedTuple):
    """A field of a request. One that has a default is an option, and any other is an argument."""

    name: str
    type: Any
    shown: Shown
    is_option: bool

    def value_from(self, texts: list[str]) -> Any:
        """Turns what was typed into a form into this field's type."""
        if self.type == list[str]:
            return texts
        if self.type is bool:
            return bool(texts)
        if isinstance(self.type, EnumType):
            try:
                return self.type("".join(texts))
            except ValueError:
                raise UsageError(f"'{printable(' '.join(texts))}' is no choice for {self.name}.") from None
        return ";".join(texts)


Numbers = Annotated[list[str], Shown("NUMBER...", "12, or a range like 12-40.")]
Notice = Annotated[str | None, Shown("TEXT", "What the public is told. The reason stays internal.")]
Contract = Annotated[str, Shown("CONTRACT", "Like 'DA 2025-03-12'.")]


class Operator:
    """One person deciding for one reason."""

    def __init__(self, installation: Installation, who: str, reason: str) -> None:
        self.installation = installation
        self.who = _on_one_line(who)
        self.reason = _on_one_line(reason)
        if not self.who:
            raise UsageError("A decision needs its author (--by).")
        if not self.reason:
            raise UsageError("A decision needs a reason (--reason).")
        self._decided_at = installation.now()
        self.notes: list[str] = []
        """These sentences are shown to the operator, beside the effect on the values."""

    def sign(
        self,
        action: Action,
        target: object = "",
        day: date | None = None,
        contract: str = "",
        price: Fixed | None = None,
        notice: str | None = None,
    ) -> Decision:
        """Makes a decision in this person's name. It is not recorded yet."""
        return Decision(
            action=action,
            who=self.who,
            reason=self.reason,
            decided_at=self._decided_at,
            day=day,
            contract=contract,
            target=str(target),
            price_eur_mwh=price,
            notice=_on_one_line(notice or "") or None,
        )


def _on_one_line(text: str) -> str:
    return printable(" ".join(text.split()))


@dataclass(frozen=True)
class Subject:
    """The value that a question is about."""

    index: AnyIndex
    period: str
    contract: str


class Offer(NamedTuple):
    """An option that a request under Airflow's Required Actions offers, besides approving and rejecting."""

    label: str
    hint: str
    """It says what to type into the form's one box, Details."""
    request: Callable[[Subject, list[str]], "Request"]
    """It makes the request from the value in question and the details that were typed."""


@dataclass(frozen=True)
class Request(ABC):
    """What an operator asks for, as typed. The docstring of a subclass is the help of its command.

    Most kinds only write `check`. The other steps build on it: `record` stores the decisions, `apply` also works them
    into the values, and `decide` also asks the source before and sends to the destinations after.
    """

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
        """Records the decisions, and works them into the values. Only the store changes, so it can be undone."""
        self.record(operator)
        return propose_corrections(operator.installation)

    def periods_to_release(self, operator: Operator) -> PeriodsByIndex:
        """Gives the periods in which `apply` may publish."""
        return []

    def catch_up(self, installation: Installation) -> None:
        """Records whatever `check` would find out of date. A preview that is refused would undo that with the rest."""
        return

    def rehearse(self, operator: Operator) -> None:
        """Goes as far as `decide` can without asking the API, for a caller that then undoes it."""
        warnings = reload(operator.installation, self.periods_to_release(operator), watched_only=True)
        self.apply(operator, warnings)

    def decide(self, operator: Operator) -> Outcome:
        """Carries the request out, and sends what it has published to the destinations."""
        installation = operator.installation
        warnings = reload(installation, self.periods_to_release(operator))
        validations = self.apply(operator, warnings)
        if not self.publishes:
            return Outcome(validations)
        return Outcome(validations, unsent=send(installation, installation.indices))

    @classmethod
    def from_form(cls, form: Mapping[str, list[str]]) -> Self:
        """Makes the request from a form of the Indices page. An option that is left empty keeps its default."""
        given: dict[str, Any] = {}
        for field in cls.fields():
            texts = [text for text in form.get(field.name, ()) if text.strip()]
            if texts or not field.is_option:
                given[field.name] = field.value_from(texts)
        return cls(**given)

    @classmethod
    def offers(cls, market: str) -> Iterator[Offer]:
        """Gives the options that this kind adds to a request under Required Actions about a value of this market."""
        return iter(())

    @classmethod
    def fields(cls) -> list[Field]:
        hints = get_type_hints(cls, include_extras=True)
        found = []
        for field in fields(cls):
            kind, shown = get_args(hints[field.name])
            found.append(Field(field.name, kind, shown, field.default is not MISSING))
        return found


def periods_of(installation: Installation, calculations: Sequence[Calculation]) -> PeriodsByIndex:
    """Gives the periods of these calculations. A day that has been closed in the calendar since is left out."""
    periods_by_index = []
    for index in installation.indices:
        periods = set()
        for calculation in calculations:
            if calculation.index_name == index.name and index.belongs_to(calculation.contract, calculation.period):
                periods.add(calculation.period)
        if periods:
            periods_by_index.append((index, sorted(periods)))
    return periods_by_index


def reload(
    installation: Installation, periods_by_index: PeriodsByIndex, *, watched_only: bool = False
) -> Sequence[Finding]:
    """Asks the source once more before a release, for the latest periods only. Gives the release's warnings."""
    loader = Loader(installation, watched_only=watched_only)
    warnings: Sequence[Finding] = ()
    for index, periods in periods_by_index:
        for period in periods[-_MOST_PERIODS_RELOADED:]:
            warnings = loader.try_load(index, [period]).warnings or warnings
    return warnings
