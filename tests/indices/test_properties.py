"""Each index, from file bytes to value, against the independent calculation in fractions."""

from datetime import date
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from cegh.indices import index_named, kept_span
from cegh.indices.schedule import Rules
from cegh.market.data import MarketData, Provenance
from cegh.reading import read
from cegh.reading.delivery import Delivery
from cegh.settings import Codes
from tests.support import oracle
from tests.support.data import DA, DAY, DAYS_OF_Q1_2024, ORDERS, QUARTERS_2024, quotes, settlements, trades, weekdays

# Narrow ranges, so that ties and exact thresholds come up often.
levels = st.sampled_from([-20_000, -3, 0, 19_223, 40_000, 313_000])
seconds = st.one_of(st.integers(-4000, 1000), st.sampled_from([-1, 0, 180, 720, 721, 899, 900]))
sizes = st.sampled_from([5, 9, 10, 10, 15, 30])
ticks = st.integers(0, 10).map(lambda n: n * 50 + n % 2)


def calculate(name, period, *files):
    readings = [read(Delivery("test", "", text.encode()), Codes(), kept_span(Rules())) for text in files]
    slices = [(n, piece) for n, reading in enumerate(readings, start=1) for piece in reading.slices]
    data = MarketData(slices, {n: Provenance(str(n)) for n in range(1, len(files) + 1)}, loose_files=True)
    (result,) = index_named(name, Rules()).calculate(period, data)
    return None if result.value is None else (str(result.value), result.method)


def clock(second):
    second += 17 * 3600 + 15 * 60
    return f"{second // 3600}:{second // 60 % 60:02}:{second % 60:02}"


@given(levels, st.integers(2021, 2035), st.sampled_from([2, 7, 8, 9, 10, 11]), st.randoms(use_true_random=True))
def test_fm22_and_the_reference_index(level, year, month, rng):
    """`month` is the month of trading; none of these has a holiday."""
    contract = f"{year}-{month + 1:02}"
    days = [day for day in weekdays(date(year, month - 1, 20), date(year, month + 1, 1)) if day < contract]
    prices = {day: Fraction(level + rng.randint(0, 9), 1000) for day in days}
    file = settlements(rng.sample(days, len(days)), [contract], lambda day, _: oracle.text(prices[day]))
    own_month = [day for day in days if int(day[5:7]) == month]
    to_22nd = [prices[day] for day in own_month if int(day[8:]) <= 22]
    as_front_month = [prices[day] for day in days[-len(own_month) - 1 : -1]]
    assert calculate("fm22", contract, file)[0] == oracle.monthly_index(to_22nd, "19.223")
    assert calculate("fm-reference", contract, file)[0] == oracle.monthly_index(as_front_month, "22.834")


@given(levels, st.integers(0, 3), st.randoms(use_true_random=True))
def test_fq22(level, holes, rng):
    prices = {(c, day): Fraction(level + rng.randint(0, 9), 1000) for c in QUARTERS_2024 for day in DAYS_OF_Q1_2024}
    for key in rng.sample(sorted(prices), holes):
        del prices[key]
    file = settlements(
        DAYS_OF_Q1_2024, QUARTERS_2024, lambda d, c: oracle.text(prices[c, d]) if (c, d) in prices else ""
    )
    assert calculate("fq22", "2024-Q1", file)[0] == oracle.fq22(prices)


def trade_file(level, drawn):
    dealt = [(second, Fraction(level + tick, 1000), mw) for second, tick, mw in drawn]
    return dealt, trades(*(f"{clock(second)} {oracle.text(price)} {mw}" for second, price, mw in dealt))


some_trades = st.lists(st.tuples(seconds, ticks, sizes), max_size=6)


@given(
    levels,
    some_trades,
    st.dictionaries(seconds, st.tuples(ticks, st.sampled_from([-1, 0, 100, 400, 401]), sizes, sizes), max_size=8),
)
def test_ceghedi_from_the_top_of_the_book(level, drawn, changes):
    dealt, trade_text = trade_file(level, drawn)
    book = {
        s: (Fraction(level + t, 1000), Fraction(level + t + spread, 1000), *mw)
        for s, (t, spread, *mw) in changes.items()
    }
    rows = [f"{clock(s)} {oracle.text(bid)} {oracle.text(ask)} {b} {a}" for s, (bid, ask, b, a) in book.items()]

    def book_at(second):
        since = max((s for s in book if s <= second), default=None)
        return book[since][:2] if since is not None and min(book[since][2:]) >= 10 else None

    assert calculate("ceghedi", DAY, trade_text, quotes(*rows)) == oracle.ceghedi(dealt, book_at)


@given(
    levels,
    some_trades,
    st.lists(st.tuples(st.booleans(), ticks, sizes, seconds, st.none() | st.integers(0, 5000)), max_size=10),
)
def test_ceghedi_from_orders(level, drawn, placed):
    dealt, trade_text = trade_file(level, drawn)
    orders = [
        (buy, Fraction(level + tick + (0 if buy else 250), 1000), mw, start, None if life is None else start + life)
        for buy, tick, mw, start, life in placed
    ]
    rows = []
    for n, (buy, price, mw, start, end) in enumerate(orders):
        times = ",".join("" if second is None else f"{DAY} {clock(second)}" for second in (start, end))
        rows.append(f"{n},{DA},{'buy' if buy else 'sell'},{oracle.text(price)},{mw},{times}\n")

    def book_at(second):
        live = [
            (buy, p)
            for buy, p, mw, start, end in orders
            if mw >= 10 and start <= second and (end is None or second < end)
        ]
        bids, asks = [p for buy, p in live if buy], [p for buy, p in live if not buy]
        return (max(bids), min(asks)) if bids and asks else None

    assert calculate("ceghedi", DAY, trade_text, ORDERS + "".join(rows)) == oracle.ceghedi(dealt, book_at)
