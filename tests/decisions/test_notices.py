"""Putting a published value under review, and retracting it."""

import json

import pytest

from tests.support.data import RIGHT, WRONG, february, full_day, joined

WHY = ("--reason", "internal words")
RETRACT = ("retract", "fm22", "2025-03", "--notice", "An input was wrong.", *WHY)


@pytest.fixture
def out(site, web):
    site.set(website_url=web.url, live_since="2025-04-01")
    site.at("2025-02-23 09:00")
    site.deliver("prices.csv", february(d12="48.12"))
    site("run", "fm22", "2025-03")
    site.at("2025-02-24 09:00")
    return site


def mend(site):
    site("load", site.file("mended.csv", february("2025-02-12", "2025-02-12")))


def test_a_retracted_value_leaves_every_destination_and_its_period_is_due_again(out, web):
    assert out(*RETRACT, "--dry-run").only["effect"] == "is retracted at once"
    assert (out(*RETRACT[:3], *WHY).status, out(*RETRACT).status, out(*RETRACT).status) == (2, 0, 2)
    assert (out.published("fm22.txt"), json.loads(out.published("fm22.json")), out("values", "fm22").json) == (
        "",
        [],
        [],
    )
    told = {field: web.calls[-1].body[field] for field in ("value", "line", "revision", "method", "notice")}
    assert told == {"value": None, "line": None, "revision": 2, "method": "retracted", "notice": "An input was wrong."}
    assert out("values", "fm22", "--as-of", "2025-02-23").values == {"2025-03": WRONG}
    assert (out("status").only["title"], out("verify").status) == ("FM 22 2025-03 is held", 0)
    assert [record["state"] for record in out("explain", "fm22", "2025-03").json] == ["retracted", "held"]

    mend(out)
    assert (out("run", "fm22", "2025-03").only["revision"], out.published("fm22.txt")) == (3, f"03-25 {RIGHT} %\n")
    assert (out("status").status, out("verify").status) == (0, 0)


@pytest.mark.parametrize("was_approved", [False, True])
def test_the_same_value_goes_out_again_only_with_a_new_approval(out, was_approved):
    if was_approved:
        mend(out)
        out("approve", out("proposals").only["proposal"], *WHY)
    out(*RETRACT)
    out("load", out.file("again.csv", february(d12="40.12" if was_approved else "48.12") + "2025-02-12,2025-09,41\n"))
    held = out("run", "fm22", "2025-03").only
    assert held["state"] == "held"
    assert out("approve", held["proposal"], "--notice", "It was right.", *WHY).only["notice"] == "It was right."
    assert out("verify").status == 0


def test_the_same_value_from_other_prices_needs_an_approval_too(out):
    out(*RETRACT)
    out("load", out.file("swapped.csv", february(d03="40.04", d04="40.03", d12="48.12")))
    held = out("run", "fm22", "2025-03").only
    assert (held["state"], held["problems"][0].startswith(f"The value {WRONG} was retracted")) == ("held", True)


def test_retracting_is_no_way_round_the_approval_of_a_pending_correction(out):
    mend(out)
    out(*RETRACT)
    assert (out("run", "fm22", "2025-03").only["state"], out.published("fm22.txt")) == ("held", "")


def test_nor_is_calculating_that_correction_once_more(out):
    mend(out)
    out(*RETRACT)
    out("exclude", "settlement", "2025-03", "2025-02-13", *WHY)
    out("revoke", out("decisions").json[-1]["decision"], *WHY)
    assert "still needs its approval" in out("run", "fm22", "2025-03").only["problems"][0]


def test_rejecting_a_retracted_correction_leaves_its_approval_on_record(out):
    mend(out)
    out("approve", number := out("proposals").only["proposal"], *WHY)
    out(*RETRACT)
    assert (out("reject", number, *WHY).status, out("verify").status) == (0, 0)


def test_a_dry_run_sees_the_inbox_file_that_an_approval_would(out):
    mend(out)
    number = out("proposals").only["proposal"]
    out.at("2025-02-24 10:00")
    out.deliver("newer.csv", february("2025-02-12", "2025-02-12", d12="41"))
    assert [out("approve", number, *WHY, *flag).status for flag in (["--dry-run"], [])] == [2, 2]


def test_a_value_under_review_stays_out_until_the_mark_is_lifted_or_it_is_revised(out):
    def marks():
        return out("values", "fm22").only.get("under_review", False), "under review" in out.published("fm22.csv")

    assert (out("review", "fm22", "2025-03", "--lift", *WHY).status, out("review", "fm22", "Mar-25", *WHY).status) == (
        2,
        0,
    )
    assert (marks(), out.published("fm22.txt"), out("verify").status) == ((True, True), f"03-25 {WRONG} %\n", 0)
    assert "under_review" not in out("values", "fm22", "--as-of", "2025-02-23").only
    out("review", "fm22", "2025-03", "--lift", *WHY)
    assert marks() == (False, False)
    out("review", "fm22", "2025-03", *WHY)
    mend(out)
    out("approve", out("proposals").only["proposal"], *WHY)
    assert marks() == (False, False)


@pytest.mark.parametrize("call", [RETRACT, ("review", "fm22", "2025-03", *WHY)], ids=["retract", "review"])
def test_under_four_eyes_it_takes_two_people(out, call):
    out.set(four_eyes="true")
    before = out.published()
    assert [out(*call, "--by", name).status for name in ("operator-1", "Operator-1")] == [0, 2]
    assert (out.published(), out("status").only["title"]) == (before, "FM 22 2025-03 waits for a second person")
    out("revoke", 1, *WHY)
    out(*call, "--by", "operator-2")
    assert out.published() == before
    out(*call, "--by", "operator-1")
    assert (out.published() != before, "second person" in out("status").out) == (True, False)


def test_of_a_days_several_values_one_must_be_named(site):
    site.deliver(
        "friday.csv",
        joined(full_day(40, "2025-03-14", "WE 2025-03-15"), full_day(41, "2025-03-14", "DA 2025-03-17", 11)),
    )
    site("run", "ceghedi", "2025-03-14")
    assert "name one of DA 2025-03-17, WE 2025-03-15" in site("retract", "ceghedi", "2025-03-14", *RETRACT[3:]).err
    site("retract", "ceghedi", "WE 2025-03-15", *RETRACT[3:])
    assert site.published("ceghedi.txt") == "DA 2025-03-17 41.000 EUR/MWh\n"
