"""A real scheduler, API server and DAG processor, with real SMTP and HTTP servers."""

import json
import os
from datetime import datetime, timedelta
from functools import partial

import requests
from sqlalchemy import create_engine, text

from tests.support.airflow import SCHEDULED_DAGS, Api, eventually
from tests.support.data import (
    CORRECTED,
    CORRECTION,
    DA,
    DAY,
    FEBRUARY_2019,
    QUOTES,
    SETTLEMENTS,
    full_day,
    joined,
    settlements,
    trades,
    weekdays,
)
from tests.support.site import save


def alerts_about(live, key):
    return [
        alert["event"]
        for alert in live.web.taken("/alerts")
        for incident in alert["incidents"]
        if incident["key"] == key
    ]


def open_incidents(live):
    return [incident["key"] for incident in live.api.fetch("/cegh/api/status").json()]


def announced(live):
    events = live.api("assets/events?limit=100")["asset_events"]
    return [
        (value["contract"], value["value"], value["revision"]) for event in events for value in event["extra"]["values"]
    ]


def test_every_scheduled_dag_has_a_next_run(live):
    for dag_id in SCHEDULED_DAGS:
        assert eventually(lambda dag_id=dag_id: live.api(f"dags/{dag_id}")["next_dagrun_run_after"])
    assert live.api("importErrors")["total_entries"] == 0


def test_a_missed_run_is_made_up_waits_without_a_worker_alerts_and_publishes_when_the_data_comes(live):
    run = eventually(lambda: live.api.runs("cegh_eod", "scheduled"))[0]
    assert live.api(run)["logical_date"] == f"{live.yesterday}T00:00:00Z"
    live.api.await_task(run, "load", "up_for_reschedule")

    told = partial(alerts_about, live, f"period:ceghedi:{live.yesterday}")
    assert eventually(told) == ["raised"]
    (listed,) = (
        found
        for found in live.api.fetch("/cegh/api/status").json()
        if found["period"] == str(live.yesterday) and found["index"]
    )
    assert listed in json.loads(live.airflow.run("cegh", "status", "--format", "json", statuses=(1,)))
    assert 'id="no-channel"' not in live.api.fetch("/cegh/").text
    assert any(f"/cegh/indices/ceghedi/{live.yesterday}" in m.get_body().get_content() for m in live.mailbox.messages)
    contract = f"DA {live.yesterday + timedelta(1)}"
    save(live.home / "inbox/late.csv", full_day(40, live.yesterday, contract))
    assert live.api.outcome(run) == "success"
    assert told() == ["raised", "cleared"]
    assert f"{contract} 40.000 EUR/MWh" in [body["line"] for body in live.web.taken("/website")]
    assert live.api("assets/events?source_dag_id=cegh_eod")["asset_events"][0]["uri"] == "cegh://indices/ceghedi"
    assert announced(live).count((contract, "40.000", 1)) == 1
    log = live.api(f"{run}/taskInstances/calculate/logs/1")["content"]
    assert f"{contract}: Rounded to 3 decimals: 40.000" in [line["event"] for line in log]
    links = live.api(f"{run}/taskInstances/publish/links")["extra_links"]
    assert links == {"Derivation": f"{live.airflow.url}/cegh/indices/ceghedi/{live.yesterday}"}
    assert eventually(lambda: live.web.taken("/heartbeat"))


def test_a_native_backfill_has_both_end_dates_and_agrees_with_bulk_and_single_runs(live, site):
    live.airflow.run(
        "airflow", "backfill", "create", "--dag-id", "cegh_fm22", "--from-date", "2024-01-22", "--to-date", "2024-03-22"
    )
    assert [live.api.outcome(run) for run in live.api.runs("cegh_fm22", "backfill")] == ["success"] * 3
    periods = ["2024-02", "2024-03", "2024-04"]
    native = [
        (record["value"], record["derivation"]) for period in periods for record in live.cegh("explain", "fm22", period)
    ]
    for commands in (
        [("backfill", "fm22", "--from", periods[0], "--to", periods[-1])],
        [("run", "fm22", p) for p in periods],
    ):
        site.set(home=site.folder / commands[0][0], demo="true")
        site("load", live.home.parent / "samples")
        assert {site(*command).status for command in commands} == {0}
        assert [
            (record["value"], record["derivation"]) for p in periods for record in site("explain", "fm22", p).json
        ] == native


def test_manual_runs(live):
    latest, old = live.api.trigger("cegh_fq22"), live.api.trigger("cegh_fm22", period="2020-06")
    wrong, daily = (
        live.api.trigger("cegh_fq22", period="Q5"),
        live.api.trigger("cegh_settlements", "2024-01-05T00:00:00Z"),
    )
    mistyped = [
        wrong,
        live.api.trigger("cegh_fq22", period="2062-Q4"),
        live.api.trigger("cegh_backfill", **{"index": "fm22", "from": "2024-13", "to": "2024", "reason": "made up"}),
    ]
    for run, typed in zip(mistyped, ("Q5", "2062-Q4", "2024-13"), strict=True):
        assert (live.api.outcome(run), typed in live.api(run)["note"]) == ("failed", True)
    now = datetime.now().astimezone()
    schedule = live.cegh("schedule", "fq22", "--from", now.year - 1, "--to", now.year + 1)
    started = [record for record in schedule if datetime.fromisoformat(record["runs_at"]) <= now]
    live.api.await_task(latest, "load", "success")
    assert live.api.xcom(latest, "load")["period"] == started[-1]["period"]
    assert [live.api.outcome(run) for run in (old, wrong, daily)] == ["failed", "failed", "success"]
    assert [live.api.task(run, "load")["try_number"] for run in (old, wrong)] == [1, 1]
    eventually(lambda: "[CEGH demo] The DAG cegh_fm22 failed" in live.mailbox.subjects)
    assert [key for key in open_incidents(live) if key.startswith("dag:")] == ["dag:cegh_fm22"]
    assert requests.get(f"{live.airflow.url}/cegh/api/status", timeout=60).status_code == 401


def test_the_wait_for_the_release_time_holds_no_worker(live, site):
    period, later = f"{live.yesterday + timedelta(62):%Y-%m}", live.yesterday + timedelta(70)
    # Prices of days to come, as they will have arrived by then.
    with site:
        site.set(home=live.home)
        site.at(f"{later} 23:00")
        site.text("samples", site.folder / "ahead", "--from", live.yesterday + timedelta(1))
        site("load", *site.folder.glob("ahead/*settlements*"))
    run = live.api.trigger("cegh_fm_reference", period=period)
    live.api.await_task(run, "await_release", "up_for_reschedule")
    assert live.cegh("values", "fm-reference", "--from", period) == []


def test_decisions_through_the_api_with_four_eyes(live):
    save(live.home / "inbox/quiet.csv", trades("17:40:00 40"))
    save(live.home / f"inbox/quotes-{DAY}.csv", QUOTES)
    live.api.trigger("cegh_eod", period=DAY)
    question = live.api.question(f"CEGHEDI {DAY}")
    assert not any(option.startswith("Approve") for option in question["options"])
    assert live.api.answer(question, "Enter indications", reason="by phone", details="a=40,1; b=40,2") == "success"

    question = live.api.question(f"CEGHEDI {DAY}")
    assert "40.150" in question["body"]
    assert live.api.answer(question, "Approve", reason="my own") == "failed"
    assert "The answer was refused. admin entered the data" in live.api(question["run"])["note"]
    question = live.api.question(f"CEGHEDI {DAY}")
    assert "someone else must approve" in " ".join(question["body"].split())
    assert live.cegh("values", "ceghedi", "--from", DAY, "--to", DAY) == []

    Api(live.airflow.url, "operator-2", live.airflow.password("operator-2")).answer(question, "Approve", reason="seen")
    (explained,) = live.cegh("explain", "ceghedi", DAY)
    assert (explained["contract"], explained["value"], explained["state"]) == (DA, "40.150", "published")
    assert [decision["who"] for decision in explained["decisions"]] == ["admin", "admin", "operator-2"]


def test_the_bulk_backfill_dag_and_a_request_that_goes_stale(live):
    form = {"index": "fm22", "from": "2019-03", "to": "2019-03", "reason": "history"}
    save(live.home / "inbox/february.csv", FEBRUARY_2019)
    assert live.api.outcome(run := live.api.trigger("cegh_backfill", **form)) == "success"
    assert live.api.xcom(run, "backfill", "counts")["new"] == 1

    save(live.home / "inbox/slip.csv", CORRECTION.replace("19.702", "19.302"))
    live.api.trigger("cegh_backfill", **form)
    stale = live.api.question("FM 22 2019-03")
    save(live.home / "inbox/correction.csv", CORRECTION)
    assert live.api.outcome(live.api.trigger("cegh_backfill", **form)) == "success"
    live.api.await_task(stale["run"], "ask", "skipped")
    live.api.answer(live.api.question("FM 22 2019-03"), "Approve", reason="confirmed")
    (published,) = live.cegh("values", "fm22", "--to", "2019-03")
    assert (published["value"], published["revision"]) == (CORRECTED, 2)
    assert ("2019-03", CORRECTED, 2) in announced(live)


def test_deciding_unasked(live):
    def decide(index, period, subject, option, details):
        live.api.trigger("cegh_review", index=index, period=period)
        assert live.api.answer(live.api.question(subject), option, reason="made up", details=details) == "success"

    hole = settlements(weekdays("2022-02-01", "2022-02-22", ["2022-02-10"]), ["2022-03"], "38.446")
    live.cegh("load", save(live.home / "hole.csv", hole))
    decide("fm22", "2022-03", "FM 22 2022-03", "Excuse", "10.02.2022")
    assert live.cegh("values", "fm22", "--from", "2022", "--to", "2022")[0]["value"] == "200.000"

    day = {"day": "2022-02-01", "contract": "DA 2022-02-02"}
    live.cegh(
        "load", save(live.home / "day.csv", joined(full_day(40, **day), trades("17:21:00 44", first_id=9, **day)))
    )
    (slip,) = live.cegh("load", save(live.home / "slip.csv", trades("17:16:00 4000", **day)))
    decide("ceghedi", day["day"], "CEGHEDI 2022-02-01", "Withdraw", str(slip["delivery"]))
    assert live.cegh("values", "ceghedi", "--to", "2022")[0]["value"] == "41.000"
    decide("ceghedi", day["day"], "CEGHEDI 2022-02-01: published", "Exclude a trade", "9")
    assert "now comes to 40.000" in live.api.question("CEGHEDI 2022-02-01: held")["body"]


def test_a_backfills_corrections_are_approved_together(live):
    months = ["--from", "2024-02", "--to", "2024-04"]
    live.cegh("backfill", "fm22", *months)
    # The weekend price changes no value, and leaves a gap in the numbers of the proposals.
    changes = "2024-01-10,2024-02,30", "2024-02-10,2024-03,30", "2024-03-12,2024-04,30"
    live.cegh("load", *(save(live.home / f"correction-{row[:10]}.csv", f"{SETTLEMENTS}{row}\n") for row in changes))
    live.api.trigger("cegh_backfill", **{"index": "fm22", "from": "2024-02", "to": "2024-04", "reason": "corrections"})
    assert live.api.answer(live.api.question("2 corrections"), "Approve", reason="confirmed") == "success"
    assert [record["revision"] for record in live.cegh("values", "fm22", *months)] == [2, 1, 2]


def test_a_dead_heartbeat_is_alerted_once_and_stops_no_request(live):
    told = partial(alerts_about, live, "dag:cegh_watchdog")
    live.web.status_for = lambda path, body: 404 if path == "/heartbeat" else 200
    try:
        save(live.home / "inbox/late-correction.csv", CORRECTION.replace("19.702", "19.902"))
        rounds = [live.api.trigger("cegh_watchdog") for _ in range(2)]
        assert [live.api.outcome(run, 300) for run in rounds] == ["failed", "failed"]
        assert "19.902" in live.api.question("FM 22 2019-03")["body"]
        assert eventually(told) == ["raised"]
    finally:
        live.web.status_for = lambda path, body: 200


def test_the_weekly_check_writes_a_backup_and_the_watchdog_has_sent_its_gauges(live):
    run = live.api.trigger("cegh_housekeeping")
    assert live.api.outcome(run) == "success"
    assert max((live.home / "backup").iterdir()).name in live.api(run)["note"]
    assert {"airflow.cegh.open_incidents", "airflow.cegh.overdue_values"} <= live.statsd.gauges.keys()


def test_cleaning_up_deletes_old_rounds_with_their_logs_but_no_run_that_published(live):
    def runs_and_logs():
        runs = {(run["dag_id"], run["dag_run_id"]) for run in live.api("dags/~/dagRuns?limit=100")["dag_runs"]}
        return runs, {(path.parent.name[7:], path.name[7:]) for path in logs.glob("dag_id=*/run_id=*")}

    live.cegh("run", "fm22", "2024-01")
    assert live.api.outcome(live.api.trigger("cegh_watchdog"), 300) == "success"
    live.api("dags/cegh_watchdog", "PATCH", is_paused=True)
    events = live.api("assets/events?source_dag_id=cegh_watchdog")["asset_events"]
    announcing = {("cegh_watchdog", event["source_run_id"]) for event in events}
    logs = live.airflow.folder / "airflow/logs"
    runs, logged = runs_and_logs()
    live.airflow.run("cegh-clean-airflow")
    assert runs <= runs_and_logs()[0]

    engine = create_engine(live.airflow.environment["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"])
    ageing = "UPDATE dag_run SET end_date = end_date - interval '15 days'"
    with engine.begin() as db:
        aged = db.execute(text(f"{ageing} WHERE end_date IS NOT NULL RETURNING dag_id, run_id"))
        old_rounds = {(dag_id, run_id) for dag_id, run_id in aged if dag_id == "cegh_watchdog"} - announcing
    engine.dispose()
    for folder in logs.glob("dag_id=*/run_id=*"):
        os.utime(folder, (0, 0))
    live.airflow.run("cegh-clean-airflow")
    runs_left, logs_left = runs_and_logs()
    assert announcing and old_rounds
    assert (runs - runs_left, logged - logs_left) == (old_rounds & runs, old_rounds & logged)
