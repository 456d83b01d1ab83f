"""Is it complete? All data is made up."""

import pytest

from tests.support.data import (
    DAY,
    DAYS_OF_Q1_2024,
    QUARTERS_2024,
    QUOTES,
    TRADES,
    february,
    full_day,
    joined,
    orders,
    quotes,
    settlements,
    trades,
)
from tests.support.site import codes

BOOK = quotes("17:00:00 40 40.2", "17:40:00 41 41.2")
THREE = "17:16:00 40", "17:17:00 40", "17:18:00 40"
OTHER = {"contract": "WD 2025-03-11"}
OUT, WARN, WAIT, HOLD = "out", "out with a warning", "waiting for data", "held"

# The files, each with the time at which it was saved; and what happens at 18:00 and at 20:30.
DAYS = {
    "a whole day": ([(full_day(), "17:50")], OUT, OUT),
    "no trades, and a file that says so": ([(TRADES, "17:50"), (BOOK, "17:50")], OUT, OUT),
    "a growing export": ([(trades(*THREE[:2]), "17:20"), (trades(*THREE, "17:40:00 40"), "17:50")], OUT, OUT),
    "trades exported at noon": ([(trades("11:00:00 39"), "12:00"), (BOOK, "17:50")], WAIT, WAIT),
    "trades exported at 17:20": ([(trades(*THREE), "17:20"), (BOOK, "17:50")], WAIT, WAIT),
    "a file that says none, too early": ([(TRADES, "17:29"), (BOOK, "17:50")], WAIT, WAIT),
    "an early export, and another contract's whole day": (
        [(trades(*THREE), "17:20"), (trades("17:40:00 40", **OTHER), "17:50")],
        WAIT,
        WAIT,
    ),
    "an early export, and a late correction of its first row": (
        [(trades(*THREE), "17:20"), (trades("17:16:00 40.3"), "17:50"), (BOOK, "17:50")],
        WAIT,
        WAIT,
    ),
    "an early export, and a late cancellation": (
        [(trades(*THREE), "17:20"), (trades("17:45:00 40 10 cancelled"), "17:50"), (BOOK, "17:50")],
        WAIT,
        WAIT,
    ),
    "the last trade is in the window, and the book goes on": ([(trades(*THREE), "17:50"), (BOOK, "17:50")], WARN, WARN),
    "the last trade is in the window, and there is no book": ([(trades(*THREE), "17:50")], WAIT, WARN),
    "the last trade is before the window": ([(trades("16:00:00 40"), "17:50"), (BOOK, "17:50")], WAIT, WARN),
    "only other contracts have traded": ([(trades("17:40:00 40", **OTHER), "17:50"), (BOOK, "17:50")], WAIT, WARN),
    "another contract's trade shows the file's reach": (
        [(joined(trades(*THREE), trades("17:40:00 40", first_id=9, **OTHER)), "17:50")],
        OUT,
        OUT,
    ),
    "the book was exported early": (
        [(trades("17:40:00 40"), "17:50"), (quotes("17:00:00 40 40.2"), "17:20")],
        WAIT,
        WAIT,
    ),
    "the book stops in the morning": (
        [(trades("17:40:00 40"), "17:50"), (quotes("09:00:00 40 40.2"), "17:50")],
        WAIT,
        HOLD,
    ),
    "that does not matter with three trades": (
        [(full_day(), "17:50"), (quotes("09:00:00 40 40.2"), "12:00")],
        OUT,
        OUT,
    ),
    "the book starts in the window": (
        [(trades("17:40:00 40"), "17:50"), (quotes("17:20:00 40 40.2", "17:40:00 - -"), "17:50")],
        WAIT,
        HOLD,
    ),
    "a planned expiry is no event": (
        [(trades("17:40:00 40"), "17:50"), (orders("1 buy 40 10 11:50 18:00", "2 sell 40.2 10 11:51 18:00"), "12:00")],
        WAIT,
        WAIT,
    ),
    "nor is it in a file saved after the window": (
        [(trades("17:40:00 40"), "17:50"), (orders("1 buy 40 10 11:50 18:00", "2 sell 40.2 10 11:51 18:00"), "17:50")],
        WAIT,
        HOLD,
    ),
    "an order's real end is one": (
        [(trades("17:40:00 40"), "17:50"), (orders("1 buy 40 10 11:50 17:45", "2 sell 40.2 10 11:51"), "17:50")],
        OUT,
        OUT,
    ),
    "whole quotes come before orders that were exported early": (
        [(trades("17:40:00 40"), "17:50"), (BOOK, "17:50"), (orders("1 buy 30 10 11:50 18:00"), "12:00")],
        OUT,
        OUT,
    ),
    "parts with a gap between them": (
        [(trades(*THREE[:2]), "17:20"), (trades("17:25:00 40", "17:26:00 40", "17:40:00 40", first_id=3), "17:50")],
        HOLD,
        HOLD,
    ),
}


def outcome(site, when):
    site.at(f"{DAY} {when}")
    record = site("run", "ceghedi", DAY).only
    return record["state"] if record["state"] != "published" else WARN if record["warnings"] else OUT


@pytest.mark.parametrize("case", DAYS)
def test_what_the_best_delivery_shows(site, case):
    files, at_six, at_half_past_eight = DAYS[case]
    for number, (content, saved) in enumerate(files):
        site.deliver(f"{number}-{DAY}.csv", content, f"{DAY} {saved}")
    assert [outcome(site, when) for when in ("18:00", "20:30")] == [at_six, at_half_past_eight]


@pytest.mark.parametrize("case", [case for case in DAYS if DAYS[case][2] in (WAIT, HOLD)])
def test_each_wait_names_the_file_and_its_way_out_works(site, case):
    for number, (content, saved) in enumerate(DAYS[case][0]):
        site.deliver(f"{number}-{DAY}.csv", content, f"{DAY} {saved}")
    site.at(f"{DAY} 20:30")
    problem = site("run", "ceghedi", DAY).only["problems"][0]
    assert f"-{DAY}.csv)" in problem
    site.follow(problem)
    excused = site("run", "ceghedi", DAY).only
    assert (codes(excused, "wait"), "as advised" in " ".join(excused["warnings"])) == ([], True)


def test_one_contracts_file_does_not_vouch_for_anothers(site):
    site.at("2025-03-14 18:00")
    site.deliver("weekend.csv", full_day(38, "2025-03-14", "WE 2025-03-15"))
    site.deliver("book.csv", quotes("17:00:00 40 40.2", "17:40:00 - -", day="2025-03-14", contract="DA 2025-03-17"))
    assert site("run", "ceghedi", "2025-03-14").values == {"WE 2025-03-15": "38.000", "DA 2025-03-17": None}


@pytest.mark.parametrize("name", [f"trades-{DAY}.csv", f"again-{DAY}.csv"])
def test_the_same_bytes_saved_again_after_the_window_end_the_wait(site, name):
    site.deliver("book.csv", BOOK, f"{DAY} 17:50")
    site.deliver(f"trades-{DAY}.csv", TRADES, f"{DAY} 17:20")
    assert outcome(site, "18:00") == WAIT
    site.deliver(name, TRADES, f"{DAY} 18:01")
    assert outcome(site, "18:05") == OUT


@pytest.mark.parametrize(
    ("saved", "known"),
    [("17:50", True), ("17:35", False), ("18:30", False)],
    ids=["fits", "too early", "after arrival"],
)
def test_a_saved_time_that_cannot_be_true_is_unknown_and_the_arrival_stands_in(site, saved, known):
    site.deliver("trades.csv", full_day(), f"{DAY} {saved}")
    assert outcome(site, "18:00") == OUT
    assert site("deliveries").only["saved_at"] == (f"{DAY}T17:50:00+01:00" if known else None)
    (why,) = site("explain", "ceghedi", DAY).only["derivation"]["completeness"]
    assert f"{DAY} {'17:50' if known else '18:00'}" in why


def test_a_file_that_says_none_does_not_vouch_for_a_later_one_with_rows(site):
    site.deliver(f"quotes-{DAY}.csv", QUOTES, f"{DAY} 17:35")
    site.deliver("book.csv", quotes("09:00:00 40 40.2"), f"{DAY} 17:50")
    site.deliver("trades.csv", trades("17:40:00 40"), f"{DAY} 17:50")
    assert outcome(site, "18:00") == WAIT


@pytest.mark.parametrize("last_price", ["", "30.220"], ids=["blank", "provisional"])
def test_a_row_saved_before_its_day_was_settled_is_neither_a_price_nor_a_hole(site, last_price):
    def prices(on_the_22nd):
        return settlements(
            DAYS_OF_Q1_2024, QUARTERS_2024, lambda day, _: on_the_22nd if day == "2023-12-22" else 24.013
        )

    site.at("2023-12-23 08:00")
    site.deliver("quarters.csv", prices(last_price), "2023-12-22 12:00")
    record = site("run", "fq22", "2024-Q1").only
    assert (record["state"], codes(record, "wait")[0]) == (WAIT, "price-not-settled")
    site.deliver("quarters.csv", prices(24.013), "2023-12-22 19:00")
    assert site("run", "fq22", "2024-Q1").only["value"] == "100.000"


def test_a_missing_price_names_its_day_and_its_way_out_works(site):
    site.deliver("february.csv", february(d21=None))
    (problem,) = site("run", "fm22", "2025-03").only["problems"]
    assert "2025-02-21" in problem
    site.follow(problem)
    assert site("run", "fm22", "2025-03").only["value"] == "208.677"  # 561.59 / 14 = 40.114
    assert "14 of 15 exchange days" in site("explain", "fm22", "2025-03").only["derivation"]["completeness"][0]
