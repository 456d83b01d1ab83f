"""What a feed is declared to be is believed. All data is made up."""

import pytest

from tests.market.made_up import about, decision, left_out, outcome, result, spot
from tests.support.data import (
    DA,
    DAY,
    ORDERS,
    QUOTES,
    RIGHT,
    SETTLEMENTS,
    TRADES,
    WRONG,
    february,
    indications,
    joined,
    orders,
    quotes,
    trades,
)
from tests.support.site import codes


def feed(name, table, delivers, **more):
    return {name: {"files": f"{name}/*", "table": table, "delivers": delivers, **more}}


# The folder of a file says whose it is. One in no folder is undeclared.
FEEDS = {
    **feed("snap", "trades", "snapshots"),
    **feed("other", "trades", "snapshots"),
    **feed("weekend", "trades", "snapshots", contracts=["WE"]),
    **feed("inc", "trades", "increments"),
    **feed("five", "trades", "increments", every_minutes=5),
    **feed("book", "quotes", "snapshots"),
    **feed("ticks", "quotes", "increments", every_minutes=5),
    **feed("more-ticks", "quotes", "increments"),
    **feed("orders", "orders", "snapshots"),
    **feed("order-events", "orders", "increments"),
    **feed("views", "indications", "snapshots"),
    **feed("curve", "settlements", "snapshots"),
    **feed("vendor", "settlements", "snapshots"),
    **feed("news", "settlements", "increments"),
}
THREE = "17:16:00 40", "17:17:00 40", "17:18:00 40"
FOUR = trades(*THREE, "17:19:00 44")
CANCEL_4 = trades("17:19:00 44 10 cancelled exchange 4")
BOOK = "book/b", quotes("17:00:00 38 38.2"), "17:45"
NO_TRADES = f"snap/{DAY}", TRADES, "17:45"


def judged(*files, **options):
    """The value, and the codes of all its findings."""
    found = spot(*files, feeds=FEEDS, **options)
    return outcome(found)[0], codes(found.shown)


def at(clock, price=44, trade_id=4):
    return trades(f"{clock}:00 {price}", first_id=trade_id)


SPOT = {
    # Is it complete?
    "a quiet market needs no row after the window": ([("snap/a", trades(*THREE), "17:30")], "40.000", []),
    "nor any trade": ([NO_TRADES, BOOK], "38.100", []),
    "nor any quote": (
        [("snap/a", trades("17:05:00 40", "17:20:00 40"), "17:45"), (f"book/{DAY}", QUOTES, "17:45")],
        "40.000",
        [],
    ),
    "saved a moment too early": ([("snap/a", trades(*THREE), "17:29:59")], None, ["saved-too-early"]),
    "a feed of other contracts shows nothing": ([(f"weekend/{DAY}", TRADES, "17:45"), BOOK], None, ["no-delivery"]),
    "an empty increment after the window": (
        [("inc/a", trades(*THREE), "17:20"), ("inc/b", TRADES, "17:35")],
        "40.000",
        [],
    ),
    "a late row in a plain file does not make up for the feed": (
        [("inc/a", trades(*THREE), "17:20"), ("late", at("17:40"), "17:45")],
        None,
        ["saved-too-early"],
    ),
    "the whole day in a plain file does": (
        [("inc/a", trades(*THREE), "17:20"), ("whole", trades(*THREE, "17:40:00 40"), "17:45")],
        "40.000",
        [],
    ),
    "a book without its opening state": (
        [NO_TRADES, ("book/b", quotes("17:20:00 38 38.2"), "17:45")],
        "38.100",
        ["starts-late"],
    ),
    "which three trades do not need": (
        [("snap/a", trades(*THREE), "17:45"), ("book/b", quotes("17:20:00 40 40.2"), "17:45")],
        "40.000",
        [],
    ),
    # Snapshots.
    "the one saved last counts, whichever arrives first": (
        [("snap/b", FOUR.replace(",44,", ",48,"), "17:50"), ("snap/a", FOUR, "17:45")],
        "42.000",
        [],
    ),
    "a dropped trade": ([("snap/a", FOUR, "17:45"), ("snap/b", trades(*THREE), "17:50")], "40.000", ["row-dropped"]),
    "one that did not count": (
        [("snap/a", trades(*THREE, "17:40:00 44"), "17:45"), ("snap/b", trades(*THREE), "17:50")],
        "40.000",
        [],
    ),
    "one that is cancelled is not dropped": (
        [("snap/a", FOUR, "17:45"), ("snap/b", joined(trades(*THREE), CANCEL_4), "17:50")],
        "40.000",
        [],
    ),
    "a cancellation that is dropped": (
        [("snap/a", joined(trades(*THREE), CANCEL_4), "17:45"), ("snap/b", FOUR, "17:50")],
        "41.000",
        [],
    ),
    "the last two are dropped, twice running": (
        [
            ("snap/a", trades(*THREE, "17:19:00 44", "17:40:00 40"), "17:45"),
            *((f"snap/{n}", trades(*THREE), f"17:5{n}") for n in (0, 5)),
        ],
        "40.000",
        ["cut-short", "row-dropped"],
    ),
    "ids that are row numbers": (
        [("snap/a", FOUR, "17:45"), ("snap/b", trades("17:15:30 41", *THREE, "17:19:00 44"), "17:50")],
        "41.000",
        [],
    ),
    "two saved at one instant": (
        [("snap/a", FOUR, "17:45"), ("snap/b", trades(*THREE), "17:45")],
        "41.000",
        ["row-left-out"],
    ),
    "a dropped change of the book": (
        [NO_TRADES, ("book/a", quotes("17:00:00 38 38.2", "17:20:00 39 39.2"), "17:40"), BOOK],
        "38.100",
        ["row-dropped"],
    ),
    "a morning snapshot of the book drops nothing": (
        [
            NO_TRADES,
            ("book/a", quotes("09:00:00 37 37.2"), "10:00"),
            ("book/b", quotes("09:00:00 37 37.2", "16:00:00 38 38.2"), "17:45"),
        ],
        "38.100",
        [],
    ),
    "a dropped order": (
        [
            NO_TRADES,
            ("orders/a", orders("1 buy 38 10 17:00", "2 sell 38.4 10 17:00", "3 buy 38.2 10 17:01"), "17:40"),
            ("orders/b", orders("1 buy 38 10 17:00", "2 sell 38.4 10 17:00"), "17:45"),
        ],
        "38.200",
        ["row-dropped"],
    ),
    "the next day's orders, with one that still stands from this day": (
        [
            NO_TRADES,
            ("orders/a", orders("1 buy 38 10 17:00", "2 sell 38.4 10 17:00"), "17:45"),
            (
                "orders/b",
                orders("7 buy 38 10 12:00", "8 buy 38 10 2025-03-12T12:00").replace(DA, "WE 2025-03-15"),
                "2025-03-12 17:45",
            ),
        ],
        "38.200",
        [],
    ),
    "a dropped indication": (
        [
            NO_TRADES,
            (f"book/{DAY}", QUOTES, "17:45"),
            ("views/a", indications(40, 41), "17:46"),
            ("views/b", indications(40), "17:50"),
        ],
        "40.000",
        ["row-dropped", "from-indications"],
    ),
    # Increments.
    "an absent row means nothing": (
        [("inc/a", FOUR, "17:35"), ("inc/b", joined(at("17:16", 36, 1), at("17:19")), "17:40")],
        "40.000",
        [],
    ),
    "the later line wins": ([("inc/a", joined(FOUR, at("17:19", 48), at("17:19", 40)), "17:35")], "40.000", []),
    "also over a cancellation": ([("inc/a", joined(FOUR, CANCEL_4, at("17:19")), "17:35")], "41.000", []),
    "a cancellation that arrives before its trade": (
        [("inc/b", CANCEL_4, "17:40"), ("inc/a", FOUR, "17:35")],
        "40.000",
        [],
    ),
    "a trade that is put back": (
        [("inc/a", FOUR, "17:35"), ("inc/b", CANCEL_4, "17:40"), ("inc/c", at("17:19"), "17:45")],
        "41.000",
        [],
    ),
    "twins": ([("inc/a", FOUR, "17:19:30"), ("inc/b", at("17:19", trade_id=5), "17:35")], "41.600", []),
    "ids that start again": (
        [("inc/a", FOUR, "17:20"), ("inc/b", at("17:25", 41, 1), "17:35")],
        "41.000",
        ["id-not-unique"] * 2,
    ),
    "an order that ends in a later increment": (
        [
            NO_TRADES,
            ("order-events/a", orders("1 buy 38 10 17:00", "2 sell 38.4 10 17:00", "3 buy 38.2 10 17:01"), "17:05"),
            ("order-events/b", orders("3 buy 38.2 10 17:01 17:22:30"), "17:25"),
            ("order-events/c", ORDERS, "17:35"),
        ],
        "38.250",
        [],
    ),
    # Two feeds, and the operator's files.
    "two feeds that agree": ([("snap/a", FOUR, "17:45"), ("other/a", FOUR, "17:50")], "41.000", []),
    "two feeds with two prices": (
        [("snap/a", FOUR, "17:45"), ("other/a", FOUR.replace(",44,", ",48,"), "17:50")],
        "42.000",
        ["order-in-doubt"],
    ),
    "one lacks a trade": (
        [("other/a", trades(*THREE), "17:45"), ("snap/a", FOUR, "17:50")],
        "41.000",
        ["row-left-out"],
    ),
    "one has it as cancelled": (
        [("other/a", joined(trades(*THREE), CANCEL_4), "17:45"), ("snap/a", FOUR, "17:50")],
        "41.000",
        ["active-after-cancellation"],
    ),
    "cancellations have a feed of their own": (
        [("snap/a", FOUR, "17:40"), ("inc/a", CANCEL_4, "17:45"), ("snap/b", FOUR, "17:50")],
        "40.000",
        [],
    ),
    "two books with no instant in common": (
        [
            NO_TRADES,
            ("more-ticks/a", quotes("17:00:00 38 38.2"), "17:35"),
            ("book/a", quotes("17:01:00 38.2 38.4"), "17:45"),
        ],
        "38.300",
        ["books-disagree"],
    ),
    "a correction outlasts the feed's repeats": (
        [("snap/a", FOUR, "17:40"), ("fix", at("17:19", 40), "17:45"), ("snap/b", FOUR, "17:50")],
        "40.000",
        [],
    ),
    "but not its own correction": (
        [
            ("snap/a", FOUR, "17:40"),
            ("fix", at("17:19", 40), "17:45"),
            ("snap/b", FOUR.replace(",44,", ",48,"), "17:50"),
        ],
        "42.000",
        [],
    ),
    "a feed's first word may lag behind a correction": (
        [("fix", at("17:19", 40), "17:45"), ("snap/a", FOUR, "17:50")],
        "41.000",
        ["order-in-doubt"],
    ),
    "an added trade outlasts the next snapshot": (
        [("snap/a", trades(*THREE), "17:40"), ("add", at("17:19"), "17:45"), ("snap/b", trades(*THREE), "17:50")],
        "41.000",
        [],
    ),
    "a file from before the feed does not": (
        [("old", FOUR, "17:40"), ("snap/a", trades(*THREE), "17:50")],
        "41.000",
        ["row-left-out"],
    ),
}


@pytest.mark.parametrize(("files", "value", "found"), SPOT.values(), ids=SPOT)
def test_spot(files, value, found):
    assert judged(*files) == (value, found)


def test_a_dropped_trade_is_named_and_shows_in_the_derivation():
    found = spot(("snap/a", FOUR, "17:45"), ("snap/b", trades(*THREE), "17:50"), feeds=FEEDS)
    assert about(found.warnings[0]) == ("row-dropped", ["4"], ["snap/a", "snap/b"])
    assert "trade 4, 17:19:00 at 44.000" in left_out(found)


def test_withdrawing_a_snapshot_brings_back_the_one_before():
    files = ("snap/a", FOUR, "17:45"), ("snap/b", trades(THREE[0]), "17:50")
    assert judged(*files, decisions=[decision("withdraw", 2)]) == ("41.000", [])


def test_the_rows_of_a_withdrawn_snapshot_are_held_if_the_one_before_says_just_the_same():
    files = ("snap/a", trades(*THREE), "17:45"), ("snap/b", FOUR, "17:50"), ("snap/c", FOUR, "17:55")
    found = spot(*files, decisions=[decision("withdraw", 3)], feeds=FEEDS)
    assert [about(hold)[:2] for hold in found.holds] == [("row-was-withdrawn", ["4"])]


def every_five_minutes(folder, empty, rows, without):
    clocks = [f"{minute // 60}:{minute % 60:02}" for minute in range(16 * 60 + 50, 17 * 60 + 56, 5)]
    return [(f"{folder}/{clock}", rows.get(clock, empty), clock) for clock in clocks if clock != without]


@pytest.mark.parametrize(
    ("missing", "at_six", "at_half_past_eight"),
    [
        ("17:15", [], []),
        ("17:25", ["wait"], ["hold"]),
        ("17:30", ["wait"], ["hold"]),
        ("17:40", ["warn"], ["warn"]),
        ("17:50", [], []),
    ],
)
def test_a_missing_increment_matters_as_far_as_the_value_depends_on_it(missing, at_six, at_half_past_eight):
    files = every_five_minutes("five", TRADES, {"17:20": trades(*THREE)}, missing)
    for seen, effects in (("18:00", at_six), ("20:30", at_half_past_eight)):
        found = spot(*files, feeds=FEEDS, seen=seen).shown
        assert [(finding.code, finding.effect) for finding in found] == [("delivery-missing", e) for e in effects]


@pytest.mark.parametrize(("missing", "found"), [("16:55", []), ("17:05", ["delivery-missing"])])
def test_a_book_depends_on_each_increment_since_its_opening_state(missing, found):
    files = every_five_minutes("ticks", QUOTES, {"17:00": quotes("16:58:00 38 38.2")}, missing)
    assert judged(NO_TRADES, *files)[1] == found


def test_another_feed_does_not_make_up_for_a_missing_increment():
    files = every_five_minutes("five", TRADES, {"17:20": trades(*THREE)}, "17:25")
    assert judged(*files, ("inc/a", TRADES, "17:45")) == (None, ["delivery-missing"])


def test_increments_may_come_a_little_late():
    files = [(f"five/{clock}", TRADES, clock) for clock in ("17:15:02", "17:22", "17:25:30", "17:31")]
    assert judged(BOOK, *files) == ("38.100", [])


ONE_DAY = {price: february("2025-02-12", "2025-02-12", d12=price) for price in ("40.12", "48.12", "")}
BAD = february(d12="48.12")
FUTURES = {
    "a snapshot mends a price": ([("curve/a", BAD), ("curve/b", february())], RIGHT, []),
    "a dropped price is missing": ([("curve/a", BAD), ("curve/b", february(d12=None))], None, ["hole"]),
    "a rolling file": ([("curve/a", february()), ("curve/a", february("2025-02-14"))], RIGHT, []),
    "today's file, empty in the morning": ([("curve/a", february()), ("curve/a", SETTLEMENTS)], RIGHT, []),
    "corrections around a day": (
        [("news/a", february(d11="41", d13="41")), ("news/b", february("2025-02-11", "2025-02-13", d12=None))],
        RIGHT,
        [],
    ),
    "an appended correction": ([("news/a", joined(BAD, ONE_DAY["40.12"]))], RIGHT, []),
    "a price that is taken back": ([("news/a", BAD), ("news/b", ONE_DAY[""])], None, ["hole"]),
    "two feeds disagree": ([("curve/a", february()), ("vendor/a", BAD)], WRONG, ["order-in-doubt"]),
    "the operator settles it": ([("curve/a", february()), ("vendor/a", BAD), ("fix", ONE_DAY["40.12"])], RIGHT, []),
    "a correction outlasts the next export": (
        [("curve/a", BAD), ("fix", ONE_DAY["40.12"]), ("curve/b", BAD)],
        RIGHT,
        [],
    ),
}


@pytest.mark.parametrize(("files", "value", "found"), FUTURES.values(), ids=FUTURES)
def test_settlements(files, value, found):
    saved = [(name, content, f"2025-02-22 0{hour}:00") for hour, (name, content) in enumerate(files)]
    calculated = result("fm22", "2025-03", *saved, feeds=FEEDS)
    assert (outcome(calculated)[0], codes(calculated.shown)) == (value, found)


def test_a_refused_increment_holds_a_day_that_seems_to_have_had_no_trades(site):
    site.configure('[feeds.deals]\nfiles = "deals/*"\ntable = "trades"\ndelivers = "increments"\n')
    site.at(f"{DAY} 18:00")
    site.deliver("book.csv", quotes("17:00:00 38 38.2", "17:40:00 38 38.2"))
    site.deliver("deals/1725.csv", trades("17:20:00 40 10 pending"), f"{DAY} 17:25")
    site.deliver("deals/1735.csv", TRADES, f"{DAY} 17:35")
    assert codes(site("run", "ceghedi", DAY).only, "hold") == ["unreadable-file"]
