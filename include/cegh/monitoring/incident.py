"""Something that needs a person, and the questions that follow from it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from cegh.market.numbering import spell_numbers
from cegh.pipeline.validate import State, Validation

_MOST_SINGLE_CORRECTIONS = 3
_MOST_QUESTIONS_OF_AN_INCIDENT = 10
"""The others follow as these are answered."""
INCIDENT_FIELDS = ("key", "title", "index", "period", "detail", "advice")


@dataclass(frozen=True)
class Incident:
    key: str
    """Stays the same for as long as the incident lasts."""
    title: str
    detail: str
    advice: str
    index: str | None = None
    period: str | None = None
    dag_id: str | None = None
    undecided: tuple[Validation, ...] = ()
    """This is what an operator should be asked about."""
    needs_a_run: bool = False
    """Its value is ready, and the scheduled run no longer waits for it."""
    code: str | None = None
    """This is the stage that it is at, if it can have several. Alerts go by this, and never by the title."""
    due_by: datetime | None = None
    """This is the deadline of the values that it keeps back, if there are any."""
    missing_values: int = 0
    is_mended_by_a_run: bool = False
    """It needs nobody if its scheduled run gets to work."""
    is_being_published: bool = False
    """Its value was checked a moment ago, so it is too early to alert anyone."""

    @property
    def is_held(self) -> bool:
        return any(validation.state == State.HELD for validation in self.undecided)

    @property
    def proposals(self) -> list[str]:
        """Names each held value, with the revision that it would follow."""
        return [
            f"{validation.calculation.contract} {validation.calculation.value} {validation.next_revision}"
            for validation in self.undecided
            if validation.state == State.HELD
        ]

    def as_json(self) -> dict[str, str | None]:
        return {field: getattr(self, field) for field in INCIDENT_FIELDS}


def period_key(index_name: str, period: str) -> str:
    return f"period:{index_name}:{period}"


def questions(incidents: Iterable[Incident]) -> list[str]:
    """Gives the numbers of the proposals to ask about, one text per question. Many corrections make one question."""
    asked: list[str] = []
    corrections: dict[str, list[int]] = defaultdict(list)
    for incident in incidents:
        single = []
        for validation in incident.undecided:
            if validation.is_plain_correction:
                corrections[validation.index.name].append(validation.calculation.id)
            elif validation.state != State.REJECTED:
                single.append(str(validation.calculation.id))
        asked += single[-_MOST_QUESTIONS_OF_AN_INCIDENT:]
    for numbers in corrections.values():
        if len(numbers) > _MOST_SINGLE_CORRECTIONS:
            asked.append(spell_numbers(numbers))
        else:
            asked += map(str, numbers)
    return asked
