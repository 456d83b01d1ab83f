import pytest

from tests.support.data import DAY, full_day, indications, joined, orders, quotes, trades
from tests.support.site import codes

BOOK = quotes("17:00:00 41.000 41.200")
TWO = trades("17:15:00 40.000", "17:20:00 40.300 20")


BRANCHES = {
    "three trades ignore the book": ([joined(TWO, trades("17:29:59 40.100 30", first_id=3)), BOOK], "40.150", "trades"),
    "two trades and a book": ([TWO, BOOK], "40.425", "trades-and-orders"),
    "two trades alone": ([TWO], "40.200", "trades"),
    "the book alone": ([BOOK], "41.100", "orders"),
    "179.999999999 seconds are too short": (
        [TWO, quotes("17:20:00.000000001 41 41.2", "17:23:00 41 -")],
        "40.200",
        "trades",
    ),
    "180 seconds in two parts, at a spread of 0.40": (
        [
            quotes(
                "17:10:00 40 40.4",
                "17:16:00 40 40.405",
                "17:20:00 40.3 40.4 9 50",
                "17:25:00 40.6 40.5",
                "17:28:00 40.5 40.5",
            )
        ],
        "40.400",
        "orders",
    ),
    "the opening state may be hours old": (
        [quotes("08:00:00 30 30.2", "09:00:00 41 41.2", "17:30:00 42 42.2")],
        "41.100",
        "orders",
    ),
    "yesterday's book does not count": ([TWO, quotes("17:00:00 41 41.2", day="2025-03-10")], "40.200", "trades"),
    "only one trade qualifies": (
        [
            trades(
                "17:15:00 40",
                "17:14:59.999 41",
                "17:30:00 41",
                "17:20:00 41 9.9",
                "17:20:00 41 50 active otc",
                "17:21:00 41 50 active exchange 7",
                "22:00:00 41 50 cancelled exchange 7",
            ),
            trades("17:20:00 41", contract="WD 2025-03-11", first_id=8),
        ],
        "40.000",
        "trades",
    ),
    "a cancellation weeks later": (
        [TWO, trades("09:00:00 40.3 20 cancelled exchange 2", day="2025-04-30")],
        "40.000",
        "trades",
    ),
    "a repeated row counts once": ([joined(TWO, TWO), TWO, BOOK], "40.425", "trades-and-orders"),
    "a tie goes away from zero": ([trades("17:16:00 40.001", "17:17:00 40.002")], "40.002", "trades"),
    "so does a negative one": ([trades("17:16:00 -0.001", "17:17:00 -0.002")], "-0.002", "trades"),
    "a small best order is passed over": (
        [orders("1 buy 40.15 5 17:00", "2 buy 40 10 17:00", "3 sell 40.3 30 16:00", "4 sell 40.2 10 17:25 17:45")],
        "40.133",
        "orders",
    ),
    "an order may stand since yesterday": (
        [orders("1 buy 40 10 2025-03-10T12:00", "2 sell 40.2 10 17:00")],
        "40.100",
        "orders",
    ),
    "a changed order replaces itself": (
        [orders("1 buy 40.2 10 17:00", "1 buy 40 10 17:10", "2 sell 40.2 10 17:00")],
        "40.100",
        "orders",
    ),
    "orders that stop short do not displace a whole book": (
        [TWO, BOOK, orders("1 buy 30 10 09:00 09:05")],
        "40.425",
        "trades-and-orders",
    ),
    "otherwise orders come first": ([BOOK, orders("1 buy 40 10 17:00", "2 sell 40.2 10 17:00")], "40.100", "orders"),
    "indications without the outlier": ([indications(40.1, 40.2, 40.3, 47)], "40.200", "chief-trader"),
    "two indications have no outlier": ([indications(40, 42)], "41.000", "chief-trader"),
    "at low prices the spread is the tolerance": ([indications(4, 4, 4.4, 4.401, 4)], "4.100", "chief-trader"),
    "indications never outrank trades": ([TWO, indications(41, 41, 41)], "40.200", "trades"),
}


@pytest.mark.parametrize("case", BRANCHES)
def test_branches(site, case):
    files, value, method = BRANCHES[case]
    record = site.calc("ceghedi", DAY, *files).only
    warnings = set(codes(record, "warn")) - {"trades-unchecked"}
    assert (record["value"], record["method"], bool(warnings)) == (value, method, method == "chief-trader")


@pytest.mark.parametrize(
    ("files", "code"),
    [
        ([trades("17:20:00 41 5")], "no-price"),
        ([indications(40, kind="external")], "no-price"),
        ([indications(10, 10, 50, 50)], "all-outliers"),
        ([trades("17:20:00 48.001"), indications(40, kind="external")], "far-from-market-price"),
        ([trades("17:20:00 60", "17:05:00 40", "17:40:00 40")], "far-from-market-price"),
        ([trades("17:20:00 2000.001")], "price-beyond-limit"),
        ([trades("17:20:00 40", "17:20:00 41 10 active exchange 1")], "contradiction"),
        ([trades("17:20:00 40", "16:20:00 40 10 active exchange 1", "17:21:00 40")], "id-not-unique"),
        ([trades("17:20:00 40", "17:21:00 40"), trades("16:20:00 40")], "id-not-unique"),
        ([orders("1 buy 40 10 17:00", "1 buy 40.1 10 17:00", "2 sell 40.2 10 17:00")], "contradiction"),
        ([full_day(200), full_day(40, "2025-03-10", "DA 2025-03-11")], "price-leap"),
    ],
)
def test_holds(site, files, code):
    done = site.calc("ceghedi", DAY, *files)
    assert (done.status, done.only["value"]) == (1, None)
    assert code in codes(done.only, "hold")


@pytest.mark.parametrize(("price", "warnings"), [("42.000", 0), ("42.001", 1), ("48.000", 1)])
def test_distance_from_the_market_price(site, price, warnings):
    record = site.calc("ceghedi", DAY, trades(f"17:20:00 {price}"), indications(40, kind="external")).only
    assert (record["value"], len(record["warnings"])) == (price, warnings)


def test_one_wild_day_does_not_hold_the_next(site):
    days = full_day(40), full_day(400, "2025-03-10", "DA 2025-03-11"), full_day(41, "2025-03-07", "DA 2025-03-10")
    record = site.calc("ceghedi", DAY, *days).only
    assert (record["value"], record["warnings"]) == ("40.000", [])


def test_the_window_is_in_vienna_time_in_summer_too(site):
    weekend = trades("15:20:00Z 36.5", "16:20:00Z 39", day="2025-04-17", contract="WE 2025-04-18")
    tuesday = trades("15:29:00Z 37.25", day="2025-04-17", contract="DA 2025-04-22")
    assert site.calc("ceghedi", "2025-04-17", weekend, tuesday).values == {
        "WE 2025-04-18": "36.500",
        "DA 2025-04-22": "37.250",
    }


def test_each_contract_of_a_friday_stands_alone(site):
    files = [full_day(p, "2025-03-14", contract) for p, contract in ((42, "WE 2025-03-15"), (41.5, "SAT 2025-03-15"))]
    done = site.calc("ceghedi", "2025-03-14", *files)
    assert done.values == {"WE 2025-03-15": "42.000", "DA 2025-03-17": None, "SAT 2025-03-15": "41.500"}


def test_the_plain_average_is_an_open_reading(site):
    site.configure('[[parameters.ceghedi]]\nfrom = 2025-01-01\naverage_trade_price = "plain"\n')
    assert site.calc("ceghedi", DAY, TWO).only["value"] == "40.150"


@pytest.mark.parametrize("newest_first", [False, True])
def test_of_simultaneous_book_rows_the_last_counts_and_is_pointed_out(site, newest_first):
    rows = ["16:00:00 39 39.2", "17:00:00 40 40.2", "17:00:00 41 41.2"]
    record = site.calc("ceghedi", DAY, quotes(*(rows[::-1] if newest_first else rows))).only
    assert record["value"] == "41.100"
    assert "one instant" in record["warnings"][0]
