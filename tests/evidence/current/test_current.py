"""Is it current? For settlement prices. All data is made up."""

from datetime import date

import pytest

from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.market.data import Given, MarketData, Provenance
from tests.support.data import (
    RIGHT,
    SETTLEMENTS,
    WRONG,
    february,
    joined,
)
from tests.support.site import codes

WHY = ("--reason", "made up")
BAD = february(d12="48.12")
FIX, TYPO = (february("2025-02-12", "2025-02-12", d12=price) for price in ("40.12", "48.12"))
HELD = None


def fm22(site, *files):
    """Each file is (name, content, hour of 22 February at which it was saved), and is loaded before the next comes."""
    site.at("2025-02-22 23:00")
    for name, content, hour in files:
        site.deliver(name, content, f"2025-02-22 {hour:02}:00")
        site("run", "fm22", "2025-03")
    site.at("2025-02-23 08:00")
    return site("run", "fm22", "2025-03").only


SETTLEMENT_CASES = {
    "a correction": ([("a", BAD, 1), ("b", FIX, 2)], RIGHT),
    "a second export": ([("a", BAD, 1), ("b", february(), 2)], RIGHT),
    "a file saved again": ([("a", BAD, 1), ("a", february(), 2)], RIGHT),
    "an older file comes later": ([("a", february(), 2), ("b", BAD, 1)], HELD),
    "an older version is put back": ([("a", february(), 2), ("a", BAD, 1)], HELD),
    "two files saved at one instant": ([("a", february(), 1), ("b", BAD, 1)], HELD),
    "a copy of the older one does not": ([("a", FIX, 2), ("b", BAD, 1), ("c", BAD, 3)], HELD),
    "a third settles it": ([("a", february(), 2), ("b", BAD, 1), ("c", FIX, 3)], RIGHT),
    "rows that agree need no order": ([("a", february(), 2), ("b", february(last="2025-02-14"), 1)], RIGHT),
    "blanked": ([("a", BAD, 1), ("a", february(d12=""), 2)], HELD),
    "blanked in a file of its own": ([("a", BAD, 1), ("b", SETTLEMENTS + "2025-02-12,2025-03,\n", 2)], HELD),
    "an older blank comes later": ([("a", february(), 2), ("b", february(d12=""), 1)], HELD),
    "a blank that is filled": ([("a", february(d12=""), 1), ("b", FIX, 2)], RIGHT),
    "deleted": ([("a", BAD, 1), ("a", february(d12=None), 2)], HELD),
    "deleted, under another name": ([("a", BAD, 1), ("b", february(d12=None), 2)], HELD),
    "deleted, and the old file comes later": ([("b", february(d12=None), 2), ("a", BAD, 1)], HELD),
    "the last row deleted": ([("a", february(), 1), ("a", february(d21=None), 2)], HELD),
    "the first row deleted": ([("a", february(), 1), ("a", february(d03=None), 2)], HELD),
    "the only row deleted": ([("a", february(d12=None), 1), ("b", TYPO, 2), ("b", SETTLEMENTS, 3)], HELD),
    "the whole contract deleted": (
        [("a", february(contracts=("2025-03", "2025-04")), 1), ("a", february(contracts=("2025-04",)), 2)],
        HELD,
    ),
    "deleted and put back": ([("a", february(), 1), ("a", february(d12=None), 2), ("a", february(), 3)], RIGHT),
    "a file that moves on": ([("a", february(last="2025-02-14"), 1), ("a", february("2025-02-10"), 2)], RIGHT),
    "one name for one contract after another": (
        [("a", february(), 1), ("a", february(contracts=("2025-Q2",)), 2)],
        RIGHT,
    ),
    "a growing export undoes a correction": (
        [("a", february(last="2025-02-20", d12="48.12"), 1), ("fix", FIX, 2), ("a", BAD, 3)],
        HELD,
    ),
    "and it is corrected again": (
        [("a", february(last="2025-02-20", d12="48.12"), 1), ("fix", FIX, 2), ("a", BAD, 3), ("fix2", FIX, 4)],
        RIGHT,
    ),
    "the old export is copied in anew": ([("a", BAD, 1), ("b", february(), 2), ("copy", BAD, 3)], HELD),
    "a typo is mended": ([("a", february(), 1), ("b", TYPO, 2), ("c", FIX, 3)], RIGHT),
}


@pytest.mark.parametrize("case", SETTLEMENT_CASES)
def test_settlements(site, case):
    files, value = SETTLEMENT_CASES[case]
    record = fm22(site, *files)
    assert (record["state"], record["value"]) == ("published" if value else "held", value), record["problems"]
    assert site("verify").status == 0


def test_the_order_given_to_load_counts_but_not_from_one_call_to_the_next(site):
    old, new = site.file("old.csv", february(), "2025-02-22 01:00"), site.file("new.csv", BAD, "2025-02-22 02:00")
    site("load", new, old)
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT
    site.set(home=site.folder / "second")
    site("load", new)
    site("load", old)
    (problem,) = site("run", "fm22", "2025-03").only["problems"]
    assert all(part in problem for part in ("old.csv", "new.csv", "48.120", "2025-02-12"))
    site("withdraw", 1, *WHY)
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT


def test_a_price_that_was_taken_back_is_excluded_and_its_day_excused(site):
    held = fm22(site, ("a", february(d11="48"), 1), ("a", february(d11=""), 2))
    assert codes(held) == ["row-left-out"]
    site.follow(held["problems"][0])
    (problem,) = site("run", "fm22", "2025-03").only["problems"]
    site.follow(problem)
    assert site("run", "fm22", "2025-03").only["value"] == "208.714"  # 561.69 / 14 = 40.121


def test_an_exclusion_brings_back_no_older_price_and_lets_the_right_one_in(site):
    site("load", site.file("a.csv", february(d12="47")), site.file("b.csv", TYPO))
    assert site("exclude", "settlement", "Mar-25", "12.02.2025", *WHY).status == 0
    site.deliver("again.csv", BAD)
    assert site("run", "fm22", "2025-03").only["state"] == "waiting for data"
    site.deliver("fix.csv", FIX)
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT
    assert site("decisions").only["what"] == "exclude-settlement at 48.120 (2025-03, 2025-02-12)"
    assert "no price of 2025-04" in site("exclude", "settlement", "2025-04", "2025-02-12", *WHY).err


def test_a_file_emptied_after_release_is_pointed_out(site):
    fm22(site, ("a", february(d12=None), 1), ("b", FIX, 2))
    site.deliver("b", SETTLEMENTS)
    site("run", "fq22", "2025-Q1")
    assert codes(site("proposals").only) == ["now-fails-a-check", "row-left-out"]


@pytest.mark.parametrize(
    ("again", "value"),
    [
        (BAD.replace(",", ";"), HELD),
        (february(last="2025-02-24", d12="48.12"), HELD),
        (joined(february(last="2025-02-11"), february("2025-02-13")), "waits"),
        (february(), RIGHT),
    ],
    ids=["other bytes", "with another day", "without the row", "mended"],
)
def test_what_was_withdrawn_does_not_come_back(site, again, value):
    site("load", site.file("bad.csv", BAD))
    site("withdraw", 1, *WHY)
    site.deliver("again.csv", again)
    if value == "waits":
        site("excuse", "2025-02-12", "2025-03", *WHY)
    record = site("run", "fm22", "2025-03").only
    assert record["value"] == (value and RIGHT)
    assert ("row-was-withdrawn" in codes(record)) == (not value)


def test_a_withdrawn_file_that_is_mended_in_one_month_holds_no_other(site):
    site("load", site.file("bad.csv", joined(february("2024-10-01", "2024-10-22", ["2024-11"], d15="44"), february())))
    site("withdraw", 1, *WHY)
    site("load", site.file("new.csv", joined(february("2024-10-01", "2024-10-22", ["2024-11"]), february())))
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT


REFERENCE = "175.865"  # 31 January to 27 February: 803.13 / 20 = 40.157, over 22.834


@pytest.fixture
def rejected(site):
    """A typo whose correction of FM 22 was rejected."""
    site.at("2025-02-23 08:00")
    site.deliver("1.csv", february("2025-01-31"))
    site("run", "fm22", "2025-03")
    site("load", site.file("typo.csv", TYPO))
    site("reject", site("proposals").only["proposal"], *WHY)
    site.at("2025-02-28 08:00")
    site.deliver("2.csv", february("2025-02-24", "2025-02-27"))
    return site


@pytest.mark.parametrize("way_out", ["withdraw", "replace", "export again", "approve"])
def test_a_rejected_price_holds_the_next_index(rejected, way_out):
    site = rejected
    held = site("run", "fm-reference", "2025-03").only
    assert (codes(held, "hold"), "48.120 of 2025-03 on 2025-02-12" in held["problems"][0]) == (
        ["row-was-rejected"],
        True,
    )
    if way_out == "withdraw":
        site("withdraw", 2, *WHY)
    elif way_out == "approve":
        site("approve", held["proposal"], *WHY)
    else:
        site.deliver("3.csv", FIX if way_out == "replace" else february("2025-01-31", "2025-02-27"))
    assert site("run", "fm-reference", "2025-03").only["value"] == ("177.617" if way_out == "approve" else REFERENCE)


def test_a_rejected_price_is_known_whatever_the_bytes(rejected):
    rejected("withdraw", 2, *WHY)
    rejected.deliver("3.csv", february("2025-02-10", "2025-02-27", d12="48.1200"))
    assert "row-was-rejected" in codes(rejected("run", "fm-reference", "2025-03").only)


def test_a_rejected_first_value_holds_the_next_index_until_it_is_mended(site):
    site.at("2025-02-22 19:00")
    site.deliver("1.csv", february("2025-01-31", d12="48.12"))
    record = site("run", "fm22", "2025-03").only
    assert record["value"] == WRONG
    site("reject", record["proposal"], *WHY)
    site.at("2025-02-28 08:00")
    site.deliver("2.csv", february("2025-02-24", "2025-02-27"))
    assert site("run", "fm-reference", "2025-03").only["state"] == "held"
    site.deliver("3.csv", FIX)
    assert [site("run", index, "2025-03").only["value"] for index in ("fm22", "fm-reference")] == [RIGHT, REFERENCE]


def test_a_rejection_stops_a_value_that_was_approved_before_it_and_is_not_out(site):
    site.at("2025-02-27 19:00")
    site.deliver("1.csv", february("2025-01-31", "2025-02-27", d12="0"))
    first, second = (site("run", index, "2025-03").only["proposal"] for index in ("fm-reference", "fm22"))
    assert site("approve", first, *WHY).only["state"] == "awaiting release"
    site("reject", second, *WHY)
    site.at("2025-02-28 08:00")
    assert site("run", "fm-reference", "2025-03").only["state"] == "held"


@pytest.mark.parametrize("verdict", ["approve", "reject"])
@pytest.mark.parametrize("price", ["48.12", "481.2"])
def test_proposals_from_one_cause_can_be_judged_one_by_one(site, verdict, price):
    site.deliver("1.csv", february("2025-01-31", "2025-02-27"))
    site("backfill", "fm22", "fm-reference", "--from", "2025-03", "--to", "2025-03")
    site("load", site.file("typo.csv", TYPO.replace("48.12", price)))
    numbers = [record["proposal"] for record in site("proposals").json]
    assert [site(verdict, number, *WHY).status for number in numbers] == [0, 0]
    assert (site("proposals").json, site("verify").status) == ([], 0)


def test_a_short_routine_export_does_not_undo_a_correction(site):
    week = february("2025-02-10", "2025-02-14", d12="48.12")
    found = fm22(site, ("month", BAD, 1), ("fix", FIX, 2), ("week", week, 3))
    assert (found["value"], codes(found, "hold")) == (HELD, ["order-in-doubt"])


@pytest.mark.parametrize(("next_price", "is_held"), [("40.21", True), ("40.22", False)])
def test_a_file_that_is_saved_again_with_its_date_mended_holds_the_day_that_it_overrode(site, next_price, is_held):
    mistyped = february("2025-02-20", "2025-02-20", d20="40.21")
    again = february("2025-02-21", d21=next_price)
    found = fm22(site, ("month", february(last="2025-02-20"), 1), ("day", mistyped, 2), ("day", again, 3))
    assert (found["value"] is HELD) == is_held
    if is_held:
        site.follow(found["problems"][0])
        assert site("run", "fm22", "2025-03").only["value"] == RIGHT


@pytest.mark.parametrize(("names", "warnings"), [(("correction", "prices"), 1), (("z", "a"), 0)])
def test_an_order_that_a_shell_may_have_chosen_against_the_saved_times_is_warned_of(site, names, warnings):
    site("load", site.file(names[0], FIX, "2025-02-22 02:00"), site.file(names[1], BAD, "2025-02-22 01:00"))
    found = site("run", "fm22", "2025-03").only
    assert (found["value"], codes(found)) == (WRONG, ["loaded-in-name-order"] * warnings)


def test_of_one_call_without_saved_times_the_later_delivery_wins_whichever_was_read_first():
    first, second = (Provenance(name, arrived_ns=ns, given=Given("call", 0)) for name, ns in (("a", 2), ("b", 1)))
    day = DeliveriesOfDay(MarketData([], {1: first, 2: second}), "settlements", "2025-03", date(2025, 2, 12))
    assert day.is_certainly_later(2, 1)


def test_a_retraction_holds_the_other_index_that_shares_the_prices_until_one_is_mended(site):
    site("load", site.file("prices.csv", february("2025-01-31", "2025-02-27", d12="48.12")))
    site("run", "fm22", "2025-03")
    site("retract", "fm22", "2025-03", "--notice", "An input was wrong.", *WHY)
    assert codes(site("run", "fm-reference", "2025-03").only, "hold") == ["row-was-retracted"]
    site("load", site.file("fix.csv", FIX))
    # The 20 prices add up to 803.13; their mean is 40.157, and 40.157 / 22.834 = 175.865 %.
    assert site("run", "fm-reference", "2025-03").only["value"] == "175.865"


def test_a_supplement_that_is_emptied_the_next_morning_is_taken_back(site):
    for name, content, saved in [
        ("manual", february("2025-02-20", "2025-02-20", d20="44.20"), "20 19:00"),
        ("manual", SETTLEMENTS, "21 07:00"),
        ("export", february(d20=None), "21 19:00"),
    ]:
        site.at(f"2025-02-{saved}:50")
        site.deliver(name, content, f"2025-02-{saved}")
        site("run", "fm22", "2025-02")
    site.at("2025-02-23 08:00")
    record = site("run", "fm22", "2025-03").only
    assert (record["value"], "row-left-out" in codes(record)) == (None, True)
