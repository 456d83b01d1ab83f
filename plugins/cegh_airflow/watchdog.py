"""The watchdog's task."""

import logging
from datetime import timedelta
from typing import Any

from airflow.sdk import get_current_context, task

from cegh.pipeline.alerts import send_alerts
from cegh.pipeline.status import incidents, questions
from cegh.pipeline.watchdog import catch_up
from cegh_airflow.addresses import base_url
from cegh_airflow.alerts import AlertedFailure, channels, note_success
from cegh_airflow.assets import ANY_INDEX, announce
from cegh_airflow.connections import opened, with_connections
from cegh_airflow.review import requests_for

log = logging.getLogger(__name__)


@task(outlets=[ANY_INDEX], retries=1, retry_delay=timedelta(seconds=30))
def watch() -> list[dict[str, Any]]:
    """Gives the requests for a decision that nobody has made yet."""
    from cegh.publishing.web import call

    context = get_current_context()
    with opened(website=True) as installation:
        catch_up(installation)
        note_success(installation, context)
        found, wanted = incidents(installation), channels(installation.settings)
        for incident in found:
            log.warning("%s. %s %s", incident.title, incident.detail, incident.advice)
        failed = send_alerts(installation, wanted, base_url())
        # No heartbeat goes out either, so that the outside monitor speaks in our place.
        if found and len(failed) == len(wanted) and not installation.store.is_demo:
            raise AlertedFailure("There are incidents, and no alert channel is set up or working. See cegh status.")
        if url := with_connections(installation.settings, "cegh_heartbeat").heartbeat_url:
            call("heartbeat", url)
        requests = requests_for(questions(found), context)
        announce(installation, context)
    return requests
