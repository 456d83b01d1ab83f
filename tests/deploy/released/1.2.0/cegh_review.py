"""
### Decisions

Each run is one question to a person, under *Required Actions*. The other DAGs start one for every held value and
proposed correction. To decide something unasked, such as excluding a trade, trigger it with an index and a period.

An approval holds only for the proposal it names, and silence never approves. If an answer cannot be recorded, a new
request says why. A request that has become moot closes by itself. **Keep it unpaused.**
"""

from airflow.sdk import DAG, Param

from cegh.indices import INDICES
from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.review import REVIEW_DAG, Ask, CloseWhenMoot, decide, request_review

with DAG(
    REVIEW_DAG,
    description="Approvals and other decisions",
    doc_md=__doc__,
    schedule=None,
    max_active_runs=256,
    is_paused_upon_creation=False,
    params={
        "index": Param(next(iter(INDICES)), enum=list(INDICES), title="Index"),
        "period": Param(None, type=["null", "string"], title="Period", description="Like 2025-03-11 or 2019-03."),
    },
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    request_review(decide(Ask(task_id="ask").output))
    CloseWhenMoot(task_id="close_when_moot")
