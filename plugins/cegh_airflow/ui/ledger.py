"""The pages of deliveries and decisions."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response

from cegh.errors import UsageError
from cegh.reading.archives import MB, MOST_FILE_BYTES
from cegh.reports.ledger import decision_entries, delivery_entries, indices_of_delivery
from cegh.reports.operating.feeds import feed_states, ignored_in
from cegh.reports.operating.search import numbers_found, search_for
from cegh.store import decisions, deliveries
from cegh_airflow.ui.pages import attachment
from cegh_airflow.ui.visit import Visiting

router = APIRouter()

_PAGE = 50

UpTo = Annotated[int | None, Query(ge=1, lt=2**31)]


def _numbers(last: int, up_to: int | None) -> range:
    last = min(last, up_to or last)
    return range(max(last - _PAGE, 0) + 1, last + 1)


@router.get("/deliveries")
def list_deliveries(
    visit: Visiting, up_to: UpTo = None, name: str = "", feed: str = "", day: str = "", contract: str = ""
) -> Response:
    typed = {"name": name, "feed": feed, "day": day, "contract": contract}
    numbers, mistake = [], ""
    with visit.installation.store.read() as db:
        try:
            # One more than a page shows whether there is an older page.
            numbers = numbers_found(db, search_for(**typed), up_to, _PAGE + 1)
        except UsageError as error:
            mistake = str(error)
        entries = [entry for entry in delivery_entries(db, numbers[:_PAGE]) if entry.indices & visit.readable]
        reread = decisions.reread(decisions.in_force(db))
        ignored = {entry.delivery.id: ignored_in(db, entry.delivery, reread) for entry in entries}
    return visit.page(
        "deliveries.html",
        422 if mistake else 200,
        entries=entries,
        ignored=ignored,
        typed=typed,
        mistake=mistake,
        feeds=visit.readable_feeds(feed_states(visit.installation)),
        older=numbers[_PAGE] if len(numbers) > _PAGE else None,
        most_mb=MOST_FILE_BYTES // MB,
    )


@router.get("/deliveries/{number}/download")
def download_delivery(visit: Visiting, number: Annotated[int, Path(ge=1, lt=2**31)]) -> Response:
    with visit.installation.store.read() as db:
        found = deliveries.listed(db, [number])
        if not found:
            raise HTTPException(404, f"There is no delivery {number}.")
        if not indices_of_delivery(db, number) & visit.readable:
            raise HTTPException(403, "You need read access to the DAG of an index that uses this delivery.")
        content = deliveries.content(db, found[0])
    return attachment(content, found[0].file_name)


@router.get("/decisions")
def list_decisions(visit: Visiting, up_to: UpTo = None) -> Response:
    with visit.installation.store.read() as db:
        numbers = _numbers(decisions.last_id(db), up_to)
        entries = [entry for entry in decision_entries(db, numbers) if entry.indices & visit.readable]
    return visit.page("decisions.html", entries=entries, older=numbers.start - 1)
