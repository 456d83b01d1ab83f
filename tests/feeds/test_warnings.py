"""The warnings that come from reading a feed's deliveries."""

import pytest

from tests.feeds.made_up import DAY, HEADER, feed, trades
from tests.support.data import february, quotes
from tests.support.site import codes

ROWS = "1 17:16 40", "2 17:20 40", "3 17:25 40", "4 17:40 40"
ONLY = 'only = { Hub = "CEGH VTP" }'


def with_column(table, heading, cell):
    header, *rows = table.splitlines()
    return "".join(f"{line}\n" for line in [f"{header},{heading}", *(f"{row},{cell}" for row in rows)])


def warnings_on(site, day):
    site.at(f"{day} 18:00")
    record = site("run", "ceghedi", day).only
    assert not codes(record, "wait")
    return codes(record, "warn")


@pytest.mark.parametrize("is_month_to_date", [False, True])
def test_a_new_column_is_warned_of_once(site, is_month_to_date):
    site.configure(feed())
    rows, found = "", []
    for day in ("2025-03-10", "2025-03-11", "2025-03-12"):
        today = trades(*(f"{day[-2:]}{row}" for row in ROWS), day=day, contract="DA")
        rows = (rows if is_month_to_date else "") + today.removeprefix(HEADER)
        table = HEADER + rows
        site.deliver(f"ours/{day}.csv", table if day < DAY else with_column(table, "Desk", "gas"), f"{day} 17:45")
        found.append(warnings_on(site, day))
    assert found == [[], ["new-column"], []]


def test_a_new_column_among_settlements(site):
    site.at("2025-02-23 08:00")
    site.configure(feed("settlements"))
    site.deliver("ours/feb.csv", with_column(february(), "Quality", "x"))
    assert codes(site("run", "fm22", "2025-03").only, "warn") == ["new-column"]


@pytest.mark.parametrize(
    ("delivers", "hubs", "expected"),
    [
        ("snapshots", {"17:10": "TTF", "17:45": "CEGH VTP"}, []),
        ("snapshots", {"17:45": "AVTP"}, ["only-left-nothing"]),
        ("increments", {"17:45": "CEGH VTP", "17:50": "TTF"}, []),
        ("increments", {"12:00": "CEGH VTP", "17:45": "AVTP"}, ["only-left-nothing"]),
    ],
)
def test_a_filter_that_leaves_nothing_is_warned_of(site, delivers, hubs, expected):
    site.configure(feed(delivers=delivers, more=ONLY))
    site.deliver("book.csv", quotes("17:00:00 40 40.2", "17:40:00 40 40.2"), f"{DAY} 17:45")
    for clock, hub in hubs.items():
        rows = ROWS if clock >= "17:45" else ["9 11:00 40"]
        site.deliver(f"ours/{clock[3:]}.csv", with_column(trades(*rows), "Hub", hub), f"{DAY} {clock}")
    assert warnings_on(site, DAY) == expected
