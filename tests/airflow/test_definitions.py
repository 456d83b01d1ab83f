"""The DAGs and the timetable, in Airflow's own classes but without a scheduler."""

import socket
import sqlite3
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pendulum
import pytest
from airflow.dag_processing.dagbag import DagBag
from airflow.serialization.serialized_objects import DagSerialization
from airflow.timetables.base import DataInterval, TimeRestriction

from cegh.indices import INDICES, JOBS
from cegh.indices.schedule import Rules
from cegh_airflow.alerts import alert_on_failure
from cegh_airflow.timetable import ExchangeTimetable, period_of_run
from tests.support.airflow import INDEX_DAGS
from tests.support.data import weekdays

DAGS = Path(__file__).parents[2] / "dags"


@pytest.fixture
def dags(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(socket.socket, "connect", lambda *_: pytest.fail("parsing used the network"))
        patch.setattr(sqlite3.dbapi2, "connect", lambda *_, **__: pytest.fail("parsing opened a database"))
        bag = DagBag(DAGS)
    assert (bag.import_errors, site.home.exists()) == ({}, False)
    return bag.dags


def test_every_dag_has_a_runbook_retries_and_a_failure_alert(dags):
    others = {"cegh_settlements", "cegh_watchdog", "cegh_backfill", "cegh_review", "cegh_doctor", "cegh_housekeeping"}
    assert set(INDEX_DAGS) | others <= set(dags) == others | {index.dag_id for index in INDICES.values()}
    for dag in dags.values():
        assert len(dag.doc_md) > 200
        assert any(task.retries for task in dag.tasks)
        for task in dag.tasks:
            assert task.on_failure_callback in (alert_on_failure, [alert_on_failure])


def test_the_steps_of_an_index(dags):
    for dag_id in INDEX_DAGS:
        steps = ["load", "calculate", "validate", "await_release", "publish"]
        assert all(later in dags[dag_id].get_task(earlier).downstream_task_ids for earlier, later in pairwise(steps))


def test_the_timetable_survives_serialisation(dags):
    for job in JOBS.values():
        restored = DagSerialization.from_dict(DagSerialization.to_dict(dags[job.dag_id])).timetable
        assert (type(restored), restored.job) == (ExchangeTimetable, job.name)


def test_wrong_settings_show_as_an_import_error(site):
    site.configure("[times.fm22]\nruns_at = 'never'")
    assert "not a time like" in " ".join(DagBag(DAGS).import_errors.values())


def walk(job, first, last):
    restriction, interval, runs = TimeRestriction(pendulum.parse(first), pendulum.parse(last), True), None, []
    while info := ExchangeTimetable(job).next_dagrun_info(
        last_automated_data_interval=interval, restriction=restriction
    ):
        runs.append(info)
        interval = info.data_interval
    return runs


@pytest.mark.parametrize(
    ("job", "clock", "runs"),
    [("ceghedi", "17:45", None), ("fm22", "19:00", 203), ("fq22", "19:00", 69), ("fm-reference", "19:00", 300)],
)
def test_2011_to_2035_has_one_run_per_due_day(site, job, clock, runs):
    walked = walk(job, "2011-01-01", "2035-12-31")
    days = [str(run.logical_date.date()) for run in walked]
    assert days == sorted(set(days))
    assert [run.run_after.in_tz("Europe/Vienna").format("YYYY-MM-DD HH:mm") for run in walked] == [
        f"{d} {clock}" for d in days
    ]
    if runs:
        assert len(days) == runs
    else:
        # Eight bank holidays a year, and four for royal occasions: 2011, 2012, 2022 and 2023.
        assert len(days) == len(weekdays("2011-01-01", "2035-12-31")) - 25 * 8 - 4


@pytest.mark.parametrize(
    ("live_since", "last_run", "next_run"),
    [
        (None, None, "2025-03-20"),
        ("2025-03-20T09:00", "2019-03-01", "2025-03-20"),
        ("2025-01-01", "2025-03-07", "2025-03-10"),
        ("2025-03-11T20:00", None, "2025-03-11"),
    ],
    ids=["new installation", "after a backfill of history", "after an outage", "down since it went live"],
)
def test_the_next_scheduled_run(site, live_since, last_run, next_run):
    if live_since:
        site.at(live_since)
        site("decisions")  # the store's first use is when the installation goes live
    site.at("2025-03-20 12:00")
    last = last_run and DataInterval.exact(pendulum.parse(last_run))
    info = ExchangeTimetable("ceghedi").next_dagrun_info(
        last_automated_data_interval=last, restriction=TimeRestriction(None, None, False)
    )
    assert info.logical_date == pendulum.parse(next_run)


@pytest.mark.parametrize(
    ("job", "asked", "logical_date", "now", "period"),
    [
        ("fm22", "2019-03", "2024-03-22T00:00Z", "2024-03-22T18:00Z", "2019-03"),
        ("fm22", None, "2024-03-22T00:00Z", "2025-01-01T00:00Z", "2024-04"),
        ("fm22", None, "2024-03-22T00:00+01:00", "2025-01-01T00:00Z", "2024-04"),
        ("fm22", None, "2024-03-21T00:00Z", "2025-01-01T00:00Z", "2024-03"),
        ("fm22", None, "2024-03-22T10:00Z", "2025-01-01T00:00Z", "2024-04"),
        ("fm22", None, "2024-03-22T10:00Z", "2024-03-22T10:00Z", "2024-03"),
        ("fm22", None, None, "2024-03-22T17:59Z", "2024-03"),
        ("fm22", None, None, "2024-03-22T18:00Z", "2024-04"),
        ("fq22", None, None, "2024-02-01T00:00Z", "2024-Q1"),
        ("ceghedi", None, None, "2025-03-11T23:30Z", "2025-03-11"),
        ("ceghedi", None, "2025-03-16T00:00Z", "2025-04-01T00:00Z", "2025-03-14"),
    ],
)
def test_the_period_of_a_run(job, asked, logical_date, now, period):
    logical_date = logical_date and datetime.fromisoformat(logical_date)
    assert period_of_run(JOBS[job](Rules()), asked, logical_date, datetime.fromisoformat(now)) == period


def test_failures_are_alerted_once_for_a_backfill_and_even_without_the_store(site, web, mailbox, monkeypatch):
    def fail(dag_id, run_type, minute=0):
        run = SimpleNamespace(run_type=run_type, run_after=datetime(2025, 1, 1, 0, minute, tzinfo=UTC))
        task = SimpleNamespace(dag_id=dag_id, task_id="load", run_id=f"run-{minute}")
        alert_on_failure({"ti": task, "dag_run": run, "exception": RuntimeError("made-up-secret")})

    monkeypatch.setenv("AIRFLOW_CONN_SMTP_DEFAULT", mailbox.connection)
    monkeypatch.setenv("AIRFLOW_CONN_CEGH_ALERTS", f'{{"conn_type": "generic", "password": "{web.url}/hook"}}')
    site.set(alert_emails="ops@example.org", live_since="2025-02-01")
    site.at("2025-01-01 01:00")
    for minute in range(5):
        fail("cegh_eod", "backfill", minute)
    site.set(database_url="postgresql://cegh@127.0.0.1:9/cegh")
    for minute in range(0, 60, 5):
        fail("cegh_watchdog", "scheduled", minute)
    subjects = ["[CEGH] Backfill runs of cegh_eod failed", "[CEGH] The store cannot be used"]
    assert mailbox.subjects == [body["subject"] for body in web.taken("/hook")] == subjects
    assert "made-up-secret" not in str(web.calls)
    site.configure("source = ")
    fail("cegh_watchdog", "scheduled")
    assert mailbox.subjects[2:] == ["[CEGH] The settings are wrong"]
