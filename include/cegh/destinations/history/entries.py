"""One entry for each contract that was published or is overdue, with all its revisions."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.indices.base import AnyIndex
from cegh.market.clock import vienna_day
from cegh.market.contracts import delivery_start
from cegh.market.decisions import Decision
from cegh.store import decisions, values
from cegh.store.values import Revision


class Status(StrEnum):
    PUBLISHED = "published"
    UNDER_REVIEW = "under review"
    RETRACTED = "retracted"
    OVERDUE = "overdue"


class Retraction(NamedTuple):
    taken_back: str
    """This is the figure that was out until then. It is empty if a restore has lost the revision that had it."""
    revision: Revision


@dataclass(frozen=True)
class Entry:
    index: AnyIndex
    period: str
    contract: str
    delivery_start: date
    revisions: list[Revision]
    """The oldest comes first. An overdue contract has none."""
    review: Decision | None = None

    @property
    def status(self) -> Status:
        if not self.revisions:
            return Status.OVERDUE
        if not self.revisions[-1].value:
            return Status.RETRACTED
        return Status.UNDER_REVIEW if self.review else Status.PUBLISHED

    @property
    def last(self) -> Revision | None:
        return self.revisions[-1] if self.revisions else None

    @property
    def value(self) -> str | None:
        """Gives the figure that is out now. A retracted or overdue contract has none."""
        if not self.revisions:
            return None
        return self.revisions[-1].value or None

    @property
    def delivery_end(self) -> date:
        return self.index.calendar.delivery_end(self.contract)

    @property
    def due_by(self) -> datetime:
        return self.index.deadlines(self.period).due_by

    @property
    def retractions(self) -> list[Retraction]:
        """Gives each one, even if a new value has followed it."""
        found = []
        value_before = ""
        for revision in self.revisions:
            if not revision.value:
                found.append(Retraction(value_before, revision))
            value_before = revision.value
        return found


def entries_of(
    db: Connection, index: AnyIndex, *, live_since: datetime, now: datetime, as_of: datetime | None = None
) -> list[Entry]:
    """Gives them in the order of delivery. With `as_of`, they are as they were at that time."""
    by_contract: dict[str, list[Revision]] = defaultdict(list)
    for revision in values.all_revisions(db, index.name):
        if as_of is None or revision.published_at <= as_of:
            by_contract[revision.contract].append(revision)

    reviews = decisions.reviews(db, as_of)
    entries = []
    for contract, revisions in by_contract.items():
        last = revisions[-1]
        entries.append(Entry(index, last.period, contract, delivery_start(contract), revisions, reviews.get(last.key)))
    entries += overdue_entries(index, set(by_contract), live_since=live_since, now=min(now, as_of or now))
    return sorted(entries, key=lambda entry: (entry.delivery_start, entry.contract))


def overdue_entries(index: AnyIndex, published: set[str], *, live_since: datetime, now: datetime) -> list[Entry]:
    """Gives the contracts that have fallen due since going live, and are not among the published ones."""
    first_live_period = next(index.periods_due_after(live_since))
    overdue = []
    for period in index.periods(index.calculation_day(first_live_period), vienna_day(now)):
        for contract in index.due_contracts(period):
            if contract not in published and index.deadlines(period).due_by <= now:
                overdue.append(Entry(index, period, contract, delivery_start(contract), revisions=[]))
    return overdue
