"""EEX's files and saved replies, plain and packed. The layouts are as reported; only the prices are real."""

import gzip
import io
import json
import subprocess
import sys
import tarfile
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cegh.errors import UnreadableError
from cegh.indices import kept_span
from cegh.indices.schedule import Rules
from cegh.reading import archives, read
from cegh.reading.delivery import Delivery
from cegh.settings import Codes
from tests.support.data import CORRECTED, DAY, FEBRUARY_2019, ORDERS, full_day, quotes, trades
from tests.support.eex_server import EexServer
from tests.support.site import codes

ROWS = [line.split(",") for line in FEBRUARY_2019.splitlines()[1:]]
CLOUD = (
    "TrdDate,Cmdty,Area,ShortCode,Maturity,InstrumenISIN,ProductType,ExpiryDate,Currency,UOM,Px,Tm,UpdtAct,CreationTm\n"
)


def cloud_row(day, contract, price, code="G8BM", action="NEW", hour=17, area="CEGHVTP"):
    stamp = f"{day}T{hour}:00:00Z"
    maturity = contract.replace("-", "")
    return f"{day},NATGAS,{area},{code},{maturity},X,Future,{day},EUR,MWh,{price},{stamp},{action},{stamp}\n"


def sftp(day, contract, price):
    return (
        "# Prices of gas futures\n# Data type(ST);Trading Date;Creation Time\n"
        "# Data type(PR);Product;Long Name;Maturity;Delivery Start;Delivery End;Settlement Price;Unit of Prices\n"
        f"# Data type(OT);Product;Lots\nST;{day};19:00\n"
        f"PR;G8BM;Month;{contract};;;{price.replace('.', ',')};EUR/MWh\nPR;G8BM;Month;2019-09;;;;EUR/MWh\n"
        f"PR;H8BM;OTF Month;{contract};;;99,000;EUR/MWh\nOT;G8BM;5\nAL;6\n"
    )


def tar_of(members):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
    return stream.getvalue()


def zip_of(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def reply(kind, plain):
    server = EexServer()
    server.serve(plain)
    return json.dumps(getattr(server, kind))


CLOUD_DAYS = {
    f"{row[0]}.csv.gz": gzip.compress((CLOUD + cloud_row(*row) + cloud_row(*row[:2], 99, "G8FM")).encode())
    for row in ROWS
}
OTHER_AREA = (CLOUD + cloud_row(*ROWS[5], code="G3BM", area="TTF")).encode()
PACKED = {
    "a File Cloud month": tar_of(CLOUD_DAYS | {"ttf.csv": OTHER_AREA}),
    "the same, gzipped": gzip.compress(tar_of(CLOUD_DAYS)),
    "sFTP files in a zip": zip_of(
        {f"../{row[0]}.csv": sftp(*row) for row in ROWS} | {"__MACOSX/x": "\0", "README.txt": "Hello"}
    ),
    "sFTP files saved again by a spreadsheet": zip_of({row[0]: sftp(*row).lower().replace(";", "\t") for row in ROWS}),
    "with their first comments left as they were": zip_of(
        {r[0]: sftp(*r).replace(";", "\t").replace("\t", ";", 2) for r in ROWS}
    ),
    "a saved reply": reply("settlements", FEBRUARY_2019),
    "a plain file, gzipped": gzip.compress(FEBRUARY_2019.encode()),
}


@pytest.mark.parametrize("way", PACKED)
def test_recognised_by_content(site, way):
    assert site.calc("fm22", "2019-03", PACKED[way]).only["value"] == "100.000"


def test_the_later_timestamp_wins_whatever_the_order(site):
    change = CLOUD + cloud_row("2019-02-12", "2019-03", "19.702", action="CHANGE", hour=20)
    assert site.calc("fm22", "2019-03", change, tar_of(CLOUD_DAYS)).only["value"] == CORRECTED


def test_our_code_in_another_area_holds(site):
    prices = CLOUD + "".join(cloud_row(*row, area="TTF") for row in ROWS)
    assert "the market area 'TTF'" in site.calc("fm22", "2019-03", prices).only["problems"][0]


def test_saved_spot_replies(site):
    dealt = trades("17:15:00 40", "17:20:00 40.3 20", "17:21:00 45", "23:00:00 45 10 cancelled exchange 3")
    lone_object = reply("quotes", quotes("17:00:00.123456 41 41.2"))[1:-1]
    assert site.calc("ceghedi", DAY, reply("trades", dealt), lone_object).only["value"] == "40.425"


def test_a_trade_without_a_price_holds_only_inside_the_window(site):
    rows = json.loads(reply("trades", full_day()))
    del rows[3]["Px"], rows[0]["Currency"], rows[0]["DeliveryDay"], rows[1]["Start"]
    assert site.calc("ceghedi", DAY, json.dumps(rows)).only["value"] == "40.000"
    del rows[0]["Sz"]
    assert "trade-lacks-a-figure" in codes(site.calc("ceghedi", DAY, json.dumps(rows)).only, "hold")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OTHER_AREA, "has no G8BM or G8BQ prices, only G3BM"),
        (PACKED["a plain file, gzipped"][:-9], "damaged, cut-off"),
        (tar_of(CLOUD_DAYS)[:3072], "damaged, cut-off"),
        (PACKED["a saved reply"][:-9], "broken or cut-off JSON"),
        (zip_of({"good.csv": FEBRUARY_2019, "bad.csv": FEBRUARY_2019.replace("18.702", "x")}), ":bad.csv, line 12"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "more than 3 archives deep"),
        (zip_of({}), "without data files"),
    ],
    ids=range(7),
)
def test_refusals(site, content, message):
    done = site.calc("fm22", "2019-03", content)
    assert done.status == 2
    assert message in done.err


def sparse_workbook():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("what", ["file", "gzip", "rows", "sheet"])
def test_past_a_limit_is_refused_without_filling_memory(site, what):
    contents = {
        "file": bytes,
        "gzip": lambda: gzip.compress(bytes(10**7)) * 300,
        "rows": lambda: gzip.compress(b"\n" * 31_000_000 + b"x", 1),
        "sheet": sparse_workbook,
    }
    path = site.file("big", contents[what]())
    if what == "file":
        with path.open("wb") as stream:
            stream.truncate(archives.MOST_FILE_BYTES + 1)
    script = (
        "import atexit, cegh.__main__ as m; atexit.register(lambda: print(open('/proc/self/status').read())); m.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "calc", "fm22", "2019-03", path], capture_output=True, text=True
    )
    assert (done.returncode, "limit of" in done.stderr) == (2, True)
    assert int(done.stdout.split("VmHWM:")[1].split()[0]) < 400_000


SEEDS = [
    FEBRUARY_2019,
    full_day(),
    quotes("17:00:00 41 -"),
    sftp(*ROWS[3]),
    CLOUD + cloud_row(*ROWS[3]),
    reply("trades", full_day()),
    ORDERS + "1,DA 2025-03-12,buy,40,10,2025-03-11 17:00,\n",
    "03-19 100.000 %\n",
    "\t2011\nMarch\t97,727\n",
    "index,contract,value\nfm22,2019-03,100\n",
]


@pytest.mark.parametrize("seed", SEEDS, ids=range(len(SEEDS)))
@given(
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 12), st.text('0129,;."\n-:/#[] eQä\0', max_size=3)),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(seed, edits):
    for at, length, text in edits:
        at %= len(seed) + 1
        seed = seed[:at] + text + seed[at + length :]
    try:
        assert read(Delivery("damaged.csv", "", seed.encode()), Codes(), kept_span(Rules())).identity
    except UnreadableError as error:
        assert (str(error).startswith("damaged.csv"), error.__cause__) == (True, None)


def test_fields_that_go_missing_from_replies(site):
    (state,) = json.loads(reply("quotes", quotes("17:00:00 41 41.2")))
    del state["BidSz"]
    record = site.calc("ceghedi", DAY, trades("17:20:00 40"), json.dumps(state)).only
    assert (record["value"], "has no size" in record["warnings"][0]) == ("40.000", True)
    settlement = {"ShortCode": "CEGHVTPDA", "DeliveryDay": "2025-03-12", "Tm": f"{DAY}T16:10:00Z", "UpdtAct": "New"}
    assert site.calc("ceghedi", DAY, json.dumps(settlement)).status == 2

    friday = reply("trades", trades("17:20:00 40", "17:21:00 41", day="2025-03-14", contract="WE 2025-03-15"))
    on_monday = {"ShortCode": "CEGHVTPWE", "TrdID": 2, "Tm": "2025-03-17T08:00:00Z", "UpdtAct": "Delete"}
    done = site.calc(
        "ceghedi",
        "2025-03-14",
        friday.replace("40.0", '"40,150"').replace("41.0", "41").replace(".0,", ","),
        json.dumps(on_monday),
    )
    assert done.values["WE 2025-03-15"] == "40.150"
