"""What a spot value and its prices are checked against, and what is said then. All data is made up."""

from datetime import date

import pytest

from tests.market.made_up import fixed, outcome, result, spot
from tests.support.data import DA, DAY, QUOTES, TRADES, full_day, indications, joined, orders, quotes, trades

NONE, NO_BOOK = (f"trades-{DAY}", TRADES, "17:50"), (f"quotes-{DAY}", QUOTES, "17:50")
MONDAY = "mon", full_day(40, "2025-03-10", f"DA {DAY}"), "2025-03-10 17:50"


@pytest.mark.parametrize(
    ("files", "start", "way_out"),
    [
        (
            [("a", full_day(400), "17:50")],
            "In delivery 2 (a), trade 1 of 17:16:00, at 400.000, is 900.0 % above the Day price of 2025-03-10, 40.000; "
            "look for a slipped decimal or another unit. The same goes for 2 more prices.",
            f"exclude it (cegh exclude trade '{DA}' 1)",
        ),
        (
            [NONE, ("a", quotes("17:00:00 400 400.2", "17:40:00 - -"), "17:50")],
            "In delivery 3 (a), a best price from 17:15:00, at 400.000, is 900.0 % above the Day price of 2025-03-10, "
            "40.000; look for a slipped decimal or another unit. The same goes for 1 more prices.",
            "withdraw that delivery",
        ),
        (
            [NONE, ("a", orders("1 buy 400 10 17:00 17:40", "2 sell 400.2 10 17:00 17:40"), "17:50")],
            "In delivery 3 (a), a best price from 17:15:00, at 400.000,",
            "exclude the order",
        ),
    ],
    ids=["trades", "quotes", "orders"],
)
def test_an_implausible_price_is_named_with_its_way_out(files, start, way_out):
    (hold,) = spot(MONDAY, *files).holds
    assert hold.startswith(start) and hold.endswith(f"Deliver the right price, {way_out}, or approve the value.")


def test_the_prices_of_an_approved_value_only_warn():
    found = spot(MONDAY, ("a", full_day(400), "17:50"), trusted=[(DA, date(2025, 3, 11), fixed(400))])
    assert (found.holds, "is 900.0 % above" in found.warnings[0]) == ([], True)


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
    assert "is 900.0 % above that of WE 2025-03-15, 4.000" in hold


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        (["17:20:00 40"], "one trade, with nothing but itself"),
        (["17:20:00 40", "17:21:00 40"], "two trades, with nothing else"),
    ],
)
def test_a_value_with_nothing_to_check_it_against_says_so(rows, told):
    found = spot(("a", trades(*rows, "17:50:00 40"), "17:55"), NO_BOOK)
    assert found.warnings == [f"The value is from {told} to check it against."]


def test_external_prices_are_named_unless_they_stand_for_none():
    day = "a", full_day(), "17:50"
    assert "Look at delivery 2 (x): exclude" in spot(day, ("x", indications(60, kind="external"), "17:50")).holds[0]
    found = spot(day, ("x", indications(0.01, kind="external"), "17:50"))
    assert (found.holds, found.warnings[0].endswith('It is taken to stand for "no price".')) == ([], True)


def test_a_source_with_two_prices_in_one_file():
    (hold,) = spot(NONE, NO_BOOK, ("i", joined(indications(40), indications(41)), "17:50")).holds
    assert hold.startswith("Delivery 3 (i) leaves member-1 with different prices.")


@pytest.mark.parametrize(
    ("row", "warns"),
    [("17:15:00 40", True), ("17:30:00 40", False), ("17:20:00 40 5", False), ("17:20:00 40 10 cancelled", False)],
)
def test_a_qualifying_trade_of_a_contract_that_our_calendar_lacks(row, warns):
    found = spot(("a", joined(full_day(), trades(row, contract="WE 2025-03-13", first_id=9)), "17:50"))
    assert ["Check the spot calendar." in warning for warning in found.warnings] == [True] * warns
