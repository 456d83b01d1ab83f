"""Holds that come from outside a value's own inputs. All data is made up."""

from itertools import pairwise

import pytest

from tests.support.data import (
    DA,
    DAY,
    DAYS_OF_Q1_2024,
    QUARTERS_2024,
    QUOTES,
    RIGHT,
    SETTLEMENTS,
    TRADES,
    february,
    full_day,
    indications,
    joined,
    settlements,
    varying,
    weekdays,
)
from tests.support.site import codes

WHY = ("--reason", "made up")
FM22, SPOT = ("run", "fm22", "2025-03"), ("run", "ceghedi", DAY)


def test_a_rejected_value_is_held_when_other_inputs_give_it_again(site):
    site.at("2025-02-22 20:00")
    site.deliver("1.csv", february(), "2025-02-21 19:00")
    site("reject", site(*FM22).only["proposal"], *WHY, "--by", "operator-1")
    site.deliver("2.csv", february(d11="40.13", d13="40.11"), "2025-02-22 19:00")
    record = site(*FM22).only
    assert record["problems"] == ["This value, from other inputs, was rejected by operator-1: made up"]
    site("approve", record["proposal"], *WHY)
    site.at("2025-02-23 07:56")
    assert site(*FM22).only["value"] == RIGHT


def test_a_value_can_be_retracted_and_approved_more_than_once(site):
    site.deliver("1.csv", february())
    for revision in (1, 3):
        assert site(*FM22).only["revision"] == revision
        site("retract", "fm22", "2025-03", "--notice", "In doubt.", *WHY)
        held = site(*FM22).only
        assert (held["state"], held["value"]) == ("held", None)
        site("approve", held["proposal"], *WHY)
    assert (site(*FM22).only["revision"], site.published("fm22.txt")) == (5, f"03-25 {RIGHT} %\n")


def test_four_eyes_holds_a_delivered_fallback_and_a_special_case_but_no_ordinary_value(site):
    site.set(four_eyes="true")
    site.at(f"{DAY} 17:55")
    site.deliver(f"trades-{DAY}.csv", TRADES)
    site.deliver(f"quotes-{DAY}.csv", QUOTES)
    site.deliver("indications.csv", indications(40, 40.2))
    assert codes(site(*SPOT).only, "hold") == ["needs-a-second-person"]
    site.deliver("day.csv", full_day(), f"{DAY} 17:54:30")
    assert site(*SPOT).only["state"] == "awaiting release"
    assert codes(site("widen", DA, "--spread", "0.5", *WHY).only, "hold") == ["needs-a-second-person"]


def test_such_a_row_of_a_later_quarter_holds_fq22(site):
    site.deliver("prices.csv", settlements(DAYS_OF_Q1_2024, QUARTERS_2024, varying))
    site.deliver("mistyped.csv", SETTLEMENTS + "2025-02-12,2024-Q3,41\n")
    assert codes(site("run", "fq22", "2024-Q1").only, "hold") == ["unreadable-file"]


@pytest.mark.parametrize("is_objected_to", [False, True])
def test_a_correction_that_is_objected_to_is_not_offered_with_the_plain_ones(site, is_objected_to):
    site.deliver("1.csv", february(d12="48.12"), "2025-02-21 19:00")
    site(*FM22)
    site.deliver("2.csv", february())
    if is_objected_to:
        site.deliver("mistyped.csv", SETTLEMENTS + "2025-02-12,2024-03,41\n")
    done = site("backfill", "fm22", "--from", "2025-03", "--to", "2025-03")
    assert (done.only["proposed_value"], "cegh approve" in done.err) == (RIGHT, not is_objected_to)


def test_a_hold_that_was_approved_does_not_come_back_with_other_inputs(site):
    site.deliver("1.csv", february(), "2025-02-21 19:00")
    site.deliver("2.csv", SETTLEMENTS + "2025-02-12,2025-03,\n", "2025-02-21 20:00")
    site("approve", site(*FM22).only["proposal"], *WHY)
    site.deliver("3.csv", SETTLEMENTS + "2025-02-03,2025-03,40.04\n2025-02-04,2025-03,40.03\n")
    assert (site(*FM22).only["state"], site("proposals").json) == ("published", [])


@pytest.mark.parametrize("right_days", [1, 2], ids=["after a first value, which is held too", "after published ones"])
def test_a_wrong_scale_that_outlasts_its_neighbours_stays_held_from_run_to_run(site, right_days):
    days = weekdays("2025-02-03", "2025-03-11")
    tables = (
        full_day(40 if day in days[:right_days] else 4, day, f"DA {after}")
        for day, after in pairwise([*days, "2025-03-12"])
    )
    site.deliver("trades.csv", joined(*tables))
    site("backfill", "ceghedi", "--from", days[0], "--to", days[-2])
    held = site(*SPOT).only
    right, first_held = days[right_days : right_days + 2]
    assert codes(held, "hold") == ["scale-still-held"]
    assert f"DA {right}, 40.000" in held["problems"][0] and f"DA {first_held}" in held["problems"][0]
