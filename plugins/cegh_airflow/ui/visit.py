"""One request to the page: who asks, and what they may see and do."""

import hashlib
import hmac
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Annotated, Literal
from urllib.parse import urlsplit

from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
from airflow.configuration import conf
from fastapi import Depends, HTTPException, Request, Response

from cegh.decisions.previewing.confirmation import receipt
from cegh.errors import printable
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.tables import KINDS_OF_MARKET
from cegh.reports.operating.feeds import FeedState
from cegh_airflow.addresses import configured_url
from cegh_airflow.connections import connected
from cegh_airflow.ui.pages import page


class Visit:
    def __init__(self, installation: Installation, request: Request, user: GetUserDep) -> None:
        self.installation, self.request, self._user = installation, request, user
        self.indices = [index for index in installation.indices if self.may_read(index.dag_id)]
        self.readable = {index.name for index in self.indices}
        if not self.indices:
            raise HTTPException(403, "You need read access to the DAG of at least one index.")

    @property
    def who(self) -> str:
        return str(self._user.get_name())

    def may_read(self, dag_id: str) -> bool:
        return self._may("GET", None, dag_id)

    @cached_property
    def decidable(self) -> set[str]:
        """Gives the indices whose DAG's requests the user may answer."""
        return {index.name for index in self.indices if self._may("PUT", DagAccessEntity.HITL_DETAIL, index.dag_id)}

    def _may(self, method: Literal["GET", "PUT"], entity: DagAccessEntity | None, dag_id: str) -> bool:
        try:
            requires_access_dag(method, entity, dag_id)(self.request, self._user)
        except HTTPException:
            return False
        return True

    def index(self, name: str) -> AnyIndex:
        index = self.installation.index(name)
        if index.name not in self.readable:
            raise HTTPException(403, f"You need read access to the DAG {index.dag_id}.")
        return index

    def readable_feeds(self, feeds: Iterable[FeedState]) -> list[FeedState]:
        """A feed of official values belongs to no market, and is shown to everyone."""
        tables = {table for index in self.indices for table in KINDS_OF_MARKET[index.market]}
        return [feed for feed in feeds if feed.table in tables or feed.table == "official"]

    @property
    def token(self) -> str:
        """Every form has this. Another site cannot read it, and so cannot post in the user's name."""
        key = str(conf.get("api", "secret_key")).encode()
        return hmac.new(key, f"cegh form {self._user.get_id()}".encode(), hashlib.sha256).hexdigest()

    def require_an_operator_on_our_page(self) -> None:
        """It is called before the body is read, so that a stranger cannot make us take an upload."""
        if not self.decidable:
            raise HTTPException(403, "You need the right to answer Required Actions of an index's DAG.")
        headers = self.request.headers
        ours = headers.get("host"), urlsplit(configured_url()).netloc
        is_foreign = "origin" in headers and urlsplit(headers["origin"]).netloc not in ours
        if headers.get("sec-fetch-site", "cross-site" if is_foreign else "none") not in ("same-origin", "none"):
            raise HTTPException(403, "The request came from another site.")

    def require_token(self, given: str) -> None:
        if not hmac.compare_digest(given.encode(), self.token.encode()):
            raise HTTPException(403, "The form is not one of yours. Load the page again.")

    def page(self, template: str, status: int = 200, **content: object) -> Response:
        ticket = self.request.query_params.get("done")
        done = receipt(self.installation, printable(ticket)) if ticket else None
        common = {"indices": self.indices, "demo": self.installation.store.is_demo, "done": done}
        return page(template, status, **common | {"decidable": self.decidable, "token": self.token} | content)


def _visit(request: Request, user: GetUserDep) -> Iterator[Visit]:
    acts = request.method == "POST"
    with connected(source=acts, website=acts, create=False) as installation:
        visit = Visit(installation, request, user)
        if acts:
            visit.require_an_operator_on_our_page()
        yield visit


Visiting = Annotated[Visit, Depends(_visit)]
