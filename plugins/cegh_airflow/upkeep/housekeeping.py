"""The task of the weekly check."""

import logging
from datetime import timedelta

from airflow.sdk import get_current_context, task

from cegh.audit.self_check import check
from cegh_airflow.alerts import AlertedFailure, note_success, notify
from cegh_airflow.connections import opened

log = logging.getLogger(__name__)


@task(retries=1, execution_timeout=timedelta(hours=4))
def verify_and_back_up() -> None:
    context = get_current_context()
    with opened() as installation:
        outcome = check(installation)
        context["ti"].xcom_push("result", outcome.summary)
        if not outcome.is_good:
            raise AlertedFailure(outcome.summary)
        log.info("%s", outcome.summary)
        note_success(installation, context)
        notify(installation, context)
