"""The site's notices: corrections, retractions and reviews."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from cegh.destinations.history.entries import Entry
from cegh.market.decisions import Action, Decision
from cegh.store.values import Revision


class Notice(NamedTuple):
    at: datetime
    kind: str
    """The languages have a word for it under `kinds`."""
    entry: Entry
    old: str
    new: str
    text: str | None
    name: str
    """The feed makes its id from this, so it must never change."""


def notices_of(entries: Iterable[Entry], reviews: Sequence[Decision]) -> list[Notice]:
    """Gives the newest first. `reviews` are all the decisions that started or lifted a review."""
    reviews_by_revision: dict[tuple[str, str], list[Decision]] = defaultdict(list)
    for decision in reviews:
        reviews_by_revision[decision.target, decision.contract].append(decision)

    notices: list[Notice] = []
    for entry in entries:
        for old, new in pairwise(entry.revisions):
            name = " ".join(new.key)
            notices.append(Notice(new.published_at, _kind(old, new), entry, old.value, new.value, new.notice, name))
        for revision in entry.revisions:
            notices += _of_reviews(entry, revision, reviews_by_revision.get(revision.key, []))
    return sorted(notices, key=lambda notice: (notice.at, notice.name), reverse=True)


def _kind(old: Revision, new: Revision) -> str:
    if not new.value:
        return "retraction"
    return "correction" if old.value else "republication"


def _of_reviews(entry: Entry, revision: Revision, reviews: Sequence[Decision]) -> Iterator[Notice]:
    for number, decision in enumerate(reviews):
        kind = "review" if decision.action == Action.START_REVIEW else "review_lifted"
        name = f"{' '.join(revision.key)} review {number}"
        yield Notice(decision.decided_at, kind, entry, revision.value, revision.value, decision.notice, name)
