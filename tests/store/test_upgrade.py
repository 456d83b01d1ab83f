"""A store in which release 1.0.0 published wrong values: a zero, a noon export, renumbered parts, a morning's book."""

import re
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest

from cegh.market import calendars
from cegh.monitoring.watchdog import catch_up
from tests.support.data import february, full_day, indications, settlements

WHY = ("--reason", "made up")
DOUBTED = [
    ("ceghedi", "DA 2025-03-05"),
    ("ceghedi", "DA 2025-03-06"),
    ("ceghedi", "DA 2025-03-07"),
    ("fm22", "2025-03"),
    ("fm-reference", "2025-03"),
]


@pytest.fixture
def old(site, reword):
    reword()
    site.home.mkdir()
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript((Path(__file__).parent / "upgrades/doubted-1.0.0.sql").read_text())
    site.set(live_since="2025-02-01")
    site.at("2025-03-23 07:00")
    watch(site)
    return site


def watch(site):
    with site.open() as installation:
        catch_up(installation)


def held(site):
    return [(record["index"], record["contract"]) for record in site("proposals").json]


def test_it_is_proved_from_its_recorded_rows(old):
    assert re.search(r"8 revisions, .* release 1.0.0 under older rules .*: no differences", old("verify").err)
    assert old("explain", "ceghedi", "2025-03-05").only["value"] == "42.000"


def test_neither_new_data_nor_new_rules_nor_running_again_reopens_its_values(old):
    before = old.published()
    old.deliver("next.csv", settlements(["2025-03-03"], ["2025-05"]))
    old.deliver("spot.csv", full_day(40, "2025-03-07", "WE 2025-03-08"))
    old.configure("[[parameters.fm22]]\nfrom = 2030-01-01\nreference_price_eur_mwh = 20\n")
    watch(old)
    assert [old("run", *value).status for value in (("fm22", "2025-03"), ("ceghedi", "2025-03-04"))] == [0, 0]
    assert (held(old), old.published()) == ([("ceghedi", "DA 2025-03-12")], before)


def test_what_was_decided_or_asked_before_still_holds(old):
    old.at("2025-03-23 08:00")
    assert old("run", "fm22", "2025-04").only["state"] == "published"
    assert old("approve", 10, *WHY).only["value"] == "40.100"


def test_a_backfill_does_not_ask_again_what_was_approved(old):
    old.at("2025-03-23 08:00")
    outcomes = [old("backfill", "fm22", "--from", "2025-04", "--to", "2025-04").only["outcome"] for _ in range(2)]
    assert outcomes == ["new", "unchanged"]


def test_news_about_an_old_value_is_still_pointed_out(old):
    old.deliver("fix.csv", february("2025-02-12", "2025-02-12"))
    old.deliver("external.csv", indications(60, kind="external").replace("03-11", "03-03").replace("03-12", "03-04"))
    watch(old)
    assert {("fm22", "2025-03"), ("fm-reference", "2025-03"), ("ceghedi", "DA 2025-03-04")} < set(held(old))


def test_a_dry_run_lists_the_values_that_the_new_rules_doubt(old):
    records = old("backfill", "all", "--from", "2025-02-22", "--to", "2025-03-10", "--dry-run").json
    assert [
        (r["index"], r["contract"]) for r in records if r["published_value"] and r["problems"] + r["new_warnings"]
    ] == DOUBTED
    assert held(old) == [("ceghedi", "DA 2025-03-12")]


def test_its_values_verify_after_a_library_has_moved_a_holiday(old, monkeypatch):
    known = calendars._public_holidays
    monkeypatch.setattr(calendars, "_public_holidays", lambda *which: known(*which) | {date(2025, 3, 7)})
    assert old("verify").json == []


def test_its_values_get_a_site_and_audit_packs(old):
    assert "42.000" in (old.home / "published/site/ceghedi/2025-03.html").read_text()
    for value in (("ceghedi", "2025-03-05"), ("ceghedi", "2025-03-04"), ("fm22", "2025-03")):
        old("audit-pack", *value, "--output", old.folder / "pack.zip")
        assert old("verify", old.folder / "pack.zip").json == []
