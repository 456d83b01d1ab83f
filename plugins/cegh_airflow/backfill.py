"""The tasks of a bulk backfill."""

import logging
from typing import Any

from airflow.sdk import get_current_context, task
from airflow.sdk.exceptions import AirflowFailException

from cegh.errors import printable
from cegh.market.numbering import spell_numbers
from cegh.pipeline import backfill as bulk
from cegh_airflow.alerts import note_success, reading_the_trigger_form
from cegh_airflow.assets import ANY_INDEX, announce, note_announced
from cegh_airflow.connections import opened
from cegh_airflow.review import requests_for

log = logging.getLogger(__name__)


@task(outlets=[ANY_INDEX], on_success_callback=note_announced, execution_timeout=None)
def backfill() -> list[dict[str, Any]]:
    """Gives the request to approve the corrections together, if there are any."""
    context = get_current_context()
    form = context["params"]
    log.info("Asked for by %s: %s", context["dag_run"].triggering_user_name, printable(form["reason"]))
    with opened(source=True, website=True) as installation:
        with reading_the_trigger_form(context):
            work = bulk.plan(installation, [form["index"]], form["from"], form["to"])
        periods_left = sum(len(periods) for _, periods in work)

        def progress(done: int) -> None:
            nonlocal periods_left
            periods_left -= done
            log.info("%s periods to go", periods_left)

        report = bulk.backfill(installation, work, dry_run=form["dry_run"], progress=progress)
        note_success(installation, context)
        announce(installation, context)
        asked = []
        if report.plain_corrections and not form["dry_run"]:
            asked.append(spell_numbers(report.plain_corrections))
        requests = requests_for(installation, asked, context)
    for value in report.values:
        if value.is_noteworthy:
            log.warning("%s: %s", value.outcome, " ".join([value.validation.summary, *value.new_warnings]))
    for failure in report.failures:
        log.error("%s", failure)
    log.info("%s", report.summary)
    context["ti"].xcom_push("result", report.summary)
    context["ti"].xcom_push("counts", report.counts | {"failures": len(report.failures)})
    return requests


@task(retries=0)
def check_complete() -> None:
    """Turns the run red if anything is missing, after all that could be done was done."""
    context = get_current_context()
    counts = context["ti"].xcom_pull(task_ids="backfill", key="counts")
    if counts["failures"] or (counts["missing"] and not context["params"]["dry_run"]):
        raise AirflowFailException(
            f"The backfill is not complete: {counts}. The log of the task backfill names each gap."
        )
