"""Each run's note in Airflow says its period and its result. A listener, because a task cannot write one."""

from contextlib import suppress
from typing import TYPE_CHECKING

from airflow.listeners import hookimpl

from cegh.errors import CeghError, printable
from cegh.indices import JOBS
from cegh.settings import load_settings
from cegh_airflow.timetable import period_of_run

if TYPE_CHECKING:
    from airflow.models.dagrun import DagRun


def _write_note(dag_run: "DagRun") -> None:
    from airflow.models.xcom import XComModel
    from sqlalchemy import select
    from sqlalchemy.orm import object_session

    is_a_persons = dag_run.dag_run_note is not None and dag_run.dag_run_note.user_id is not None
    if is_a_persons or not dag_run.dag_id.startswith("cegh_") or not (session := object_session(dag_run)):
        return
    parts = []
    for job in (job(load_settings().rules) for job in JOBS.values() if job.dag_id == dag_run.dag_id):
        with suppress(CeghError):
            asked = (dag_run.conf or {}).get("period")
            parts.append(f"{job.title} {period_of_run(job, asked, dag_run.logical_date, dag_run.run_after)}")
    results = select(XComModel.value).filter_by(dag_id=dag_run.dag_id, run_id=dag_run.run_id, key="result")
    parts += map(str, session.scalars(results))
    if parts:
        # In a code span, since a note is Markdown.
        dag_run.note = "`" + printable(": ".join(parts)).replace("`", "'")[:900] + "`"


@hookimpl
def on_dag_run_running(dag_run: "DagRun") -> None:
    _write_note(dag_run)


@hookimpl
def on_dag_run_success(dag_run: "DagRun") -> None:
    _write_note(dag_run)


@hookimpl
def on_dag_run_failed(dag_run: "DagRun") -> None:
    _write_note(dag_run)
