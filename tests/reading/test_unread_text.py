"""Nothing in a table is passed over in silence. All prices are made up."""

import json

import pytest

from cegh.errors import NothingOfOursError, UnreadableError
from cegh.indices import index_named
from cegh.indices.schedule import Rules
from cegh.pipeline.market_data import Checkpoint, market_data
from tests.market.made_up import market, ns, outcome, result, spot
from tests.reading.made_up import read_file, rows_of, workbook
from tests.support.data import DA, DAY, ORDERS, RIGHT, february, full_day, quotes, trades
from tests.support.site import codes

EVENING, LATER = "2025-02-21 20:00", "2025-02-22 10:00"
FIVE_TRADES = trades("17:16:00 40", "17:20:00 40", "17:22:00 43", "17:25:00 40", "17:40:00 40")
AT_1620 = trades("16:20:00 40")


def with_column(table, heading, cell, **other_cells):
    """`other_cells` are by the number of the row, as in row3="x"."""
    header, *rows = table.splitlines()
    cells = [other_cells.get(f"row{number}", cell) for number in range(1, len(rows) + 1)]
    return f"{header},{heading}\n" + "".join(f"{row},{cell}\n" for row, cell in zip(rows, cells, strict=True))


def fm22(*contents, name="prices.csv"):
    saved = zip(contents, (EVENING, LATER), strict=False)
    return result("fm22", "2025-03", *((f"{n}-{name}", text, at) for n, (text, at) in enumerate(saved)))


def ceghedi(*contents):
    return spot(*((f"{n}.csv", text, f"17:5{n}") for n, text in enumerate(contents)), seen="18:00")


@pytest.mark.parametrize(
    "content",
    [
        with_column(february(), "Commodity", "Power"),
        with_column(february(), "Product", "ICE Endex TTF Natural Gas Month"),
        with_column(february(), "Market", "Austrian Power"),
        with_column(february(), "Symbol", "ATBM"),
        "Austrian Power Futures\n" + with_column(february(), "Area", "AT"),
        workbook(DEBM=february()),
    ],
    ids=range(6),
)
def test_a_table_of_another_market_is_not_loaded(content):
    with pytest.raises(NothingOfOursError):
        read_file(content)


DOUBTED = {
    "a word in a cell": with_column(february(), "Status", "Final", row15="Preliminary"),
    "a negated word": with_column(february(), "Remark", "", row3="not final"),
    "a flag": with_column(february(), "IsPreliminary", "0", row3="1"),
    "a flag the other way round": with_column(february(), "is_valid", "t", row3="f"),
    "a time of deletion": with_column(february(), "deleted_at", "NULL", row3="2025-02-20 10:00"),
    "a hub in a remark": with_column(february(), "Remark", "", row3="copied from TTF"),
    "a commodity under any heading": with_column(february(), "Desk", "Power"),
    "a currency under any heading": with_column(february(), "Ccy", "USD"),
    "a heading": february().replace("contract", "contract (TTF)"),
    "a title": "Vorläufige Preise\n" + february(),
    "a title with both hubs": "CEGH and TTF\n" + february(),
    "a footer": february() + "These are Dutch prices\n",
}


@pytest.mark.parametrize("where", DOUBTED)
def test_what_speaks_against_a_price_holds_its_value(where):
    assert outcome(fm22(DOUBTED[where])) == (RIGHT, "table-doubts-row")


def test_a_sheet_of_notes_speaks_for_the_whole_workbook():
    assert all(row.foreign for row in rows_of(workbook(Notes="All prices are provisional", Prices=february())))
    assert rows_of(workbook(Notes="All times are in UTC", Trades=AT_1620))[0].time_ns == ns("17:20")


def test_a_file_named_after_another_market_holds_and_is_new_once_renamed():
    assert outcome(fm22(february(), name="ttf.csv")) == (RIGHT, "table-doubts-row")
    assert read_file(february(), "ttf.csv").identity != read_file(february(), "prices.csv").identity


def test_a_final_price_ends_the_hold_on_a_preliminary_one():
    assert outcome(fm22(DOUBTED["a word in a cell"], with_column(february(), "Status", "Final"))) == (RIGHT, "")


HARMLESS = {
    "remarks": with_column(february(), "Remark", "ok", row3="checked against the screen"),
    "a flag that is not raised": with_column(february(), "is_deleted", "false", row3=r"\N"),
    "a company's name": with_column(february(), "Broker", "Made-up Power Ltd"),
    "letters in an id": with_column(february(), "Key", "a7ttf9"),
    "a price of another hub beside ours": with_column(february(), "TTF", "38.5"),
    "a negated word": "Without deleted or preliminary prices\n" + february(),
    "a disclaimer": february() + "Errors and omissions excepted\n",
    "the business": "EEX gas and power\n" + february(),
    "a title that the rows outrank": "CEGH and TTF\n" + with_column(february(), "Hub", "CEGH"),
    "a word on a row that is not used": with_column(
        february() + "2025-02-21,2025-04,40\n", "Status", "", row16="Draft"
    ),
}


@pytest.mark.parametrize("what", HARMLESS)
def test_ordinary_text_neither_holds_nor_warns(what):
    found = fm22(HARMLESS[what])
    assert (str(found.value), codes(found.shown)) == (RIGHT, [])


def test_a_deleted_trade_holds_only_if_it_would_count():
    (doubt,) = ceghedi(with_column(FIVE_TRADES, "is_deleted", "false", row3="true")).problems
    assert (doubt.code, [row.name for row in doubt.rows]) == ("table-doubts-row", ["3"])
    assert outcome(ceghedi(with_column(FIVE_TRADES, "is_deleted", "false", row5="true"))) == ("40.750", "")


@pytest.mark.parametrize(
    ("end", "status", "problem"),
    [("17:40", "cancelled", ""), ("", "cancelled", "table-doubts-row"), ("17:40", "rejected", "table-doubts-row")],
)
def test_an_order_may_end_by_being_cancelled_but_not_be_rejected(end, status, problem):
    orders = (
        f"{ORDERS}1,{DA},buy,40,20,{DAY} 17:00,{end and f'{DAY} {end}'}\n2,{DA},sell,40.2,20,{DAY} 17:00,{DAY} 17:45\n"
    )
    found = ceghedi(trades("17:05:00 40", "17:40:00 40"), with_column(orders, "Status", "open", row1=status))
    assert outcome(found) == ("40.100", problem)


@pytest.mark.parametrize(
    "content",
    [
        with_column(AT_1620, "UTC Offset", "+00:00"),
        with_column(trades("18:20:00 40"), "utc_offset", "+02"),
        with_column(AT_1620, "tz", "Europe/London"),
        "Time zone: London\n" + AT_1620,
        "Time zone,GMT Standard Time\n" + AT_1620,
        "Times are in London time\n" + AT_1620,
        "Made-up Ltd, London\n" + trades("17:20:00 40"),
        "Time zone: Berlin\n" + trades("17:20:00 40"),
    ],
    ids=range(8),
)
def test_a_zone_that_can_mean_only_one_thing_is_applied(content):
    assert [(row.time_ns, row.foreign) for row in rows_of(content)] == [(ns("17:20"), "")]


def test_london_has_summer_time():
    content = "Time zone: London\n" + trades("16:20:00 40", day="2025-07-08", contract="DA 2025-07-09")
    assert rows_of(content)[0].time_ns == ns("2025-07-08 17:20")


@pytest.mark.parametrize(
    "content",
    [
        "Time zone: Tokyo\n" + AT_1620,
        "Exported (UTC): 18:00\n" + AT_1620,
        "Real-time data from London\n" + AT_1620,
        with_column(AT_1620, "UTC Offset", "60"),
    ],
    ids=range(4),
)
def test_an_unclear_zone_is_refused(content):
    with pytest.raises(UnreadableError, match="is in the zone"):
        read_file(content)


@pytest.mark.parametrize(
    ("cell", "problem"),
    [("UTC", "table-doubts-row"), ("+00:00", "table-doubts-row"), ("CET", ""), (f"{DAY} 18:00:00 UTC", "")],
)
def test_another_zone_under_any_heading_holds(cell, problem):
    assert outcome(ceghedi(with_column(full_day(), "Basis", cell))) == ("40.000", problem)


@pytest.mark.parametrize(
    "content",
    [
        full_day() + "\nOnly the first 4 rows were exported.\n",
        full_day() + "ERROR:  canceling statement due to statement timeout\n",
        full_day() + "(5 rows)\n",
        with_column(full_day(), "Remark", "") + ",,,,,,,truncated\n",
    ],
    ids=range(4),
)
def test_an_export_that_is_not_whole_holds_until_a_whole_one_comes(content):
    assert outcome(ceghedi(content)) == ("40.000", "export-not-whole")
    assert "export-not-whole" in codes(ceghedi(content, trades("17:16:00 40")).holds)
    assert outcome(ceghedi(content, full_day() + "(4 rows)\n")) == ("40.000", "")


def test_cut_off_trades_hold_a_value_that_uses_none_of_them():
    cut_off = trades("10:00:00 40", "19:00:00 40") + "Some data may be missing.\n"
    book = quotes("17:00:00 40 40.2", "17:40:00 40 40.2")
    assert outcome(spot(("t.csv", cut_off, "19:30"), ("b.csv", book, "19:30"))) == ("40.100", "export-not-whole")


def test_cut_off_settlements_hold():
    assert outcome(fm22(february() + "Export aborted by the server\n")) == (RIGHT, "export-not-whole")


def test_a_failed_export_does_not_say_that_there_were_no_trades():
    name = f"trades-{DAY}.csv"
    assert [piece.says_none for piece in read_file(trades() + "(0 rows)\n", name).slices] == [True]
    with pytest.raises(UnreadableError):
        read_file(trades() + "# the query failed\n", name)


EEX_ROW = {"TrdDate": "2025-02-21", "Cmdty": "NATGAS", "ShortCode": "G8BM", "Maturity": 202503, "Px": 40}


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (with_column(february(), "Curve", "X17"), ["the column 'Curve'"]),
        (with_column(february(), "Time", "12:00"), ["the column 'Time'"]),
        (with_column(february(), "", "x"), ["the unheaded column 4"]),
        (f"Desk view\n{february()}See the desk\n", ["the title 'Desk view'", "the footer 'See the desk'"]),
        (json.dumps([EEX_ROW | {"Quality": "B"}]), ["the column 'Quality'"]),
        (json.dumps([EEX_ROW | {"InstrumentISIN": "XX0", "ExpiryDate": "2025-02-27"}]), []),
        ("# made-up data from seed 1: not market prices\n" + february(), []),
        ("CEGH VTP settlement prices, February 2025\n" + with_column(february(), "Last Price", "41"), []),
        (with_column(february(), "Remark", ""), []),
    ],
    ids=range(9),
)
def test_what_was_not_understood_is_named(content, labels):
    assert list(market(("a.csv", content, EVENING)).provenance[1].not_understood) == labels
    assert [found.facts["text"] for found in fm22(content).notes if found.code == "not-understood"] == (
        [", ".join(labels)] if labels else []
    )


def test_the_store_and_an_audit_pack_keep_it(site):
    site("load", site.file("a.csv", with_column(february(), "Curve", "X17")))
    assert site("run", "fm22", "2025-03").only["warnings"] == []
    assert "the column 'Curve'" in site.text("explain", "fm22", "2025-03").out
    index = index_named("fm22", Rules())
    with site.open() as installation, installation.store.read() as db:
        data = market_data(db, index, index.data_days("2025-03"), Checkpoint.now(db))
    assert data.provenance[1].not_understood == ("the column 'Curve'",)
    site.text("audit-pack", "fm22", "2025-03", "--output", site.folder / "pack.zip")
    assert (site("verify").status, site("verify", site.folder / "pack.zip").status) == (0, 0)


def test_the_operator_is_told_once_per_shape_of_table(site, watch):
    def told_after_loading(day, heading):
        site.at(f"{day} 20:00")
        content = f"Desk view of {day}\ntrading_day,contract,price,{heading}\n{day},2025-06,40,x\n"
        site("load", site.file(f"{day}.csv", content))
        return sum("not understood" in subject for subject in watch(f"{day} 20:05", warned=["hook"]))

    loads = [("2025-02-03", "Remark"), ("2025-02-04", "Remark"), ("2025-03-04", "Remark"), ("2025-03-05", "Curve")]
    assert [told_after_loading(*load) for load in loads] == [1, 0, 0, 1]


def test_a_declared_feed_reads_joined_files_and_null_but_holds_on_one_that_broke_off(site):
    site.configure(
        '[feeds.deals]\nfiles = "*.csv"\ntable = "trades"\ndelivers = "snapshots"\n'
        'columns = { status = "Gone" }\nwords.status = { NULL = "active", Y = "cancelled" }\n'
    )
    header, *rows = full_day().replace("status", "Gone").replace("active", "NULL").splitlines(True)
    joined = "".join(header + row for row in rows)
    assert site.calc("ceghedi", DAY, joined).only["value"] == "40.000"
    assert codes(site.calc("ceghedi", DAY, joined + "ERROR: connection lost\n").only) == ["export-not-whole"]
