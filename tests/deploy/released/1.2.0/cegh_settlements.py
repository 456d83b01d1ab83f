"""
### Daily settlements

Loads the futures prices of every futures exchange day, by default at 19:00 Vienna time, so that a gap shows that
evening and not on the 22nd. A changed earlier price becomes a proposed correction.

**If `load` is *up for reschedule*,** its log names the contracts without a price. The run goes on by itself when they
come. If none will come, excuse the day: trigger `cegh_review` for the index, or use `cegh excuse`.
"""

from airflow.sdk import DAG

from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.tasks import LoadSettlements, period_param
from cegh_airflow.timetable import ExchangeTimetable

with DAG(
    "cegh_settlements",
    description="Daily futures settlement prices",
    doc_md=__doc__,
    schedule=ExchangeTimetable("settlements"),
    catchup=False,
    params={"period": period_param("2025-03-11")},
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    LoadSettlements(task_id="load")
