"""
### Doctor

Tries the settings, the store, each source, destination and alert channel, and the heartbeat, on a worker and with
Airflow's Connections. Trigger it after setting up, and after each change. It publishes nothing.

**If it is red,** the log of `diagnose` has one line per part, with the cause and the remedy.
"""

from airflow.sdk import DAG, Param

from cegh_airflow.alerts import DEFAULT_ARGS
from cegh_airflow.doctor import diagnose

with DAG(
    "cegh_doctor",
    description="Tries each part of the installation",
    doc_md=__doc__,
    schedule=None,
    is_paused_upon_creation=False,
    params={
        "send": Param(False, type="boolean", title="Send", description="A test alert, and a ping of the heartbeat.")
    },
    default_args=DEFAULT_ARGS,
    tags=["cegh"],
):
    diagnose()
