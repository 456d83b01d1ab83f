"""What a spot value and its prices are checked against, and what is said then. All data is made up."""

from datetime import date

import pytest

from tests.market.made_up import about, fixed, outcome, result, spot
from tests.support.data import DA, DAY, QUOTES, TRADES, full_day, indications, joined, orders, quotes, trades
from tests.support.site import codes

NONE, NO_BOOK = (f"trades-{DAY}", TRADES, "17:50"), (f"quotes-{DAY}", QUOTES, "17:50")
MONDAY = "mon", full_day(40, "2025-03-10", f"DA {DAY}"), "2025-03-10 17:50"


@pytest.mark.parametrize(
    ("files", "rows"),
    [
        ([("a", full_day(400), "17:50")], ["1", "2", "3"]),
        ([NONE, ("a", quotes("17:00:00 400 400.2", "17:40:00 - -"), "17:50")], ["17:15:00"] * 2),
        ([NONE, ("a", orders("1 buy 400 10 17:00 17:40", "2 sell 400.2 10 17:00 17:40"), "17:50")], ["17:15:00"] * 2),
    ],
    ids=["trades", "quotes", "orders"],
)
def test_each_implausible_price_is_named_with_its_delivery_and_its_neighbour(files, rows):
    (hold,) = spot(MONDAY, *files).holds
    assert (about(hold), hold.facts["neighbour_price"]) == (("price-leap", rows, ["a"]), "40.000")


def test_the_prices_of_an_approved_value_only_warn():
    found = spot(MONDAY, ("a", full_day(400), "17:50"), trusted=[(DA, date(2025, 3, 11), fixed(400))])
    assert (found.holds, codes(found.warnings)) == ((), ["price-leap"])


@pytest.mark.parametrize(("price", "is_held"), [(0, False), (2001, True)])
def test_loose_files_with_nothing_to_compare_are_held_only_beyond_the_limit(price, is_held):
    found = spot(("a", full_day(price), "17:50"), loose_files=True)
    assert (bool(found.holds), bool(found.warnings)) == (is_held, not is_held)


def test_a_day_that_is_held_is_no_neighbour():
    odd = trades(*(f"17:{m}:00 400" for m in (16, 17, 18, 40)), day="2025-03-10", contract=f"DA {DAY}")
    older = "old", odd.replace(",400,", ",401,"), "2025-03-10 17:45"
    assert outcome(spot(("mon", odd, "2025-03-10 17:50"), older, ("a", full_day(), "17:50"))) == ("40.000", "")


def test_a_first_value_is_checked_against_the_days_other_contract():
    friday = joined(full_day(4, "2025-03-14", "WE 2025-03-15", 11), full_day(40, "2025-03-14", "DA 2025-03-17"))
    (hold,) = result("ceghedi", "2025-03-14", ("a", friday, "2025-03-14 17:50")).holds
    assert (hold.code, hold.facts["neighbour"]) == ("price-leap", "that of WE 2025-03-15")


@pytest.mark.parametrize("rows", [["17:20:00 40"], ["17:20:00 40", "17:21:00 40"]])
def test_a_value_with_nothing_to_check_it_against_says_so(rows):
    found = spot(("a", trades(*rows, "17:50:00 40"), "17:55"), NO_BOOK)
    assert codes(found.warnings) == ["trades-unchecked"]


def test_external_prices_are_named_unless_they_stand_for_none():
    day = "a", full_day(), "17:50"
    (hold,) = spot(day, ("x", indications(60, kind="external"), "17:50")).holds
    assert about(hold) == ("far-from-market-price", ["member-1"], ["x"])
    found = spot(day, ("x", indications(0.01, kind="external"), "17:50"))
    assert (found.holds, codes(found.warnings)) == ((), ["external-placeholder"])


def test_a_source_with_two_prices_in_one_file():
    (hold,) = spot(NONE, NO_BOOK, ("i", joined(indications(40), indications(41)), "17:50")).holds
    assert about(hold) == ("contradiction", ["member-1"] * 2, ["i"])


@pytest.mark.parametrize(
    ("row", "warns"),
    [("17:15:00 40", True), ("17:30:00 40", False), ("17:20:00 40 5", False), ("17:20:00 40 10 cancelled", False)],
)
def test_a_qualifying_trade_of_a_contract_that_our_calendar_lacks(row, warns):
    found = spot(("a", joined(full_day(), trades(row, contract="WE 2025-03-13", first_id=9)), "17:50"))
    assert codes(found.warnings) == ["contract-not-in-calendar"] * warns
