"""A feed's file is saved again unchanged. It may have been touched, or exported anew. All data is made up."""

import pytest

from tests.feeds.made_up import feed, look
from tests.support.data import DAY, joined, trades
from tests.support.site import codes

THREE = "17:16:00 40", "17:17:00 40", "17:18:00 40"
AT_44, AT_48 = trades(*THREE, "17:19:00 44"), trades(*THREE, "17:19:00 48")
ANOTHER_TRADE = trades("17:20:00 46", first_id=5)
RUN = "run", "ceghedi", DAY


def delivered(site, delivers, later):
    site.configure(feed(delivers=delivers))
    site.at(f"{DAY} 17:46")
    paths = site.deliver("ours/a.csv", AT_44, f"{DAY} 17:40"), site.deliver("ours/b.csv", later, f"{DAY} 17:45")
    look(site)
    site.at(f"{DAY} 18:00")
    site.deliver("ours/a.csv", AT_44, f"{DAY} 17:55")
    return paths


@pytest.mark.parametrize("delivers", ["snapshots", "increments"])
@pytest.mark.parametrize("later_file_stays", [True, False])
@pytest.mark.parametrize(("is_meant", "value"), [(True, "41.000"), (False, "42.000")])
def test_it_holds_the_value_if_the_feed_has_said_otherwise_since(site, delivers, later_file_stays, is_meant, value):
    again, later = delivered(site, delivers, AT_48)
    if not later_file_stays:
        later.unlink()
    assert codes(site(*RUN).only, "hold") == ["unreadable-file"]
    if is_meant:
        again.rename(again.with_name("c.csv"))
    else:
        again.unlink()
    assert site(*RUN).only["value"] == value


def test_a_trade_of_another_contract_with_the_same_id_hides_no_disagreement(site):
    namesake = trades("17:21:00 39", contract="WE 2025-03-15", first_id=4)
    site.configure(feed())
    site.at(f"{DAY} 17:46")
    site.deliver("ours/a.csv", joined(AT_44, namesake), f"{DAY} 17:40")
    site.deliver("ours/b.csv", joined(AT_48, namesake), f"{DAY} 17:45")
    look(site)
    site.at(f"{DAY} 18:00")
    site.deliver("ours/a.csv", joined(AT_44, namesake), f"{DAY} 17:55")
    assert codes(site(*RUN).only, "hold") == ["unreadable-file"]


def test_a_later_snapshot_says_otherwise_by_lacking_a_row(site):
    delivered(site, "snapshots", trades(*THREE))
    assert codes(site(*RUN).only, "hold") == ["unreadable-file"]


@pytest.mark.parametrize(
    ("delivers", "later", "value"), [("increments", ANOTHER_TRADE, "42.000"), ("snapshots", AT_44, "41.000")]
)
def test_it_changes_nothing_if_no_later_file_disagrees(site, delivers, later, value):
    delivered(site, delivers, later)
    assert site(*RUN).only["value"] == value


def test_it_changes_nothing_if_the_later_file_was_copied_along_with_it(site):
    delivered(site, "snapshots", AT_48)
    site.deliver("ours/b.csv", AT_48, f"{DAY} 17:54")
    assert site(*RUN).only["value"] == "42.000"


def test_it_changes_nothing_if_the_later_file_was_withdrawn(site):
    delivered(site, "snapshots", AT_48)
    assert site("withdraw", 2, "--reason", "made up").status == 0
    assert site(*RUN).only["value"] == "41.000"
