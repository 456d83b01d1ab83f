"""What the site says of values that are overdue, late or retracted. All prices are made up."""

import json
from xml.etree import ElementTree

import pytest

from tests.destinations.reading_the_site import ATOM, INTERNAL, ODD, files, rows, section, spot_days, text
from tests.support.data import RIGHT, WRONG, february, full_day


@pytest.fixture
def live(site):
    """The value for 11 March is out on time. The next is due by 21:00 on that day."""
    site.set(live_since="2025-03-10")
    run(site, "2025-03-10", at="2025-03-10 18:00")
    return site


def run(site, day, at):
    site.at(at)
    site.deliver(f"{day}.csv", spot_days(day, day))
    assert site("run", "ceghedi", day).status == 0


def latest(site, index):
    return [record for record in json.loads(text(site, "data/latest.json")) if record["index"] == index]


def feed(site, name="values.xml"):
    entries = ElementTree.fromstring(text(site, name)).findall(f"{ATOM}entry")
    return {entry.findtext(f"{ATOM}id"): entry.findtext(f"{ATOM}title") for entry in entries}


def test_a_value_shows_as_delayed_from_its_deadline_until_it_is_out(live, watch):
    before = files(live)
    watch("2025-03-11 20:59")
    assert files(live) == before
    assert latest(live, "ceghedi") == [
        {
            "index": "ceghedi",
            "contract": "DA 2025-03-11",
            "value": "41.000",
            "unit": "EUR/MWh",
            "revision": 1,
            "published_at": live("values", "ceghedi").only["published_at"],
            "status": "published",
            "delivery_start": "2025-03-11",
            "delivery_end": "2025-03-11",
            "next_due_by": "2025-03-11T21:00:00+01:00",
        }
    ]

    # Until the watchdog's next round the site is out of date, which is no tampering.
    live.at("2025-03-11 21:01")
    assert (live("verify").json, [incident["key"] for incident in live("status").json if not incident["period"]]) == (
        [],
        [],
    )
    watch("2025-03-11 21:05")
    card = section(live, "index.html", "ceghedi")
    assert ("Day 12 March 2025 delayed Was due by 11 March 2025, 21:00" in card, "41.000" in card) == (True, False)
    assert "verspätet" in section(live, "de/ceghedi/2025-03.html", "DA-2025-03-12")
    (overdue,) = latest(live, "ceghedi")
    assert (overdue["contract"], overdue["value"], overdue["status"]) == ("DA 2025-03-12", None, "overdue")
    assert (overdue["next_due_by"], live("verify").json) == ("2025-03-12T21:00:00+01:00", [])

    run(live, "2025-03-11", at="2025-03-11 22:30")
    assert [name for name, content in files(live).items() if b"overdue" in content or b">delayed<" in content] == []
    assert live("verify").json == []


def test_an_index_without_a_value_says_so_and_history_is_never_overdue(live):
    (fm22,) = latest(live, "fm22")
    assert (fm22["value"], fm22["status"], fm22["next_due_by"]) == (None, "no value yet", "2025-03-23T08:00:00+01:00")
    assert rows(live, "data/fm22-by-gas-day.csv") == []


def test_a_friday_that_is_half_out_is_still_due(live):
    live.set(live_since="2025-03-14")
    live.at("2025-03-14 18:00")
    live.deliver("weekend.csv", full_day(42, "2025-03-14", "WE 2025-03-15"))
    live("run", "ceghedi", "2025-03-14")
    (weekend,) = latest(live, "ceghedi")
    assert (weekend["contract"], weekend["next_due_by"]) == ("WE 2025-03-15", "2025-03-14T21:00:00+01:00")


def test_the_history_counts_the_values_that_were_on_time_and_names_the_others(live):
    run(live, "2025-03-11", at="2025-03-11 21:30")
    run(live, "2025-03-07", at="2025-03-12 09:00")  # It was due before going live.
    live("retract", "ceghedi", "2025-03-10", "--notice", "Wrong.", *INTERNAL)  # It had been on time all the same.
    live.at("2025-03-13 18:00")
    live.deliver("other-trades.csv", full_day(42, "2025-03-13", "DA 2025-03-14", 21))
    assert live("run", "ceghedi", "2025-03-13").status == 0
    assert section(live, "ceghedi/index.html", "punctuality") == (
        "Punctuality Values published on time since 10 March 2025, 00:00: 2 of 4. "
        "Day 13 March 2025 delayed Was due by 12 March 2025, 21:00 "
        "Day 12 March 2025 Was due by 11 March 2025, 21:00 Published 11 March 2025, 21:30"
    )
    assert "Earlier values that are still delayed: 1" in section(live, "index.html", "ceghedi")


def test_a_retracted_value_stays_struck_out_and_every_revision_is_listed(site):
    site.set(live_since="2025-05-01")
    site.at("2025-03-12 09:00")
    site.deliver("prices.csv", february(d12="48.12"))
    site("run", "fm22", "2025-03")
    first_feed = feed(site)
    assert list(first_feed.values()) == [f"FM 22, March 2025: {WRONG} %"]

    site("retract", "fm22", "2025-03", "--notice", ODD, *INTERNAL)
    for page, anchor in (("index.html", "fm22"), ("fm22/2025-03.html", "2025-03")):
        assert f"~{WRONG}~ retracted {ODD}" in section(site, page, anchor)
    assert f"<s>{WRONG}</s> <small>retracted" in text(site, "fm22/index.html")
    assert feed(site) == dict.fromkeys(first_feed, "FM 22, March 2025: retracted")
    assert [(record["value"], record["status"]) for record in latest(site, "fm22")] == [(None, "retracted")]
    assert rows(site, "data/fm22.csv") == []

    site.at("2025-03-13 09:00")
    site("load", site.file("mended.csv", february("2025-02-12", "2025-02-12")))
    site("run", "fm22", "2025-03")
    assert f"März 2025 : ~211,481~ zurückgezogen 12.03.2025, 09:00 {ODD}" in section(
        site, "de/fm22/index.html", "retracted"
    )
    assert [(r["revision"], r["value"], r["status"], r["notice"]) for r in rows(site, "data/fm22-revisions.csv")] == [
        ("1", WRONG, "superseded", ""),
        ("2", "", "retracted", f"'{ODD}"),
        ("3", RIGHT, "published", ""),
    ]


def test_the_feed_has_the_newest_value_first_whatever_was_backfilled_after_it(live):
    run(live, "2025-03-06", at="2025-03-11 09:00")
    assert list(feed(live, "de/values.xml").values()) == [
        "CEGHEDI, Tag 11.03.2025: 41,000 EUR/MWh",
        "CEGHEDI, Tag 07.03.2025: 41,000 EUR/MWh",
    ]
