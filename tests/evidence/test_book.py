"""Which states of the book and which orders count. All data is made up."""

import pytest

from tests.market.made_up import about, decision, left_out, outcome, spot
from tests.support.data import DAY, ORDERS, TRADES, orders, quotes, trades
from tests.support.site import codes

NONE = f"trades-{DAY}", TRADES, "17:40"
FIRST, SECOND = "17:20:00 41 41.2", "17:20:00 42 42.2"
PAIR = "1 buy 40 10 17:00 17:40", "2 sell 40.4 10 17:00 17:40"


def book(*rows):
    return quotes("17:00:00 40 40.2", *rows, "17:40:00 - -")


# Five minutes at 40.1, and ten at 41.1, 42.1 or 43.1.
@pytest.mark.parametrize(
    ("again", "value", "warns"),
    [([SECOND, FIRST], "40.767", True), ([FIRST], "40.767", False), ([SECOND, "17:20:00 43 43.2"], "42.100", True)],
    ids=["in another order", "only the first", "with a new one"],
)
def test_the_states_of_one_instant_delivered_again(again, value, warns):
    found = spot(NONE, ("a", book(FIRST, SECOND), "17:45"), ("b", book(*again), "17:50"))
    assert (outcome(found), "book-order-matters" in codes(found.warnings)) == ((value, ""), warns)


@pytest.mark.parametrize(
    ("clock", "is_held"), [("17:14:00", False), ("17:15:00", True), ("17:29:59", True), ("17:30:00", False)]
)
def test_a_doubt_holds_from_the_opening_state_to_the_windows_end(clock, is_held):
    def with_bid(bid):
        states = {"17:15:00": "40 40.2", clock: f"{bid} -"}
        return book(*(f"{at} {state}" for at, state in sorted(states.items())))

    found = spot(NONE, ("a", with_bid(41), "17:50"), ("b", with_bid(42), "17:45"))
    assert (("order-in-doubt", [clock] * 2, ["a", "b"]) in map(about, found.holds)) == is_held


def test_loose_files_that_disagree_on_the_book():
    found = spot(NONE, ("a", book(FIRST), "17:50"), ("b", book(SECOND), "17:50"), loose_files=True)
    assert about(found.holds[0]) == ("contradiction", ["17:20:00", "17:20:00"], ["a", "b"])


def test_a_withdrawn_book_does_not_come_back():
    files = ("a", book(), "17:45"), ("b", book(), "17:50")
    (hold,) = spot(NONE, *files, decisions=[decision("withdraw", 2)]).holds
    assert about(hold) == ("row-was-withdrawn", ["17:00:00"], ["b", "a"])


def test_a_file_can_say_that_there_were_no_orders():
    found = spot(("t", trades("17:16:00 40", "17:40:00 40"), "17:50"), (f"orders-{DAY}", ORDERS, "17:50"))
    assert outcome(found) == ("40.000", "")
    assert about(found.completeness[1]) == ("says-none", [DAY], [f"orders-{DAY}"])


def test_each_order_is_accounted_for():
    far = "3 buy 40.1 10 16:00 17:00", "4 buy 40.1 10 17:45 17:46"
    near = "5 buy 40.1 10 17:00 17:15", "6 buy 40.1 10 17:30 17:40"
    given = orders(PAIR[0], "2 sell 40.4 12.5 17:00", *far, *near, "7 buy 40.3 5 17:10 17:20", "8 sell 40.1 10 17:10")
    found = spot(NONE, ("a", given, "17:50"), decisions=[decision("exclude-order", 8)])
    assert (outcome(found), found.far_rows) == (("40.200", ""), {"trades": 0, "orders": 2})
    assert left_out(found) == {
        "order 7, buy at 40.300 from 17:10:00 to 17:20:00": "5 MW is under the minimum",
        "order 8, sell at 40.100 from 17:10:00": "excluded by operator: made up",
    }
    columns = "order_id", "side", "price_eur_mwh", "quantity_mw", "from", "to"
    shown = ("1", "buy", "40.000", "10", "17:00:00", "17:40:00"), ("2", "sell", "40.400", "12.5", "17:00:00", "")
    assert found.drawing().orders == [dict(zip(columns, order, strict=True)) for order in shown]


def test_of_two_rows_for_an_order_the_one_with_its_end_counts():
    # Half the time 40.3 / 40.4, and half 40 / 40.4.
    given = orders(*PAIR, "3 buy 40.3 10 17:00", "3 buy 40.3 10 17:00 17:22:30")
    assert outcome(spot(NONE, ("a", given, "17:50"))) == ("40.275", "")


@pytest.mark.parametrize(
    ("order", "decisions", "is_held"),
    [
        ("10 17:00 17:16", [], True),
        ("10 17:00 17:16", [decision("exclude-order", 3)], False),
        ("10 17:00 17:15", [], False),
        ("10 17:30 17:35", [], False),
        ("9 17:00 17:16", [], False),
    ],
    ids=["it counts", "excluded", "ended", "too late", "too small"],
)
def test_a_doubt_holds_only_if_the_order_may_count(order, decisions, is_held):
    newer, older = (orders(*PAIR, f"3 buy {price} {order}") for price in (40.1, 40.2))
    found = spot(NONE, ("a", newer, "17:50"), ("b", older, "17:45"), decisions=decisions)
    assert list(map(about, found.holds)) == [("order-in-doubt", ["3", "3"], ["a", "b"])] * is_held


@pytest.mark.parametrize(
    ("change", "is_held"),
    [("1 buy 40.2 10 17:20 17:40", True), ("1 buy 40.2 10 17:30 17:40", False), ("1 buy 40.2 10 17:41 17:42", False)],
    ids=["in the window", "as it ends", "after the order"],
)
def test_an_id_that_cuts_another_deliverys_order_short(change, is_held):
    found = spot(NONE, ("a", orders(*PAIR), "17:45"), ("b", orders(change), "17:50"))
    assert list(map(about, found.holds)) == [("id-not-unique", ["1"], ["a", "b"])] * is_held


def test_an_order_of_the_day_before_that_a_second_export_leaves_out():
    old, others = "3 buy 40.1 10 2025-03-10T12:00 17:40", (*PAIR, "4 buy 39 10 2025-03-10T11:00 17:40")
    (hold,) = spot(NONE, ("a", orders(old, *others), "17:45"), ("b", orders(*others), "17:50")).holds
    assert about(hold) == ("row-left-out", ["3"], ["a", "b"])
