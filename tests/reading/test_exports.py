"""What databases, vendors and scripts export reads like the plain file. All prices are made up."""

import io
import json
import re
import struct
import zipfile
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from cegh.errors import UnreadableError
from cegh.reading.formats import parquet
from tests.market.made_up import fixed, ns
from tests.reading.made_up import PRICES, read_file, rows_of, table, workbook
from tests.support.data import DA, DAY, ORDERS, TRADES

HEADER = "trading_day,contract,price\n"
PLAIN = table(HEADER, "{day},2025-03,{px}\n")
MARCH = [(day, "2025-03", fixed(price)) for day, price in PRICES]


def settlements(content, **options):
    reading = read_file(content, **options)
    return [(str(piece.day), row.contract, row.price_eur_mwh) for piece in reading.slices for row in piece.rows]


def as_parquet(columns, metadata=None, **options):
    pyarrow.parquet.write_table(pa.table(columns, metadata=metadata), stream := io.BytesIO(), **options)
    return stream.getvalue()


def parquet_prices(day_type, price_type):
    days = pa.array([date.fromisoformat(day) for day, _ in PRICES]).cast(day_type)
    prices = pa.array([price for _, price in PRICES]).cast(price_type)
    return as_parquet({"trading_day": days, "contract": ["2025-03"] * len(days), "price": prices})


def in_single_precision(spelling):
    singles = {day: struct.unpack("f", struct.pack("f", float(price)))[0] for day, price in PRICES}
    return HEADER + "".join(f"{day},2025-03,{single:{spelling}}\n" for day, single in singles.items())


def numbered(header, row):
    return header + "".join(row.format(n=n, day=day, px=price) for n, (day, price) in enumerate(PRICES, start=1))


def merged():
    book = openpyxl.Workbook()
    rows = [["Contract", "Date", "Settlement Price"], [None, None, "EUR/MWh"]]
    for row in rows + [["2025-03", day, float(price)] for day, price in PRICES]:
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "A3:A17"):
        book.active.merge_cells(cells)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def eex_rows(**more):
    future = {"Cmdty": "NATGAS", "Area": "CEGHVTP", "ShortCode": "G8BM", "Maturity": 202503}
    return [future | {"TrdDate": day, "Px": float(price)} | more for day, price in PRICES]


FIRST_WEEK, LATER_WEEKS = "".join(PLAIN.splitlines(True)[1:6]), "".join(PLAIN.splitlines(True)[6:])
PAGE_HEADER = "Trading Day\tContract\tSettlement Price\n€/MWh\tVolume acc.\nMWh\n"
HTML_HEADER = "<table><tr><th>Trading Day<th>Contract<th>Settlement Price<br>€/MWh"
ORDINARY = {
    "several hubs": table("Date,Hub,Contract,Price\n", "{day},TTF,2025-03,38\n{day},CEGH VTP,2025-03,{px}\n"),
    "hubs under any heading": table("Date,Where,Contract,Price\n", "{day},THE,2025-03,38\n{day},CEGH,2025-03,{px}\n"),
    "gas and power": table(
        "Date,Area,Commodity,Contract,Price\n", "{day},AT,Power,2025-03,101\n{day},AT,Gas,2025-03,{px}\n"
    ),
    "a sheet per hub": workbook(TTF=table(HEADER, "{day},2025-03,38\n"), CEGH=PLAIN),
    "codes in the contract": table(HEADER, "{day},G1BM Mar25,38\n{day},G8BM Mar25,{px}\n"),
    "joined": HEADER + FIRST_WEEK + HEADER + HEADER + LATER_WEEKS,
    "joined with their marks": f"\ufeff{HEADER}{FIRST_WEEK}\ufeff{HEADER}{LATER_WEEKS}",
    "joined in another order": HEADER + FIRST_WEEK + re.sub(r"(.*),(.*)\n", r"\2,\1\n", HEADER + LATER_WEEKS),
    "joined in a sheet": workbook(Prices=f"Week 1\n{HEADER}{FIRST_WEEK}\nLater weeks\n{HEADER}{LATER_WEEKS}"),
    "bars": table("trading_day|contract|price\n", "{tag}|2025-03|{preis}\n"),
    "psql": table(" trading_day | contract | price\n-------------+----------+-------\n", " {day}  | 2025-03  | {px}\n")
    + "(15 rows)\n\n",
    "sqlcmd": table(
        "Changed database context to 'prices'.\ntrading_day             contract   remark     price\n"
        "----------------------- ---------- ---------- -------\n",
        "{day} 00:00:00.000 March 2025              {px}\n",
    )
    + "\n(15 rows affected)\n",
    "sqlcmd with commas": table(f"{HEADER}-----------,--------,-----\n", "{day},2025-03,{px}\n"),
    "sqlcmd without padding": table("trading_day contract price\n----------- -------- -----\n", "{day} 2025-03 {px}\n"),
    "sqlite3's box": table("┌──┬──┬──┐\n│ date │ contract │ price │\n├──┼──┼──┤\n", "│ {day} │ 2025-03 │ {px} │\n")
    + "└──┴──┴──┘\n",
    "a title like a header of contracts": "Date,March 2025\n" + PLAIN,
    "a cover sheet like one": workbook(Cover="Date,March 2025\nDesk,Gas", Prices=PLAIN),
    "a sheet of volumes beside it": workbook(Volumes=table("Date,Mar-25\n", "{day},720\n"), Prices=PLAIN),
    "a page whose cells span": "<table><tr><th>Contract<th>Date<th>Open<th>Last<th>Settlement Price<th>Trades"
    + table("", "<tr><td>{tag}<td colspan=2>-<td>{px}<td>7").replace("<tr>", "<tr><td rowspan=15>Mar-25", 1)
    + "</table>",
    "Markdown": table("| Date | Contract | Price |\n|:--|---|--:|\n", "| {day} | 2025-03 | {px} |\n"),
    "R's write.csv": numbered('"","trading_day","contract","price"\n', '"{n}",{day},"2025-03",{px}\n'),
    "R's write.table": numbered('"trading_day" "contract" "price"\n', '"{n}" {day} "Mar 25" {px}\n'),
    "R's write.table with commas": numbered('"trading_day","contract","price"\n', '"{n}",{day},"2025-03",{px}\n'),
    "merged cells": merged(),
    "single precision in full": in_single_precision(""),
    "single precision to six places": in_single_precision("f"),
    "single precision to nine digits": in_single_precision(".8e"),
    "one column per contract": table("Date,Feb-25,Mar-25 (EUR/MWh),Cal-26\n", "{day},,{px},37\n"),
    "the same in a sheet": workbook(Curve=table("Date,2025-03-01\n", "{day},{px}\n")),
    "JSON Lines": table("", '{{"trading_day": "{day}", "contract": "2025-03", "price": {px}}}\n'),
    "Parquet with decimals": parquet_prices(pa.date32(), pa.decimal128(18, 12)),
    "Parquet with floats": parquet_prices(pa.timestamp("ns"), pa.float32()),
    "EEX's free download": table(
        "tradeDate,shortCode,maturity,area,product,settlPx\n",
        "{day},G8BM,202503,CEGHVTP,Physical,{px}\n{day},ATBM,202503,AT,Base,101\n",
    ),
    "an sFTP file whose comments kept their delimiter": table(
        "# Data type(ST);Trading Date\n# Data type(PR);Product;Maturity;Settlement Price\n",
        "ST\t{day}\nPR\tG8BM\t2025-03\t{preis}\n",
    ),
    "futures beside options": json.dumps(eex_rows(StrikePx=None, OptionType="") + eex_rows(StrikePx=40, Px=2)),
    "a pasted page": table(f"Months\n{PAGE_HEADER}", "{tag}\tMarch 2025\t{px}\t-\n")
    + table(f"\nSeasons\n{PAGE_HEADER}", "{tag}\tApril 2025\t38.000\t-\n"),
    "a saved page": table(
        f"<!DOCTYPE html><nav><p>CZ VTP</p></nav><h2>Months</h2>{HTML_HEADER}",
        "<tr><td>{tag}<td><b>March</b> 2025<td>{px}",
    )
    + f"</table><h2>Years</h2>{HTML_HEADER}<tr><td>03.02.2025<td>Calendar 2026<td>37.000</table>",
}


@pytest.mark.parametrize("way", ORDINARY)
def test_an_ordinary_export_gives_the_plain_files_rows_and_no_doubt(way):
    assert settlements(ORDINARY[way]) == MARCH
    assert {(row.foreign, piece.not_whole) for piece in read_file(ORDINARY[way]).slices for row in piece.rows} == {
        ("", "")
    }


@pytest.mark.parametrize("way", ["joined", "bars", "JSON Lines", "Parquet with floats", "a saved page", "merged cells"])
def test_version_2_still_refuses_what_it_refused(way):
    with pytest.raises(UnreadableError):
        read_file(ORDINARY[way], version=2)


@pytest.mark.parametrize(
    "day",
    [
        "2025-02-13 00:00:00 UTC",
        "2025-02-13 00:00:00+01",
        "2025-02-13 00:00:00.0000000 +01:00",
        "2025-02-13T00:00+01:00[Europe/Vienna]",
        "2025-02-13-00.00.00.000000",
        "20250213T000000Z",
        "2/13/2025 12:00:00 AM",
        "13-FEB-25 12.00.00.000000 AM",
        "13FEB2025:00:00:00",
        "Feb 13 2025 12:00AM",
        "Thu Feb 13 00:00:00 CET 2025",
    ],
)
def test_a_day_with_midnight_attached(day):
    assert settlements(f"{HEADER}{day},2025-03,40\n") == [("2025-02-13", "2025-03", fixed(40))]


@pytest.mark.parametrize("nothing", [r"\N", "#N/A N/A"])
def test_other_spellings_of_nothing(nothing):
    content = f"trading_day,contract,price,currency\n2025-02-13,2025-03,{nothing},{nothing}\n"
    assert [(row.price_eur_mwh, row.foreign) for row in rows_of(content)] == [(None, "")]


@pytest.mark.parametrize("price", ["40.030001", "40.0299", "40.029998"])
def test_a_price_that_is_no_single_precision_thousandth_keeps_every_digit(price):
    assert rows_of(f"{HEADER}2025-02-13,2025-03,{price}\n")[0].price_eur_mwh == Decimal(price) * 10**9


@pytest.mark.parametrize("end", ["9999-12-31 23:59:59", "9999-12-31T00:00:00Z", "31.12.9999"])
def test_an_order_that_ends_in_the_year_9999_still_stands(end):
    assert rows_of(f"{ORDERS}1,{DA},buy,40,10,{DAY}T17:00:00+01:00,{end}\n")[0].valid_to_ns is None


@pytest.mark.parametrize(
    "content",
    [
        f"Months\n{HEADER}2025-02-13,2025-04,40\nQuarters\n{HEADER}2025-02-13,2025-04,38\n",
        "Date,Code,Contract,Price\n2025-02-13,G8BM,2025-04,40\n2025-02-13,G8BQ,2025-04,38\n",
    ],
    ids=["a caption", "a code under any heading"],
)
def test_a_quarter_that_is_named_by_its_first_month(content):
    assert [row[1:] for row in settlements(content)] == [("2025-04", fixed(40)), ("2025-Q2", fixed(38))]


def two_zones(local):
    header = TRADES.replace(",time,", ",Time (CET),Time (UTC),")
    return f"{header}1,{DAY} {local},{DAY} 16:20:00,{DA},40,10,active,exchange\n"


def trade_in_parquet(time, metadata=None, **options):
    cells = [1], pa.array([time]), [DA], [40.0], [1.125], ["active"], ["exchange"]
    return as_parquet(dict(zip(TRADES.strip().split(","), cells, strict=True)), metadata, **options)


AT_1620 = datetime.fromisoformat(f"{DAY} 16:20")
SPARK = {"org.apache.spark.version": "3.5.0"}


@pytest.mark.parametrize(
    "content",
    [
        two_zones("17:20:00"),
        trade_in_parquet(AT_1620.replace(tzinfo=ZoneInfo("Europe/London"))),
        trade_in_parquet(AT_1620, SPARK, use_deprecated_int96_timestamps=True),
    ],
    ids=["two zones", "Parquet", "Spark's Parquet"],
)
def test_the_time_of_a_trade(content):
    assert rows_of(content)[0].time_ns == ns("17:20")


def with_formulas(*last_row):
    book = openpyxl.Workbook()
    for row in (["Date", "Contract", "Price"], ["2025-02-12", "2025-03", 40], last_row):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def with_a_stored_result(result):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Date", "Contract", "Price"])
        sheet.write_row(1, 0, ["2025-02-12", "2025-03"])
        sheet.write_formula(1, 2, "=20*2", value=result)
    return stream.getvalue()


def test_formulas_are_fine_with_a_stored_result_or_in_a_total():
    for content in (with_a_stored_result(40), with_formulas("Total", None, "=SUM(C2:C2)")):
        assert settlements(content) == [("2025-02-12", "2025-03", fixed(40))]


def test_a_formula_whose_result_is_empty_text_is_an_empty_cell():
    with (
        zipfile.ZipFile(io.BytesIO(with_a_stored_result("x"))) as old,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v>x</v>", b"<v></v>"))
    assert settlements(copy.getvalue()) == [("2025-02-12", "2025-03", None)]


REFUSED = {
    "row 3, column 3": with_formulas("2025-02-13", "2025-03", "=C2+1"),
    "row 3, column 1": with_formulas("=A2+1", "=B2", "=C2+1"),
    "row 2, column 3": with_a_stored_result(0),
    "line 2, column 2": two_zones("18:20:00"),
    "record 1, column 2": trade_in_parquet(AT_1620, use_deprecated_int96_timestamps=True),
    "line 2, column 1": f"{HEADER}2025-02-12 23:00:00 UTC,2025-03,40\n",
    "line 2, column 5": "n,price,trading_day,contract\n1,40,03,2025-02-03,2025-03\n",
    "line 10, column 3": f"{HEADER}{FIRST_WEEK}\nLater weeks\n{HEADER}2025-02-10,2025-03,oops\n",
    "line 3: 'oops'": "Date,Mar-25,Apr-25\n2025-02-12,40,41\n2025-02-13,40,oops\n",
    "line 15, column": ORDINARY["JSON Lines"][:-9],
    "cut-off Parquet": ORDINARY["Parquet with floats"][:-9],
    "middle of a table": ORDINARY["a saved page"][:-9],
    "EEX's options": json.dumps(eex_rows(StrikePx=40)),
}


@pytest.mark.parametrize("place", REFUSED)
def test_a_refusal_names_the_place_or_the_cause(place):
    with pytest.raises(UnreadableError, match=place):
        read_file(REFUSED[place])


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_COLUMNS", "MOST_PARQUET_CELLS", "MOST_UNPACKED_BYTES"])
def test_parquet_comes_under_the_limits(monkeypatch, limit):
    monkeypatch.setattr(parquet, limit, 2)
    with pytest.raises(UnreadableError, match="limit of"):
        read_file(ORDINARY["Parquet with floats"])


def test_a_small_parquet_file_cannot_unpack_to_gigabytes():
    text = pa.DictionaryArray.from_arrays(pa.repeat(0, 30_000), ["x" * 100_000])
    with pytest.raises(UnreadableError, match="unpacks to over the limit"):
        read_file(as_parquet({"remark": text}, store_schema=False))
