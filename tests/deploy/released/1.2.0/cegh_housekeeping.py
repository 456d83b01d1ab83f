"""
### Housekeeping

Every Wednesday at 10:00 Vienna time, when no value is due, it does what `cegh verify` does. If the setting `backup`
names a folder, it then writes a backup of the store there, proves that it opens, and keeps the last four.

**If it is red,** the run's note says why, and there is an incident. `cegh verify` lists every difference. Mend the
cause and trigger this DAG: the incident clears only when a run passes. No old backup is deleted until then.
"""

from airflow.sdk import DAG, CronTriggerTimetable

from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.upkeep.housekeeping import verify_and_back_up

with DAG(
    "cegh_housekeeping",
    description="Verifies and backs up the store",
    doc_md=__doc__,
    schedule=CronTriggerTimetable("0 10 * * 3", timezone="Europe/Vienna"),
    catchup=False,
    max_active_runs=1,
    is_paused_upon_creation=False,
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    verify_and_back_up()
