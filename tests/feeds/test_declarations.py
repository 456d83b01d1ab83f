"""Slips in a declaration, and which feed a file belongs to."""

import pytest

from cegh.settings import load_settings
from cegh.sources.feeds.matching import Feeds
from tests.feeds.made_up import DAY, feed, look, stored, trades

QUERY = '[feeds.ours]\ntable = "trades"\ndelivers = "snapshots"\n'


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (feed(table="deals"), "feeds.ours.table"),
        (feed(delivers="snapshot"), "feeds.ours.delivers"),
        (feed(files="/srv/deals/*.csv"), "feeds.ours.files"),
        ('[feeds.ours]\ntable = "trades"\ndelivers = "snapshots"', "files"),
        ('[feeds."a b"]\nfiles = "*"\ntable = "trades"\ndelivers = "snapshots"', "a b"),
        (feed(more='timezone = "UTC"'), "feeds.ours.timezone"),
        (feed(more='time_zone = "Europe/Wien"'), "feeds.ours.time_zone"),
        (feed(more="every_minutes = 5"), "feeds.ours.every_minutes"),
        (feed("settlements", "increments", "every_minutes = 5"), "feeds.ours.every_minutes"),
        (feed(delivers="increments", more="every_minutes = 0"), "feeds.ours.every_minutes"),
        (feed(more='contracts = ["month"]'), "feeds.ours.contracts"),
        (feed(more='columns = { "Deal No" = "trade_id" }'), "feeds.ours.columns"),
        (feed(more='columns = { price = "Rate", quantity_mw = "rate" }'), "columns"),
        (feed(more='defaults = { status = "live" }'), "feeds.ours.defaults"),
        (feed(more='words.status = { Y = "deleted" }'), "feeds.ours.words"),
        (feed(more='words.status = { a = "active", A = "cancelled" }'), "feeds.ours.words"),
        (feed(more="only = { Hub = [] }"), "feeds.ours.only.Hub"),
        (feed(more='only = { Hub = "CEGH" }\nignore = ["hub"]'), "feeds.ours.ignore"),
        (feed(more='date_format = "%d/%M/%Y"'), "feeds.ours.date_format"),
        (feed(more='time_format = "%d/%m/%Y %H:%m"'), "feeds.ours.time_format"),
        (feed(more='time_format = "%d/%m/%Y %I:%M"'), "feeds.ours.time_format"),
        (feed(more='time_format = "epoch"'), "feeds.ours.time_format"),
        (feed(more='words.contract = { Tomorrow = "?" }'), "contract.Tomorrow"),
        (feed(more='url = "sqlite:///a.db"'), "url"),
        (feed(more='query = "select :first_day, :last_day"'), "query"),
        (QUERY + 'url = "sqlite:///a.db"\nquery = "select :first_day"', "feeds.ours.query"),
        (QUERY + 'query = "select :first_day, :last_day"', "connection"),
    ],
)
def test_a_slip_is_refused_with_its_key(site, settings, key):
    site.configure(settings)
    done = site("status")
    assert done.status == 2 and key in done.err


@pytest.mark.parametrize(
    ("pattern", "name", "in_the_inbox", "as_an_argument"),
    [
        ("deals/*.csv", "deals/a.csv", True, True),
        ("deals/*.csv", "DEALS/A.CSV", True, True),
        ("deals/*.csv", "old/deals/a.csv", False, True),
        ("deals/*.csv", "mydeals/a.csv", False, False),
        ("deals/*.csv", "deals/2025/a.csv", False, False),
        ("deals/**/*.csv", "deals/2025/03/a.csv", True, True),
        ("deals/**/*.csv", "deals/a.csv", True, True),
        ("t[0-9]?.csv", "t12.csv", True, True),
        ("t[0-9]?.csv", "tx2.csv", False, False),
        ("a+b (1).csv", "a+b (1).csv", True, True),
    ],
)
def test_which_names_a_pattern_matches(site, pattern, name, in_the_inbox, as_an_argument):
    site.configure(feed(files=pattern))
    feeds = Feeds(load_settings())
    assert bool(feeds.matching(name, "inbox")) == in_the_inbox
    assert bool(feeds.matching(name, "cegh load")) == as_an_argument


def test_a_file_that_two_feeds_match_is_refused_until_one_does(site):
    site.at(f"{DAY} 18:00")
    site.configure(feed(files="*.csv") + feed(name="other", files="t*"))
    site.deliver("t.csv", trades("1 17:16 40"))
    look(site)
    assert not stored(site) and "unreadable:t.csv" in [incident["key"] for incident in site("status").json]
    site.configure(feed(files="*.csv"))
    look(site)
    assert [entry.feed for entry, _ in stored(site)] == ["ours"]


def test_the_doctor_names_the_feeds_that_cannot_work(site):
    site.at(f"{DAY} 18:00")
    names = "good", "idle", "broken", "twice"
    site.configure("".join(feed(name=name) for name in names) + feed(name="again", files="twice/*.csv"))
    for name in ("good/a.csv", "twice/a.csv", "loose.csv"):
        site.deliver(name, trades("1 17:16 40"))
    site.deliver("broken/a.csv", trades("1 17:16 40 pending"))
    found = {row["part"]: row for row in site("doctor").json}
    assert [name for name in (*names, "again") if found[f"feed {name}"]["ok"]] == ["good"]
    assert "twice/a.csv" in found["feed twice"]["detail"] and "loose.csv" in found["files of no feed"]["detail"]


def test_marker_files_are_passed_over_but_renamed_data_is_not(site):
    site.at(f"{DAY} 18:00")
    site.configure(feed(files="ours/**"))
    markers = {
        "_SUCCESS": "",
        "_committed_42": "{}\n",
        "a.csv.done": "",
        "a.csv.md5": "0f\n",
        "_temporary/0/a.csv": "x\n",
    }
    for name, content in (markers | {"b.csv.done": trades("1 17:16 40")}).items():
        site.deliver(f"ours/{name}", content)
    look(site)
    assert [entry.name for entry, _ in stored(site)] == ["ours/b.csv.done"]
    assert not [incident for incident in site("status").json if incident["key"].startswith("unreadable")]
