"""Release 1.1.0, from this repository's history, is upgraded by the docs' steps while runs are under way."""

import io
import json
import os
import subprocess
import tarfile
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from scripts.local_airflow import ROOT, LocalAirflow, free_port
from tests.support.airflow import Api, eventually
from tests.support.data import CORRECTED, CORRECTION, DAY, FEBRUARY_2019, full_day
from tests.support.site import save

RELEASE = "ed3292a"

LEAP_DAY = "2025-03-13"


@pytest.fixture
def released(tmp_path):
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout has no history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(tmp_path / "released")
    return tmp_path / "released"


def install(airflow, tree):
    airflow.environment["PYTHONPATH"] = f"{tree / 'include'}{os.pathsep}{tree / 'plugins'}"
    airflow.run("cegh-install-dags", airflow.environment["AIRFLOW__CORE__DAGS_FOLDER"])


def proposals(airflow):
    return json.loads(airflow.run("cegh", "proposals", "--format", "json"))


def approve_a_leap(airflow, path):
    """A made-up price of ten times that of two days before is held, and an operator lets it go out."""
    save(path, full_day(400, LEAP_DAY, "DA 2025-03-14"))
    airflow.run("cegh", "load", str(path))
    airflow.run("cegh", "run", "ceghedi", LEAP_DAY, statuses=(1,))
    (held,) = proposals(airflow)
    assert (held["state"], held["proposed_value"]) == ("held", "400.000")
    airflow.run("cegh", "approve", str(held["proposal"]), "--reason", "made up")


def test_an_approval_stands_a_waiting_run_and_a_request_go_on_and_nothing_is_told_twice(tmp_path, released, web):
    yesterday = datetime.now(ZoneInfo("Europe/Vienna")).date() - timedelta(1)
    home, late = tmp_path / "cegh", f"DA {yesterday + timedelta(1)}"
    connections = {
        f"AIRFLOW_CONN_CEGH_{name.upper()}": json.dumps({"conn_type": "http", "host": f"{web.url}/{name}"})
        for name in ("alerts", "website")
    }
    airflow = LocalAirflow(tmp_path, free_port(), connections | {"AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path / "dags")})
    save(
        home / "cegh.toml",
        f"demo = true\npoll_seconds = 5\nlive_since = {yesterday}T12:00:00\n"
        f"[calendar.spot]\nopened = [{yesterday}, {yesterday + timedelta(1)}]\n",
    )
    save(home / "inbox/february.csv", FEBRUARY_2019)
    save(home / "inbox/day.csv", full_day())

    def told():
        # What depends on the day and the hour of the test is left out: reminders, and the lack of earlier days.
        alerts = [alert for alert in web.taken("/alerts") if "Still open" not in alert["subject"]]
        pairs = [(alert["event"], incident["key"]) for alert in alerts for incident in alert["incidents"]]
        return [(event, key) for event, key in pairs if not key.startswith("earlier-days")]

    def posted():
        return [(body["line"], body["revision"]) for body in web.taken("/website")]

    install(airflow, released)
    assert airflow.run("cegh", "--version") == "1.1.0\n"
    airflow.run("airflow", "db", "migrate")
    airflow.run("cegh", "run", "ceghedi", DAY)
    approve_a_leap(airflow, tmp_path / "leap.csv")
    airflow.run("cegh", "audit-pack", "ceghedi", LEAP_DAY, "--output", str(tmp_path / "pack.zip"))
    try:
        airflow.start()
        api = Api(airflow.url, "admin", airflow.password())
        api.await_dags(9)
        waiting = eventually(lambda: api.runs("cegh_eod", "scheduled"))[0]
        assert api.outcome(api.trigger("cegh_fm22", period="2019-03")) == "success"
        save(home / "inbox/correction.csv", CORRECTION, age=30)
        api.trigger("cegh_backfill", **{"index": "fm22", "from": "2019-03", "to": "2019-03", "reason": "made up"})
        asked = api.question("FM 22 2019-03")
        assert api.outcome(api.trigger("cegh_watchdog")) == "success"
        api.await_task(waiting, "load", "up_for_reschedule")
        airflow.stop()
        assert {("raised", f"period:ceghedi:{yesterday}"), ("raised", "history:fm22")} <= set(told())
        files = {path: path.read_bytes() for path in (home / "published").glob("*.txt")}

        install(airflow, ROOT)
        assert airflow.run("cegh", "--version") != "1.1.0\n"
        airflow.run("cegh", "verify")
        airflow.run("cegh", "verify", str(tmp_path / "pack.zip"))
        airflow.start()
        api = Api(airflow.url, "admin", airflow.password())
        api.await_dags()
        assert api.outcome(api.trigger("cegh_watchdog"), 300) == "success"
        assert {path: path.read_bytes() for path in files} == files
        assert not (home / "published/set-aside").exists()
        assert "100.000" in (home / "published/site/fm22/2019-03.html").read_text()

        assert api.question("FM 22 2019-03")["run"] == asked["run"]
        assert api.answer(asked, "Approve", reason="confirmed") == "success"
        save(home / "inbox/late.csv", full_day(40, yesterday, late), age=10)
        assert api.outcome(waiting, 500) == "success"
        questions = [run["conf"]["proposals"] for run in api("dags/cegh_review/dagRuns")["dag_runs"]]
        assert len(questions) == len(set(questions))
    finally:
        airflow.stop()
    assert sorted(posted()) == [
        ("03-19 100.000 %", 1),
        (f"03-19 {CORRECTED} %", 2),
        ("DA 2025-03-12 40.000 EUR/MWh", 1),
        ("DA 2025-03-14 400.000 EUR/MWh", 1),
        (f"{late} 40.000 EUR/MWh", 1),
    ]
    assert len(told()) == len(set(told()))
    assert {key.partition(":")[0] for _, key in told()} == {"period", "history"}
    assert {("cleared", f"period:ceghedi:{yesterday}"), ("cleared", "history:fm22")} <= set(told())
    assert {key for _, key in told() if "2025" in key or key == "history:ceghedi"} == set()
    assert [record for record in proposals(airflow) if record["period"] == LEAP_DAY] == []
    airflow.run("cegh", "verify")
