"""`cegh-clean-airflow`: delete what the watchdog leaves behind in Airflow, which deletes nothing by itself.

It is a command and not a task, because tasks cannot reach Airflow's database.
"""

import argparse
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

from airflow.configuration import conf
from airflow.models import DagRun
from airflow.models.asset import AssetEvent
from airflow.utils.db_cleanup import config_dict, run_cleanup
from airflow.utils.session import create_session
from sqlalchemy import delete, exists, select

_WATCHDOG = "cegh_watchdog"
_RUNS_AT_A_TIME = 500
"""They are few, so that the scheduler never waits long for the database."""
_PASSING_TABLES = ("job", "celery_taskmeta", "celery_tasksetmeta", "revoked_token", "session")
"""They grow with every task, restart or login, and hold nothing of any run."""


def delete_old_rounds(before: datetime) -> int:
    """Keeps each round that announced a value. `airflow db clean` cannot tell those from the others."""
    announced = exists().where(AssetEvent.source_dag_id == DagRun.dag_id, AssetEvent.source_run_id == DagRun.run_id)
    old_rounds = select(DagRun.id).where(
        DagRun.dag_id == _WATCHDOG, DagRun.state.in_(["success", "failed"]), DagRun.end_date < before, ~announced
    )
    count = 0
    while True:
        with create_session() as session:
            numbers = session.scalars(old_rounds.limit(_RUNS_AT_A_TIME)).all()
            if not numbers:
                return count
            # The database deletes their tasks, XComs and notes with them.
            session.execute(delete(DagRun).where(DagRun.id.in_(numbers)))
        count += len(numbers)


def clean_tables(before: datetime) -> None:
    """As `airflow db clean` does."""
    passing = [name for name in _PASSING_TABLES if name in config_dict]
    for tables, dag_ids in ((["log"], [_WATCHDOG]), (passing, None)):
        run_cleanup(
            clean_before_timestamp=before,  # type: ignore[arg-type]
            table_names=tables,
            dag_ids=dag_ids,
            confirm=False,
            skip_archive=True,
            error_on_cleanup_failure=True,
        )


def delete_old_logs(before: datetime) -> int:
    """Deletes those of the rounds that are gone, and those of parsing the DAG files."""
    with create_session() as session:
        kept = set(session.scalars(select(DagRun.run_id).where(DagRun.dag_id == _WATCHDOG)))
    task_logs = Path(conf.get("logging", "base_log_folder"))
    parsing_logs = Path(conf.get("logging", "dag_processor_child_process_log_directory"))
    folders = [
        folder
        for folder in task_logs.glob(f"dag_id={_WATCHDOG}/run_id=*")
        if folder.name.removeprefix("run_id=") not in kept
    ]
    folders += parsing_logs.glob("????-??-??")
    old = [folder for folder in folders if folder.stat().st_mtime < before.timestamp()]
    for folder in old:
        shutil.rmtree(folder)
    return len(old)


def main() -> None:
    parser = argparse.ArgumentParser(description="Delete the watchdog's old runs and logs. Other DAGs' runs are kept.")
    parser.add_argument("--days", type=int, default=14, help="how many days to keep; by default, 14")
    days = parser.parse_args().days
    if not 1 <= days <= 36_500:
        parser.error("--days must be from 1 to 36500")
    before = datetime.now(UTC) - timedelta(days=days)
    runs = delete_old_rounds(before)
    clean_tables(before)
    folders = delete_old_logs(before)
    print(f"Deleted {runs} runs of {_WATCHDOG} and {folders} folders of logs from before {before:%Y-%m-%d}.")
