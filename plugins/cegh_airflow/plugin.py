"""The plugin: the timetable, the notes on runs and the Indices page."""

from typing import Any

from airflow.plugins_manager import AirflowPlugin

from cegh_airflow.addresses import base_path
from cegh_airflow.timetable import ExchangeTimetable
from cegh_airflow.ui import run_notes


async def _page(scope: Any, receive: Any, send: Any) -> None:
    # Every Airflow process loads plugins, and only the API server should pay for importing the page.
    from cegh_airflow.ui.app import app

    await app(scope, receive, send)


class CeghPlugin(AirflowPlugin):
    name = "cegh"
    listeners = [run_notes]  # noqa: RUF012
    timetables = [ExchangeTimetable]  # noqa: RUF012
    fastapi_apps = [{"app": _page, "url_prefix": "/cegh", "name": "CEGH indices"}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {"name": "Indices", "href": f"{base_path()}/cegh/", "destination": "nav", "url_route": "indices"}
    ]
