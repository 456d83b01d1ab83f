"""Files as people save them give the clean file's value; what is ambiguous is refused."""

import io
from datetime import date, datetime, time

import openpyxl
import pytest

from tests.support.data import DAY, DAYS_OF_Q1_2024, FEBRUARY_2019, QUARTERS_2024, full_day, quotes, settlements, trades

ROWS = [
    (date.fromisoformat(d), date.fromisoformat(f"{c}-01"), p)
    for d, c, p in (line.split(",") for line in FEBRUARY_2019.splitlines()[1:])
]
GERMAN = {2: "Februar", 3: "März"}


def spelt(header, row):
    return header + "".join(row(day, contract, price) + "\n" for day, contract, price in ROWS)


def german(day, contract, price):
    return f"{day:%d.%m.%Y};{GERMAN[contract.month]} 2019;{price.replace('.', ',')}"


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


HEADER = "trading_day,contract,price\n"
IN_GERMAN = spelt("Monatsfutures;;\n;;\nHandelstag;Kontrakt;Abrechnungspreis (€/MWh)\n", german)
SAVED = {
    **{
        name: IN_GERMAN.replace("\n", "\r\n").encode(name)
        for name in ("cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
    },
    "capitals": IN_GERMAN.upper(),
    "a heading on two lines": IN_GERMAN.replace("Abrechnungspreis (€/MWh)", '"Abrechnungspreis\n(€/MWh)"'),
    "a title in brackets, and a footer": f"[2019] in EUR/MWh\n{IN_GERMAN};;\nQuelle: EEX;;\nStand: 01.03.2019\n",
    "a footer after regular rows": FEBRUARY_2019 + "Source: CEGH,,\n",
    "in Euro": IN_GERMAN.replace("Abrechnungspreis (€/MWh)", "Preis in Euro"),
    "the specifications' names": spelt(
        "Exchange Day,Market,Contract,Price,Daily Settlement Price,In ct/kWh\n",
        lambda d, c, p: f"{d},Futures,{c},99,{p},2",
    ),
    "volumes in another unit": spelt("Date,Contract,Price,Volume (GWh)\n", lambda d, c, p: f"{d},{c},{p},12"),
    "volumes not available": spelt("Date,Contract,Price,Volume\n", lambda d, c, p: f"{d},{c},{p},n/a"),
    "split accents": IN_GERMAN.replace("ä", "a\u0308"),
    "pasted without a header": spelt("", lambda d, c, p: f"{d:%d.%m.%Y}\t{c:%B %Y}\t{p.replace('.', ',')}"),
    "no header, another order": spelt("", lambda d, c, p: f"{p};ok;{c:%b-%y};{d}"),
    "a row of units": FEBRUARY_2019.replace("price\n", "price\n,,[EUR/MWh]\n"),
    "quoted decimal commas": spelt(HEADER, lambda d, c, p: f'{d},{c:%b-%y},"{p.replace(".", ",")}"'),
    "reordered, with more columns": spelt(
        "Note,Price,Contract,Trading Day,\n", lambda d, c, p: f"x, {p} ,{c:%m/%Y},{d},"
    ),
    "blank rows and old line ends": FEBRUARY_2019.replace("\n", "\r\r,,\r  \r"),
    "Excel made the contract a date": spelt(HEADER, lambda d, c, p: f"{d:%d.%m.%y},{c:%d.%m.%Y},{p}"),
    "day first": spelt(HEADER, lambda d, c, p: f"{d:%d/%m/%Y},{c:%d/%m/%Y},{p}"),
    "month first": spelt(HEADER, lambda d, c, p: f"{d.month}/{d.day}/2019,{c.month}/1/2019,{p}"),
    "month names": spelt(HEADER, lambda d, c, p: f"{d:%d %b %Y},{c:%b %y},{p}"),
    "printed floats": spelt(HEADER, lambda d, c, p: f"{d} 00:00:00,{c:%Y-%m},{float(p):.17g}"),
    "CEGH's site": spelt(
        "Trading Day;Contract;Settlement Price;Last Price;Volume acc.\n01.02.2019;Summer 2019;20.000;-;-\n",
        lambda d, c, p: f"{d:%d.%m.%Y};{c:%B %Y};{p};99.000;-",
    ),
    "workbook with real dates": workbook(
        [["Notes"]], [["Title"], [], ["Datum", "Kontrakt", "Preis"], *([d, c, float(p)] for d, c, p in ROWS)]
    ),
    "workbook with text and numbers": workbook(
        [
            ["Datum", "Kontrakt", "Preis"],
            *([d, f"{c:%b-%y}", float(p) if d.day % 2 else p.replace(".", ",")] for d, c, p in ROWS),
        ]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_settlements(site, way):
    done = site.calc("fm22", "2019-03", SAVED[way])
    assert (done.only["value"], done.only["warnings"]) == ("100.000", [])


@pytest.mark.parametrize("spelling", ["Q{q}/24", "q{q} 2024", "Q{q}-24", "2024Q{q}", "{q}. Quartal 2024", "{q}Q24"])
def test_quarters(site, spelling):
    prices = settlements(DAYS_OF_Q1_2024, [spelling.format(q=quarter[-1]) for quarter in QUARTERS_2024], "24.013")
    assert site.calc("fq22", "2024-Q1", prices).only["value"] == "100.000"


GERMAN_TRADES = (
    "Geschäftsnummer;Zeit;Kontrakt;Preis;Menge (MW);Status;Art\n"
    "1;11.03.2025 17:15:00;DA 12.03.2025;40,000;1.000;aktiv;Börse\n"
    "2;11.03.2025 17:20;CEGH VTP DA 2025-03-12;41,000;250;AKTIV;börse\n"
)
COLUMNS = ["trade_id", "time", "contract", "price", "quantity_mw", "status", "trade_type"]


@pytest.mark.parametrize(
    "content",
    [
        GERMAN_TRADES,
        GERMAN_TRADES.replace("Zeit", "Zeit (UTC)").replace(" 17:", " 16:"),
        GERMAN_TRADES.replace("17:20", "5:20 PM"),
        GERMAN_TRADES.replace(" 17:", " 16:").replace("örse\n", "örse;UTC\n").replace("Art\n", "Art;Zeitzone\n"),
        GERMAN_TRADES.replace("Gesch", "Notiz;Gesch").replace("\n1;", "\n# geprüft;1;").replace("\n2;", "\n;2;"),
        GERMAN_TRADES.replace("Zeit", "Datum;Uhrzeit").replace(" 17:", ";17:"),
        GERMAN_TRADES.replace("17:20", "17:20 MEZ"),
        workbook(
            [
                ["Datum", *COLUMNS],
                [date(2025, 3, 11), 1, time(17, 15), "DA 2025-03-12", 40.2, 10, "active", "exchange"],
            ]
        ),
        workbook(
            [
                COLUMNS,
                *(
                    [n, datetime.fromisoformat(f"{DAY} 17:15"), "DA 2025-03-12", p, mw, "active", "exchange"]
                    for n, p, mw in ((1, 40, 1000), (2, 41, 250))
                ),
            ]
        ),
    ],
    ids=["german", "utc", "pm", "zone column", "notes", "day and time", "zone name", "day and time cells", "workbook"],
)
def test_trades(site, content):
    assert site.calc("ceghedi", DAY, content).only["value"] == "40.200"


def test_sizes_headed_with_their_unit(site):
    book = quotes("17:00:00 41 41.2").replace("bid,bid_mw,ask,ask_mw", "Bid (EUR/MWh),Bid (MW),Ask (EUR/MWh),Ask (MW)")
    assert site.calc("ceghedi", DAY, book).only["value"] == "41.100"


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("Settlement prices in ct/kWh\n" + FEBRUARY_2019, "the unit 'ct/kWh'"),
        (",,p/therm\n" + FEBRUARY_2019, "the unit 'p/therm'"),
        (spelt("Date,Hub,Contract,Price\n", lambda d, c, p: f"{d},Zeeland,{c},{p}"), "the market area 'Zeeland'"),
        (quotes("17:00:00 41 41.2").replace("ask,", "ask (USD/MWh),"), "the unit 'usd/mwh'"),
    ],
)
def test_another_unit_or_market_holds_wherever_the_file_states_it(site, content, problem):
    record = site.calc(*(("ceghedi", DAY) if "bid" in content else ("fm22", "2019-03")), content).only
    assert (record["value"], problem in record["problems"][0]) == (None, True)


def test_an_id_is_the_same_without_its_leading_zeros(site):
    padded = trades("17:16:00 40", "17:20:00 44 10 active exchange 000123")
    assert site.calc("ceghedi", DAY, padded, padded.replace("000123", "123")).only["value"] == "42.000"
    assert (
        site.calc("ceghedi", DAY, padded, trades("19:00:00 44 10 cancelled exchange 123.0")).only["value"] == "40.000"
    )


def damaged_inside(book):
    at = book.index(name := b"xl/worksheets/sheet1.xml") + len(name)
    return book[:at] + b"\xff" + book[at + 1 :]


REFUSED = {
    HEADER + "03/04/2024,2024-05,30\n": "line 2, column 1 (trading_day): '03/04/2024' may be day/month or month/day",
    HEADER + "13/04/2024,2024-05,30\n04/15/2024,2024-05,30\n": "'04/15/2024' has day and month the other way",
    trades("02:30:00 40", day="2025-10-26"): "came twice, as the clocks went back that night; add its offset",
    trades("02:30:00 40", day="2025-03-30"): "did not exist",
    full_day()
    .replace("T17:16:00", "")
    .replace("T17:20:00", "")
    .replace("T17:25:00", "")
    .replace("T17:40:00", ""): "not a date and time",
    trades("17:20:00CET 40", day="2025-07-08"): "says CET in the other season",
    trades("17:20:00CEST 40"): "says CEST in the other season",
    full_day().replace("\n", ",MWh\n").replace("_mw,status,trade_type,MWh", ",status,trade_type,unit"): "the unit MWh",
    trades("17:20:00 40 1.000"): "may have decimals or thousands",
    trades("17:20:00 40 -10"): "is negative",
    trades("17:20:00 40 10 pending"): "column 6 (status): 'pending' is not active or cancelled",
    full_day().replace("40.000", "", 1): "line 2, column 4 (price): the empty cell must hold a number",
    full_day().replace("quantity_mw", "quantity (kW)"): "is in kw",
    full_day().replace("time", "time (Tokyo)"): "is in the zone 'tokyo'",
    quotes("17:00:00 41 41.2").replace("41,20", "41,"): "must give the size of the bid",
    IN_GERMAN.replace(
        "18,702", "18.702"
    ): "line 14, column 3 (Abrechnungspreis (€/MWh)): '18.702' has another decimal mark",
    FEBRUARY_2019.replace("18.702", "18,702"): "line 12, column 4: the row has 4 cells",
    FEBRUARY_2019.replace(",18.702", ""): "line 12, column 3: the row has 2 cells",
    FEBRUARY_2019.replace("18.702", "inf").replace("\n", "\n\n"): "line 23, column 3 (price): 'inf' is not a number",
    FEBRUARY_2019.replace("18.702", "1e999"): "too large",
    FEBRUARY_2019.replace("18.702", "18.7020000001"): "more than 9 decimals",
    FEBRUARY_2019.replace("18.702", '"18.702'): "line 12: a stray or unclosed quote",
    FEBRUARY_2019.replace("2019-02-12", "2019-02-30"): "not a day of the calendar",
    FEBRUARY_2019.replace("12,2019-03", "12,19.03.2026"): "a spreadsheet may have misread a name like Mar-19",
    FEBRUARY_2019.replace("price", "volume"): "it lacks settlement_price",
    FEBRUARY_2019.replace("\n", ",1\n").replace("price,1", "price,Price"): "columns 3 and 4: both are headed",
    FEBRUARY_2019.replace("18.702", "\x1b[31m18"): r"'\x1b[31m18' is not a number",
    "": "is empty",
    "2019-02-01,2019-03,20.152,20.200\n": "Head the columns",
    full_day().replace("T17:16:00", ""): "line 2, column 2 (time): '2025-03-11' is not a date and time",
    full_day().replace("\n1,", "\n1.23457E+11,"): "an id that a spreadsheet has cut short",
    full_day().replace(",10,", ",240 MWh,"): "is in MWh",
    full_day().replace("trade_id", "Nr"): "lacks trade_id",
    workbook([["Datum", "Kontrakt", "Preis"], ["2019-02-01", "2019-03", "#N/A"]]): "'#N/A' is not a number",
    workbook(
        [["Datum", "Kontrakt", "Preis"]], [["id", "time", "contract"], [1, f"{DAY} 18:00", "DA 2025-03-12"]]
    ): "sheet Sheet2 has the columns id, time, contract. As trades",
    damaged_inside(workbook([["x"]])): "damaged or protected workbook",
    b"\x89PNG\r\n\x1a\n\0\0\x81": "is a picture",
    workbook(
        [["Datum", "Kontrakt", "Preis"], ["2019-02-01", "2019-03", "viel"]]
    ): "sheet Sheet1, row 2, column 3 (Preis)",
    workbook([["x"]])[:-30]: "damaged",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=[message[-30:] for message in REFUSED.values()])
def test_refusals_name_the_place_and_the_cause(site, content, message):
    done = site.calc("fm22", "2019-03", content)
    assert (done.status, done.out) == (2, "")
    assert "0.csv" in done.err
    assert message in done.err
