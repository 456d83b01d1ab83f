"""What must not go quiet when nobody is looking. All data is made up."""

import shutil

import pytest

from tests.support.data import DAY, february, full_day, joined, quotes, trades

FRIDAY, SATURDAY, MONDAY = "2025-03-14", "SAT 2025-03-15", "DA 2025-03-17"
WEEKEND = joined(full_day(42, FRIDAY, "WE 2025-03-15", 10), full_day(42, FRIDAY, MONDAY, 20))
ON_SATURDAY = {"day": FRIDAY, "contract": SATURDAY}


def about(words, subjects):
    return [subject.removeprefix("[CEGH] ") for subject in subjects if words in subject]


@pytest.mark.parametrize("contract", [SATURDAY, MONDAY])
def test_a_value_that_is_no_longer_due_can_be_retracted_for_good(site, watch, contract):
    site.at(f"{FRIDAY} 18:00")
    site.deliver("trades.csv", joined(WEEKEND, full_day(44, **ON_SATURDAY)))
    site("run", "ceghedi", FRIDAY)
    if contract == MONDAY:
        site.configure("[calendar.spot]\nclosed = [2025-03-17]\n")
    for trade_id in (1, 2, 3) if contract == SATURDAY else (20, 21, 22):
        site("exclude", "trade", contract, trade_id, "--reason", "made up")
    assert site("retract", "ceghedi", contract, "--notice", "No trades.", "--reason", "made up").status == 0
    watch(f"{FRIDAY} 18:30")
    assert "awaiting release" not in site("run", "ceghedi", FRIDAY).out
    assert (contract in site.published("ceghedi.txt"), site("verify").status) == (False, 0)
    assert "retracted" in [record["state"] for record in site("explain", "ceghedi", FRIDAY).json]


def test_a_dead_channel_is_an_incident_until_it_takes_a_message(site, watch, web):
    site.set(live_since="2025-02-22T23:30")
    site.deliver("prices.csv", february(), "2025-02-22 19:00")
    web.status_for, both = lambda path, _: 404 if path == "/dead" else 200, ("/live", "/dead")
    watch("2025-02-23 08:00", both)
    assert watch("2025-02-23 08:05", both) == ["[CEGH] Alerts by dead fail"]
    site("run", "fm22", "2025-03")
    assert [about("Alerts", watch(f"2025-02-{when}", both)) for when in ("23 08:10", "23 08:15", "24 07:00")] == [
        []
    ] * 3
    web.status_for = lambda *_: 200
    assert (
        about("Alerts", watch("2025-02-24 07:05", both) + watch("2025-02-24 07:10", both))
        == ["Cleared: Alerts by dead fail"] * 2
    )


@pytest.mark.parametrize("mishap", ["emptied", "mistyped", "none"])
def test_a_published_folder_that_has_to_be_begun_anew_is_told_of(site, watch, mishap):
    site.at("2025-02-23 08:00")
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")
    if mishap == "emptied":
        shutil.rmtree(site.home / "published")
    elif mishap == "mistyped":
        site.set(published=site.home / "publshed")
    told = [] if mishap == "none" else ["[CEGH] The published file manifest.json was put right"]
    assert watch("2025-02-23 08:05", warned=["hook"]) + watch("2025-02-23 08:10", warned=["hook"]) == told


def test_the_watchdog_asks_the_api_for_a_saturday_that_no_run_waits_for(site, eex, watch):
    site.at(f"{FRIDAY} 18:00")
    eex.serve(WEEKEND, trades("17:20:00 40", "17:21:00 40", **ON_SATURDAY), quotes("09:00:00 40 41", **ON_SATURDAY))
    count = eex.count
    eex.count = lambda row: 3 if "SAT" in row["ShortCode"] else count(row)
    assert SATURDAY not in site("run", "ceghedi", FRIDAY).values
    eex.serve(trades("17:22:00 43", first_id=3, **ON_SATURDAY))
    watch(f"{FRIDAY} 18:15")
    assert f"{SATURDAY} 41.000" in site.published("ceghedi.txt")
    eex.requests.clear()
    watch(f"{FRIDAY} 18:20")
    assert eex.requests == []


def test_a_failing_look_back_stays_an_incident_over_the_weekend(site, eex, watch):
    eex.serve(full_day(42, "2025-03-13", "DA 2025-03-14"), WEEKEND)
    for day in ("2025-03-13", FRIDAY):
        site.at(f"{day} 18:00")
        eex.refuse = lambda route, path, day=day: route == "trds" and f"from={day}" not in path and 503
        site("run", "ceghedi", day)
    told = [about("earlier trades", watch(f"2025-03-{when}")) for when in ("14 18:05", "16 12:00", "17 17:00")]
    assert [[subject.startswith("Still open") for subject in subjects] for subjects in told] == [
        [False],
        [True],
        [True],
    ]


def test_a_hold_that_is_mended_after_its_run_gave_up_is_alerted_again(site, watch):
    site.set(live_since=f"{DAY}T12:00")
    site.at(f"{DAY} 18:00")
    site.deliver("trades.csv", full_day(4000))
    site("run", "ceghedi", DAY)
    watch("2025-03-17 08:00")
    site.deliver("trades.csv", full_day(40))
    told = about(f"CEGHEDI {DAY}", watch("2025-03-17 09:00") + watch("2025-03-17 09:05"))
    assert told == [f"CEGHEDI {DAY} is checked but not published"]
