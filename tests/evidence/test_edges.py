"""Each rule just on and just beyond its limit. All data is made up."""

from datetime import date
from decimal import Decimal

import pytest

from cegh.evidence.complete import Coverage, Extent, Grade, reaches_past
from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.evidence.plausible import (
    Limits,
    Parameters,
    Price,
    distance,
    middle_price,
    with_neighbours,
)
from cegh.findings.record import whole_day
from cegh.findings.wording import days_text
from cegh.indices import index_named
from cegh.indices.schedule import Rules
from cegh.market.calendars import FuturesCalendar
from cegh.market.clock import settled_at_ns
from cegh.market.data import Declared, Given, MarketData, Provenance, Vouches
from cegh.pipeline.objections.wrong_scale import Link, continuing_a_hold
from tests.evidence.random_markets import random_market
from tests.market.made_up import fixed, ns
from tests.support.data import weekdays

LIMITS = Limits(Parameters())
WINDOW = ns("17:15"), ns("17:30")


@pytest.mark.parametrize(
    ("test", "passing", "failing"),
    [
        (LIMITS.are_close, [(40, 42), (42, 40)], [(40, 42.001)]),
        (LIMITS.is_leap, [(10, 50), (50, 10), (0.4, 2.401), (1e-9, 40)], [(10, 49.999), (0.4, 2.4), (0.3, 2), (0, 40)]),
        (Limits(Parameters(neighbour_hold_factor=Decimal("2.5"))).is_leap, [(10, 25)], [(10, 24.999)]),
        (LIMITS.is_beyond, [(2000.001,), (-2000.001,)], [(2000,), (-2000,)]),
        (LIMITS.is_notable, [(50.001, 40), (29.999, 40)], [(50, 40), (30, 40), (3, 1)]),
        (LIMITS.is_implausible, [(0.01, -3), (0.01, None), (-99, None)], [(0.011, -3), (-5, None), (0, 2)]),
    ],
    ids=["2 EUR/MWh", "five times", "another factor", "2,000 EUR/MWh", "25 %", "placeholders"],
)
def test_the_limits_of_plausibility(test, passing, failing):
    assert [prices for prices in passing + failing if test(*map(fixed, prices))] == passing


def test_a_distance_is_told_with_its_direction():
    distances = [distance(fixed(price), fixed(base)) for price, base in ((30, 40), (50, 40), (5, 0))]
    assert distances == ["25.0 % below", "25.0 % above", "far above"]


def test_an_implausible_price_gets_the_code_of_its_fault():
    pairs = (2001, None), (0.01, None), (0.01, 40), (400, 40)
    assert [LIMITS.fault(fixed(price), fixed(neighbour), "it")[0] for price, neighbour in pairs] == [
        "price-beyond-limit",
        "lone-placeholder",
        "price-may-be-placeholder",
        "price-leap",
    ]


def test_of_two_middle_prices_the_nearer_counts_and_the_minimum_price_never():
    assert [middle_price(fixed(price), [fixed(4), fixed(41)]) for price in (40, 5)] == [fixed(41), fixed(4)]
    assert middle_price(fixed(40), [fixed(0.01)]) is None


@pytest.mark.parametrize(
    ("prices", "sound"),
    [
        ([0.01, 0.01, 40], [False, False, True]),
        ([40, 0.01, 41], [True, False, True]),
        ([0.01, 5000, 0.5], [True, False, True]),
        ([0, 1, 3, 40], [True, True, True, False]),
        ([40, *[None] * 10, 0.01, 0], [True, False, False]),
    ],
    ids=["first", "between", "beside one beyond the limit", "a slide from zero", "after a long gap"],
)
def test_which_prices_may_be_neighbours(prices, sound):
    days = map(date.fromisoformat, weekdays("2025-02-03", "2025-02-28"))
    series = [Price("2025-03", day, fixed(p)) for day, p in zip(days, prices, strict=False) if p is not None]
    assert [is_sound for _, _, is_sound in with_neighbours(series, LIMITS, FuturesCalendar(), lambda _: None)] == sound


def test_a_wrong_scale_stays_held_only_after_a_value_that_was_held():
    def held(*links):
        return continuing_a_hold([Link(name, fixed(value), *flags) for name, value, *flags in links], LIMITS)

    first, later = ("a", 40, True, False), ("c", 4, False, False)
    facts = held(first, ("b", 4, False, True), later)["c"].facts
    assert (facts["base"], facts["first_held"]) == ("a", "b")
    assert held(first, ("b", 4, False, False), later) == held(first, ("b", 4, True, True), later) == {}


def test_the_exchange_settles_at_five_and_at_noon_on_two_eves():
    for when in ("2025-12-23 17:00", "2025-12-24 12:00", "2025-12-31 12:00"):
        assert settled_at_ns(date.fromisoformat(when[:10])) == ns(when)


def test_five_days_are_named_by_their_ends():
    days = weekdays("2025-02-03", "2025-02-07")
    assert days_text(days[:4]) == "2025-02-03, 2025-02-04, 2025-02-05, 2025-02-06"
    assert days_text(days) == "5 exchange days from 2025-02-03 to 2025-02-07"


def part(first, reach, saved="17:50", *, ours=True, reply=False):
    declared = Declared("API", is_snapshot=False, vouches=Vouches.FOR_ITS_CONTRACTS) if reply else None
    return Provenance("a", saved_ns=ns(saved), declared=declared), (ns(saved), ours, False, ns(first), ns(reach))


def among(parts):
    data = MarketData([], {number: provenance for number, (provenance, _) in enumerate(parts)})
    return data, [Extent(number, *rest) for number, (_, rest) in enumerate(parts)]


TAIL = part("17:20", "17:40")
# The parts; and the effect for trades and for a book, while the other table goes past the window.
PARTS = {
    "saved, and ending, as the window ends": ([part("17:15", "17:30", "17:30")], "COMPLETE", "COMPLETE"),
    "saved a moment before": ([part("17:15", "17:30", "17:29:59")], "WAIT", "WAIT"),
    "ending as the window starts": ([part("09:00", "17:15")], "WARN", "WARN"),
    "ending a moment before": ([part("09:00", "17:14:59")], "WAIT_THEN_WARN", "WAIT_THEN_HOLD"),
    "starting in the window": ([TAIL], "COMPLETE", "WAIT_THEN_HOLD"),
    "a reply that does": ([part("17:20", "17:40", reply=True)], "COMPLETE", "WAIT_THEN_HOLD"),
    "parts that touch": ([part("09:00", "17:20"), TAIL], "COMPLETE", "COMPLETE"),
    "three, in any order": ([part("17:18", "17:21"), TAIL, part("09:00", "17:18")], "COMPLETE", "COMPLETE"),
    "a gap inside the window": ([part("09:00", "17:19"), TAIL], "HOLD", "HOLD"),
    "a gap over all of it": ([part("09:00", "17:14"), part("17:30", "17:40")], "HOLD", "HOLD"),
    "a gap before it": ([part("09:00", "17:14"), part("17:15", "17:40")], "COMPLETE", "COMPLETE"),
    "an earlier row that was added later": ([TAIL, part("17:10", "17:10", "17:55")], "COMPLETE", "COMPLETE"),
    "other contracts, early and in time": (
        [part("09:00", "17:40", ours=False), part("09:00", "12:00", "12:00", ours=False)],
        "WAIT_THEN_WARN",
        "WAIT_THEN_WARN",
    ),
    "a reply without it": ([part("09:00", "17:40", ours=False, reply=True)], "WAIT_THEN_HOLD", "WAIT_THEN_HOLD"),
}


@pytest.mark.parametrize("case", PARTS)
def test_what_the_parts_of_a_day_show(case):
    parts, *effects = PARTS[case]
    data, extents = among(parts)
    what = whole_day("trades", "DA 2025-03-12", date(2025, 3, 11))
    coverages = [Coverage(data, table, what, WINDOW, WINDOW, extents, True) for table in ("trades", "quotes")]
    judged = [coverage.completeness() for coverage in coverages]
    assert [found.grade for found in judged] == [Grade[name] for name in effects]


def test_the_other_table_goes_on_only_with_this_contract_and_if_saved_in_time():
    others = part("09:00", "17:40", ours=False), part("09:00", "17:29"), part("09:00", "17:40", "17:29")
    assert not reaches_past(among(others)[1], WINDOW[1])
    assert reaches_past(among([part("09:00", "17:30")])[1], WINDOW[1])


@pytest.mark.parametrize(
    ("first", "second", "is_certain"),
    [
        ({"saved_ns": 5}, {"saved_ns": 6}, True),
        ({"saved_ns": 5}, {"saved_ns": 5}, False),
        ({"saved_ns": 5}, {"saved_ns": 5, "name": "a"}, True),
        ({"saved_ns": 5}, {"saved_ns": 5, "given": Given("x", 0)}, True),
        ({"arrived_ns": 5}, {"arrived_ns": 5}, True),
        ({"arrived_ns": 5}, {"saved_ns": 4}, False),
        ({"saved_ns": 5}, {"arrived_ns": 4}, False),
        ({"saved_ns": 5, "given": Given("x", 0)}, {"saved_ns": 4, "given": Given("x", 1)}, True),
        ({"saved_ns": 5, "given": Given("x", 0)}, {"saved_ns": 4, "given": Given("y", 1)}, False),
        ({"saved_ns": 5, "given": Given("x", 0)}, {"saved_ns": 5, "given": Given("x", 0)}, False),
    ],
)
def test_when_the_order_of_two_deliveries_is_certain(first, second, is_certain):
    data = MarketData([], {1: Provenance(**{"name": "a"} | first), 2: Provenance(**{"name": "b"} | second)})
    day = DeliveriesOfDay(data, "trades", "DA 2025-03-12", date(2025, 3, 11))
    assert (day.is_certainly_later(2, 1), day.is_certainly_later(1, 2)) == (is_certain, False)


def test_whatever_was_delivered_the_result_is_a_value_or_says_why_there_is_none():
    for seed in range(600):
        name, period, data, seen_at = random_market(seed)
        for found in index_named(name, Rules()).calculate(period, data, seen_at):
            assert found.value is not None or found.problems, seed
