"""The watchdog's tasks."""

import logging
from datetime import timedelta
from typing import Any

from airflow.sdk import get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException
from airflow.sdk.observability import stats

from cegh.destinations.web import call
from cegh.installation import Installation
from cegh.monitoring.gauges import gauges
from cegh.monitoring.incident import questions
from cegh.monitoring.incidents import incidents
from cegh.monitoring.watchdog import catch_up
from cegh_airflow.alerts import AlertedFailure, alert, note_success
from cegh_airflow.assets import ANY_INDEX, announce, note_announced
from cegh_airflow.connections import is_readable, opened, with_connections
from cegh_airflow.review import request_review, requests_for

log = logging.getLogger(__name__)
ROUND_ARGS = {"retries": 1, "retry_delay": timedelta(seconds=15)}
"""The next round is the better retry."""


def watchdog_tasks() -> None:
    """Adds a round to the DAG being defined. A quiet round is one task, since nearly every round is quiet."""
    requests = watch(ends_a_quiet_round=True)
    reporting = report.override(trigger_rule="none_failed_min_one_success")()
    requests >> reporting
    request_review(requests) >> reporting


@task(outlets=[ANY_INDEX], on_success_callback=note_announced)
def watch(ends_a_quiet_round: bool = False) -> list[dict[str, Any]]:
    """Gives the requests for a decision that nobody has made yet."""
    context = get_current_context()
    # It seldom asks the API, so a broken Connection must not stop it.
    with opened(source=is_readable("cegh_eex"), website=True) as installation:
        catch_up(installation)
        found = incidents(installation)
        for incident in found:
            log.warning("%s. %s %s", incident.title, incident.detail, incident.advice)
        for name, figure in gauges(installation, found).items():
            stats.gauge(stats.normalize_name_for_stats(name, log_warning=False), figure)
        result = f"Incidents: {len(found)}"
        context["ti"].xcom_push("result", result)
        log.info("%s", result)
        requests = requests_for(installation, questions(found), context)
        has_announced = announce(installation, context)
        if ends_a_quiet_round and not (found or has_announced):
            _report(installation)
            raise AirflowSkipException("A quiet round: the other tasks have nothing to do.")
    return requests


@task(trigger_rule="none_failed")
def report() -> None:
    """It is a task of its own, so that a broken channel stops no request and no Asset event."""
    with opened() as installation:
        _report(installation)


def _report(installation: Installation) -> None:
    """Sends the alerts, and then the heartbeat."""
    is_heard = alert(installation)
    # No heartbeat goes out either, so that the outside monitor speaks in our place.
    if not is_heard and not installation.store.is_demo:
        raise AlertedFailure("There are incidents, and no alert channel is set up or working. See cegh status.")
    heartbeat_url = with_connections(installation.settings, "cegh_heartbeat").heartbeat_url
    if heartbeat_url:
        call("heartbeat", heartbeat_url)
    # This comes last, since a failure that comes back every round must not be cleared every round.
    note_success(installation, get_current_context())
