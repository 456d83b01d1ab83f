"""
### Bulk backfill

Calculates a whole range in one task, by the same rules as single runs. Trigger it and fill in the form.

It never replaces a published value: differences become one request under *Required Actions*, to be approved together.
The log of `backfill` names each differing and missing value, and ends with the counts.
**If `check_complete` is red,** some periods lack data or are held; all others were published. Running again is safe.
"""

from airflow.sdk import DAG, Param

from cegh.indices import INDICES
from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.backfill import backfill, check_complete
from cegh_airflow.review import request_review

RANGE = "A delivery period (2024-03, 2024-Q1, 2024) or a calculation day (2024-03-22). Included."

with DAG(
    "cegh_backfill",
    description="Years of values in one run",
    doc_md=__doc__,
    schedule=None,
    max_active_runs=1,
    is_paused_upon_creation=False,
    params={
        "index": Param("all", enum=["all", *INDICES], title="Index"),
        "from": Param(type="string", minLength=4, title="From", description=RANGE),
        "to": Param(type="string", minLength=4, title="To", description=RANGE),
        "dry_run": Param(False, type="boolean", title="Dry run", description="List what would change; store nothing."),
        "reason": Param(type="string", minLength=1, title="Reason"),
    },
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    requests = backfill()
    requests >> check_complete()
    request_review(requests)
