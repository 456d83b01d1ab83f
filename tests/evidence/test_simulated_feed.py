"""A true day or month is made up, and then delivered well or badly, at random times. The seeds are fixed."""

import random
from datetime import timedelta
from fractions import Fraction

import pytest

from cegh.installation import Installation
from cegh.pipeline.run import run
from cegh.store import values
from tests.support import oracle
from tests.support.data import DA, DAY, QUOTES, SETTLEMENTS, TRADES, full_day, weekdays
from tests.support.site import save, vienna

SEEDS = range(12)
FEEDS_PER_SEED = 10
WINDOW = vienna(f"{DAY} 17:15")
PLACEHOLDERS = ("0", "-1", "-999", "0.01")


def second(count):
    return WINDOW + timedelta(seconds=count)


class Feed:
    """Files, each with its saved time and its arrival. Rows are (instant at which they come to exist, cells)."""

    def __init__(self, rng):
        self.rng, self.files, self.looks = rng, [], []

    def send(self, name, header, rows, saved, delay=0, first_id=None):
        lines = [cells for _, cells in rows]
        if first_id is not None:
            lines = [[str(first_id + n), *cells[1:]] for n, cells in enumerate(lines)]
        if self.rng.random() < 0.3:
            self.rng.shuffle(lines)
        content = header + "".join(",".join(cells) + "\n" for cells in lines)
        self.files.append((saved + timedelta(seconds=delay + 3), saved, f"{name}.csv", content))

    def ordinary(self, name, header, rows, start, end):
        """Whole by `end`: in one file, as a growing export, or repeated."""
        rng = self.rng
        for count in range(rng.choice((0, 0, 1, 3))):
            saved = start + (end - start) * rng.random()
            if so_far := [row for row in rows if row[0] <= saved]:
                own_name = rng.random() < 0.5
                self.send(
                    f"{name}-{count}" if own_name else name, header, so_far, saved, own_name * rng.randint(0, 3000)
                )
        for count in range(rng.choice((1, 1, 2))):
            self.send(name if not count else f"{name}-again", header, rows, end + timedelta(seconds=count + 1))

    def faulty(self, name, header, rows, start, end, spoil, has_ids):
        """Some of the ways in which it goes wrong. The truth may follow, or never come."""
        rng = self.rng
        for count in range(rng.randint(1, 3)):
            saved, delay = start + (end - start) * rng.random() * 1.2, rng.choice((0, 0, 600, 4000))
            so_far = [row for row in rows if row[0] <= saved]
            own = rng.choice((name, f"{name}-{count}"))
            fault = rng.choice(("cut short", "split", "renumbered", "placeholder", "older and wrong", "taken back"))
            if len(so_far) < 2:
                continue
            at = rng.randrange(1, len(so_far))
            if fault == "cut short":
                self.send(own, header, so_far[:at], saved, delay)
            elif fault == "split":
                restart = 1 if has_ids and rng.random() < 0.5 else None
                self.send(f"{name}-{count}a", header, so_far[:at], saved, delay, restart)
                self.send(f"{name}-{count}b", header, so_far[at:], saved + timedelta(seconds=1), delay, restart)
            elif fault == "renumbered":
                self.send(own, header, so_far, saved, delay, rng.choice((1, 2, 500)) if has_ids else None)
            elif fault == "placeholder":
                self.send(own, header, spoil(so_far, at, rng.choice(PLACEHOLDERS)), saved, delay)
            elif fault == "older and wrong":
                self.send(f"{name}-{count}new", header, so_far, saved + timedelta(seconds=9))
                self.send(f"{name}-{count}old", header, spoil(so_far, at, "41.234"), saved, 60 + delay)
            elif saved < end:
                # A wrong price, which the source takes back before the value is due.
                self.send(f"{name}-{count}x", header, spoil(so_far, at, "41.234"), saved)
                self.looks.append(saved + timedelta(seconds=5))
                self.send(f"{name}-{count}x", header, so_far[:at] + so_far[at + 1 :], saved + timedelta(seconds=9))
        if rng.random() < 0.6:
            self.send(f"{name}-whole", header, rows, end + (end - start) * rng.random(), rng.choice((0, 900)))

    def published(self, site, index, period, looks):
        """The first revision, from runs at the given times."""
        looks = [*looks, *self.looks]
        clock = [min(looks)]
        with Installation(now=lambda: clock[0]) as installation:
            pending = sorted(self.files)
            for clock[0] in sorted(looks):
                while pending and pending[0][0] <= clock[0]:
                    _, saved, name, content = pending.pop(0)
                    save(
                        installation.settings.home / "inbox" / name, content, at=saved.replace(tzinfo=None).isoformat()
                    )
                run(installation, installation.index(index), period)
                with installation.store.read() as db:
                    if revisions := values.all_revisions(db, index):
                        return revisions[0]
        return None


def with_price(*columns):
    def spoil(rows, at, price):
        cells = [price if column in columns else cell for column, cell in enumerate(rows[at][1])]
        return [*rows[:at], (rows[at][0], cells), *rows[at + 1 :]]

    return spoil


def a_day(feed, is_ordinary):
    rng = feed.rng
    seconds = sorted([*rng.sample(range(900), rng.choice((0, 1, 2, 3, 8))), *rng.sample(range(-20000, 0), 4), 1200])
    dealt = [(s, Fraction(40_000 + rng.randrange(400), 1000), rng.choice((5, 10, 10, 30))) for s in seconds]
    trades = [
        (second(s), [str(n), second(s).isoformat(), DA, oracle.text(price), str(mw), "active", "exchange"])
        for n, (s, price, mw) in enumerate(dealt, start=1)
    ]
    bids = {
        s: Fraction(40_000 + rng.randrange(400), 1000) for s in sorted([-9000, -300, *rng.sample(range(900), 4), 1300])
    }
    book = [
        (second(s), [second(s).isoformat(), DA, oracle.text(bid), "20", oracle.text(bid + Fraction(1, 5)), "20"])
        for s, bid in bids.items()
    ]
    feed.files.append((second(-80000), second(-80000), "yesterday.csv", full_day(40, "2025-03-10", f"DA {DAY}")))
    for name, header, rows, columns in (("trades", TRADES, trades, (3,)), ("quotes", QUOTES, book, (2, 4))):
        if is_ordinary or rng.random() < 0.3:
            feed.ordinary(name, header, rows, second(-3000), second(1800))
        else:
            feed.faulty(name, header, rows, second(-1000), second(2400), with_price(*columns), name == "trades")

    def book_at(at):
        bid = bids[max(s for s in bids if s <= at)]
        return bid, bid + Fraction(1, 5)

    looks = [second(2700), *(second(rng.randrange(0, 9000)) for _ in range(3)), second(12000)]
    return "ceghedi", DAY, oracle.ceghedi(dealt, book_at)[0], looks, vienna(f"{DAY} 21:00")


def a_month(feed, is_ordinary):
    rng = feed.rng
    prices = {day: Fraction(40_000 + rng.randrange(3000), 1000) for day in weekdays("2025-02-03", "2025-02-21")}
    rows = [(vienna(f"{day} 18:00"), [day, "2025-03", oracle.text(price)]) for day, price in prices.items()]
    start, end, release = vienna("2025-02-19 12:00"), vienna("2025-02-22 12:00"), vienna("2025-02-23 07:55")
    if is_ordinary:
        feed.ordinary("prices", SETTLEMENTS, rows, start, end)
    else:
        feed.faulty("prices", SETTLEMENTS, rows, start, end, with_price(2), has_ids=False)
    looks = [*(start + (release - start) * rng.random() for _ in range(3)), release, release + timedelta(days=3)]
    return "fm22", "2025-03", oracle.monthly_index(prices.values(), "19.223"), looks, vienna("2025-02-23 08:00")


def play(site, seed, make, is_ordinary):
    for number in range(FEEDS_PER_SEED // (2 if is_ordinary else 1)):
        site.set(home=site.folder / str(number))
        feed = Feed(random.Random(f"{seed} {number} {is_ordinary}"))
        index, period, truth, looks, due_by = make(feed, is_ordinary)
        yield feed, feed.published(site, index, period, looks), truth, due_by


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [a_day, a_month])
def test_whatever_goes_out_without_a_warning_is_the_true_value(site, make, seed):
    unwarned = 0
    for feed, revision, truth, _ in play(site, seed, make, is_ordinary=False):
        if revision and not revision.warnings:
            unwarned += 1
            assert revision.value == truth, "\n".join(f"{a} {s} {n}\n{c}" for a, s, n, c in sorted(feed.files))
    assert unwarned, "no feed of this seed puts the property to the test"


@pytest.mark.parametrize("seed", SEEDS[:6])
@pytest.mark.parametrize("make", [a_day, a_month])
def test_a_whole_ordinary_feed_goes_out_on_time_with_nobody_asked(site, make, seed):
    for feed, revision, truth, due_by in play(site, seed, make, is_ordinary=True):
        assert revision, "\n".join(f"{a} {s} {n}\n{c}" for a, s, n, c in sorted(feed.files))
        assert (revision.value, revision.warnings, revision.published_at <= due_by) == (truth, [], True)
