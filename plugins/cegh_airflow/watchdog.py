"""The watchdog's tasks."""

import logging
from datetime import timedelta
from typing import Any

from airflow.sdk import get_current_context, task

from cegh.destinations.web import call
from cegh.monitoring.incident import questions
from cegh.monitoring.incidents import incidents
from cegh.monitoring.watchdog import catch_up
from cegh_airflow.alerts import AlertedFailure, alert, note_success
from cegh_airflow.assets import ANY_INDEX, announce, note_announced
from cegh_airflow.connections import is_readable, opened, with_connections
from cegh_airflow.review import requests_for

log = logging.getLogger(__name__)
ROUND_ARGS = {"retries": 1, "retry_delay": timedelta(seconds=15)}
"""The next round is the better retry."""


@task(outlets=[ANY_INDEX], on_success_callback=note_announced)
def watch() -> list[dict[str, Any]]:
    """Gives the requests for a decision that nobody has made yet."""
    context = get_current_context()
    # It seldom asks the API, so a broken Connection must not stop it.
    with opened(source=is_readable("cegh_eex"), website=True) as installation:
        catch_up(installation)
        found = incidents(installation)
        for incident in found:
            log.warning("%s. %s %s", incident.title, incident.detail, incident.advice)
        context["ti"].xcom_push("result", result := f"Incidents: {len(found)}")
        log.info("%s", result)
        requests = requests_for(installation, questions(found), context)
        announce(installation, context)
    return requests


@task(trigger_rule="none_failed")
def report() -> None:
    """Alerts, then the heartbeat. A task of its own, so that a broken channel stops no request or Asset event."""
    with opened() as installation:
        is_heard = alert(installation)
        # No heartbeat goes out either, so that the outside monitor speaks in our place.
        if not is_heard and not installation.store.is_demo:
            raise AlertedFailure("There are incidents, and no alert channel is set up or working. See cegh status.")
        if url := with_connections(installation.settings, "cegh_heartbeat").heartbeat_url:
            call("heartbeat", url)
        # Last of all: a failure that comes back every round must not be cleared every round.
        note_success(installation, get_current_context())
