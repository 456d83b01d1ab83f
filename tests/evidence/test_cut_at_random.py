"""One made-up market, cut into deliveries at random, which arrive in any order. The seeds are fixed."""

import random
from fractions import Fraction
from typing import NamedTuple

import pytest

from tests.market.made_up import result, spot
from tests.support import oracle
from tests.support.data import DAY, SETTLEMENTS, quotes, trades, weekdays

MARKETS_PER_SEED = 15
LAST_SECOND = 2400
"""Seconds are counted from the start of the window."""


class Event(NamedTuple):
    """From `told_at` on, the thing named by `key` is as `row` says. Without a row, it no longer exists."""

    told_at: int
    key: object
    row: str | None
    notice: str
    """How an increment tells of it."""


def clock(second):
    minutes, seconds = divmod(17 * 3600 + 15 * 60 + second, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def a_price(rng):
    return Fraction(40_000 + rng.randrange(400), 1000)


def a_day(rng):
    """Gives the events of its trades and of its book, and its value. Some trades are mended, and one may be bogus."""
    seconds = sorted([*rng.sample(range(900), rng.choice((0, 1, 2, 3, 8))), *rng.sample(range(-3000, 0), 2), 1200])
    dealt = [(second, a_price(rng), rng.choice((5, 10, 30))) for second in seconds]
    of_trades = []
    for number, (second, price, mw) in enumerate(dealt, start=1):
        right, typo = (f"{clock(second)} {oracle.text(p)} {mw} active exchange {number}" for p in (price, price + 1))
        told = [(second, typo), (rng.randrange(second + 1, 1500), right)] if rng.random() < 0.2 else [(second, right)]
        of_trades += [Event(told_at, number, row, row) for told_at, row in told]
    if rng.random() < 0.5:
        second = rng.randrange(900)
        bogus = f"{clock(second)} 41 20 active exchange 99"
        of_trades += [Event(second, 99, bogus, bogus), Event(1300, 99, None, bogus.replace("active", "cancelled"))]
    bids = {second: a_price(rng) for second in sorted([-2000, *rng.sample(range(-900, 900), 5), 1300])}
    states = {s: f"{clock(s)} {oracle.text(bid)} {oracle.text(bid + Fraction(1, 5))}" for s, bid in bids.items()}

    def book_at(second):
        bid = bids[max(since for since in bids if since <= second)]
        return bid, bid + Fraction(1, 5)

    of_quotes = [Event(second, second, state, state) for second, state in states.items()]
    return sorted(of_trades, key=lambda event: event.told_at), of_quotes, oracle.ceghedi(dealt, book_at)[0]


def cut(rng, events, delivers, first, last):
    """Gives each delivery's time and rows. The last is made after the last event."""
    since = first - 1
    for made_at in sorted({*rng.sample(range(first, last), rng.randrange(6)), last}):
        if delivers == "increments":
            yield made_at, [event.notice for event in events if since <= event.told_at < made_at]
        else:
            standing = {event.key: event.row for event in events if event.told_at < made_at}
            yield made_at, [row for row in standing.values() if row]
        since = made_at


def feeds_of(shapes):
    return {table: {"files": f"{table}-*", "table": table, "delivers": how} for table, how in shapes.items()}


def check(rng, calculate, files, shapes, truth):
    """Says whether the value would have gone out undeclared too."""
    rng.shuffle(files)
    declared, undeclared = calculate(*files, feeds=feeds_of(shapes)), calculate(*files)
    assert (str(declared.value), declared.problems) == (truth, ()), files
    assert undeclared.problems or str(undeclared.value) == truth, files
    return not undeclared.problems


@pytest.mark.parametrize("seed", range(4))
def test_a_spot_day(seed):
    rng, out_undeclared = random.Random(seed), 0
    for _ in range(MARKETS_PER_SEED):
        of_trades, of_quotes, truth = a_day(rng)
        shapes, files = {table: rng.choice(("snapshots", "increments")) for table in ("trades", "quotes")}, []
        for table, events, as_table in (("trades", of_trades, trades), ("quotes", of_quotes, quotes)):
            for made_at, rows in cut(rng, events, shapes[table], -3000, LAST_SECOND):
                files.append((f"{table}-{DAY}-n{made_at + 3000}x", as_table(*rows), clock(made_at)))
        out_undeclared += check(rng, spot, files, shapes, truth)
    assert 0 < out_undeclared < MARKETS_PER_SEED, "this seed does not put undeclared files to the test"


@pytest.mark.parametrize("seed", range(2))
def test_a_month_of_settlement_prices(seed):
    rng, days = random.Random(seed), weekdays("2025-02-03", "2025-02-21")
    for _ in range(MARKETS_PER_SEED):
        prices, events = {day: a_price(rng) for day in days}, []
        for day, price in prices.items():
            right, typo = (f"{day},2025-03,{oracle.text(p)}\n" for p in (price, price + 1))
            number = int(day[-2:])
            told = [(number, typo), (rng.randrange(number, 22), right)] if rng.random() < 0.1 else [(number, right)]
            events += [Event(told_at, day, row, row) for told_at, row in told]
        shapes = {"settlements": rng.choice(("snapshots", "increments"))}
        files = [
            (f"settlements-{made_on}", SETTLEMENTS + "".join(rows), f"2025-02-{made_on:02} 08:00")
            for made_on, rows in cut(rng, sorted(events, key=lambda event: event.told_at), shapes["settlements"], 4, 22)
            if rows
        ]
        truth = oracle.monthly_index(prices.values(), "19.223")
        check(rng, lambda *given, **options: result("fm22", "2025-03", *given, **options), files, shapes, truth)
