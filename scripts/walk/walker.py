"""One installation under a real scheduler, and what a story can do to it. All times are Vienna times."""

import json
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import psutil

from cegh.market.clock import VIENNA
from scripts.local_airflow import ROOT, LocalAirflow, descendants, free_port, kill
from scripts.walk import exchange
from scripts.walk.clock import MovedClock
from scripts.walk.listener import AlertListener

_LONGEST_WAIT_SECONDS = 900
_HISTORY = timedelta(days=100)
_FOR_A_BUSY_MACHINE = {
    # This is Airflow's default. At the demo's one second, a busy machine's API server cannot keep up.
    "AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL": "5",
    # Every jump of the clock would otherwise have all DAG files parsed again.
    "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "86400",
    # Slowness alone must fail no task. The deadlines of the values are what the walk judges.
    "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "240",
    "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": "240",
    "AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT": "240",
}
_UNTIL_A_TASK_COUNTS_AS_DEAD = timedelta(minutes=5)

# Each of these finds work that Airflow has still to do at this moment.
_WORK = (
    "SELECT dag_id FROM dag WHERE NOT is_paused AND next_dagrun_create_after <= :now",
    "SELECT dag_id FROM task_instance WHERE state IN ('scheduled', 'queued', 'running', 'up_for_retry')",
    """SELECT dag_id FROM task_instance WHERE state = 'up_for_reschedule'
       AND (SELECT max(reschedule_date) FROM task_reschedule WHERE ti_id = task_instance.id) <= :now""",
    """SELECT dag_id FROM dag_run WHERE state IN ('queued', 'running') AND NOT EXISTS (
           SELECT 1 FROM task_instance WHERE dag_id = dag_run.dag_id AND run_id = dag_run.run_id
           AND state IN ('up_for_reschedule', 'awaiting_input'))""",
)


def vienna_time(text: str) -> datetime:
    instant = datetime.fromisoformat(text)
    return instant.astimezone(VIENNA) if instant.tzinfo else instant.replace(tzinfo=VIENNA)


class Walker:
    def __init__(self, folder: Path, live_since: str) -> None:
        start = vienna_time(live_since)
        self.clock = MovedClock(folder / "clock", start)
        self.alerts = AlertListener()
        self._database = folder / "airflow.db"
        database = {"AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{self._database}?timeout=120"}
        self.airflow = LocalAirflow(folder, free_port(), _FOR_A_BUSY_MACHINE | database | self.clock.environment)
        self.home = folder / "cegh"
        self._inbox = self.home / "inbox"
        self._is_running = False
        yesterday = start.date() - timedelta(days=1)
        exchange.deliver_settlements(self._inbox, yesterday - _HISTORY, yesterday, start - timedelta(hours=1))
        (self.home / "cegh.toml").write_text(
            f'demo = true\nlive_since = {start.isoformat()}\nalert_webhook_url = "{self.alerts.url}"\n'
            f'backup = "backup"\n{exchange.FEEDS}'
        )
        self.airflow.run("airflow", "db", "migrate")

    def close(self) -> None:
        self.airflow.stop()
        self.alerts.shutdown()

    def start_airflow(self, when: str) -> None:
        self._move(when, "Airflow starts")
        self.airflow.start()
        self._is_running = True
        dag_count = len(list((ROOT / "dags").glob("*.py")))
        self._wait_until(lambda: len(self.query("SELECT dag_id FROM dag")) == dag_count, "the DAGs to be parsed")
        self._let_airflow_work()

    def stop_airflow(self, when: str) -> None:
        # A jump looks like an outage too. The real one must find the watchdog in its usual rhythm.
        self.go_to((vienna_time(when) - timedelta(minutes=10)).isoformat())
        self.go_to(when)
        print("      Airflow stops", flush=True)
        self.airflow.stop()
        self._is_running = False

    def go_to(self, when: str) -> None:
        """Moves the clock, and returns when Airflow has done all that is due."""
        self._move(when)
        self._let_airflow_work()

    def trades_arrive(self, when: str, *, is_quiet: bool = False) -> None:
        """The day's trades were saved a minute before this time."""
        self._move(when, "the trades are there")
        saved_at = vienna_time(when) - timedelta(minutes=1)
        exchange.deliver_trades(self._inbox, saved_at.date(), saved_at, is_quiet=is_quiet)
        self._let_airflow_work()

    def settlements_arrive(self, when: str) -> None:
        """The day's settlement prices were saved a minute before this time."""
        self._move(when, "the settlement prices are there")
        saved_at = vienna_time(when) - timedelta(minutes=1)
        exchange.deliver_settlements(self._inbox, saved_at.date(), saved_at.date(), saved_at)
        self._let_airflow_work()

    def kill_the_worker_of(self, dag_id: str, task_id: str, when: str) -> None:
        """Moves the clock, waits until the task runs, and kills it together with the worker that watches over it."""
        self._move(when, f"the worker that runs {task_id} of {dag_id} is killed")
        running = "SELECT pid FROM task_instance WHERE dag_id = :dag AND task_id = :task AND state = 'running'"
        self._wait_until(lambda: bool(self.query(running, dag=dag_id, task=task_id)), "the task", pause_seconds=0.02)
        ((pid,),) = self.query(running, dag=dag_id, task=task_id)
        worker = psutil.Process(pid).ppid()
        if worker not in [process.pid for process in psutil.Process().children(recursive=True)]:
            raise RuntimeError(f"The process {pid} is not one of this walk's.")
        kill(descendants(worker))
        self._wait_until(lambda: self._busy_dags() <= {dag_id}, "the other DAGs")
        self.clock.move_to(self.clock.now() + _UNTIL_A_TASK_COUNTS_AS_DEAD)
        self._let_airflow_work()
        tries = "SELECT try_number, state FROM task_instance WHERE dag_id = :dag AND task_id = :task"
        if self.query(tries, dag=dag_id, task=task_id) != [(2, "success")]:
            raise RuntimeError(f"The task {task_id} of {dag_id} did not succeed at its second try.")

    def cegh(self, *arguments: str) -> Any:
        return json.loads(self.airflow.run("cegh", *arguments, "--format", "json", statuses=(0, 1)))

    def query(self, sql: str, **parameters: str) -> list[Any]:
        """Reads Airflow's own database. Its API would do, but a login does not outlast a jump of the clock."""
        address = f"file:{self._database}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, timeout=60)) as db:
            return db.execute(sql, parameters).fetchall()

    def _move(self, when: str, remark: str = "") -> None:
        print(f"  {vienna_time(when):%a %d %b %Y %H:%M %Z}  {remark}".rstrip(), flush=True)
        self.clock.move_to(vienna_time(when))

    def _let_airflow_work(self) -> None:
        """The clock must not jump under a running task, which Airflow would take for dead."""
        if self._is_running:
            self._wait_until(lambda: not self._busy_dags(), "Airflow to finish its work")

    def _busy_dags(self) -> set[str]:
        # Work that falls due in the next seconds could begin just as the clock jumps.
        soon = f"{self.clock.now() + timedelta(seconds=3):%Y-%m-%d %H:%M:%S}"
        return {dag_id for (dag_id,) in self.query(" UNION ".join(_WORK), now=soon)}

    def _wait_until(self, is_so: Callable[[], bool], what: str, pause_seconds: float = 0.5) -> None:
        give_up = time.monotonic() + _LONGEST_WAIT_SECONDS
        while not is_so():
            self.airflow.check()
            if time.monotonic() > give_up:
                raise RuntimeError(f"Waited in vain for {what}. The logs are in {self.airflow.folder}.")
            time.sleep(pause_seconds)
