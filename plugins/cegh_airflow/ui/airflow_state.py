"""What the page reads from Airflow's own database, and the one thing that it writes there."""

from contextlib import suppress

from airflow.models import DagModel, TaskInstance
from airflow.utils.session import create_session
from airflow.utils.state import TaskInstanceState
from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError

from cegh.installation import Installation
from cegh_airflow.review.questions import REVIEW_DAG, still_open


def paused_dags() -> list[str]:
    with create_session() as session:
        paused = select(DagModel.dag_id).where(DagModel.is_paused, DagModel.dag_id.startswith("cegh_"))
        return sorted(set(session.scalars(paused)) - {"cegh_backfill", "cegh_doctor"})


def close_moot_requests(installation: Installation) -> None:
    """Each would close by itself, but only at its next look. So a failure here must not hide what was done."""
    with suppress(SQLAlchemyError), create_session() as session:
        asking = select(TaskInstance).where(TaskInstance.dag_id == REVIEW_DAG, TaskInstance.state == "awaiting_input")
        moot = []
        for task in session.scalars(asking).unique().all():
            conf = task.dag_run.conf or {}
            if conf.get("proposals") and not still_open(installation, conf):
                moot.append(task)
        # Writing comes last, so that Airflow's database is not locked while our store is read.
        for task in moot:
            task.set_state(TaskInstanceState.SKIPPED, session=session)
