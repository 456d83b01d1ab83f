"""Which rows are one trade, and which cancellation is whose. All data is made up."""

from datetime import date

import pytest

from cegh.market.tables import Slice, Total, Trade
from tests.market.made_up import about, decision, fixed, left_out, ns, outcome, spot
from tests.support.data import DA, DAY, QUOTES, TRADES, full_day, joined, quotes, trades, without_lines
from tests.support.site import codes

THREE = "17:16:00 40", "17:17:00 40", "17:18:00 40"
FOUR = trades(*THREE, "17:19:00 44", "17:40:00 40")
WITH, WITHOUT = "41.000", "40.000"
OTHER = "WD 2025-03-11"
BASE = ("day", full_day(first_id=101), "17:50"), (f"quotes-{DAY}", QUOTES, "17:50")


def row(version, action="New", price=44, clock="17:19", contract=DA, trade_id="4"):
    """As the exchange gives it."""
    unknown = "" if action in ("New", "Delete") else action
    figures = fixed(price), price and fixed(10)
    return Trade(trade_id, ns(clock), contract, *figures, action != "New", False, version, "", unknown)


def exchange(*rows, kind="trades", day=DAY):
    return "eex", Slice(kind, date.fromisoformat(day), list(rows), covers_day=False), f"{day} 18:00"


def cancellation(rest=",,", clock="17:50"):
    return "c", TRADES + f"4,{DAY}T{clock},{DA},{rest}cancelled,exchange\n", "18:05"


# Beside three trades at 40: the deliveries, the value, and the code of the hold.
VERSIONS = {
    "deleted": ([exchange(row(1), row(2, "Delete"))], WITHOUT, ""),
    "deleted under its own version": ([exchange(row(1), row(1, "Delete"))], WITHOUT, ""),
    "deleted with other figures": ([exchange(row(1), row(2, "Delete", 45, "17:10"))], WITHOUT, ""),
    "entered again": ([exchange(row(1), row(2, "Delete"), row(3))], WITH, ""),
    "and deleted again": ([exchange(row(1), row(2, "Delete"), row(3), row(4, "Delete"))], WITHOUT, ""),
    "cancelled by a file": ([exchange(row(1)), cancellation()], WITHOUT, ""),
    "changed": ([exchange(row(2, price=48), row(1))], "42.000", ""),
    "changed to a time after the window": ([exchange(row(1), row(2, clock="17:31"))], WITHOUT, ""),
    "changed to a time far from it": ([exchange(row(1), row(2, clock="09:00"))], WITHOUT, ""),
    "two ids with the same figures": ([exchange(row(1), row(1, trade_id="5"))], "41.600", ""),
    "without a price": ([exchange(row(1, price=None))], WITHOUT, "trade-lacks-a-figure"),
    "without a quantity": ([exchange(row(1)._replace(quantity_mw=None))], WITHOUT, "trade-lacks-a-figure"),
    "so, but too late": ([exchange(row(1, price=None, clock="17:30"))], WITHOUT, ""),
    "so, but OTC": ([exchange(row(1, price=None)._replace(otc=True))], WITHOUT, ""),
    "an unknown action": (
        [exchange(row(1), row(2, "Void"))],
        WITH,
        "unknown-action",
    ),
    "and then deleted": ([exchange(row(1), row(2, "Void"), row(3, "Delete"))], WITHOUT, ""),
    "an unknown action alone": (
        [exchange(row(2, "Delete", contract="", trade_id="3"), row(1, "Void", clock="17:15"))],
        WITHOUT,
        "unknown-action",
    ),
    "after the window": ([exchange(row(1, "Void", clock="17:30"))], WITHOUT, ""),
    "a deletion alone": ([exchange(row(2, "Delete"))], WITHOUT, ""),
    "deleted a fortnight later, without a contract": (
        [
            exchange(row(1)),
            exchange(row(2, "Delete", None, "2025-03-25 09:00", ""), kind="cancellations", day="2025-03-25"),
        ],
        WITHOUT,
        "",
    ),
    "without a contract, while another has the id": (
        [exchange(row(None), row(None, contract=OTHER), row(None, "Delete", None, "17:50", ""))],
        WITH,
        "cancellation-in-doubt",
    ),
    "with its contract": ([exchange(row(None), row(None, contract=OTHER)), cancellation()], WITHOUT, ""),
}


@pytest.mark.parametrize("case", VERSIONS)
def test_the_exchanges_versions_of_a_trade(case):
    files, value, hold = VERSIONS[case]
    assert outcome(spot(*BASE, *files)) == (value, hold)


def test_a_row_of_no_known_trade_is_shown():
    found = spot(*BASE, exchange(row(2, "Delete", trade_id="101"), row(2, "Delete"), row(1, "Void", trade_id="5")))
    assert {what: why for what, why in left_out(found).items() if "," not in what and "trade" in what} == {
        "trade 4": "cancelled; no active row of this day has that id",
        "trade 5": "has the unknown action 'Void'; no active row of this day has that id",
    }


DAY_WITH_A_MORNING = joined(trades("09:00:00 39", first_id=4), FOUR)
EVENING = "e", trades("17:35:00 44", first_id=4), "17:55"
FILES = {
    "cancelled at the instant of the trade": ([("a", FOUR, "17:50"), cancellation(clock="17:19")], WITHOUT, ""),
    "a morning trade has the id too": (
        [("a", DAY_WITH_A_MORNING, "17:50"), cancellation()],
        WITH,
        "cancellation-in-doubt",
    ),
    "but the time is ours": ([("a", DAY_WITH_A_MORNING, "17:50"), cancellation(clock="17:19")], WITHOUT, ""),
    "an evening trade has it too": ([("a", FOUR, "17:50"), EVENING, cancellation()], WITH, "cancellation-in-doubt"),
    "a time that differs by more than its cut": (
        [("a", FOUR, "17:50"), ("b", trades("17:19:01.5 44", first_id=4).replace("17:19", "17:20"), "17:55")],
        "41.600",
        "id-not-unique",
    ),
    "a doubt about a trade that is too small either way": (
        [("a", FOUR.replace("44,10", "44,5"), "17:50"), ("b", FOUR.replace("44,10", "45,5"), "17:45")],
        WITHOUT,
        "",
    ),
    "a doubt about one as the window ends": (
        [
            ("a", FOUR.replace("17:19", "17:30"), "17:50"),
            ("b", FOUR.replace("17:19", "17:30").replace("44", "45"), "17:45"),
        ],
        WITHOUT,
        "",
    ),
    "a later file that says none": (
        [("a", FOUR, "17:50"), (f"trades-{DAY}", TRADES, "17:55")],
        WITH,
        "row-left-out",
    ),
    "a second export without the window's last trade": (
        [("a", FOUR, "17:50"), ("b", without_lines(FOUR, "4,"), "17:55")],
        WITH,
        "row-left-out",
    ),
    "ids that are no numbers": ([("a", FOUR.replace("\n4,", "\nx4,"), "17:50")], WITH, ""),
}


@pytest.mark.parametrize("case", FILES)
def test_files_that_share_ids(case):
    files, value, hold = FILES[case]
    assert outcome(spot(BASE[1], *files)) == (value, hold)


def test_a_withdrawn_trade_is_held_even_as_the_only_delivery_left():
    found = spot(("a", FOUR, "17:50"), ("b", FOUR, "17:55"), decisions=[decision("withdraw", 1)])
    assert about(found.holds[0]) == ("row-was-withdrawn", ["1", "2", "3", "4"], ["b", "a"])


@pytest.mark.parametrize(
    ("counts", "after_midnight", "is_complete"),
    [([4], False, True), ([5], False, False), ([5], True, True), ([9, 9, 4], False, True)],
)
def test_the_exchanges_last_count_of_the_trades_must_be_reached(counts, after_midnight, is_complete):
    totals = [exchange(Total(DA, count), Total(OTHER, 99), kind="totals") for count in counts]
    late = [exchange(row(1, clock="2025-03-12 01:00"), day="2025-03-12")] * after_midnight
    problems = outcome(spot(*BASE, *totals, *late))[1]
    assert problems == ("" if is_complete else "fewer-than-counted")


def test_the_wait_for_late_rows_ends_at_half_past_eight():
    files = ("a", trades(*THREE), "17:50"), BASE[1]
    assert spot(*files, seen="20:29:59").awaited[0].facts["warned_at"] == "20:30"
    assert outcome(spot(*files, seen="20:30")) == ("40.000", "")


@pytest.mark.parametrize(("count", "saved", "is_complete"), [(0, "18:00", True), (0, "17:29", False)])
def test_a_count_of_none_shows_that_there_were_none_if_it_came_after_the_window(count, saved, is_complete):
    total, book = (*exchange(Total(DA, count), kind="totals")[:2], saved), quotes("17:00:00 40 40.2", "17:40:00 - -")
    found = spot(("a", trades("17:40:00 40", contract=OTHER), "17:50"), ("q", book, "17:50"), total)
    assert outcome(found)[0] == ("40.100" if is_complete else None)


def test_a_count_that_is_reached_does_not_vouch_for_a_file_that_stops_early():
    found = spot(("a", trades(*THREE), "17:50"), BASE[1], exchange(Total(DA, 3), kind="totals"))
    assert (found.awaited[0].code, found.awaited[0].facts["until"]) == ("stops-early", "17:18:00")


def test_a_second_export_is_known_by_the_ids_far_from_the_window_too():
    morning = [f"09:0{minute}:00 40" for minute in range(8)]
    first = trades(*morning, *THREE, "17:19:00 44", "17:40:00 40")
    found = spot(("a", first, "17:50"), ("b", trades(*morning), "17:55"))
    assert list(map(about, found.holds)) == [("row-left-out", ["9", "10", "11", "12"], ["a", "b"])]


@pytest.mark.parametrize("count", [1, 4, 5, 50])
def test_a_second_export_is_noticed_however_many_trades_it_drops(count):
    bogus = trades(*(f"17:2{n // 10}:0{n % 10} 42" for n in range(count)), first_id=10)
    (hold,) = spot(("a", joined(FOUR, bogus), "17:50"), ("b", FOUR, "17:55")).holds
    assert (hold.code, len(hold.rows), "undeclared" in hold.facts) == ("row-left-out", count, True)


def test_a_contracts_only_trade_does_not_vanish_unnoticed():
    other = trades("17:10:00 39", "17:40:00 39", contract=OTHER, first_id=7)
    files = ("a", joined(trades("17:20:00 44"), other), "17:50"), ("b", other, "17:55")
    assert outcome(spot(BASE[1], *files)) == ("44.000", "row-left-out")


def test_nor_does_a_days_only_trade_from_an_export_of_many_days():
    monday, wednesday = full_day(40, "2025-03-10", f"DA {DAY}", 10), full_day(40, "2025-03-12", "DA 2025-03-13", 20)
    first = "a", joined(monday, trades("17:20:00 44", "17:40:00 44")), "17:50"
    assert outcome(spot(BASE[1], first, ("b", joined(monday, wednesday), "2025-03-12 17:50")))[1] == "row-left-out"


def test_a_trade_that_comes_again_under_another_id_is_counted_once_and_held():
    files = ("a", FOUR, "17:50"), ("b", trades(*THREE, "17:19:00 44", "17:40:00 40", first_id=11), "17:51")
    assert outcome(spot(*files)) == (WITH, "may-be-two-trades")


def test_a_file_that_has_one_trade_twice_with_two_prices():
    (hold,) = spot(*BASE, ("a", trades("17:19:00 44", "17:19:00 45 10 active exchange 1"), "17:50")).holds
    assert about(hold) == ("contradiction", ["1", "1"], ["a"])


CANCEL_4 = "17:19:00 44 10 cancelled exchange 4"
FLIPPED = trades(*THREE, CANCEL_4, "17:40:00 40")
REBOOKED = "17:19:00 44 10 active exchange 7"
WITH_SECONDS = trades(*THREE, "17:19:35 44", "17:40:00 40")
PUT_BACK, NO_SUCH_TRADE = "active-after-cancellation", "cancellation-in-doubt"
# The files in the order in which they were saved, the value, and the code of the hold.
CANCELLED_OR_NOT = {
    "booked anew beside its cancellation": ([FOUR, joined(FLIPPED, trades(REBOOKED))], WITH, PUT_BACK),
    "so, in the only export": ([joined(FLIPPED, trades(REBOOKED))], WITH, ""),
    "so, and the cancellation comes again": (
        [joined(FLIPPED, trades(REBOOKED)), trades(CANCEL_4)],
        WITH,
        NO_SUCH_TRADE,
    ),
    "booked anew after its cancellation": ([FOUR, trades(CANCEL_4), joined(FLIPPED, trades(REBOOKED))], WITH, PUT_BACK),
    "active again in the next export": ([FLIPPED, FOUR], WITH, PUT_BACK),
    "mended in the next export": ([FOUR, trades(CANCEL_4), FOUR.replace(",44,", ",48,")], "42.000", PUT_BACK),
    "repeated by the next export": ([FOUR, trades(CANCEL_4), FOUR], WITH, PUT_BACK),
    "each export has both rows": ([joined(FOUR, trades(CANCEL_4))] * 2, WITHOUT, ""),
    "the cancellation has lost its seconds": ([WITH_SECONDS, trades(CANCEL_4)], WITHOUT, ""),
    "or an hour": ([FOUR, trades(CANCEL_4.replace("17:", "16:"))], WITH, NO_SUCH_TRADE),
    "its id is mistyped": ([FOUR, trades(CANCEL_4 + "4")], WITH, NO_SUCH_TRADE),
    "or its contract": ([FOUR, trades(CANCEL_4, contract=f"DA {DAY}")], WITH, NO_SUCH_TRADE),
    "it is that of a twin": ([joined(FOUR, trades(REBOOKED)), trades(CANCEL_4[:-1] + "7")], WITH, ""),
}


@pytest.mark.parametrize("name", CANCELLED_OR_NOT)
def test_a_cancellation_takes_out_its_own_trade_and_is_held_against_a_later_word(name):
    contents, value, code = CANCELLED_OR_NOT[name]
    found = spot(*((f"file-{n}", content, f"18:{n}0") for n, content in enumerate(contents)))
    assert (str(found.value), codes(found.holds)) == (value, [code] * bool(code))
