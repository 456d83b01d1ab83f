"""An index's history for operators: each value with what stands out about it, and the record of punctuality."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from cegh.destinations.formats import PublishedValue, published_value
from cegh.destinations.history.entries import Entry, entries_of
from cegh.destinations.history.punctuality import Punctuality, punctuality_of
from cegh.indices.base import AnyIndex
from cegh.indices.result import FALLBACK_METHODS
from cegh.installation import Installation
from cegh.market.contracts import contract_order
from cegh.store import official


@dataclass(frozen=True, kw_only=True)
class HistoricValue(PublishedValue):
    marks: list[str]
    official: str | None = None
    taken_back: str | None = None
    """In a retraction, this is the figure that was out until then."""


@dataclass(frozen=True)
class History:
    rows: list[HistoricValue]
    """These are the values that are out and every retraction, the oldest period first."""
    punctuality: Punctuality

    @property
    def years(self) -> list[int]:
        return sorted({int(row.period[:4]) for row in self.rows})

    def rows_of(self, year: int | None) -> list[HistoricValue]:
        return [row for row in self.rows if year is None or row.period.startswith(str(year))]


def history(installation: Installation, index: AnyIndex) -> History:
    with installation.store.read() as db:
        entries = entries_of(db, index, live_since=installation.live_since, now=installation.now())
        official_values = official.stored(db, installation.rules.spot)
    rows: list[HistoricValue] = []
    for entry in sorted(entries, key=lambda entry: contract_order(entry.period, entry.contract)):
        loaded = official_values.get((index.name, entry.contract), set())
        rows += _rows_of(entry, loaded, demo=installation.store.is_demo)
    return History(rows, punctuality_of(entries, installation.live_since))


def _rows_of(entry: Entry, official_values: Collection[str], *, demo: bool) -> Iterator[HistoricValue]:
    for retraction in entry.retractions:
        value = published_value(entry.index, retraction.revision, demo=demo)
        yield HistoricValue(**vars(value), marks=["retracted"], taken_back=retraction.taken_back)
    if entry.last and entry.value:
        value = published_value(entry.index, entry.last, demo=demo, under_review=entry.review is not None)
        theirs = _official_value_to_show(entry.value, official_values)
        yield HistoricValue(**vars(value), marks=_marks(value, theirs), official=theirs)


def _official_value_to_show(ours: str, official_values: Collection[str]) -> str | None:
    """If several were loaded, one that differs from ours must not be hidden by one that agrees."""
    differing = [value for value in official_values if value != ours]
    return min(differing or official_values, default=None)


def _marks(value: PublishedValue, theirs: str | None) -> list[str]:
    marks = []
    if value.under_review:
        marks.append("under review")
    if value.revision > 1:
        marks.append("correction")
    if value.method in FALLBACK_METHODS:
        marks.append("fallback")
    if theirs is not None and theirs != value.value:
        marks.append("differs")
    return marks
