"""
### FQ 22

The mean settlement price of the next four quarters, in percent of Q1 2019.
By default it starts at 19:00 Vienna time on the 22nd of a quarter's last month, releases at 07:55 on the 23rd
and is late after 08:00.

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
    "cegh_fq22",
    description="FQ 22",
    doc_md=__doc__,
    schedule=ExchangeTimetable("fq22"),
    catchup=False,
    params={"period": period_param("2024-Q1")},
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    index_tasks("fq22")
