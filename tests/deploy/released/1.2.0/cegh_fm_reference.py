"""
### First Front Month Reference Index

A month's mean settlement price over its time as front month, in percent of February 2011.
By default it starts at 19:00 Vienna time on the contract's last trading day, releases at 07:55 the next day
and is late after 12:00.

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
    "cegh_fm_reference",
    description="First Front Month Reference Index",
    doc_md=__doc__,
    schedule=ExchangeTimetable("fm-reference"),
    catchup=False,
    params={"period": period_param("2019-03")},
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    index_tasks("fm-reference")
