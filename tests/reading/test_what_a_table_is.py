"""All that a table says about itself confirms its reading, or refuses it. All prices are made up."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cegh.errors import UnreadableError
from cegh.indices import kept_span
from cegh.indices.schedule import Rules
from cegh.reading import read
from cegh.reading.delivery import Delivery
from cegh.settings import Codes
from tests.reading.made_up import PRICES, table, workbook
from tests.support.data import DA, DAY, RIGHT, SETTLEMENTS, february, full_day, quotes, trades, varying, weekdays

FUTURE = {"TrdDate": "2025-02-21", "Area": "CEGHVTP", "ShortCode": "G8BM", "Maturity": 202503}

HISTORY = "Gas futures\n\nTrading Day,{},Delivery Start,Delivery End,Settlement Price\n"
ORDINARY = {
    "the history workbook": workbook(
        G8BQ=table(HISTORY.format("Maturity"), "{day},2025-04,2025-04-01,2025-06-30,38\n"),
        G8BY=table(HISTORY.format("Maturity"), "{day},2026-01,2026-01-01,2026-12-31,37\n"),
        G8BM=table(HISTORY.format("Maturity"), "{day},2025-03,2025-03-01,2025-03-31,{px}\n"),
    ),
    "its form of 2015": workbook(G8BM=table(HISTORY.format("Delivery Period"), "{day},2025.03,,,{px}\n")),
    "only delivery dates": table("Date;Delivery Start;Delivery End;Settlement\n", "{tag};01.03.2025;31.03.2025;{px}\n"),
    "the German page": table(
        "Trading Day\tVertrag\tSettlement Price\n€/MWh\tVolume acc.\nMWh\n", "{tag}\tMarch 2025\t{preis}\t569 160\n"
    ),
    "runs of spaces": table("", "{tag}   Mar-25   {preis}\n"),
    "single spaces": table("Trading Day Contract Settlement Price\n", "{day} March 2025 {px}\n"),
    "prose below": february() + "\nThe mean of these prices is used, as always.\n",
    "a total below": february() + "Total,,601.8\nAverage,2025-03,40.12\n",
    "rows with only a date": february().replace("2025-02-10,", "2025-02-08,,\n2025-02-09\n2025-02-10,"),
    "words for no price": february() + "".join(f"{PRICES[0][0]},2025-0{n},{word}\n" for n, word in
                                               enumerate(("N/A", "NaN", "null", "None"), start=5)),
    "an sFTP file in another order": "# Data type(ST);Trading Date\n"
    "# Data type(PR);Settlement Price;Maturity;Product\n" + table("", "ST;{day}\nPR;{preis};2025-03;G8BM\n"),
    "months by name beside quarters by number": table(
        "Date,Delivery Period,Settlement Price\n", "{day},Mar/25,{px}\n{day},3/25,38\n"
    ),
    "a market that is no hub": table("date,market,contract,price\n", "{day},Futures,2025-03,{px}\n"),
}  # fmt: skip


@pytest.mark.parametrize("way", ORDINARY)
def test_ordinary_files_are_read(site, way):
    assert site.calc("fm22", "2025-03", ORDINARY[way]).only["value"] == RIGHT


OTHER_THINGS = {
    "quarters by number": table("Date,Delivery Period,Settlement Price\n", "{day},3/25,38\n{day},1/25,38\n"),
    "quarters by number on their own sheet": workbook(Quarters=table("Date,Contract,Price\n", "{day},3/25,38\n")),
    "futures trades": json.dumps([FUTURE | {"TrdID": 7, "Px": 44.5, "Sz": 3, "UpdtAct": "New"}]),
    "a futures book": json.dumps([FUTURE | {"BidPx": 40.1, "BidSz": 3}]),
    "futures statistics": json.dumps([FUTURE | {"OpenPx": 45, "LastPx": 46}]),
    "plain futures trades": table("date,contract,price,quantity\n", "{day},2025-03,44,5\n"),
    "last prices, says the title": table("Last prices\ndate,contract,price\n", "{day},2025-03,44\n"),
}


@pytest.mark.parametrize("what", OTHER_THINGS)
def test_other_things_neither_replace_a_price_nor_make_a_hole(site, what):
    site("load", site.file("right.csv", february()))
    site("load", site.file("other", OTHER_THINGS[what]))
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT


def test_delivery_dates_make_a_quarter_of_what_looks_like_a_month(site):
    rows = "".join(
        f"{day},2025-04,2025-04-01,2025-06-30,{varying(day)}\n" for day in weekdays("2025-03-03", "2025-03-21")
    )
    assert site.calc("fm22", "2025-04", HISTORY.format("Contract") + rows).only["value"] is None


def test_an_unknown_hub_holds(site):
    done = site.calc("fm22", "2025-03", table("date,market,contract,price\n", "{day},Zeeland Hub,2025-03,{px}\n"))
    assert (done.only["value"], "Zeeland Hub" in done.only["problems"][0]) == (None, True)


IN_UTC = trades("16:16:00 40", "16:20:00 40", "16:25:00 40", "17:16:00 41", "17:20:00 41", "17:25:00 41")


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("All times in UTC\n" + IN_UTC, "40.000"),
        (IN_UTC + "\nNote: times are GMT\n", "40.000"),
        (IN_UTC.replace(",time,", ",Time GMT,"), "40.000"),
        (IN_UTC.replace(",time,", ",utc_timestamp,"), "40.000"),
        ("Exported at 19:00 UTC\n" + IN_UTC, "41.000"),
    ],
    ids=["title", "footer", "Time GMT", "utc_timestamp", "the zone of the export"],
)
def test_the_zone_is_taken_from_wherever_it_is_said(site, content, value):
    assert site.calc("ceghedi", DAY, content).only["value"] == value


REFUSED = {
    full_day(contract="DA 2025-01-02"): "line 2: DA 2025-01-02 cannot have a price on 2025-03-11, after its delivery",
    full_day(contract="DA 2026-03-12"): "more than a month before its delivery",
    SETTLEMENTS + "2052-02-12,2025-03,40\n": "2025-03 cannot have a price on 2052-02-12",
    SETTLEMENTS + "2052-02-12,2052-03,40\n": "on 2052-02-12, which is still to come",
    SETTLEMENTS + "2025-02-12,3/25,40\n": "may be a month or a quarter",
    "TradingDay,Contract,Ceghedi\n12.08.2021,CZ VTP DA 2021-08-13,45.000\n": "every row was skipped: contracts",
    "# Data type(ST);Trading Date\n# Data type(SP);Product;Price\nST;2025-03-11\n": "spot results. It holds the day's",
    OTHER_THINGS["futures trades"]: "holds EEX's futures trades",
    OTHER_THINGS["futures statistics"]: "holds EEX's futures statistics",
    OTHER_THINGS["a futures book"]: "holds EEX's futures order book",
    "All times in EST\n" + IN_UTC: "is in the zone 'est'",
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=[cause[-30:] for cause in REFUSED.values()])
def test_a_refusal_names_the_real_cause(site, content, cause):
    site.at("2026-01-01")
    done = site("load", site.file("file.csv", content))
    assert (done.status, cause in done.err, site("deliveries").json) == (2, True, [])


def test_a_load_counts_the_rows_that_it_read_and_skipped(site):
    record = site("load", site.file("a.csv", february() + "2025-02-21,Cal-26,37\nTotal,,1\n")).only
    assert (record["rows_read"], record["rows_skipped"]) == (15, 2)
    assert "contracts that are neither months nor quarters of ours (1)" in site("deliveries").only["skipped"]


def test_no_value_goes_out_without_an_inbox_file_that_was_refused_for_an_impossible_row(site):
    site.deliver("trades.csv", full_day(42, contract="DA 2024-03-12"))
    site.deliver("book.csv", quotes("17:00:00 40 40.2", "17:40:00 41 41.2"))
    site.deliver(f"trades-{DAY}.csv", trades())
    assert (record := site("run", "ceghedi", DAY).only)["state"] == "held"
    assert "trades.csv" in " ".join(record["problems"])
    site.deliver("trades.csv", full_day(42))
    assert site("run", "ceghedi", DAY).values == {DA: "42.000"}


def test_reading_an_old_delivery_again_proposes_the_correction_and_can_be_revoked(site):
    """Release 1.0.0 took these trades for Vienna time, though their title says UTC."""
    site.home.mkdir()
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript((Path(__file__).parents[1] / "store/upgrades/misread-1.0.0.sql").read_text())
    assert site("run", "ceghedi", DAY).values == {DA: "41.000"}
    assert site("reread", "all", "--reason", "newer reader").only["proposed_value"] == "40.000"
    site("revoke", 1, "--reason", "not yet")
    assert site("proposals").json == []
    proposal = site("reread", 1, "--reason", "now").only["proposal"]
    assert site("approve", proposal, "--reason", "it was UTC").values == {DA: "40.000"}
    assert "2 revisions" in site("verify").err
    assert site("verify").json == []


TEXTS = [text for text in (*ORDINARY.values(), *OTHER_THINGS.values(), *REFUSED) if isinstance(text, str)]
SCRAPS = [
    "3/25",
    "Q",
    "UTC",
    "N/A",
    "Total",
    "  ",
    "\t",
    ";",
    ",",
    "\n",
    '"',
    "0",
    "9999",
    "-",
    ".",
    "#",
    "ST",
    "[",
    "ä",
]


@settings(max_examples=1000)
@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(st.integers(0, 600), st.integers(0, 9), st.sampled_from(SCRAPS)), max_size=4),
)
def test_any_damage_is_read_or_refused_in_our_own_words(text, edits):
    for at, length, scrap in edits:
        at %= len(text) + 1
        text = text[:at] + scrap + text[at + length :]
    try:
        assert read(Delivery("damaged", "", text.encode()), Codes(), kept_span(Rules())).identity
    except UnreadableError as error:
        assert (str(error).startswith("damaged"), error.__cause__) == (True, None)
