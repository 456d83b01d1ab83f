"""A file that is exported again, with a row gone or moved."""

import pytest

from tests.market.made_up import spot
from tests.support.data import DA, DAY, TRADES, joined, orders, quotes, trades
from tests.support.site import codes

THREE = "17:16:00 40", "17:17:00 40", "17:18:00 40", "17:50:00 40"
FOURTH = trades("17:20:00 44", first_id=9)
BEST = "1 buy 40 10 17:00 17:40", "2 sell 40.4 10 17:00 17:40"
# The first export, the second, and the values from both and from the second alone.
EXPORTS = {
    "trade 9": (
        joined(trades(*THREE), FOURTH),
        joined(trades(*THREE), FOURTH.replace(DA, f"WD {DAY}")),
        "41.000",
        "40.000",
    ),
    "the book from 17:15:00": (
        quotes("17:00:00 40 40.2", "17:15:00 41 41.2", "17:40:00 - -"),
        quotes("17:00:00 40 40.2", "17:25:00 41 41.2", "17:40:00 - -"),
        "41.100",
        "40.433",
    ),
    "order 3": (
        orders(*BEST, "3 buy 40.3 10 17:15 17:30"),
        orders(*BEST, "3 buy 40.3 10 17:25 17:30"),
        "40.350",
        "40.250",
    ),
}


def load(site, *contents):
    site("load", site.file(f"trades-{DAY}.csv", TRADES), *(site.file(f"{n}.csv", c) for n, c in enumerate(contents)))


@pytest.mark.parametrize("lacking", EXPORTS)
def test_it_is_held_until_the_first_is_withdrawn(site, lacking):
    first, second, from_both, from_second = EXPORTS[lacking]
    load(site, first, second)
    held = site("run", "ceghedi", DAY).only
    assert (held["state"], held["proposed_value"]) == ("held", from_both)
    assert all(part in held["problems"][0] for part in ("0.csv", "1.csv", lacking))
    site("withdraw", 2, "--reason", "replaced")
    assert site("run", "ceghedi", DAY).only["value"] == from_second


@pytest.mark.parametrize("lacking", EXPORTS)
def test_after_release_it_is_pointed_out(site, lacking):
    first, second, published, _ = EXPORTS[lacking]
    load(site, first)
    site("run", "ceghedi", DAY)
    site("load", site.file("again.csv", second))
    proposal = site("proposals").only
    assert (proposal["published_value"], lacking in proposal["problems"][1]) == (published, True)


LATER = {
    "a mended row": (trades("17:16:00 36"), "40.000", []),
    "another trade": (trades("17:19:00 46", first_id=20), "42.000", []),
    "a cancellation": (joined(trades(*THREE), trades("19:00:00 44 10 cancelled", first_id=9)), "40.000", []),
    "a part of the day again": (trades(*THREE[:2]), "41.000", ["3", "9"]),
    "rows on both sides of a trade": (trades("17:19:00 46", "17:55:00 40", first_id=20), "42.000", ["9"]),
}


@pytest.mark.parametrize(("later", "value", "left_out"), LATER.values(), ids=LATER)
def test_a_later_delivery_holds_only_what_it_would_take_away_as_a_snapshot(later, value, left_out):
    found = spot(("a", joined(trades(*THREE), FOURTH), "17:55"), ("b", later, "19:05"))
    assert (str(found.value), [row.name for hold in found.holds for row in hold.rows]) == (value, left_out)


def test_an_export_takes_nothing_away_that_came_after_it_was_saved():
    assert spot(("a", trades(*THREE), "17:55"), ("b", trades(*THREE[:2]), "17:17:30")).holds == ()


@pytest.mark.parametrize("other", [f"WD {DAY}", "WE 2025-03-15"])
def test_a_trade_sent_again_alone_for_another_contract_holds_until_it_is_excluded(site, other):
    load(site, joined(trades(*THREE), FOURTH), FOURTH.replace(DA, other))
    held = site("run", "ceghedi", DAY).only
    assert (held["state"], held["proposed_value"]) == ("held", "41.000")
    assert codes(held, "hold") == ["trade-may-have-moved"]
    site("exclude", "trade", DA, 9, "--reason", "wrong contract")
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"


@pytest.mark.parametrize(
    "deliveries",
    [
        [FOURTH.replace(DA, f"WD {DAY}"), FOURTH],
        [joined(FOURTH, FOURTH.replace(DA, f"WD {DAY}"))],
        [FOURTH, trades("17:20:00 43", first_id=9, contract=f"WD {DAY}")],
    ],
    ids=["moved here", "both in one delivery", "the other leg of a spread"],
)
def test_an_id_that_another_contract_shares_holds_nothing(site, deliveries):
    load(site, trades(*THREE), *deliveries)
    assert site("run", "ceghedi", DAY).only["value"] == "41.000"


def test_a_cancellation_of_no_known_trade_shows_in_the_derivation(site):
    load(site, trades(*THREE, "19:00:00 44 10 cancelled exchange X7"))
    site("run", "ceghedi", DAY)
    assert "trade X7" in [row["what"] for row in site("explain", "ceghedi", DAY).only["derivation"]["left_out"]]


BOOK = "17:14:30 40.0 40.2", "17:19:50 41.0 41.2", "17:24:45 40.4 40.6", "17:40:11 41.0 41.2"
WITHOUT_SECONDS = [state[:6] + "00" + state[8:] for state in BOOK]
BOOKS = {
    "the first has lost its seconds": ([WITHOUT_SECONDS, BOOK], True),
    "the second has": ([BOOK, WITHOUT_SECONDS], True),
    "a change is added on its own": ([BOOK, ["17:22:00 40.6 40.8"]], False),
    "or in a new export": ([BOOK, sorted([*BOOK, "17:22:00 40.6 40.8"])], False),
    "that also mends another": ([BOOK, [*BOOK[:3], "17:26:00 40.6 40.8", "17:40:11 41.1 41.3"]], False),
    "the first and last change are mended": ([BOOK, ["17:14:30 40.1 40.3", "17:40:11 41.1 41.3"]], True),
}


@pytest.mark.parametrize("name", BOOKS)
def test_two_books_of_the_window_are_not_interleaved(name):
    books, is_held = BOOKS[name]
    files = ((f"book-{n}", quotes(*book), f"18:{n}0") for n, book in enumerate(books))
    found = spot((f"trades-{DAY}", TRADES, "17:50"), *files)
    assert codes(found.holds) == ["row-left-out"] * is_held


@pytest.mark.parametrize(
    "later",
    [
        [trades("17:20:00 44 10 active otc", first_id=90)],
        [trades("17:20:00 44", first_id=90), trades("17:45:00 44 10 cancelled", first_id=90)],
    ],
    ids=["is OTC", "is cancelled"],
)
def test_a_trade_does_not_vanish_because_its_twin_under_another_id_does_not_count(site, later):
    load(site, joined(trades(*THREE), FOURTH), *later)
    assert "may-be-two-trades" in codes(site("run", "ceghedi", DAY).only, "hold")
