"""A changed declaration applies to stored deliveries only through `cegh reread`."""

import pytest
from sqlalchemy import text

from tests.feeds.made_up import DA, DAY, feed, look, seen_by_a_calculation, stored, trades

WHY = ("--reason", "made up")
# In Vienna time the trades at 40 are in the window, in UTC those at 39, and in Helsinki time those at 41.
THREE_HOURS = trades(
    *(f"{hour}{minute} {hour}:{minute} {hour + 23}" for hour in (16, 17, 18) for minute in (16, 20, 25, 40))
)


def zone(name):
    return feed(more=f'time_zone = "{name}"')


@pytest.fixture(autouse=True)
def evening(site):
    site.at(f"{DAY} 20:00")


def test_each_rereading_is_a_proposal_and_each_revision_is_proved_by_its_own(either_site):
    site = either_site
    site.configure(zone("Europe/Vienna"))
    path = site.deliver("ours/t.csv", THREE_HOURS)
    assert look(site).values == {DA: "40.000"}
    for name, value in (("UTC", "39.000"), ("Europe/Helsinki", "41.000")):
        site.configure(zone(name))
        assert site("load", path).only["result"] == "known"
        assert look(site).only["state"] == "published"
        proposed = site("reread", "all", *WHY).only
        assert proposed["proposed_value"] == value
        site("approve", proposed["proposal"], *WHY)
    assert site("reread", "all", *WHY).json == []
    site.configure("")
    assert site("verify").status == 0
    site.text("audit-pack", "ceghedi", DAY, "--output", site.folder / "pack.zip")
    assert site("verify", site.folder / "pack.zip").status == 0
    with site.open() as installation, installation.store.write() as db:
        db.execute(text("UPDATE slices SET content = replace(content, '\"1616\"', '\"1\"') WHERE kind LIKE '%@%'"))
    assert "delivery 1, as read again" in [found["what"] for found in site("verify").json]


def test_files_that_were_loaded_before_their_feed_was_declared_join_it(site):
    site.deliver("ours/t.csv", THREE_HOURS)
    look(site)
    site.configure(feed())
    assert seen_by_a_calculation(site).provenance[1].declared is None
    site("reread", "all", *WHY)
    assert seen_by_a_calculation(site).provenance[1].declared.is_snapshot
    site.configure(feed(delivers="increments"))
    site("reread", "all", *WHY)
    assert not seen_by_a_calculation(site).provenance[1].declared.is_snapshot
    site("revoke", site("decisions").json[-1]["decision"], *WHY)
    assert seen_by_a_calculation(site).provenance[1].declared.is_snapshot


@pytest.mark.parametrize("later", [feed(more='columns = { price = "Rate" }'), feed(name="other"), ""])
def test_a_delivery_that_todays_feeds_cannot_read_keeps_its_declaration(site, later):
    site.configure(zone("UTC"))
    site.deliver("ours/t.csv", THREE_HOURS)
    look(site)
    site.configure(later)
    assert (site("reread", "all", *WHY).json, site("decisions").json) == ([], [])
    assert look(site).values == {DA: "39.000"} and len(stored(site)) == 1
