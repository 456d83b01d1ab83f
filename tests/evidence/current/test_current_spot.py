"""Is it current? For trades, books and indications. All data is made up."""

from dataclasses import replace

import pytest

from tests.market.made_up import decision, spot
from tests.support.data import (
    DA,
    DAY,
    QUOTES,
    TRADES,
    full_day,
    indications,
    joined,
    orders,
    quotes,
    trades,
    without_lines,
)
from tests.support.site import codes, vienna

WHY = ("--reason", "made up")
HELD = None


def test_a_rejected_trade_does_not_slip_out_in_another_value(site):
    site.at(f"{DAY} 17:45")
    site.deliver("1.csv", trades("17:16:00 40", "17:17:00 40", "17:18:00 43", "17:40:00 40"))
    site("reject", site("run", "ceghedi", DAY).only["proposal"], *WHY)
    site.deliver("2.csv", trades("17:19:00 40", first_id=5))
    site.at(f"{DAY} 18:00")
    assert site("run", "ceghedi", DAY).only["state"] == "held"
    site("exclude", "trade", DA, 3, *WHY)
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"


THREE = "17:16:00 40", "17:17:00 40", "17:18:00 40"
LATER = "17:25:00 42", "17:26:00 42", "17:27:00 42", "17:40:00 42"
FOUR = trades(*THREE, "17:19:00 44", "17:40:00 40")
BOOK = quotes("17:00:00 40 40.2", "17:20:00 41 41.2", "17:40:00 - -")
NONE = f"trades-{DAY}", TRADES, 40
QUIET = NONE, (f"quotes-{DAY}", QUOTES, 40)
ENDED = orders("1 buy 40.3 10 17:00 17:14", "2 sell 40.4 10 17:00 17:40", "3 buy 40 10 17:14 17:40")
# Files as (name, content, minutes after 17:00 at which it was saved); the value; and whether it is held.
SPOT_CASES = {
    "parts each numbered from one": ([("a", trades(*THREE), 50), ("b", trades(*LATER), 51)], "41.000", True),
    "such parts in one file": ([("a", joined(trades(*THREE), trades(*LATER)), 50)], "41.000", True),
    "an evening part numbered from one": (
        [("a", FOUR, 50), ("b", trades("17:50:00 40", "17:51:00 40"), 55)],
        "41.000",
        True,
    ),
    "a morning part numbered from one": ([("a", trades("09:00:00 39"), 10), ("b", FOUR, 55)], "41.000", True),
    "a second export, renumbered": (
        [("a", FOUR, 50), ("b", trades(*THREE, "17:19:00 44", "17:40:00 40", first_id=101), 51)],
        "41.000",
        True,
    ),
    "one trade again under another id": (
        [("a", FOUR, 50), ("b", trades("17:19:00 44", first_id=9), 51)],
        "41.000",
        True,
    ),
    "a trade deleted": ([("a", FOUR, 50), ("a", without_lines(FOUR, "4,"), 51)], "41.000", True),
    "the first trade deleted": ([("a", FOUR, 50), ("b", without_lines(FOUR, "1,"), 51)], "41.000", True),
    "all trades deleted": ([(NONE[0], FOUR, 50), (NONE[0], TRADES, 51), ("q", BOOK, 50)], "41.000", True),
    "an older price comes later": ([("a", FOUR, 50), ("b", FOUR.replace(",44,", ",48,"), 45)], "41.000", True),
    "an older file has the trade as OTC": (
        [("a", FOUR, 45), ("b", FOUR.replace("44,10,active,exchange", "44,10,active,otc"), 45)],
        "40.000",
        True,
    ),
    "a cancellation in the part that has its trade": (
        [
            ("a", trades(*THREE, "17:40:00 40"), 50),
            ("b", trades("17:50:00 45", "17:51:00 45 10 cancelled exchange 1").replace("\n1,", "\n4,"), 55),
        ],
        "40.000",
        False,
    ),
    "a cancellation with other figures": (
        [("a", FOUR, 50), ("b", trades("17:50:00 45 30 cancelled exchange 4"), 55)],
        "41.000",
        True,
    ),
    "a cancellation without figures": (
        [("a", FOUR, 50), ("b", TRADES + f"4,{DAY}T17:50,{DA},,,cancelled,exchange\n", 55)],
        "40.000",
        False,
    ),
    "an old snapshot does not revive an order": (
        [NONE, ("a", ENDED, 45), ("b", orders("1 buy 40.3 10 17:00", "2 sell 40.4 10 17:00"), 5)],
        "40.200",
        True,
    ),
    "nor does a new copy of it, which lacks an order": (
        [NONE, ("a", ENDED, 45), ("b", orders("1 buy 40.3 10 17:00", "2 sell 40.4 10 17:00"), 50)],
        "40.350",
        True,
    ),
    "an order that was last seen before the window": (
        [NONE, ("a", orders("9 buy 40.3 10 16:00"), 5), ("b", orders("2 sell 40.4 10 17:10 17:40"), 50)],
        "40.350",
        True,
    ),
    "order ids that start again": (
        [
            NONE,
            ("a", orders("1 buy 40 10 17:00 17:40", "2 sell 40.4 10 17:00 17:40"), 45),
            ("b", orders("1 buy 40.2 10 17:22:30 17:40"), 50),
        ],
        "40.250",
        True,
    ),
    "an older book comes later": ([NONE, ("a", BOOK, 50), ("b", BOOK.replace("41", "42"), 45)], "40.767", True),
    "a corrected book": ([NONE, ("b", BOOK.replace("41", "42"), 45), ("a", BOOK, 50)], "40.767", False),
    "an indication deleted": (
        [*QUIET, ("i", indications(40, 40.2, 40.4), 45), ("i", indications(40, 40.2), 50)],
        "40.200",
        True,
    ),
    "an indication left out of a second export": (
        [*QUIET, ("i", indications(40, 40.2, 40.4), 45), ("j", indications(40, 40.2), 50)],
        "40.200",
        True,
    ),
    "an indication mended": (
        [*QUIET, ("i", indications(40.3, 40.2, 40.4), 45), ("j", indications(40), 50)],
        "40.200",
        False,
    ),
    "an older indication comes later": (
        [*QUIET, ("i", indications(40), 50), ("j", indications(41), 45)],
        "40.000",
        True,
    ),
}


@pytest.mark.parametrize("case", SPOT_CASES)
def test_spot(site, case):
    files, value, is_held = SPOT_CASES[case]
    site.at(f"{DAY} 17:58")
    for name, content, minutes in files:
        site.deliver(f"{name}.csv", content, f"{DAY} 17:{minutes:02}")
        site("run", "ceghedi", DAY)
    site.at(f"{DAY} 18:00")
    record = site("run", "ceghedi", DAY).only
    assert (record["value"] or record["proposed_value"], record["state"] == "held") == (value, is_held), record
    assert all(".csv)" in problem for problem in record["problems"])


def test_of_two_trades_with_one_id_either_can_be_excluded(site):
    site("load", site.file("a.csv", FOUR), site.file("b.csv", trades("17:25:00 41", first_id=4)))
    problem = site("run", "ceghedi", DAY).only["problems"][0]
    assert "4@17:19:00" in problem
    site("exclude", "trade", DA, 4, *WHY)
    assert codes(site("run", "ceghedi", DAY).only, "hold") == ["exclusion-not-unique"]
    site("revoke", 1, *WHY)
    site.follow(problem)
    assert site("run", "ceghedi", DAY).only["value"] == "40.250"


@pytest.mark.parametrize(
    ("saturday", "value"),
    [
        (["17:20:00 39", "18:00:00 39 10 cancelled exchange 1"], "41.000"),
        (["10:00:00 43", "11:00:00 43 10 cancelled exchange 1"], HELD),
        (["11:00:00 43 10 cancelled exchange 1"], "40.333"),
    ],
    ids=["its own, near", "either", "Friday's"],
)
def test_ids_that_start_again_each_day(site, saturday, value):
    monday = {"contract": "DA 2025-03-17"}
    site.deliver(
        "friday.csv", trades("17:15:00 43", *THREE[:2], "17:18:00 41", "17:40:00 40", day="2025-03-14", **monday)
    )
    site.deliver("saturday.csv", trades(*saturday, day="2025-03-15", **monday))
    assert site("run", "ceghedi", "2025-03-14").values["DA 2025-03-17"] == value


def test_a_withdrawn_trade_does_not_come_back_under_another_id(site):
    site("load", site.file("day.csv", full_day()), site.file("extra.csv", trades("17:21:00 44", first_id=9)))
    site("withdraw", 2, *WHY)
    site.deliver("again.csv", trades("17:21:00 44", first_id=19))
    held = site("run", "ceghedi", DAY).only
    assert codes(held, "hold") == ["row-was-withdrawn"]
    site.follow(held["problems"][0])
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"


STANDING = "1 buy 39.9 20 17:00:00 17:45:00", "2 sell 40.1 20 17:00:00 17:45:00"
MENDED = {
    "trade": (
        "4",
        lambda price: trades("17:16:00 40", "17:17:00 40", "17:18:00 40", f"17:19:00 {price}", "17:40:00 40"),
    ),
    "order": ("3", lambda price: orders(*STANDING, f"3 sell {price} 20 17:00:00 17:45:00")),
    "indication": ("member-3", lambda price: indications(40, 40, price)),
}


@pytest.mark.parametrize("what", MENDED)
@pytest.mark.parametrize(("then", "is_held"), [("40.05", True), ("41", False)])
def test_a_row_that_is_mended_after_its_exclusion_is_not_left_out_in_silence(what, then, is_held):
    target, table = MENDED[what]
    empty = [(f"{kind}-{DAY}", header, "17:50") for kind, header in (("trades", TRADES), ("quotes", QUOTES))]
    exclusion = replace(decision(f"exclude-{what}", target), decided_at=vienna(f"{DAY} 18:10"))
    found = spot(*empty, ("a", table("41"), "18:00"), ("b", table(then), "18:20"), decisions=[exclusion])
    assert (str(found.value), codes(found.holds)) == ("40.000", ["mended-after-exclusion"] * is_held)


@pytest.mark.parametrize(("source", "is_held"), [("Member 3", True), ("member-4", False)])
def test_a_source_in_two_spellings_is_not_counted_twice_in_silence(source, is_held):
    empty = [(f"{kind}-{DAY}", header, "17:50") for kind, header in (("trades", TRADES), ("quotes", QUOTES))]
    found = spot(
        *empty, ("a", indications(40, 40, 41), "18:00"), ("b", indications(40).replace("member-1", source), "18:20")
    )
    assert codes(found.holds) == ["source-spelt-twice"] * is_held
