"""An inbox file that cannot be read holds the values to which it is the last word, and no others. Made-up data."""

import io
import zipfile

import pytest

from tests.support.data import (
    DAY,
    INDICATIONS,
    QUOTES,
    RIGHT,
    SETTLEMENTS,
    TRADES,
    WRONG,
    february,
    full_day,
    indications,
    quotes,
    trades,
)
from tests.support.site import codes

WHY = ("--reason", "made up")
FM22, SPOT = ("run", "fm22", "2025-03"), ("run", "ceghedi", DAY)
EEX = "TrdDate,ShortCode,Maturity,Px\n"
MISTYPED = SETTLEMENTS + "2025-02-12,2025-03,4l.12\n"
BOOK = quotes("17:00:00 39.9 40.1", "17:45:00 39.9 40.1")
NO_BOOK = quotes("17:00:00 - -", "17:45:00 - -")
NO_TRADES = trades("12:00:00 40", "17:45:00 40")


def zipped(*contents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return stream.getvalue()


def damaged_lzma():
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("a.csv", february())
    content = bytearray(stream.getvalue())
    content[50] ^= 255
    return bytes(content)


def is_held(site, run):
    record = site(*run).only
    assert (record["state"], len(record["problems"])) in (("published", 0), ("held", 1))
    return codes(record, "hold") == ["unreadable-file"] and "refused.csv" in record["problems"][0]


@pytest.fixture(autouse=True)
def clock(site):
    site.at("2025-03-14 09:00")


@pytest.mark.parametrize(
    ("run", "refused", "holds"),
    [
        (FM22, MISTYPED, True),
        (FM22, SETTLEMENTS + "2025-02-12,2025-03,41,12\n", True),
        (FM22, SETTLEMENTS + "2025-02-12,2025-03\n", True),
        (FM22, SETTLEMENTS + "12/02/2025,2025-03,41.12\n", True),
        (FM22, SETTLEMENTS + "2025-02-12,2025-33,41.12\n", True),
        (FM22, SETTLEMENTS + "2025-02-12,2025-03,41.12\n2025-03-03,2025-04,oops\n", True),
        (FM22, EEX + "2025-02-12,G8BM,202503,oops\n", True),
        (FM22, zipped("no table", SETTLEMENTS + "2025-02-12,2025-03,41.12\n"), True),
        (FM22, SETTLEMENTS + "2025-02-12,2025-Q2,oops\n", False),
        (FM22, SETTLEMENTS + "2025-02-24,2025-03,oops\n", False),
        (FM22, SETTLEMENTS + "soon,some,oops\n", False),
        (FM22, EEX + "2025-02-12,G8BQ,202504,oops\n", False),
        (FM22, EEX + "2025-02-12,G8BM,,41.12\n", True),
        (FM22, EEX + "2025-01-10,G8BM,202513,41.12\n", False),
        (FM22, "trading_day,contract,price,hub\n2025-02-12,2025-03,oops,TTF\n", False),
        (FM22, '[{"TrdDate": [], "Px": 4}]\n', False),
        (FM22, damaged_lzma(), False),
        (FM22, "Minutes of a meeting\n", False),
        (FM22, trades("17:20:00 oops", day="2025-02-12", contract="DA 2025-02-13"), False),
        (SPOT, trades("17:20:00 41 10 deleted"), True),
        (SPOT, trades("17.20 41"), True),
        (SPOT, trades("08:00:00 40 10 cancelled exchange 2", "08:01:00 oops", day="2025-03-12"), True),
        (SPOT, trades("17:20:00 oops", day="2025-03-12", contract="DA 2025-03-13"), False),
        (SPOT, MISTYPED, False),
        (FM22, SETTLEMENTS + "2052-02-12,2025-03,41\n", True),
        (FM22, SETTLEMENTS + "2025-02-12,2024-03,41\n", True),
        (FM22, SETTLEMENTS + "2025-03-03,2024-03,41\n", False),
        (SPOT, trades("17:20:00 41", day="2025-03-13"), True),
        (SPOT, trades("17:20:00 41", contract="DA 2025-03-02"), True),
        (SPOT, SETTLEMENTS + f"{DAY},2024-03,41\n", False),
        (FM22, "trading_day,contract,new price\n2025-02-12,2025-03,41.12\n", True),
        (FM22, "contract;price\n2025-03;41,12\n", True),
        (FM22, "trading_day,contract,new price\n2025-02-24,2025-03,41.12\n", False),
        (FM22, "trading_day,contract,new price\n2025-02-12,2025-04,41.12\n", False),
        (SPOT, f"trade_id,time,contract,price,status\n2,{DAY} 17:17,DA 2025-03-12,40,cancelled\n", True),
        (SPOT, "trade_id,time,contract,price,status\n2,2025-03-12 17:17,DA 2025-03-13,40,active\n", False),
    ],
    ids=lambda given: given.partition("\n")[2][:60] if isinstance(given, str) else "",
)
def test_a_refused_file_holds_the_values_it_may_be_meant_for(site, run, refused, holds):
    site.deliver("prices.csv", february(), "2025-03-12 19:00")
    site.deliver("trades.csv", full_day(), "2025-03-12 19:00")
    site.deliver("refused.csv", refused, "2025-03-13 19:00")
    assert is_held(site, run) == holds
    if holds:
        site("approve", site(*run).only["proposal"], *WHY)
    assert site(*run).only["value"] == (RIGHT if run == FM22 else "40.000")


@pytest.mark.parametrize(
    ("refused", "later", "holds"),
    [
        (MISTYPED, february(), False),
        (MISTYPED, february("2025-02-12", "2025-02-12"), False),
        (MISTYPED, february("2025-02-13"), True),
        (MISTYPED, february(contracts=["2025-04"]), True),
        (SETTLEMENTS + "2052-02-12,2025-03,41\n", february(), True),
    ],
    ids=["all again", "its row", "other days", "other contracts", "a mistyped date is never answered"],
)
def test_a_later_delivery_of_its_rows_answers_it(site, refused, later, holds):
    site.deliver("prices.csv", february(contracts=["2025-03", "2025-05"]), "2025-02-21 19:00")
    site.deliver("refused.csv", refused, "2025-02-21 20:00")
    site.deliver("later.csv", later, "2025-02-21 21:00")
    assert is_held(site, FM22) == holds


@pytest.mark.parametrize(
    ("refused", "later", "holds"),
    [
        (trades("17:20:00 4l", first_id=2), full_day(), False),
        (trades("17:20:00 4l", first_id=2), trades("17:50:00 40", first_id=9), True),
        (quotes("17:20:00 oops 41"), BOOK, False),
        (quotes("17:20:00 oops 41"), quotes("17:50:00 39.9 40.1"), True),
    ],
    ids=["its trade", "another trade", "its part of the book", "another part"],
)
def test_the_next_part_of_a_day_does_not_answer_it(site, refused, later, holds):
    site.deliver("trades.csv", full_day() if refused.startswith(TRADES) else NO_TRADES, f"{DAY} 17:46")
    site.deliver("book.csv", BOOK, f"{DAY} 17:46")
    site.deliver("refused.csv", refused, f"{DAY} 17:47")
    site.deliver("later.csv", later + "\n", f"{DAY} 17:51")
    assert is_held(site, SPOT) == holds


def test_asking_the_api_does_not_answer_it(site, eex):
    site.set(source='["eex", "inbox"]')
    eex.serve(february())
    site.deliver("refused.csv", MISTYPED, "2025-02-21 20:00")
    assert is_held(site, FM22)


@pytest.mark.parametrize(("way_out", "value"), [("mend", RIGHT), ("remove", WRONG)])
def test_the_hold_ends_with_the_refusal(site, way_out, value):
    site.deliver("prices.csv", february(d12="48.12"), "2025-02-21 19:00")
    path = site.deliver("refused.csv", MISTYPED, "2025-02-21 20:00")
    assert is_held(site, FM22)
    path.unlink()
    if way_out == "mend":
        site.deliver("refused.csv", MISTYPED.replace("4l", "40"), "2025-02-21 21:00")
    assert site(*FM22).only["value"] == value


def test_the_hold_lasts_while_the_file_is_being_mended(site):
    site.deliver("prices.csv", february(d12="48.12"), "2025-02-21 19:00")
    path = site.deliver("refused.csv", MISTYPED, "2025-02-21 20:00")
    assert is_held(site, FM22)
    with path.open("ab"):
        assert is_held(site, FM22)


def test_an_inbox_that_is_no_longer_a_source_holds_nothing(site):
    site.deliver("prices.csv", february(), "2025-02-21 19:00")
    site.deliver("refused.csv", MISTYPED, "2025-02-21 20:00")
    site(*FM22)
    assert "unreadable-file" in site("explain", "fm22", "2025-03").out
    site.set(source="eex")
    assert "that bears on this value" not in site("explain", "fm22", "2025-03").out


def test_a_withdrawn_delivery_answers_nothing(either_site):
    either_site.deliver("prices.csv", february(), "2025-02-21 19:00")
    either_site.deliver("refused.csv", MISTYPED, "2025-02-21 20:00")
    either_site("load", either_site.file("later.csv", february("2025-02-12", "2025-02-12", d12="41")))
    either_site("withdraw", 1, *WHY)
    assert is_held(either_site, FM22)


@pytest.mark.parametrize(
    "refused",
    [trades("17:20:00 oops"), quotes("17:20:00 oops 41"), indications("oops")],
    ids=["trades", "book", "indications"],
)
@pytest.mark.parametrize(
    ("delivered", "depends_on"),
    [
        ((full_day(), BOOK), (TRADES,)),
        ((trades("17:20:00 40", "17:45:00 40"), NO_BOOK), (TRADES, QUOTES)),
        ((NO_TRADES, BOOK), (TRADES, QUOTES)),
        ((NO_TRADES, NO_BOOK), (TRADES, QUOTES, INDICATIONS)),
    ],
    ids=["three trades", "one trade", "the book", "indications"],
)
def test_only_a_table_that_the_value_depends_on_holds_it(site, delivered, depends_on, refused):
    for number, content in enumerate([*delivered, indications(40, 40, 40)]):
        site.deliver(f"{number}.csv", content, f"{DAY} 18:00")
    site.deliver("refused.csv", refused, f"{DAY} 19:00")
    assert is_held(site, SPOT) == refused.startswith(depends_on)


@pytest.mark.parametrize(
    ("name", "saved", "holds"),
    [
        ("refused.csv", f"{DAY} 17:55", True),
        (f"{DAY}-refused.csv", "2025-03-13 09:00", True),
        ("refused.csv", "2025-03-13 09:00", False),
    ],
)
def test_rows_that_show_neither_contract_nor_day_are_taken_for_the_day_of_their_file(site, name, saved, holds):
    site.deliver("trades.csv", full_day(), f"{DAY} 17:50")
    site.deliver(name, "trade_id,status\n2,cancelled\n", saved)
    assert is_held(site, SPOT) == holds
