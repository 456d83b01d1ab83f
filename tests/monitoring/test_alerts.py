"""Status and alerts, over real HTTP."""

import pytest
from pydantic import SecretStr

from cegh.monitoring.alerts import send_alerts
from cegh.monitoring.channels import webhook
from cegh.monitoring.gauges import gauges
from cegh.monitoring.incident import questions
from cegh.monitoring.incidents import incidents
from cegh.pipeline.calculate import calculate
from cegh.pipeline.load import Loader
from cegh_airflow.alerts import alert
from tests.support.data import (
    CORRECTION,
    DAY,
    FEBRUARY_2019,
    TO_THE_22ND,
    february,
    full_day,
    joined,
    quotes,
    settlements,
    weekdays,
)


@pytest.fixture
def tuesday(site):
    site.set(live_since=f"{DAY}T12:00")
    site.at(f"{DAY} 17:40")
    site.deliver("futures.csv", settlements([DAY], ["2025-04", "2025-Q2", "2025-Q3", "2025-Q4", "2026-Q1"]))
    return site


def test_a_run_that_never_started_is_alerted_once_and_cleared_once(tuesday, watch, web):
    assert watch(f"{DAY} 18:59") == []
    assert tuesday("status").status == 0
    assert watch(f"{DAY} 19:00") == ["[CEGH] CEGHEDI 2025-03-11 has not been calculated"]
    text = web.calls[0].body["text"]
    assert "cegh run ceghedi 2025-03-11" in text
    assert "http://airflow.example/cegh/indices/ceghedi/2025-03-11" in text
    assert (tuesday("status").status, tuesday("status").only["period"]) == (1, DAY)

    tuesday("run", "ceghedi", DAY)
    assert "No delivery has the trades" in tuesday("status").only["detail"]
    tuesday.deliver("trades.csv", full_day())
    assert watch(f"{DAY} 20:55") == []
    assert tuesday("values", "ceghedi").json == []  # the watchdog does not publish for a paused DAG
    tuesday("run", "ceghedi", DAY)
    assert watch(f"{DAY} 23:35") == ["[CEGH] Cleared: CEGHEDI 2025-03-11 has not been calculated"]
    assert watch(f"{DAY} 23:40") == []


def events_about(web, key):
    return [body["event"] for body in web.taken("/hook") if key in [incident["key"] for incident in body["incidents"]]]


def test_an_open_incident_is_alerted_again_at_its_deadline_and_then_daily(tuesday, watch, web):
    counts, overdue = {}, {}
    for when in ("11 19:00", "11 20:55", "11 21:00", "11 21:05", "12 20:55", "12 21:01", "12 21:05", "13 21:05"):
        watch(f"2025-03-{when}")
        counts[when] = events_about(web, f"period:ceghedi:{DAY}").count("raised")
        with tuesday.open() as installation:
            overdue[when] = gauges(installation, incidents(installation))["cegh.overdue_values"]
    assert list(counts.values()) == [1, 1, 2, 2, 2, 3, 3, 4]
    assert list(overdue.values()) == [0, 0, 1, 1, 1, 2, 2, 3]


@pytest.fixture
def alert_at(tuesday, web):
    """Alerts as one of Airflow's tasks does."""

    def alert_at(clock):
        tuesday.at(f"{DAY} {clock}")
        with tuesday.open() as installation:
            alert(installation)

    tuesday.set(alert_webhook_url=f"{web.url}/hook")
    return alert_at


def test_a_watchdog_that_is_always_slow_still_alerts(web, alert_at):
    alert_at("19:00")
    alert_at("19:30")
    assert events_about(web, f"period:ceghedi:{DAY}") == ["raised"]


@pytest.mark.parametrize(("run_goes_on", "events"), [(True, []), (False, ["raised"])])
@pytest.mark.parametrize("is_after_an_outage", [True, False])
def test_a_run_that_is_about_to_publish_pages_nobody(tuesday, web, alert_at, is_after_an_outage, run_goes_on, events):
    tuesday.deliver("trades.csv", full_day(), f"{DAY} 17:41")
    for clock in ("16:50", "17:00", "19:00:10") if is_after_an_outage else ("18:50", "18:55"):
        alert_at(clock)
    tuesday.at(f"{DAY} 19:00:20")
    with tuesday.open() as installation:
        index = installation.index("ceghedi")
        calculate(installation, index, [DAY], Loader(installation).load(index, [DAY]))
    alert_at("19:00:30")
    if run_goes_on:
        tuesday("run", "ceghedi", DAY)
    else:
        # New data keeps coming, and the value is checked again just before the watchdog looks.
        tuesday.at(f"{DAY} 19:05:20")
        tuesday("load", tuesday.file("trades.csv", full_day(41), f"{DAY} 19:05"))
    alert_at("19:05:30")
    assert events_about(web, f"period:ceghedi:{DAY}") == events


def test_going_live_in_mid_month_names_the_earlier_days_at_once_and_is_an_incident_near_the_22nd(tuesday, watch):
    tuesday.deliver("march.csv", settlements(["2025-03-06"], ["2025-04"]))
    watch(f"{DAY} 17:41")
    status = tuesday("status")
    assert (status.status, "lacks 2025-03-03 to 2025-03-05, 2025-03-07 to 2025-03-10." in status.err) == (0, True)
    tuesday.at("2025-03-19 19:00")
    assert "earlier-days:fm22:2025-04" in tuesday("status").keys
    tuesday.deliver("march.csv", settlements(weekdays("2025-03-03", "2025-03-10"), ["2025-04"]))
    watch("2025-03-19 19:05")
    assert "earlier-days:fm22:2025-04" not in tuesday("status").keys


def test_the_age_of_a_feed_is_that_of_its_last_delivery(either_site, watch):
    site, declared = either_site, 'table = "settlements"\ndelivers = "snapshots"\n'
    site.configure(f'[feeds.curve]\nfiles = "curve*"\n{declared}[feeds.silent]\nfiles = "silent*"\n{declared}')
    for name, clock in (("curve-1", "19:00"), ("curve-2", "20:00"), ("plain", "21:00")):
        site.deliver(f"{name}.csv", settlements([DAY], ["2025-04"], f"40.{clock[:2]}"), f"{DAY} {clock}")
        watch(f"{DAY} {clock}:10")
    with site.open() as installation:
        figures = gauges(installation, [])
    assert [round(figures[f"cegh.feed_age_seconds.{name}"] / 3600) for name in ("curve", "silent")] == [1, 2]


def test_a_held_value_is_alerted_at_once(tuesday, watch):
    tuesday.at(f"{DAY} 17:45")
    tuesday.deliver("trades.csv", full_day(4000))
    tuesday("run", "ceghedi", DAY)
    assert watch(f"{DAY} 17:46") == ["[CEGH] CEGHEDI 2025-03-11 is held"]


def test_a_gap_in_the_settlements_shows_that_evening(site, watch):
    site.set(live_since=f"{DAY}T22:00")
    site.deliver("futures.csv", settlements([DAY], ["2025-04", "2025-Q2", "2025-Q3", "2026-Q1"]))
    assert watch(f"{DAY} 22:59") == []
    assert watch(f"{DAY} 23:00") == ["[CEGH] Settlement prices of 2025-03-11 are missing"]
    assert site("status").only["detail"] == "There is no usable price for 2025-Q4."


def test_a_checked_value_that_is_not_out_by_its_deadline_is_alerted(site, watch):
    site.set(live_since="2019-02-22T23:30")
    site.at("2019-02-22 23:30")
    site.deliver("prices.csv", TO_THE_22ND)
    site("run", "fm22", "2019-03")
    assert watch("2019-02-23 07:59") == []
    assert watch("2019-02-23 08:00") == ["[CEGH] FM 22 2019-03 is checked but not published"]


def test_neither_history_nor_an_outage_raises_a_storm(tuesday, watch):
    tuesday.deliver("prices.csv", FEBRUARY_2019)
    assert tuesday("backfill", "all", "--from", "2019-01", "--to", "2019-06").status == 1
    assert watch(f"{DAY} 17:41") == []
    tuesday.deliver("correction.csv", CORRECTION)
    assert [subject.partition(": ")[2] for subject in watch(f"{DAY} 17:45")] == ["published history has changed"] * 2
    assert watch("2025-03-14 20:00") == [
        "[CEGH] 6 incidents",  # Four days of CEGHEDI, and two of settlements.
        "[CEGH] Still open: FM 22: published history has changed",
        "[CEGH] Still open: First Front Month Reference Index: published history has changed",
    ]


def test_a_failing_channel_blocks_no_other_and_catches_up(tuesday, watch, web):
    web.status_for = lambda path, body: 403 if path == "/first" else 200
    assert len(watch(f"{DAY} 19:00", ("/first", "/second"))) == 1
    assert watch(f"{DAY} 19:05", ("/first", "/second")) == ["[CEGH] Alerts by first fail"]
    web.status_for = lambda path, body: 200
    assert watch(f"{DAY} 19:10", ("/first", "/second")) == ["[CEGH] CEGHEDI 2025-03-11 has not been calculated"]


def test_the_watchdog_publishes_a_saturday_whose_book_came_late(site, watch):
    site.at("2025-03-14 18:00")
    site.deliver("trades.csv", joined(*(full_day(42, "2025-03-14", c) for c in ("WE 2025-03-15", "DA 2025-03-17"))))
    site("run", "ceghedi", "2025-03-14")
    site.deliver("book.csv", quotes("17:00:00 41 41.2", "17:40:00 - -", day="2025-03-14", contract="SAT 2025-03-15"))
    watch("2025-03-14 20:30")
    assert "SAT 2025-03-15 41.100 EUR/MWh" in site.published("ceghedi.txt")


def test_waiting_that_turns_into_a_hold_is_news(tuesday, watch):
    tuesday.at(f"{DAY} 17:45")
    tuesday("run", "ceghedi", DAY)
    assert watch(f"{DAY} 19:00") == ["[CEGH] CEGHEDI 2025-03-11 is waiting for data"]
    tuesday.deliver("trades.csv", full_day(4000))
    assert watch(f"{DAY} 19:30") + watch(f"{DAY} 19:35") == ["[CEGH] CEGHEDI 2025-03-11 is held"]


def test_many_corrections_make_one_question(site):
    site.set(live_since="2025-03-17")
    days = [(f"2025-03-{n}", f"DA 2025-03-{n + 1}") for n in (17, 18, 19, 20)]
    for price in (40, 41):
        site.deliver(f"{price}.csv", joined(*(full_day(price, *day) for day in days)))
        site("backfill", "ceghedi", "--from", days[0][0], "--to", days[-1][0])
    with site.open() as installation:
        assert questions(incidents(installation)) == ["5-8"]


def test_the_watchdog_puts_deleted_files_back_and_forgets_a_website_that_is_gone(site, watch):
    site.set(live_since="2019-04-01", website_url="http://127.0.0.1:9")
    site.at("2019-02-23 09:00")
    site.deliver("prices.csv", TO_THE_22ND)
    site("run", "fm22", "2019-03")
    site.set(website_url="")
    (site.home / "published/fm22.txt").unlink()
    assert len(watch("2019-02-23 10:00")) == 1
    assert site.published("fm22.txt") == "03-19 100.000 %\n"
    assert watch("2019-02-24 10:00") == ["[CEGH] Cleared: Publishing to the website fails"]


def test_incidents_that_reach_nobody_are_noticed(tuesday, web):
    def is_heard(*paths):
        with tuesday.open() as installation:
            channels = [webhook(path, SecretStr(web.url + path)) for path in paths]
            return send_alerts(installation, channels, "")

    web.status_for = lambda path, body: 403 if path == "/broken" else 200
    tuesday.at(f"{DAY} 18:59")
    assert is_heard()
    tuesday.at(f"{DAY} 19:00")
    assert [is_heard(), is_heard("/broken"), is_heard("/broken", "/hook")] == [False, False, True]


@pytest.fixture
def stale(site):
    """FM 22 of March 2025 has a warning, and nothing else is due."""
    site.set(live_since="2025-02-22T12:00")
    site.at("2025-02-22 19:00")
    site.deliver("prices.csv", february(d10="40", d11="40", d12="40", d13="40", d14="40"))
    return site


def test_a_warning_is_told_once_before_release_and_only_where_it_is_wanted(stale, watch, web):
    stale("run", "fm22", "2025-03")
    assert watch("2025-02-22 19:01", ("/mail", "/hook"), ("mail",)) == [
        "[CEGH] FM 22 2025-03, 208.500 %, has a warning"
    ]
    assert (web.calls[0].path, web.calls[0].body["event"]) == ("/mail", "warning")
    assert "It goes out at 2025-02-23 07:55" in web.calls[0].body["text"]
    status = stale("status")
    assert (status.status, status.json, "has a warning" in status.err) == (0, [], True)
    stale.at("2025-02-23 07:55")
    stale("run", "fm22", "2025-03")
    assert watch("2025-02-23 07:56", ("/mail", "/hook"), ("mail",)) == []


@pytest.mark.parametrize(
    ("command", "told"), [("run fm22 2025-03", 1), ("backfill fm22 --from 2025-03 --to 2025-03", 0)]
)
def test_a_value_that_goes_out_at_once_has_its_warning_told_unless_it_is_backfilled(stale, watch, command, told):
    stale.at("2025-02-23 07:56")
    assert ("1 new value has a warning" in stale(*command.split()).err) == (not told)
    assert len(watch("2025-02-23 07:57", warned=("hook",))) == told
