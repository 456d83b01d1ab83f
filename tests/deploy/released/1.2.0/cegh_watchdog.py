"""
### Watchdog

Every five minutes it compares the calendar with the store and alerts on what is due and missing, even if a DAG is
paused or its run was never created. It also picks up corrected files, retries failed destinations, asks for
decisions and pings the heartbeat. **Keep it unpaused.**

A run is green when it could do its job, incidents or not: `cegh status` and the Indices page list those. In a quiet
round, `watch` does it all and every task shows as *skipped*.
**If `watch` is red,** the store, the settings or the heartbeat cannot be used. **If `report` is red,** the heartbeat
cannot be reached, or there are incidents and no alert channel works.
"""

from airflow.sdk import DAG

from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.watchdog import ROUND_ARGS, watchdog_tasks

with DAG(
    "cegh_watchdog",
    description="Alerts on what is due and missing",
    doc_md=__doc__,
    schedule="*/5 * * * *",
    catchup=False,
    max_active_runs=1,
    is_paused_upon_creation=False,
    default_args=DEFAULT_ARGS | ROUND_ARGS,
    tags=["cegh"],
):
    watchdog_tasks()
