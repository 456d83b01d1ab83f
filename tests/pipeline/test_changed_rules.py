"""Calendars and parameters that change while the store has values."""

from datetime import date

import pytest

from cegh.market import calendars
from cegh.monitoring.watchdog import catch_up
from tests.support.data import DA, DAY, FEBRUARY_2019, full_day, indications, joined

WHY = ("--reason", "made up")
CLOSED = f"[calendar.spot]\nclosed = [{DAY}]\n"


def watch(site):
    with site.open() as installation:
        catch_up(installation)


def test_a_value_of_a_day_that_was_closed_cannot_be_approved(site):
    site.deliver("trades.csv", full_day(60))
    site.deliver("external.csv", indications(40, kind="external"))
    proposal = site("run", "ceghedi", DAY).only["proposal"]
    site.configure(CLOSED)
    assert (site("approve", proposal, *WHY).status, site("proposals").json, site.published()) == (2, [], {})


def test_closing_a_day_makes_its_contract_due_on_the_day_before(site):
    def incidents():
        return [record["title"] for record in site("status").json if record["index"]]

    site.set(live_since="2025-03-10T12:00")
    site.at(f"{DAY} 19:05")
    site.deliver("monday.csv", full_day(40, "2025-03-10", f"DA {DAY}"))
    site("backfill", "ceghedi", "--from", "2025-03-10", "--to", DAY)
    site.configure(CLOSED)
    assert incidents() == ["CEGHEDI 2025-03-10 has not been calculated"]
    watch(site)
    assert incidents() == ["CEGHEDI 2025-03-10 is waiting for data"]
    site.deliver("more.csv", full_day(41, "2025-03-10", DA))
    watch(site)
    assert (incidents(), site("values", "ceghedi").values[DA]) == ([], "41.000")


@pytest.mark.parametrize("was_published", [False, True])
def test_opening_a_day_hands_it_the_next_contract(site, was_published):
    thursday, monday, tuesday = "2025-04-17", "2025-04-21", "DA 2025-04-22"
    for at, contract in enumerate(["WE 2025-04-18", f"DA {monday}", *([tuesday] if was_published else [])]):
        site.deliver(f"{contract}.csv", full_day(40, thursday, contract, first_id=10 * at))
    site("run", "ceghedi", thursday)
    site.configure(f"[calendar.spot]\nopened = [{monday}]\n")
    site.deliver("monday.csv", full_day(42, monday, tuesday))
    records = site("backfill", "ceghedi", "--from", thursday, "--to", monday).json
    assert [
        (record["contract"], record["outcome"], record["value"] or record["proposed_value"]) for record in records
    ] == [
        ("WE 2025-04-18", "unchanged", "40.000"),
        (f"DA {monday}", "new", "40.000"),
        (tuesday, "differing" if was_published else "new", "42.000"),
    ]
    assert site("verify").status == 0


def test_what_was_published_for_a_closed_day_can_still_be_explained(site):
    site.deliver("trades.csv", full_day())
    site("run", "ceghedi", DAY)
    site.configure(CLOSED)
    assert (site("explain", "ceghedi", DAY, "--revision", 1).only["value"], site("verify").status) == ("40.000", 0)


def test_a_parameter_that_reaches_into_the_past_proposes_corrections_until_it_is_taken_back(site):
    site.deliver("prices.csv", FEBRUARY_2019)
    site("run", "fm22", "2019-03")
    site.configure("[[parameters.fm22]]\nfrom = 2019-01-01\nreference_price_eur_mwh = 20\n")
    watch(site)
    assert site("proposals").only["proposed_value"] == "96.115"  # 19.223 / 20
    site.configure("")
    watch(site)
    assert (site("proposals").json, site("values", "fm22").only["revision"]) == ([], 1)


def test_opening_a_day_proposes_the_correction_of_the_contract_that_it_takes_over(site):
    thursday, monday, tuesday = "2025-04-17", "2025-04-21", "DA 2025-04-22"
    site.deliver("thursday.csv", joined(full_day(40, thursday, "WE 2025-04-18"), full_day(40, thursday, tuesday, 11)))
    site.deliver("monday.csv", full_day(42, monday, tuesday))
    site("run", "ceghedi", thursday)
    site.configure(f"[calendar.spot]\nopened = [{monday}]\n")
    watch(site)
    assert {record["contract"]: record["proposed_value"] for record in site("proposals").json}[tuesday] == "42.000"


def test_a_library_that_moves_a_past_holiday_is_a_change_of_rules_and_no_damage(site, monkeypatch):
    site.deliver("tuesday.csv", full_day())
    site.deliver("monday.csv", joined(full_day(39, "2025-03-10", f"DA {DAY}"), full_day(41, "2025-03-10", DA, 11)))
    site("backfill", "ceghedi", "--from", "2025-03-10", "--to", DAY)
    known = calendars._public_holidays
    monkeypatch.setattr(calendars, "_public_holidays", lambda *which: known(*which) | {date.fromisoformat(DAY)})
    assert site("verify").json == []
    watch(site)
    assert (record := site("proposals").only)["proposed_value"] == "41.000"
    assert f"The calendar was changed: the holidays package has added {DAY}." in record["problems"]


def test_a_value_is_replayed_under_the_bank_holidays_of_its_time(site, monkeypatch):
    """With a holiday on Friday, Thursday would fix a weekend and no DA."""
    site.deliver("thursday.csv", full_day(40, "2025-03-13", "DA 2025-03-14"))
    site("run", "ceghedi", "2025-03-13")
    known = calendars._public_holidays
    monkeypatch.setattr(calendars, "_public_holidays", lambda *which: known(*which) | {date(2025, 3, 14)})
    assert site("verify").json == []
