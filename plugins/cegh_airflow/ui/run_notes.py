"""Each run's note in Airflow says its period, and its result or that its value is held.

A task cannot write a note, so this is a listener, which the scheduler calls when a run starts or ends.
"""

from contextlib import suppress
from typing import TYPE_CHECKING

from airflow.listeners import hookimpl

from cegh.errors import CeghError, printable
from cegh.indices import INDICES, JOBS
from cegh.settings import load_settings
from cegh_airflow.timetable import period_of_run

if TYPE_CHECKING:
    from airflow.models.dagrun import DagRun
    from sqlalchemy.orm import Session

HELD = "HELD"
"""The label of a task starts with this while its value is held."""
_LONGEST_NOTE = 900
_INDEX_DAGS = [index.dag_id for index in INDICES.values()]


def _on_change(dag_run: "DagRun") -> None:
    from airflow.models.dagrun import DagRun
    from sqlalchemy import select
    from sqlalchemy.orm import object_session

    session = object_session(dag_run)
    if not session or not dag_run.dag_id.startswith("cegh_"):
        return
    _describe(session, dag_run)
    # No listener hears that a value is held. But a request for a decision then starts, and the watchdog always does.
    if dag_run.dag_id in ("cegh_review", "cegh_watchdog"):
        running = select(DagRun).where(DagRun.dag_id.in_(_INDEX_DAGS), DagRun.state == "running")
        # A run that another scheduler is working on is marked the next time.
        for other in session.scalars(running.with_for_update(of=DagRun, skip_locked=True)).unique().all():
            _describe(session, other)


def _describe(session: "Session", dag_run: "DagRun") -> None:
    held = _what_is_held(session, dag_run)
    _mark_in_the_list_of_runs(dag_run, is_held=bool(held))
    is_a_persons = dag_run.dag_run_note is not None and dag_run.dag_run_note.user_id is not None
    parts = [*_period_of(dag_run), *([held] if held else _results_of(session, dag_run))]
    # It is in a code span, since a note is Markdown.
    note = "`" + printable(": ".join(parts)).replace("`", "'")[:_LONGEST_NOTE] + "`"
    if parts and not is_a_persons and dag_run.note != note:
        dag_run.note = note


def _mark_in_the_list_of_runs(dag_run: "DagRun", *, is_held: bool) -> None:
    """That list shows no note. Its column Triggering User is empty for a scheduled run, so the mark borrows it.

    The column is given back when the run ends, and a person's name in it is never touched.
    """
    if dag_run.triggering_user_name in (None, HELD):
        dag_run.triggering_user_name = HELD if is_held and dag_run.state == "running" else None


def _what_is_held(session: "Session", dag_run: "DagRun") -> str | None:
    """The tasks say so in their labels, so the scheduler need not open our store. `publish` has the later word."""
    from airflow.models import TaskInstance
    from sqlalchemy import select

    if dag_run.state == "success" or dag_run.dag_id not in _INDEX_DAGS:
        return None
    own = select(TaskInstance).filter_by(dag_id=dag_run.dag_id, run_id=dag_run.run_id)
    labels = {task.task_id: task.rendered_map_index for task in session.scalars(own).unique()}
    label = str(labels.get("publish") or labels.get("validate") or "")
    return label if label.startswith(HELD) else None


def _period_of(dag_run: "DagRun") -> list[str]:
    for job_type in JOBS.values():
        if job_type.dag_id == dag_run.dag_id:
            with suppress(CeghError):
                job, asked = job_type(load_settings().rules), (dag_run.conf or {}).get("period")
                return [f"{job.title} {period_of_run(job, asked, dag_run.logical_date, dag_run.run_after)}"]
    return []


def _results_of(session: "Session", dag_run: "DagRun") -> list[str]:
    from airflow.models.xcom import XComModel
    from sqlalchemy import select

    results = select(XComModel.value).filter_by(dag_id=dag_run.dag_id, run_id=dag_run.run_id, key="result")
    return list(map(str, session.scalars(results)))


@hookimpl
def on_dag_run_running(dag_run: "DagRun") -> None:
    _on_change(dag_run)


@hookimpl
def on_dag_run_success(dag_run: "DagRun") -> None:
    _on_change(dag_run)


@hookimpl
def on_dag_run_failed(dag_run: "DagRun") -> None:
    _on_change(dag_run)
