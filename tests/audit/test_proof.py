"""`cegh verify` and `cegh reconcile`."""

import re
import sqlite3
from contextlib import closing

import pytest

from cegh.indices import futures
from cegh.settings import Codes
from cegh.store.packing import compress
from tests.support.data import CORRECTION, DA, DAY, DAYS_OF_Q1_2024, FEBRUARY_2019, QUARTERS_2024, settlements, trades

OTHER_BYTES = compress(FEBRUARY_2019.replace("18.702", "18.902").encode()).hex()


@pytest.fixture
def published(site):
    site.deliver("prices.csv", FEBRUARY_2019)
    site("backfill", "all", "--from", "2019-03", "--to", "2019-03")
    return site


@pytest.mark.parametrize(
    ("tampering", "named"),
    [
        (f"UPDATE deliveries SET content_zstd = x'{OTHER_BYTES}' WHERE id = 1", "delivery 1 (prices.csv)"),
        ("UPDATE deliveries SET content_zstd = x'00' WHERE id = 1", "do not match their SHA-256"),
        ("UPDATE slices SET content = replace(content, '18702', '18902')", "settlements of 2019-02-12 are not what"),
        ("DELETE FROM slices WHERE day = '2019-02-13'", "settlements of 2019-02-13 are not what"),
        ("DELETE FROM deliveries WHERE id = 2; DELETE FROM slices WHERE delivery_id = 2", "its inputs give 100.000"),
        ("UPDATE revisions SET value = '100.001' WHERE value = '100.000'", "published as 100.001"),
        ("UPDATE revisions SET contract = '2019-04' WHERE value = '84.011'", "2019-04 revision 1"),
        ("DELETE FROM revisions WHERE value = '100.000'", "The revision before it is gone"),
        (
            """UPDATE derivations SET content = replace(content, '"22.834"', '"22.000"')""",
            "fm-reference 2019-03 revision 1",
        ),
        ("UPDATE derivations SET content = replace(content, '18.450', '18.451')", "derivation has been altered"),
        ("UPDATE decisions SET price_eur_mwh = 41000000000 WHERE action = 'enter-price'", "its inputs give 41.000"),
        ("UPDATE decisions SET who = 'operator-2'", "decision 1"),
        ("UPDATE decisions SET action = 'nothing' WHERE id = 2", "decision 2"),
        ("DELETE FROM decisions WHERE action = 'approve'", "needed an approval"),
        ("DELETE FROM decisions WHERE id = 2", "decision 3"),
        (
            """UPDATE derivations SET content = json_set(content, '$.parameters.reference_price_eur_mwh', '20');
            UPDATE revisions SET value = '96.115' WHERE id = 1""",
            "but calculated as 100.000",
        ),
        ("UPDATE revisions SET published_at = '2019-02-10 00:00:00.000000' WHERE id = 1", "revisions row 1"),
        ("UPDATE deliveries SET loaded_by = 'operator-2' WHERE id = 2", "delivery 2"),
        ("UPDATE calculations SET calculated_at = '2019-02-10 00:00:00.000000' WHERE id = 2", "calculation 2"),
        ("UPDATE derivations SET content = json_set(content, '$.parameters.neighbour_hold_factor', 9)", "was altered"),
        ("DELETE FROM derivations WHERE calculation_id NOT IN (SELECT calculation_id FROM revisions)", "or is gone"),
        ("DELETE FROM decisions WHERE id = 3", "Its newest decision is gone"),
        ("UPDATE deliveries SET size = -1", "do not match their SHA-256"),
        ("UPDATE decisions SET target = 'x'", "decision 1"),
        ("UPDATE decisions SET decided_at = 'yesterday'", "the table decisions"),
        ("UPDATE revisions SET warnings = 'not JSON'", "the table revisions"),
    ],
)
def test_verify_names_what_was_tampered_with(published, tampering, named):
    site = published
    site("load", site.file("correction.csv", CORRECTION))
    site("approve", site("proposals").json[1]["proposal"], "--reason", "confirmed")
    site("excuse", DAY, DA, "--reason", "no feed")
    site("enter", "price", DA, "venue=40", "--reason", "no feed")
    site("run", "ceghedi", DAY)
    site.configure("[[parameters.fm22]]\nfrom = 2019-01-01\nreference_price_eur_mwh = 20\n")
    assert re.search(r"2 deliveries, 4 revisions, \d+ files: no differences", site("verify").err)
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript(tampering)
    done = site.text("verify")
    assert (done.status, named in done.out) == (1, True)


def test_a_slice_that_cannot_be_read_is_blamed_on_its_own_delivery_alone(published):
    published("load", published.file("correction.csv", CORRECTION))
    with closing(sqlite3.connect(published.home / "cegh.db")) as db:
        db.executescript("UPDATE slices SET day = 'once' WHERE delivery_id = 2")
    done = published.text("verify")
    assert (done.status, re.findall(r"delivery (\d) \(", done.out)) == (1, ["2"])


def test_verify_compares_the_published_files(published):
    (published.home / "published/fm22.txt").write_text("03-19 100.001 %\n")
    (published.home / "published/fm22.json").unlink()
    assert published("verify").json == [
        {"what": "file fm22.txt", "difference": "It differs from the store from line 1 on."},
        {"what": "file fm22.json", "difference": "It is missing."},
    ]


GRID = "Since 2018\n\n\t2018\t2019\n<b>March</b>\t\t84,011\n<b>April</b>\t\t70,000\n\nContact\n"


@pytest.mark.parametrize(
    ("official", "results"),
    [
        ("index,contract,value\nfm22,2019-03,100\nFM Reference,Mar-19,84.011\n", ["match", "match"]),
        (
            "03-19 100.000 %\nMar-19 84,012%\nQ1-24 88.492 %\nDA 2025-03-12 40.150 EUR/MWh\n",
            ["match", "differs", "missing", "missing"],
        ),
        (GRID, ["match", "missing"]),
        ("2019;Note;Month;2018\n84,011;checked;März;\n;;April;70,000\n", ["missing", "match"]),
        ("index;contract;value\nfm22;03-19;99,500 %\nfm22;03-19;100,000 %\n", ["match", "differs"]),
    ],
    ids=["plain", "lines", "grid", "grid in another order", "two for one"],
)
def test_reconcile(published, official, results):
    done = published("reconcile", published.file("official.txt", official))
    assert ([record["result"] for record in done.json], done.status) == (results, int(set(results) != {"match"}))
    assert len(published("deliveries").json) == 1


@pytest.mark.parametrize(
    "download",
    [
        "Trading Day;Contract;Open;High;Low;Close;Volume acc.;Trades;CEGHEDI;VWAP;CEGHIX\n"
        "11.03.2025;CEGH VTP DA 2025-03-12;1;1;1;1;1;1;41.000;1;1\n"
        "11.03.2025;CZ VTP DA 2025-03-12;1;1;1;1;1;1;9.000;1;1\n"
        "14.03.2025;CEGH VTP WE 2025-03-15/16;1;1;1;1;1;1;42.000;1;1\n",
        "TradingDay,Contract,OpenPrice,HighPrice,LowPrice,ClosePrice,VolumeAcc,TradesNumber,Ceghedi,Ceghix\n"
        "2025-03-11,CEGH VTP DA 2025-03-12,1,1,1,1,1,1,41.000,1\n"
        "2025-03-14,CEGH VTP SAT 2025-03-15,1,1,1,1,1,1;;29.318\n"
        "2025-03-14,CEGH VTP WE 2025-03-15/16,1,1,1,1,1,1,42.000,1\n",
    ],
    ids=["today", "2021"],
)
def test_ceghs_download_shows_which_reading_would_match_and_is_never_an_input(site, download):
    site.deliver("trades.csv", trades("17:16:00 40 10", "17:17:00 41 10", "17:18:00 42 30", "17:40:00 41"))
    site.deliver("official.csv", download)
    assert site("backfill", "ceghedi", "--from", DAY, "--to", "2025-03-14").values["WE 2025-03-15"] is None
    differing, missing = site("reconcile").json
    assert (differing["value"], differing["would_match"]) == ("41.400", ["average_trade_price = plain"])
    assert (missing["contract"], missing["result"]) == ("WE 2025-03-15", "missing")


def test_reconcile_tries_fq22s_readings(site):
    site.deliver(
        "q.csv", settlements(DAYS_OF_Q1_2024, QUARTERS_2024, lambda day, _: "24.0012" if day > "2023-12" else "24.0002")
    )
    site("run", "fq22", "2024-Q1")
    assert site.published("fq22.txt") == "Q1-24 99.947 %\n"
    # Up: 24.001, 24.001 and 24.002, whose mean 24.00133 rounds to 24.001.
    for official, readings in (
        ("99.951", ["monthly_rounding = ceiling"]),
        ("99.950", ["monthly_rounding = ceiling, final_price = rounded"]),
        ("99.000", []),
    ):
        assert site("reconcile", site.file("lines.txt", f"Q1-24 {official} %\n")).only["would_match"] == readings


def test_a_misspelt_month_in_a_grid_is_refused(site):
    done = site("reconcile", site.file("grid.txt", GRID.replace("April", "Aprl")))
    assert (done.status, "line 5, column 1: 'Aprl' is not a month" in done.err) == (2, True)


def test_of_eexs_prices_for_one_contract_the_latest_is_the_official_one(site):
    site.deliver("trades.csv", trades("17:16:00 40", "17:17:00 40", "17:18:00 40", "17:40:00 40"))
    site("run", "ceghedi", DAY)
    (code,) = (code for code, product in Codes().spot.items() if product == "DA")
    rows = (f"{DAY},{code},2025-03-12,{price},{DAY}T{hour}:00:00Z\n" for price, hour in ((40, 19), (41, 17)))
    done = site("reconcile", site.file("official.csv", "TrdDate,ShortCode,DeliveryDay,Px,Tm\n" + "".join(rows)))
    assert [(record["official"], record["result"]) for record in done.json] == [("40.000", "match")]


def test_verify_compares_a_derivations_inputs_with_the_archive(site, monkeypatch):
    """The value is right, and the record's checksums fit, but it was recorded with a price that nobody delivered."""
    with monkeypatch.context() as patch:
        patch.setattr(futures, "fixed_text", lambda price: "19.000")
        site.deliver("prices.csv", FEBRUARY_2019)
        site("run", "fm22", "2019-03")
    assert site("verify").only["difference"] == "Its derivation lists other inputs than the archived deliveries give."


def test_verify_finds_files_that_the_store_has_no_value_for(published):
    (published.home / "published/fq22.txt").write_text("Q1-24 88.492 %\n")
    assert published("verify").only == {
        "what": "file fq22.txt",
        "difference": "The store has no published value for it.",
    }


def test_the_removal_of_the_newest_delivery_shows_and_keeps_showing(published):
    published("load", published.file("unused.csv", trades("17:40:00 40")))
    with closing(sqlite3.connect(published.home / "cegh.db")) as db:
        db.executescript("DELETE FROM slices WHERE delivery_id = 2; DELETE FROM deliveries WHERE id = 2")
    assert "Its newest delivery is gone" in published("verify").only["difference"]
    published("load", published.file("next.csv", trades("17:41:00 40")))
    assert "the one before it is gone" in published("verify").only["difference"]
