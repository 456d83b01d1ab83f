"""Which days a feed's delivery covers, and when the same bytes are a delivery of their own."""

import pytest

from cegh.market.clock import spoken
from cegh.sources import inbox
from cegh.store import deliveries, housekeeping
from tests.feeds.made_up import COMPANY, DAY, DEALS, HEADER, days_covered, feed, loaded, look, stored, trades

TWO_DAYS = (
    trades("1 17:16 40", day="2025-03-06", contract="DA")
    + trades("2 17:16 40", day="2025-03-08", contract="DA")[len(HEADER) :]
)
FIRST, SECOND = trades("1 17:16 40"), trades("1 17:16 41")


@pytest.fixture(autouse=True)
def evening(site):
    site.at(f"{DAY} 18:00")


@pytest.mark.parametrize(
    ("delivers", "name", "content", "days"),
    [
        ("snapshots", "t.csv", TWO_DAYS, [6, 7, 8]),
        ("snapshots", "t-202503101745.csv", TWO_DAYS, [6, 7, 8, 9, 10]),
        ("snapshots", "t-2025-03-01.csv", TWO_DAYS, [6, 7, 8]),
        ("snapshots", "t-2052-03-10.csv", TWO_DAYS, [6, 7, 8]),
        ("snapshots", "t-2025-03-10.csv", HEADER, [10]),
        ("snapshots", "t-2025-03-10.json", "[]", [10]),
        ("snapshots", "t.csv", HEADER, []),
        ("increments", "t.csv", TWO_DAYS, [6, 8, 11]),
        ("increments", "t.csv", HEADER, [11]),
        ("increments", "t.json", "[]", [11]),
    ],
)
def test_the_days_that_a_delivery_covers(site, delivers, name, content, days):
    site.configure(feed(delivers=delivers))
    assert days_covered(loaded(site, content, name)) == [f"2025-03-{day:02}" for day in days]
    assert site("verify").status == 0


def test_a_snapshot_covers_the_days_of_the_rows_that_it_skips(site):
    site.configure(feed(more=COMPANY))
    slices = loaded(site, DEALS.replace("CEGH VTP", "TTF").replace("1;2025-03-11", "1;2025-03-10"))
    assert (days_covered(slices), [piece.rows for piece in slices]) == (["2025-03-10", DAY], [[], []])


@pytest.mark.parametrize(
    ("zone", "saved", "recorded"),
    [
        ("Europe/Vienna", "17:15", "17:15"),
        ("Europe/Vienna", "18:01", "18:00"),
        ("Europe/Vienna", "19:00", None),
        ("UTC", "17:45", None),
    ],
)
def test_clocks_may_differ_by_minutes_but_a_file_that_is_an_hour_off_is_refused(site, zone, saved, recorded):
    site.configure(feed(more=f'time_zone = "{zone}"'))
    site("load", site.file("ours/a.csv", FIRST, f"{DAY} {saved}"))
    assert [spoken(entry.saved_at) for entry, _ in stored(site)] == ([f"{DAY} {recorded}"] if recorded else [])


@pytest.mark.parametrize(
    ("delivers", "saves", "kept"),
    [
        ("increments", [("a", HEADER, "17:20"), ("b", HEADER, "17:30"), ("c", HEADER, "17:25")], 3),
        ("increments", [("a", HEADER, "17:20"), ("b", FIRST, "17:25"), ("a", HEADER, "17:30")], 3),
        ("increments", [("a", FIRST, "17:20"), ("a", FIRST, "17:25")], 2),
        ("increments", [("a", FIRST, "17:20"), ("b", SECOND, "17:25"), ("a", FIRST, "17:50")], 2),
        ("increments", [("a", FIRST, "17:20"), ("moved", FIRST, "17:20")], 1),
        ("snapshots", [("a", FIRST, "17:20"), ("b", SECOND, "17:25"), ("c", FIRST, "17:50")], 3),
        ("snapshots", [("a", FIRST, "17:20"), ("a", SECOND, "17:25"), ("a", FIRST, "17:50")], 3),
        ("snapshots", [("a", FIRST, "17:20"), ("b", SECOND, "17:25"), ("a", FIRST, "17:50")], 2),
        ("snapshots", [("a", FIRST, "17:20"), ("a", FIRST, "17:50"), ("a", FIRST, "17:55")], 2),
    ],
)
def test_the_same_bytes_are_stored_again_only_if_they_say_more(site, delivers, saves, kept):
    site.configure(feed(delivers=delivers))
    for name, content, clock in saves:
        site("load", site.file(f"ours/{name}.csv", content, f"{DAY} {clock}"))
    assert len(stored(site)) == kept


def test_another_feeds_file_does_not_keep_an_unchanged_snapshot_from_counting(either_site):
    site = either_site
    site.configure(feed() + feed(name="other"))
    site.deliver("ours/a.csv", FIRST, f"{DAY} 17:20")
    site.deliver("other/a.csv", SECOND, f"{DAY} 17:21")
    look(site)
    site.deliver("ours/a.csv", FIRST, f"{DAY} 17:50")
    look(site)
    assert [entry.feed for entry, _ in stored(site)] == ["ours", "other", "ours"]


def test_a_withdrawn_snapshot_does_not_come_back_under_another_name(site):
    site.configure(feed())
    loaded(site, FIRST, "a.csv", f"{DAY} 17:45")
    assert site("withdraw", 1, "--reason", "made up").status == 0
    assert site("load", site.file("ours/b.csv", FIRST, f"{DAY} 17:50")).only["result"] == "known"


def test_a_file_that_is_moved_aside_within_the_inbox_is_not_loaded_again(site):
    site.configure(feed(more=COMPANY))
    path = site.deliver("ours/a.csv", DEALS)
    look(site)
    site.deliver("archive/a.csv", DEALS)
    site.deliver("corrections/a.csv", FIRST)
    path.unlink()
    look(site)
    assert [entry.name for entry, _ in stored(site)] == ["ours/a.csv", "corrections/a.csv"]
    assert not [incident for incident in site("status").json if incident["key"].startswith("unreadable")]


def test_files_that_were_moved_away_are_forgotten_and_change_nothing_if_they_return(site, monkeypatch):
    monkeypatch.setattr(inbox, "_MOST_GONE_FILES_REMEMBERED", 1)
    site.configure(feed())
    path = site.deliver("ours/a.csv", FIRST, f"{DAY} 17:40")
    site.deliver("ours/b.csv", SECOND, f"{DAY} 17:45")
    look(site)
    path.unlink()
    look(site)
    with site.open() as installation, installation.store.read() as db:
        assert list(housekeeping.known_files(db)) == ["ours/b.csv"]
    site.deliver("ours/a.csv", FIRST, f"{DAY} 17:40")
    look(site)
    assert len(stored(site)) == 2


def test_the_store_can_be_asked_about_more_deliveries_than_a_statement_has_parameters(either_site):
    either_site.configure(feed())
    loaded(either_site, FIRST)
    many = range(1, 70_000)
    with either_site.open() as installation, installation.store.read() as db:
        assert [entry.id for entry in deliveries.with_successors(db, many, 1)] == [1]
        assert list(deliveries.days_of(db, many, {})) == [1]
