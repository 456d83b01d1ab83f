import csv
import json

import pytest

from cegh.pipeline import calculate
from tests.support.data import (
    CORRECTED,
    CORRECTION,
    DA,
    DAY,
    FEBRUARY_2019,
    QUOTES,
    SETTLEMENTS,
    TO_THE_22ND,
    TRADES,
    full_day,
    quotes,
    trades,
)
from tests.support.site import codes


def test_a_run_publishes_three_files_and_running_again_changes_nothing(either_site):
    site = either_site
    site.deliver("prices.csv", FEBRUARY_2019)
    first = site("run", "fm22", "2019-03")
    site("run", "fm-reference", "2019-03")
    assert (first.status, first.only["revision"], first.only["unit"]) == (0, 1, "%")
    assert (site.published("fm22.txt"), site.published("fm-reference.txt")) == (
        "03-19 100.000 %\n",
        "Mar-19 84.011 %\n",
    )
    assert [row["value"] for row in csv.DictReader(site.published("fm22.csv").splitlines())] == ["100.000"]
    assert json.loads(site.published("fm22.json")) == site("values", "fm22").json

    written = {path: path.stat().st_mtime_ns for path in (site.home / "published").iterdir()}
    site.deliver("the same again.csv", FEBRUARY_2019)
    assert site("run", "fm22", "2019-03").json == first.json
    assert {path: path.stat().st_mtime_ns for path in (site.home / "published").iterdir()} == written
    assert len(site("deliveries").json) == 1


def test_a_value_that_fails_a_check_is_held(site):
    site.deliver("prices.csv", FEBRUARY_2019.replace("18.702", "187.02"))
    done = site("run", "fm22", "2019-03")
    assert (done.status, done.only["value"], done.only["state"], site.published()) == (1, None, "held", {})


def test_nothing_goes_out_before_the_release_time_and_a_last_minute_change_counts(site, web):
    site.set(website_url=web.url)
    site.at("2019-02-22 19:00")
    site.deliver("prices.csv", TO_THE_22ND)
    early = site("run", "fm22", "2019-03")
    assert (early.status, early.only["value"], "2019-02-23T07:55:00+01:00" in early.err) == (0, "100.000", True)
    site.at("2019-02-23 07:54:50")
    site("run", "fm22", "2019-03")
    assert (site("values", "fm22").json, site.published(), web.calls) == ([], {}, [])
    assert site("explain", "fm22", "2019-03").only["value"] == "100.000"

    site.deliver("correction.csv", CORRECTION)
    site.at("2019-02-23 07:55")
    record = site("run", "fm22", "2019-03").only
    assert (record["value"], record["revision"], len(web.calls)) == (CORRECTED, 1, 1)


def test_a_last_minute_change_is_checked_too(site):
    site.at("2019-02-22 19:00")
    site.deliver("prices.csv", TO_THE_22ND)
    site("run", "fm22", "2019-03")
    site.deliver("slip.csv", SETTLEMENTS + "2019-02-12,2019-03,187.02\n")
    site.at("2019-02-23 07:55")
    assert (site("run", "fm22", "2019-03").only["state"], site.published()) == ("held", {})


def test_late_is_not_empty(site):
    def problems():
        return " ".join(site("run", "ceghedi", DAY).only["problems"])

    site.at(f"{DAY} 18:00")
    assert f"No delivery has the trades of {DA} on {DAY}" in problems()
    site.deliver(
        "yesterday.csv",
        trades("09:00:00 40 10 cancelled", contract="DA 2025-03-11") + f"7,{DAY}T01:00,{DA},40,10,active,exchange\n",
    )
    assert "No delivery has the trades" in problems()
    site.deliver("trades.csv", trades("17:20:00 40"))
    assert "No delivery has the order book" in problems()
    site.deliver("quotes.csv", QUOTES)
    site.deliver("quotes-2025-03-10.csv", QUOTES)
    assert "No delivery has the order book" in problems()
    site.deliver("quotes_20250311.csv", QUOTES)
    site.at(f"{DAY} 20:29")
    assert "only up to 17:20:00. At 20:30 the value goes out with a warning" in problems()
    site.at(f"{DAY} 20:30")
    record = site("run", "ceghedi", DAY).only
    assert (record["value"], "stops-early" in codes(record, "warn")) == ("40.000", True)


def test_a_header_only_file_says_there_were_no_trades(site):
    site.deliver("trades 11.03.2025.csv", TRADES)
    site.deliver("quotes.csv", quotes("17:00:00 41 41.2", "17:30:00 - -"))
    assert site("run", "ceghedi", DAY).values == {DA: "41.100"}
    assert site.published("ceghedi.txt") == "DA 2025-03-12 41.100 EUR/MWh\n"


def test_one_stuck_contract_or_day_blocks_no_other(site):
    site.deliver("friday.csv", full_day(42, "2025-03-14", "WE 2025-03-15"))
    site.deliver("monday.csv", full_day(43, "2025-03-17", "DA 2025-03-18"))
    assert [site("run", "ceghedi", day).status for day in ("2025-03-14", "2025-03-17")] == [1, 0]
    assert site("values", "ceghedi").values == {"WE 2025-03-15": "42.000", "DA 2025-03-18": "43.000"}


def test_a_saturday_that_loses_its_only_trade_before_release_gets_no_value(site):
    site.at("2025-03-14 17:45")
    for contract, first_id in (("WE 2025-03-15", 10), ("DA 2025-03-17", 20)):
        site.deliver(f"{contract}.csv", full_day(42, "2025-03-14", contract, first_id))
    site.deliver("quotes-2025-03-14.csv", QUOTES)
    site.deliver("saturday.csv", trades("17:20:00 42", "17:40:00 42", day="2025-03-14", contract="SAT 2025-03-15"))
    assert len(site("run", "ceghedi", "2025-03-14").json) == 3
    site.deliver("cancelled.csv", trades("17:50:00 42 10 cancelled", day="2025-03-14", contract="SAT 2025-03-15"))
    site.at("2025-03-14 18:00")
    done = site("run", "ceghedi", "2025-03-14")
    assert (done.status, list(done.values)) == (0, ["WE 2025-03-15", "DA 2025-03-17"])


SNAPSHOTS = '[feeds.deals]\nfiles = "deals-*"\ntable = "trades"\ndelivers = "snapshots"\n'


@pytest.mark.parametrize(
    ("second", "settings", "value"),
    [
        (["17:16:00 41"], "", "41.000"),
        (["12:00:00 43", "17:17:00 41", "17:40:00 41"], "", None),
        (["12:00:00 43", "17:17:00 41", "17:40:00 41"], SNAPSHOTS, "41.000"),
    ],
    ids=["price", "time, in a second export", "time, in a snapshot"],
)
def test_a_later_delivery_mends_a_trade_if_it_is_certainly_the_same_one(site, second, settings, value):
    site.configure(settings)
    site.at(f"{DAY} 18:00")
    site.deliver("quotes-2025-03-11.csv", QUOTES, f"{DAY} 17:45")
    site.deliver("deals-1.csv", trades("17:16:00 43", "17:17:00 41", "17:40:00 41"), f"{DAY} 17:45")
    site.deliver("deals-2.csv", trades(*second), f"{DAY} 17:50")
    assert site("run", "ceghedi", DAY).values == {DA: value}


def test_a_changed_window_reads_the_archive_again(site):
    site("load", site.file("trades.csv", trades("12:01:00 30", "12:02:00 30", "12:03:00 33", "17:20:00 40")))
    site.configure("[[parameters.ceghedi]]\nfrom = 2025-03-01\nwindow_start = 12:00:00\nwindow_end = 12:15:00\n")
    assert site("run", "ceghedi", DAY).values == {DA: "31.000"}
    site.configure("")
    assert site("explain", "ceghedi", DAY).only["derivation"]["parameters"]["window_start"] == "12:00:00"
    assert site("verify").status == 0


def test_the_derivation_can_be_checked_by_hand(site):
    site.deliver("trades.csv", trades("17:15:00 40", "17:20:00 40.3 20", "17:21:00 41 5", "17:31:00 41", "09:00:00 39"))
    site.deliver("quotes.csv", quotes("17:00:00 41 41.2", "17:35:00 - -"))
    site("run", "ceghedi", DAY)
    text = " ".join(site.text("explain", "ceghedi", DAY).out.split())
    for part in (
        "DA 2025-03-12: 40.425 EUR/MWh by trades-and-orders (published, revision 1)",
        "2 17:20:00 40.300 20",
        "trade 3, 17:21:00 at 41.000 5 MW is under the minimum",
        "trade 4, 17:31:00 at 41.000 outside the window",
        "trades: 1 far from the window",
        "The book (top-of-book data) was valid for 900 seconds",
        "AverageTradePrice (volume-weighted) 40.200",
        "AverageMid 41.100",
        "average_trade_price = plain 40.388",
        "Why the data counted as complete Delivery 1 (trades.csv), saved at",
        f"reaches 17:35:00, past the window, with the order book of {DA} on {DAY}.",
        "trades.csv",
        "maximum_spread_eur_mwh 0.40",
    ):
        assert part in text


def test_nobody_waits_for_a_saturday_or_enters_a_price_for_it(site):
    friday, saturday = "2025-03-14", "SAT 2025-03-15"
    site.set(live_since=f"{friday}T12:00")
    site.at(f"{friday} 21:05")
    for contract, first_id in (("WE 2025-03-15", 10), ("DA 2025-03-17", 20)):
        site.deliver(f"{contract}.csv", full_day(42, friday, contract, first_id))
    site.deliver("saturday.csv", trades("17:16:00 39", day=friday, contract=saturday))
    assert (site("run", "ceghedi", friday).status, site("status").json) == (0, [])
    assert "only from trades or orders" in site("enter", "price", saturday, "venue=40", "--reason", "none").err


def test_what_arrives_while_a_value_is_calculated_counts(site, monkeypatch):
    site.deliver("prices.csv", FEBRUARY_2019)
    draft = calculate.draft

    def draft_and_be_overtaken(*arguments, **options):
        monkeypatch.setattr(calculate, "draft", draft)
        drafted = draft(*arguments, **options)
        site("load", site.file("correction.csv", CORRECTION))
        return drafted

    monkeypatch.setattr(calculate, "draft", draft_and_be_overtaken)
    assert site("run", "fm22", "2019-03").only["value"] == CORRECTED
