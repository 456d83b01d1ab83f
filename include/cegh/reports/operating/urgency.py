"""What an operator should look at first, and the values that are under review."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.decisions import Decision
from cegh.monitoring.incident import Incident
from cegh.store import decisions, values
from cegh.store.values import Revision


class Urgency(IntEnum):
    OVERDUE = 1
    DUE = 2
    """A value is not out, and its deadline is still ahead."""
    FAULT = 3
    """Something is broken or missing, but no value is late for it yet."""
    CORRECTION = 4


def urgency(incident: Incident, now: datetime) -> Urgency:
    if incident.due_by:
        return Urgency.OVERDUE if now >= incident.due_by else Urgency.DUE
    return Urgency.CORRECTION if incident.undecided else Urgency.FAULT


def most_urgent_first(incidents: Iterable[Incident], now: datetime) -> list[Incident]:
    """Among equals, the earliest deadline comes first."""
    return sorted(incidents, key=lambda incident: (urgency(incident, now), incident.due_by or now))


@dataclass(frozen=True)
class UnderReview:
    index: AnyIndex
    revision: Revision
    decision: Decision


def under_review(installation: Installation) -> list[UnderReview]:
    found = []
    with installation.store.read() as db:
        marks = decisions.reviews(db)
        contracts = {contract for _, contract in marks}
        for index in installation.indices:
            for revision in values.published(db, index.name, contracts).values():
                if revision.key in marks:
                    found.append(UnderReview(index, revision, marks[revision.key]))
    return found
