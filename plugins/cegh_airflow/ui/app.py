"""The routes under /cegh/. Each needs an Airflow login, and read access to the DAG of what it shows."""

from collections.abc import Iterator
from typing import Annotated, Literal

from airflow.api_fastapi.core_api.security import GetUserDep, get_user, requires_access_dag
from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from cegh.destinations.formats import VALUE_COLUMNS, as_csv
from cegh.errors import CeghError, NotCalculatedError, StoreError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import vienna_day
from cegh.monitoring.incidents import incidents
from cegh.monitoring.warnings import warnings
from cegh.reports.coverage import coverage
from cegh.reports.estimate import estimates
from cegh.reports.explanation import explain, period_to_explain
from cegh.reports.json_fields import of_explanation
from cegh.reports.listings import published
from cegh.reports.overview import history, summary
from cegh_airflow.ui.pages import page
from cegh_airflow.ui.workbook import as_xlsx

# A plugin's routes are open to anyone unless they say otherwise; FastAPI's own would not inherit the check.
app = FastAPI(dependencies=[Depends(get_user)], openapi_url=None, docs_url=None, redoc_url=None)
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_DOWNLOAD_COLUMNS = (*(column for column in VALUE_COLUMNS if column != "index"), "official", "marks")


class Visit:
    """One request: who asks, and which indices they may see."""

    def __init__(self, installation: Installation, request: Request, user: GetUserDep) -> None:
        self.installation, self._request, self._user = installation, request, user
        self.indices = [index for index in installation.indices if self.may_read(index.dag_id)]
        if not self.indices:
            raise HTTPException(403, "You need read access to the DAG of at least one index.")

    def may_read(self, dag_id: str) -> bool:
        try:
            requires_access_dag("GET", param_dag_id=dag_id)(self._request, self._user)
        except HTTPException:
            return False
        return True

    def index(self, name: str) -> AnyIndex:
        index = self.installation.index(name)
        if index.name not in {index.name for index in self.indices}:
            raise HTTPException(403, f"You need read access to the DAG {index.dag_id}.")
        return index

    def page(self, template: str, **content: object) -> Response:
        return page(template, 200, indices=self.indices, demo=self.installation.store.is_demo, **content)


def _visit(request: Request, user: GetUserDep) -> Iterator[Visit]:
    with Installation() as installation:
        yield Visit(installation, request, user)


Visiting = Annotated[Visit, Depends(_visit)]
Year = Annotated[int | None, Query(ge=2000, le=2099)]
RevisionNumber = Annotated[int | None, Query(ge=1)]


@app.get("/")
def overview(visit: Visiting) -> Response:
    installation = visit.installation
    found = incidents(installation)
    readable = set(filter(visit.may_read, {incident.dag_id or "cegh_watchdog" for incident in found}))
    found = [incident for incident in found if (incident.dag_id or "cegh_watchdog") in readable]
    return visit.page(
        "overview.html",
        incidents=found,
        warnings=[warning for warning in warnings(installation) if visit.may_read(warning.dag_id or "")],
        summaries={index.name: summary(installation, index, found) for index in visit.indices},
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
    records = history(visit.installation, index)
    years = sorted({int(record.period[:4]) for record in records})
    # A daily index is shown a year at a time.
    year = year or (years[-1] if years and len(records) > 400 else None)
    shown = [record for record in records if year is None or record.period.startswith(str(year))]
    return visit.page(
        "history.html", index=index, records=shown, years=years, year=year, everything=len(records) <= 400
    )


@app.get("/indices/{name}/{period}")
def one_value(visit: Visiting, name: str, period: str, revision: RevisionNumber = None) -> Response:
    index = visit.index(name)
    period = period_to_explain(visit.installation, index, period)
    try:
        explained = list(map(of_explanation, explain(visit.installation, index, period, revision)))
    except NotCalculatedError:
        if revision:
            raise
        explained = []
    return visit.page("value.html", index=index, period=period, explained=explained, times=index.deadlines(period))


@app.get("/download/{name}.{extension}")
def download(visit: Visiting, name: str, extension: Literal["csv", "xlsx"]) -> Response:
    index = visit.index(name)
    records = list(map(vars, history(visit.installation, index)))
    headers = {"Content-Disposition": f'attachment; filename="{index.name}.{extension}"'}
    if extension == "csv":
        return Response(as_csv(records, _DOWNLOAD_COLUMNS), media_type="text/csv", headers=headers)
    return Response(as_xlsx(index.name, records, _DOWNLOAD_COLUMNS), media_type=_XLSX, headers=headers)


@app.get("/api/indices/{name}/values")
def api_values(
    visit: Visiting,
    name: str,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to")] = None,
) -> Response:
    return JSONResponse(list(map(vars, published(visit.installation, visit.index(name), start, end))))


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
