import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.data import (
    CORRECTED,
    CORRECTION,
    DA,
    DAY,
    FEBRUARY_2019,
    ORDERS,
    QUOTES,
    SETTLEMENTS,
    TO_THE_22ND,
    full_day,
    indications,
    trades,
    without_lines,
)
from tests.support.site import codes

WHY = ("--reason", "checked with the exchange", "--by", "operator-1")
SECOND = ("--reason", "seen", "--by", "operator-2")


@pytest.fixture
def quiet_day(site):
    site.deliver("trades.csv", trades("17:40:00 40"))
    site.deliver(f"quotes-{DAY}.csv", QUOTES)
    assert site("run", "ceghedi", DAY).only["state"] == "held"
    return site


def test_a_correction_reaches_every_affected_value_and_waits_for_approval(either_site):
    site = either_site
    site.deliver("prices.csv", FEBRUARY_2019)
    site("backfill", "fm22", "fm-reference", "--from", "2019-03", "--to", "2019-03")
    before = site.published()
    site("load", site.file("correction.csv", CORRECTION))
    fm_reference, fm22 = site("proposals").json
    assert (fm22["published_value"], fm22["proposed_value"]) == ("100.000", CORRECTED)
    assert (fm_reference["published_value"], fm_reference["proposed_value"]) == ("84.011", "84.230")  # 19.233 / 22.834
    assert "The price of 2019-03 on 2019-02-12 changed from 18.702 to 19.702." in fm22["problems"]
    assert (site("run", "fm22", "2019-03").status, site.published()) == (1, before)

    assert site("approve", fm22["proposal"], *WHY).only["revision"] == 2
    assert site("reject", fm_reference["proposal"], *WHY).status == 0
    assert (site.published("fm22.txt"), site.published("fm-reference.txt")) == (
        f"03-19 {CORRECTED} %\n",
        "Mar-19 84.011 %\n",
    )
    assert (site("proposals").json, site("run", "fm-reference", "2019-03").status) == ([], 0)
    (decision,) = site("explain", "fm22", "2019-03").only["decisions"]
    assert (decision["who"], decision["reason"]) == ("operator-1", "checked with the exchange")


def test_a_to_b_to_a_is_three_revisions_each_known_at_its_time(site):
    site.at("2019-02-23 08:00")
    site.deliver("prices.csv", TO_THE_22ND)
    site("run", "fm22", "2019-03")
    site.at("2019-03-01 12:00")
    delivery = site("load", site.file("correction.csv", CORRECTION)).only["delivery"]
    site("approve", site("proposals").only["proposal"], *WHY)
    site.at("2019-03-05 12:00")
    proposal = site("withdraw", delivery, *WHY).only
    assert f"Delivery {delivery} was withdrawn." in proposal["problems"]
    assert site("approve", proposal["proposal"], *WHY).only["revision"] == 3

    times = ["2019-02-23T07:59", "2019-02-23", "2019-03-01T11:01Z", "2019-03-05 11:59", "2019-03-05"]
    known = [site("values", "fm22", "--as-of", at).values.get("2019-03") for at in times]
    assert known == [None, "100.000", CORRECTED, CORRECTED, "100.000"]
    assert [site("explain", "fm22", "2019-03", "--revision", n).only["value"] for n in (1, 2, 3)] == [
        "100.000",
        CORRECTED,
        "100.000",
    ]
    assert site("explain", "fm22", "2019-03", "--revision", 4).status == 1

    # The earlier approval of this very value does not carry over.
    withdrawal = next(
        decision["decision"] for decision in site("decisions").json if decision["what"].startswith("withdraw")
    )
    assert site("revoke", withdrawal, *WHY).only["proposed_value"] == CORRECTED
    assert site("run", "fm22", "2019-03").only["state"] == "held"
    assert site("verify").status == 0


def test_an_approval_holds_only_for_the_inputs_shown(site):
    site.at("2019-02-22 19:00")
    site.deliver("prices.csv", TO_THE_22ND.replace("18.702", "187.02"))
    shown = site("run", "fm22", "2019-03").only
    assert site("approve", shown["proposal"], *WHY).only["state"] == "awaiting release"
    # Other inputs, though the same value.
    site.deliver("swapped.csv", SETTLEMENTS + "2019-02-04,2019-03,20.026\n2019-02-05,2019-03,20.270\n")
    site.at("2019-02-23 08:00")
    now = site("run", "fm22", "2019-03").only
    assert (now["state"], now["proposed_value"]) == ("held", shown["proposed_value"])
    stale = site("approve", shown["proposal"], *WHY)
    assert (stale.status, "inputs have changed" in stale.err, site.published()) == (2, True, {})
    assert "Approved despite" in site("approve", now["proposal"], *WHY).only["warnings"][0]


def test_silence_and_rejection_publish_nothing(site):
    site.at("2019-02-23 08:00")
    site.deliver("prices.csv", TO_THE_22ND.replace("18.702", "187.02"))
    proposal = site("run", "fm22", "2019-03").only["proposal"]
    site.at("2019-06-01 08:00")
    assert site("run", "fm22", "2019-03").only["state"] == "held"
    site("reject", proposal, *WHY)
    assert (site("run", "fm22", "2019-03").only["state"], site.published()) == ("rejected", {})
    site.deliver("mended.csv", TO_THE_22ND)
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"


def test_excusing_a_day(site):
    site.deliver("prices.csv", without_lines(FEBRUARY_2019, "2019-02-12"))
    assert site("approve", site("run", "fm22", "2019-03").only["proposal"], *WHY).status == 2
    site("excuse", "2019-02-12", "2019-03", *WHY)
    record = site("run", "fm22", "2019-03").only
    assert record["value"] == "100.182"  # 288.865 / 15 = 19.258
    assert "excused by operator-1" in record["warnings"][0]


def test_with_the_feed_down_an_excused_day_takes_another_sources_price(site):
    site("enter", "price", DA, "venue=40,150", *WHY)
    assert site("run", "ceghedi", DAY).only["state"] == "waiting for data"
    site("excuse", DAY, DA, *WHY)
    record = site("run", "ceghedi", DAY).only
    assert (record["value"], record["method"]) == ("40.150", "other-source")


def test_entering_and_excluding_indications(quiet_day):
    quiet_day("enter", "indication", DA, "member-1=40.1", "member-2=40.2", "member-3=40.9", *WHY)
    quiet_day("exclude", "indication", DA, "member-3", *WHY)
    record = quiet_day("run", "ceghedi", DAY).only
    assert (record["value"], record["method"]) == ("40.150", "chief-trader")


def test_excluding_a_trade_and_an_order(site):
    site.deliver("trades.csv", trades("17:16:00 40", "17:17:00 40", "17:18:00 43", "17:40:00 40"))
    rows = (
        f"{n},{DA},{side},{price},10,{DAY} 17:00,\n"
        for n, side, price in ((1, "buy", 40), (2, "sell", 40.1), (3, "sell", 40.4))
    )
    site.deliver("orders.csv", ORDERS + "".join(rows))
    assert site("run", "ceghedi", DAY).values == {DA: "41.000"}
    assert site("exclude", "trade", DA, 3, *WHY).only["proposed_value"] == "40.013"
    assert site("exclude", "order", DA, 2, *WHY).only["proposed_value"] == "40.050"
    left_out = json.dumps(site("explain", "ceghedi", DAY).json[1]["derivation"]["left_out"])
    assert left_out.count("excluded by operator-1: checked with the exchange") == 2


@pytest.mark.parametrize("entry", ["indication", "price", "file"])
def test_four_eyes(quiet_day, entry):
    site = quiet_day
    site.set(four_eyes="true")
    if entry == "file":
        site("load", site.file("indications.csv", indications(40.1)), "--by", "operator-1")
    else:
        site("enter", entry, DA, "member-1=40.1", *WHY)
    held = site("run", "ceghedi", DAY).only
    assert held["state"] == "held"
    assert (
        "someone else must approve" in site("approve", held["proposal"], "--reason", "mine", "--by", "Operator-1").err
    )
    assert site("approve", held["proposal"], *SECOND).only["value"] == "40.100"


def test_ordinary_values_need_no_person_under_four_eyes(site):
    site.set(four_eyes="true")
    site.deliver("trades.csv", full_day())
    assert site("run", "ceghedi", DAY).only["state"] == "published"


def test_a_published_value_that_loses_its_data_stays_and_is_pointed_out(site):
    site.deliver("trades.csv", full_day())
    site("run", "ceghedi", DAY)
    assert "can no longer be calculated" in site("withdraw", 1, *WHY).only["problems"][0]
    assert (site("values", "ceghedi").values, site("status").status) == ({DA: "40.000"}, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("approve", "99"), "not open"),
        (("approve", "1-999999999"), "modest size"),
        (("withdraw", "9"), "does not exist"),
        (("revoke", "9"), "does not exist"),
        (("exclude", "trade", DA, "99"), "has no trade '99'"),
        (("enter", "price", "DA 2025-03-15", "x=1"), "gets no value"),
        (("enter", "price", DA, "40"), "SOURCE=PRICE"),
        (("enter", "indication", DA, "a=40", "b=forty"), "not a number"),
        (("excuse", "2019-02-09", "2019-03"), "nothing to excuse"),
    ],
)
def test_a_wrong_decision_records_nothing(quiet_day, call, message):
    done = quiet_day(*call, *WHY)
    assert (done.status, message in done.err, quiet_day("decisions").json) == (2, True, [])


def test_a_reason_is_needed_and_stays_text(quiet_day):
    assert quiet_day("enter", "price", DA, "x=40", "--reason", " ").status == 2
    quiet_day("enter", "price", DA, "x=-1.5", "--reason", "=HYPERLINK(1)\x1b")
    assert r",'=HYPERLINK(1)\x1b" in quiet_day.text("decisions", "--format", "csv").out
    assert ",-1.500," in quiet_day.text("run", "ceghedi", DAY, "--format", "csv").out


def test_a_rejected_value_does_not_slip_out_when_its_inputs_shift(site):
    site.at(f"{DAY} 17:45")
    site.deliver("trades.csv", full_day())
    site("reject", site("run", "ceghedi", DAY).only["proposal"], *WHY)
    site.deliver("more.csv", trades("17:24:00 40", first_id=9))
    site.at(f"{DAY} 18:00")
    assert (codes(site("run", "ceghedi", DAY).only, "hold"), site.published()) == (["same-value-was-rejected"], {})


def test_approving_looks_at_the_source_once_more(site):
    site.deliver("prices.csv", FEBRUARY_2019.replace("18.702", "187.02"))
    proposal = site("run", "fm22", "2019-03").only["proposal"]
    site.deliver("mended.csv", FEBRUARY_2019)
    assert (site("approve", proposal, *WHY).status, site.published()) == (2, {})


def test_under_four_eyes_excluding_counts_as_entering_and_the_approval_is_verified(quiet_day):
    site = quiet_day
    site.set(four_eyes="true")
    site("enter", "indication", DA, "a=40", "b=41", *WHY)
    proposal = site("exclude", "indication", DA, "a", *SECOND).only["proposal"]
    assert site("approve", proposal, *SECOND).status == 2
    assert site("approve", proposal, "--reason", "seen", "--by", "operator-3").only["value"] == "41.000"
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript("DELETE FROM decisions WHERE action = 'approve'")
    assert "needed an approval" in site("verify").json[-1]["difference"]


def test_a_published_value_that_comes_to_fail_a_check_stays_and_is_pointed_out(either_site):
    site = either_site
    site.set(live_since=f"{DAY}T12:00")
    site.at(f"{DAY} 18:00")
    site.deliver("trades.csv", full_day(40))
    site("run", "ceghedi", DAY)
    before = site.published()
    site("load", site.file("external.csv", indications(60, kind="external")))
    incident = site("status").only
    assert (incident["title"], "33.3 % below" in incident["detail"]) == (f"CEGHEDI {DAY} is held", True)
    approved = site("approve", site("proposals").only["proposal"], *WHY).only
    assert (approved["state"], approved["value"], approved["revision"]) == ("published", "40.000", 1)
    assert (site("status").status, site("verify").status, site.published()) == (0, 0, before)


def test_a_check_that_was_approved_is_not_asked_about_again(site):
    site.deliver("prices.csv", FEBRUARY_2019.replace("18.702", "187.02"))
    site("approve", site("run", "fm22", "2019-03").only["proposal"], *WHY)
    site.deliver("swapped.csv", SETTLEMENTS + "2019-02-04,2019-03,20.026\n2019-02-05,2019-03,20.270\n")
    assert (site("run", "fm22", "2019-03").only["state"], site("proposals").json) == ("published", [])
