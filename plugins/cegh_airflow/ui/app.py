"""The routes under /cegh/. Each needs an Airflow login, and read access to the DAG of what it shows."""

from typing import Annotated, Literal

from airflow.api_fastapi.core_api.security import get_user
from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from cegh.destinations.formats import TIMING_COLUMNS, VALUE_COLUMNS, as_csv, as_german_csv
from cegh.destinations.workbook import as_xlsx
from cegh.errors import CeghError, StoreError
from cegh.market.clock import vienna_day
from cegh.monitoring.incident import Incident
from cegh.monitoring.incidents import incidents
from cegh.monitoring.warnings import warnings_to_show
from cegh.reports.audit_pack import audit_pack
from cegh.reports.coverage import coverage
from cegh.reports.estimate import estimates
from cegh.reports.explanation import explain, period_to_explain
from cegh.reports.history import history
from cegh.reports.json_fields import of_explanation
from cegh.reports.listings import published
from cegh.reports.operating.feeds import feed_states
from cegh.reports.operating.urgency import most_urgent_first, under_review
from cegh.reports.overview import summaries
from cegh_airflow.alerts import has_a_channel
from cegh_airflow.ui import actions, ledger, value
from cegh_airflow.ui.airflow_state import paused_dags
from cegh_airflow.ui.pages import attachment, page
from cegh_airflow.ui.value import RevisionNumber
from cegh_airflow.ui.visit import Visit, Visiting

# A plugin's routes are open to anyone unless they say otherwise; FastAPI's own would not inherit the check.
app = FastAPI(dependencies=[Depends(get_user)], openapi_url=None, docs_url=None, redoc_url=None)
app.include_router(actions.router)
app.include_router(ledger.router)
app.include_router(value.router)
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_DOWNLOAD_COLUMNS = (*(column for column in VALUE_COLUMNS if column != "index"), "official", "marks", *TIMING_COLUMNS)
_MOST_ROWS_ON_A_PAGE = 400
"""A longer history is shown a year at a time."""


Year = Annotated[int | None, Query(ge=2000, le=2099)]


def _readable_incidents(visit: Visit) -> list[Incident]:
    """An incident that has no DAG of its own counts as the watchdog's."""
    found = most_urgent_first(incidents(visit.installation), visit.installation.now())
    readable = set(filter(visit.may_read, {incident.dag_id or "cegh_watchdog" for incident in found}))
    return [incident for incident in found if (incident.dag_id or "cegh_watchdog") in readable]


@app.get("/")
def overview(visit: Visiting) -> Response:
    installation = visit.installation
    found = _readable_incidents(visit)
    return visit.page(
        "overview.html",
        incidents=found,
        has_a_channel=has_a_channel(installation.settings),
        warnings=[
            warning
            for warning in warnings_to_show(installation, found)
            if visit.may_read(warning.dag_id or "cegh_watchdog")
        ],
        paused=list(filter(visit.may_read, paused_dags())),
        summaries=summaries(installation, visit.indices, found),
        under_review=[marked for marked in under_review(installation) if marked.index.name in visit.readable],
        feeds=visit.readable_feeds(feed_states(installation)),
        estimates=estimates(installation),
        now=installation.now(),
    )


@app.get("/coverage")
def data_coverage(visit: Visiting, year: Year = None) -> Response:
    year = year or vienna_day(visit.installation.now()).year
    markets = {
        market: coverage(visit.installation, market, year) for market in sorted({i.market for i in visit.indices})
    }
    return visit.page("coverage.html", year=year, markets=markets)


@app.get("/indices/{name}")
def index_history(visit: Visiting, name: str, year: Year = None) -> Response:
    index = visit.index(name)
    found = history(visit.installation, index)
    fits_one_page = len(found.rows) <= _MOST_ROWS_ON_A_PAGE
    if year is None and not fits_one_page:
        year = found.years[-1]
    return visit.page(
        "history.html",
        index=index,
        rows=found.rows_of(year),
        years=found.years,
        year=year,
        fits_one_page=fits_one_page,
        punctuality=found.punctuality,
    )


@app.get("/indices/{name}/{period}/audit-pack")
def download_audit_pack(visit: Visiting, name: str, period: str) -> Response:
    index = visit.index(name)
    period = period_to_explain(visit.installation, index, period)
    return attachment(audit_pack(visit.installation, index, period), f"{index.name}-{period}.zip", "application/zip")


@app.get("/download/{name}.{extension}")
def download(
    visit: Visiting, name: str, extension: Literal["csv", "xlsx"], year: Year = None, lang: Literal["en", "de"] = "en"
) -> Response:
    index = visit.index(name)
    records = [vars(row) for row in history(visit.installation, index).rows_of(year) if row.value]
    stem = f"{index.name}-{year}" if year else index.name
    if extension == "xlsx":
        return attachment(as_xlsx(index.name, records, _DOWNLOAD_COLUMNS), f"{stem}.xlsx", _XLSX)
    if lang == "de":
        return attachment(as_german_csv(records, _DOWNLOAD_COLUMNS), f"{stem}-de.csv", "text/csv")
    return attachment(as_csv(records, _DOWNLOAD_COLUMNS), f"{stem}.csv", "text/csv")


@app.get("/api/status")
def api_status(visit: Visiting) -> Response:
    return JSONResponse([incident.as_json() for incident in _readable_incidents(visit)])


@app.get("/api/indices/{name}/values")
def api_values(
    visit: Visiting,
    name: str,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to")] = None,
) -> Response:
    return JSONResponse([each.as_json() for each in published(visit.installation, visit.index(name), start, end)])


@app.get("/api/indices/{name}/derivations/{period}")
def api_derivations(visit: Visiting, name: str, period: str, revision: RevisionNumber = None) -> Response:
    return JSONResponse(list(map(of_explanation, explain(visit.installation, visit.index(name), period, revision))))


@app.exception_handler(HTTPException)
@app.exception_handler(CeghError)
def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, detail = error.status_code, str(error.detail)
    else:
        status, detail = 503 if isinstance(error, StoreError) else 404, str(error)
    if "/cegh/api/" in request.url.path:
        return JSONResponse({"detail": detail}, status)
    return page("refusal.html", status, indices=[], status=status, detail=detail, path=request.url.path)
