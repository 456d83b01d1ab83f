"""The page of one period: why its values stand as they do, and their derivations."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from cegh.decisions.approving.proposals import as_proposals
from cegh.decisions.notices import open_requests
from cegh.errors import NotCalculatedError
from cegh.pipeline.validate import State, Validation
from cegh.reports.explanation import Explanation, days_to_excuse, explain, period_to_explain
from cegh.reports.json_fields import of_explanation
from cegh.reports.operating.causes import causes_of
from cegh_airflow.ui.visit import Visiting

router = APIRouter()

RevisionNumber = Annotated[int | None, Query(ge=1)]
_FIRST_ON_THE_PAGE = (State.HELD, State.REJECTED, State.WAITING, State.READY, State.PUBLISHED)


@router.get("/indices/{name}/{period}")
def one_value(visit: Visiting, name: str, period: str, revision: RevisionNumber = None) -> Response:
    installation, index = visit.installation, visit.index(name)
    period = period_to_explain(installation, index, period)
    try:
        found = sorted(explain(installation, index, period, revision), key=_place_on_the_page)
    except NotCalculatedError:
        if revision:
            raise
        found = []
    open_ones = [each.subject for each in found if isinstance(each.subject, Validation)]
    with installation.store.read() as db:
        requests = [decision for decision, asked in open_requests(db) if asked.index_name == index.name]
        proposals = as_proposals(db, open_ones)
    gaps = days_to_excuse(installation, index, period) if open_ones else []
    return visit.page(
        "value.html",
        index=index,
        period=period,
        explained=list(map(of_explanation, found)),
        proposals={proposal.calculation.contract: proposal for proposal in proposals},
        causes={validation.calculation.contract: causes_of(validation) for validation in open_ones},
        times=index.deadlines(period),
        now=installation.now(),
        requests=requests,
        gaps=[(day, contract) for day, contract in gaps if not _is_named(open_ones, str(day), contract)],
    )


def _place_on_the_page(explanation: Explanation) -> int:
    subject = explanation.subject
    return _FIRST_ON_THE_PAGE.index(subject.state if isinstance(subject, Validation) else State.PUBLISHED)


def _is_named(validations: list[Validation], day: str, contract: str) -> bool:
    """A day that a finding names has its button there. The findings of earlier releases name none."""
    for validation in validations:
        for finding in validation.problems:
            if any((row.day, row.contract) == (day, contract) for row in finding.rows):
                return True
    return False
