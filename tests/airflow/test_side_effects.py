"""What tasks do besides publishing, in Airflow's own classes but without a scheduler."""

import shutil
import sqlite3
from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime
from types import SimpleNamespace
from uuid import uuid4

import pytest

from cegh_airflow import review
from cegh_airflow.assets import describe_event, note_announced
from cegh_airflow.review.questions import subjects
from cegh_airflow.tasks import Publish
from tests.support.data import RIGHT, february


def context_of(period="2025-03", conf=None):
    return {
        "ti": SimpleNamespace(
            id=uuid4(), dag_id="cegh_fm22", run_id="run", get_dr_count=lambda **_: 0, xcom_push=lambda *_: None
        ),
        "dag_run": SimpleNamespace(run_type="manual", logical_date=None, run_after=datetime.now(UTC), conf=conf),
        "params": {"period": period},
        "outlet_events": defaultdict(SimpleNamespace),
    }


def publish(context):
    done = Publish(task_id="publish", index_name="fm22").poke(context)
    assert done.xcom_value == {"2025-03": RIGHT}
    return next(iter(context["outlet_events"].values())).extra["count"]


@pytest.mark.parametrize(
    "malformed", ['{"conn_type": "http", "host": "made-up-secret"}', '{"made-up-secret', "http://x:y"]
)
@pytest.mark.parametrize("name", ["alerts", "website"])
def test_a_malformed_connection_stops_neither_the_release_nor_the_other_channel(
    site, mailbox, monkeypatch, name, malformed
):
    monkeypatch.setenv("AIRFLOW_CONN_SMTP_DEFAULT", mailbox.connection)
    monkeypatch.setenv(f"AIRFLOW_CONN_CEGH_{name.upper()}", malformed)
    site.set(alert_emails="ops@example.org")
    site.at("2025-02-23 09:00")
    site.deliver("prices.csv", february())
    for _ in range(2):
        publish(context_of())
    subject = "[CEGH] Alerts by webhook fail" if name == "alerts" else "[CEGH] Publishing to the website fails"
    assert (mailbox.subjects, "made-up-secret" in site("status").out) == ([subject], False)


def test_a_revision_is_announced_until_a_task_that_named_it_has_succeeded(site):
    site.deliver("prices.csv", february())
    failed, succeeded = context_of(), context_of()
    assert (publish(failed), publish(succeeded)) == (1, 1)
    note_announced(succeeded)
    assert publish(context_of()) == 0


def test_after_a_restore_the_same_number_is_another_request(site):
    def request_for(price):
        site("load", site.file("prices.csv", february(d12=price)))
        number = str(site("run", "fm22", "2025-03").only["proposal"])
        with site.open() as installation:
            return review.requests_for(installation, [number], context_of())[0]

    site("decisions")
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.execute("VACUUM INTO ?", [str(site.folder / "backup.db")])
    before = request_for("401.2")
    shutil.copy(site.folder / "backup.db", site.home / "cegh.db")
    after = request_for("501.2")
    assert before["conf"]["proposals"] == after["conf"]["proposals"]
    assert before["trigger_run_id"] != after["trigger_run_id"]
    with site.open() as installation:
        assert [len(subjects(installation, context_of(conf=r["conf"]))) for r in (before, after)] == [0, 1]


def test_the_event_of_a_retraction_has_no_value_and_the_days_of_delivery(site):
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")
    site("retract", "fm22", "2025-03", "--notice", "Wrong.", "--reason", "made up")
    context = context_of()
    with site.open() as installation:
        describe_event(installation, context, installation.index("fm22"))
    (event,) = context["outlet_events"].values()
    assert event.extra["values"][-1] == {
        "period": "2025-03",
        "contract": "2025-03",
        "value": None,
        "revision": 2,
        "delivery_start": "2025-03-01",
        "delivery_end": "2025-03-31",
    }
