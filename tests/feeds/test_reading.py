"""A file is read as its feed declares, and refused where it breaks the declaration."""

import io
import json
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import cegh
from cegh.market.data import Declared
from tests.feeds.made_up import (
    COMPANY,
    DA,
    DAY,
    DEALS,
    HEADER,
    clocks,
    feed,
    loaded,
    look,
    refusal,
    seen_by_a_calculation,
    stored,
    trades,
)
from tests.support.site import codes


@pytest.fixture(autouse=True)
def evening(site):
    site.at(f"{DAY} 18:00")


def test_a_companys_export_is_published_and_proved(either_site):
    site = either_site
    site.configure(feed(more=COMPANY + 'contracts = ["DA"]'))
    site.deliver("ours/deals.csv", DEALS)
    assert look(site).values == {DA: "41.250"}
    assert seen_by_a_calculation(site).provenance[1].declared == Declared("ours", True, frozenset({"DA"}))
    assert sum(stored(site)[0][0].skipped.values()) == 1
    site.configure("")
    assert look(site).values == {DA: "41.250"}
    assert site("verify").status == 0
    assert site.text("audit-pack", "ceghedi", DAY, "--output", site.folder / "pack.zip").status == 0
    assert site("verify", site.folder / "pack.zip").status == 0


def test_calc_and_the_python_api_take_a_feed(site):
    site.configure(feed(more=COMPANY))
    assert site("calc", "ceghedi", DAY, site.file("ours/a.csv", DEALS)).values == {DA: "41.250"}
    assert site("calc", "ceghedi", DAY, site.file("b.csv", DEALS), "--feed", "ours").values == {DA: "41.250"}
    frame = pd.read_csv(io.StringIO(DEALS), sep=";")
    assert str(cegh.calculate("ceghedi", DAY, frame, feed="ours").value[0]) == "41.250"
    with pytest.raises(cegh.UsageError):
        cegh.calculate("ceghedi", DAY, frame, feed="theirs")


def test_workbooks_and_json_are_read_by_the_same_declaration(site):
    site.configure(feed(more=COMPANY))
    header, *rows = [line.split(";") for line in DEALS.splitlines()]
    book = openpyxl.Workbook()
    for row in [["Deals"], header, *([row[0], datetime.fromisoformat(row[1]), *row[2:]] for row in rows)]:
        book.active.append(row)
    book.create_sheet("Notes").append(["Hub", "Where the gas is"])
    book.save(stream := io.BytesIO())
    as_text = loaded(site, DEALS)
    assert loaded(site, stream.getvalue(), "a.xlsx") == as_text
    assert loaded(site, json.dumps([dict(zip(header, row, strict=True)) for row in rows]), "a.json") == as_text


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        (";Rate;", ";Px;", 1),
        (";Hub;", ";Place;", 1),
        (";Desk", ";Rate", 1),
        ("20;N", "20;P", 4),
        ("20;N", "20;", 4),
        ("20;N", "20;active", 4),
        ("Day Ahead;43", "Balance of Month;43", 6),
        ("Day Ahead;43", "Weekend;43", 6),
    ],
)
def test_a_file_that_breaks_its_declaration_is_refused_at_the_line(site, old, new, line):
    site.configure(feed(more=COMPANY + 'contracts = ["DA"]'))
    assert f"file.csv, line {line}" in refusal(site, DEALS.replace(old, new))


@pytest.mark.parametrize("broken", [DEALS.replace("20;N", "20;P"), DEALS.replace(";Rate;", ";Px;"), "<error/>\n"])
def test_a_refused_file_holds_the_value_until_the_declaration_is_mended(site, broken):
    site.configure(feed(more=COMPANY))
    site.deliver("ours/1.csv", DEALS, f"{DAY} 17:45")
    path = site.deliver("ours/2.csv", broken, f"{DAY} 17:50")
    assert look(site).only["state"] == "held"
    if ";P;" in broken:
        site.configure(feed(more=COMPANY.replace('N = "active"', 'N = "active", P = "active"')))
    else:
        path.unlink()
    assert look(site).values == {DA: "41.250"}


def test_a_table_of_another_kind_is_refused(site):
    site.configure(feed("quotes"))
    refusal(site, trades("1 17:16 40"))
    refusal(site, "03-19 100.000 %\n")


def test_a_default_gives_way_to_a_column_that_appears(site):
    site.configure(feed(more='defaults = { trade_type = "exchange", quantity_mw = 12.5 }'))
    rows = f"1;{DAY}T17:16:00;{DA};40,5;;active;otc\n2;{DAY}T17:17:00;{DA};40;20;active;\n"
    (piece,) = loaded(site, HEADER.replace(",", ";") + rows)
    assert [(row.otc, row.quantity_mw / 10**9) for row in piece.rows] == [(True, 12.5), (False, 20)]


def test_a_heading_that_names_another_zone_is_not_overruled(site):
    site.configure(feed(more='time_zone = "Europe/Vienna"'))
    refusal(site, trades("1 16:16 40").replace("time", "time (UTC)"))


@pytest.mark.parametrize(
    ("keys", "cell", "clock"),
    [
        ('time_zone = "America/New_York"', "2025-03-11 12:16:00", "17:16:00"),
        ('time_zone = "America/New_York"', "2025-03-11T16:16:00Z", "17:16:00"),
        ('time_format = "epoch_seconds"', "1741709760.25", "17:16:00.25"),
        ('time_format = "epoch_milliseconds"', "1741709760250", "17:16:00.25"),
        ('time_format = "epoch_nanoseconds"', "1741709760000000001", "17:16:00.000000001"),
        ('time_format = "%m/%d/%Y %I:%M:%S %p"', "03/11/2025 05:16:07 PM", "17:16:07"),
        ('time_format = "%Y%m%d-%H:%M:%S.%f"\ntime_zone = "UTC"', "20250311-16:16:00.500", "17:16:00.5"),
        ('date_format = "%d/%m/%Y"', "11/03/2025 17:16", "17:16:00"),
    ],
)
def test_times_are_read_in_the_stated_zone_and_format(site, keys, cell, clock):
    site.configure(feed(more=keys))
    slices = loaded(site, f"{HEADER}1,{cell},{DA},40,10,active,exchange\n")
    assert (str(slices[0].day), clocks(slices)) == (DAY, [clock])


@pytest.mark.parametrize(
    ("keys", "cell"),
    [
        ('time_format = "epoch_seconds"', "1741709760250"),
        ('time_format = "epoch_milliseconds"', "1.74171E+12"),
        ('time_format = "%m/%d/%Y %H:%M"', "11.03.2025 17:16"),
    ],
)
def test_a_time_in_another_format_is_refused(site, keys, cell):
    site.configure(feed(more=keys))
    assert "line 2" in refusal(site, f"{HEADER}1,{cell},{DA},40,10,active,exchange\n")


@pytest.mark.parametrize(
    ("day", "kind", "contract"),
    [
        ("2024-03-07", "DA", "DA 2024-03-08"),
        ("2024-03-07", "WE", "WE 2024-03-09"),
        ("2024-03-08", "DA", "DA 2024-03-11"),
        ("2024-03-08", "SUN", "SUN 2024-03-10"),
        ("2024-03-09", "DA", "DA 2024-03-11"),
        ("2024-03-28", "WE", "WE 2024-03-29"),
        ("2024-03-28", "DA", "DA 2024-04-02"),
    ],
)
def test_a_bare_kind_is_the_contract_that_the_day_fixes(site, day, kind, contract):
    site.configure(feed())
    assert loaded(site, trades("1 17:16 40", day=day, contract=kind))[0].contracts == {contract}


def test_a_bare_kind_is_refused_on_a_day_that_fixes_two(site):
    site.configure(feed())
    assert "line 2" in refusal(site, trades("1 17:16 40", day="2024-12-31", contract="DA"))


def test_contracts_are_counted_by_the_calendar_that_was_in_force(site):
    """March 2025 was last traded on Thursday 27 February, and the first quarter on Friday 27 December."""
    expected = {
        ("26/12/2024", "Q+2"): "2025-Q2",
        ("27/12/2024", "Q+1"): "2025-Q1",
        ("30/12/2024", "Q+1"): "2025-Q2",
        ("03/02/2025", "m+2"): "2025-04",
        ("27/02/2025", "M+1"): "2025-03",
        ("28/02/2025", "M+1"): "2025-04",
    }
    site.configure(feed("settlements", more='date_format = "%d/%m/%Y"'))
    slices = loaded(site, "trading_day,contract,price\n" + "".join(f"{day},{name},40\n" for day, name in expected))
    assert [row.contract for piece in slices for row in piece.rows] == list(expected.values())
    site.configure("calendar.futures.closed = [2025-02-28]")
    assert site("verify").status == 0


def test_rows_keep_the_order_of_their_file(site):
    site.configure(feed(delivers="increments"))
    (piece,) = loaded(site, trades("5 17:28 40", "2 17:20 40", "2 17:20 40 cancelled"))
    assert [(row.trade_id, row.cancelled) for row in piece.rows] == [("5", False), ("2", False), ("2", True)]


@pytest.mark.parametrize("between", ["", "Partner,Ref,At,Instrument,Rate\n"])
def test_a_row_in_the_feeds_own_words_is_never_taken_for_a_remark(site, between):
    keys = """columns = { trade_id = "Ref", time = "At", contract = "Instrument", price = "Rate" }
    defaults = { quantity_mw = 10, status = "active", trade_type = "exchange" }
    time_format = "epoch_seconds"
    ignore = "Partner"
    """
    site.configure(feed(more=keys))
    rows = ["x,1,1741709760,DA,40\n", "Some Trader,2,1741709761,DA,40\n", between, "Total Gas,3,1741709762,DA,40\n"]
    (piece,) = loaded(site, "Partner,Ref,At,Instrument,Rate\n" + "".join(rows) + "Total,,3 deals,,120\n")
    assert [row.trade_id for row in piece.rows] == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("later", "holds"),
    [
        ("3;2025-03-11 16:20:00;TTF;Day Ahead;41,00;20;N;gas\n", ["trade-may-have-moved"]),
        (
            "03;2025-03-11 16:20:00;TTF;?;;;;\n7;2025-03-11 16:46:00;CEGH VTP;Day Ahead;42;10;N;gas\n",
            ["trade-may-have-moved"],
        ),
        ("3;2025-03-11 16:46:00;TTF;Day Ahead;38,00;20;N;gas\n", []),
        ("x;never;TTF;Day Ahead;38,00;20;N;gas\n", []),
    ],
    ids=["alone", "among ours", "another hub's own trade with that id", "illegible"],
)
def test_a_trade_that_an_increment_books_to_another_hub_holds_the_value(site, later, holds):
    site.configure(feed(delivers="increments", more=COMPANY))
    site.at(f"{DAY} 18:00")
    site.deliver("ours/a.csv", DEALS, f"{DAY} 17:45")
    site.deliver("ours/b.csv", DEALS.splitlines(keepends=True)[0] + later, f"{DAY} 17:50")
    record = look(site).only
    assert (codes(record, "hold"), record["value"] or record["proposed_value"]) == (holds, "41.250")
    assert site("verify").status == 0


def test_only_keeps_a_word_that_differs_in_its_punctuation(site):
    site.configure(feed(more=COMPANY))
    assert loaded(site, DEALS.replace("CEGH VTP", "CEGH-VTP", 2), "a.csv") == loaded(site, DEALS)


@pytest.mark.parametrize(
    ("content", "ignored", "hold"),
    [
        (
            DEALS.replace("Desk", "is_rejected").replace("gas", "false").replace("20;N;false", "20;N;true"),
            "is_rejected",
            "table-doubts-row",
        ),
        (DEALS + "\nOnly the first 6 rows were exported\n", "Only the first", "export-not-whole"),
        ("Preliminary figures\n" + DEALS, "Preliminary", "table-doubts-row"),
    ],
)
def test_what_a_file_says_besides_its_declaration_holds_until_it_is_ignored(site, content, ignored, hold):
    path = site.file("ours/cegh-and-ttf.csv", content)
    site.configure(feed(more=COMPANY))
    assert set(codes(site("calc", "ceghedi", DAY, path).only, "hold")) == {hold}
    site.configure(feed(more=COMPANY.replace('["Desk"]', f'["Desk", "{ignored}"]')))
    assert site("calc", "ceghedi", DAY, path).values == {DA: "41.250"}


def test_parquet_is_read_by_the_same_declaration(site):
    site.configure(feed(more=COMPANY))
    frame = pd.read_csv(io.StringIO(DEALS.replace("none", "")), sep=";", decimal=",", parse_dates=["Done"])
    assert loaded(site, frame.to_parquet(), "a.parquet") == loaded(site, DEALS)


def test_the_exchanges_own_files_can_be_declared(site):
    site.configure(feed("settlements"))
    row = {
        "TrdDate": "2025-02-03",
        "Cmdty": "NATGAS",
        "Area": "CEGHVTP",
        "ShortCode": "G8BM",
        "Maturity": 202503,
        "Px": 40,
    }
    (piece,) = loaded(site, json.dumps([row]), "a.json")
    assert piece.contracts == {"2025-03"} and "new_columns" not in stored(site)[0][0].read_with["feed"]


@pytest.mark.parametrize("cancelled_at", [f"{DAY}T17:26:00", f"{DAY}T17:50:00", "2025-03-12T08:30:00"])
def test_an_increment_cancels_a_trade_of_a_bare_kind_on_whichever_day_it_comes(site, cancelled_at):
    site.configure(feed(delivers="increments"))
    rows = "1 17:16 40", "2 17:20 40", "3 17:25 40", "4 17:26 44"
    site.deliver("ours/a.csv", trades(*rows, contract="DA"))
    assert look(site).values == {DA: "41.000"}
    site.at("2025-03-12 09:00")
    site.deliver("ours/b.csv", f"{HEADER}4,{cancelled_at},DA,44,10,cancelled,exchange\n")
    assert (look(site).only["proposed_value"], site("verify").status) == ("40.000", 0)


def test_an_archive_may_have_the_parts_of_a_snapshot_but_not_two_snapshots(site):
    def packed(*tables):
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            for number, table in enumerate(tables):
                archive.writestr(f"part-{number}.csv", table)
            archive.writestr("_SUCCESS", "")
        return stream.getvalue()

    site.configure(feed())
    refusal(site, packed(trades("1 17:16 40", "2 17:20 44"), trades("1 17:16 40")), "two.zip")
    assert len(loaded(site, packed(trades("1 17:16 40"), trades("2 17:20 44")), "one.zip")[0].rows) == 2
