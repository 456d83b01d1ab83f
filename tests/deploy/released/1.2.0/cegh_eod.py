"""
### CEGHEDI

The closing price of the spot contracts, from the trades and order book of 17:15 to 17:30.
By default it starts at 17:45 Vienna time on spot exchange days, releases at 18:00 and is late after 21:00.

**If it is stuck,** the Indices page and `cegh status` say why.
- `load` or `publish` is *up for reschedule*: data or a decision is missing, and the log names it. The run goes on
  by itself when it comes, for up to three days past the deadline.
- A value is held: decide on its page under *Indices*.
- A task failed: mend the cause and clear it. Running again never changes a published value.
"""

from airflow.sdk import DAG

from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.tasks import index_tasks, period_param
from cegh_airflow.timetable import ExchangeTimetable

with DAG(
    "cegh_eod",
    description="CEGHEDI",
    doc_md=__doc__,
    schedule=ExchangeTimetable("ceghedi"),
    catchup=False,
    params={"period": period_param("2025-03-11")},
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    index_tasks("ceghedi")
