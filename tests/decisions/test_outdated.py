"""A decision answers what its author could know, and no more. All data is made up."""

import pytest

from tests.support.data import (
    DA,
    DAY,
    INDICATIONS,
    RIGHT,
    SETTLEMENTS,
    february,
    indications,
    orders,
    quotes,
    settlements,
    trades,
    varying,
    weekdays,
)
from tests.support.site import codes

WHY = ("--reason", "made up")
NOTICE = ("--notice", "An input was wrong.", *WHY)
EASTER = "2025-04-18", "2025-04-21"
WITH_A_MISTRADE = "17:16:00 40", "17:18:00 44", "17:40:00 40"


def outcome(record, code):
    return record["value"], any(code in found for found in codes(record, "hold"))


@pytest.fixture
def thin(site):
    """Nothing qualifies."""
    site.at(f"{DAY} 17:46")
    site.deliver("trades.csv", trades("17:40:00 40"))
    site.deliver("quotes.csv", quotes("17:00:00 39 41", "17:44:00 39 41"))
    site("run", "ceghedi", DAY)
    return site


def at_18(site):
    site.at(f"{DAY} 18:00")
    return site("run", "ceghedi", DAY).only


def test_a_retracted_fm22_stays_back_when_another_days_price_comes(site):
    site.at("2025-02-23 08:00")
    site.deliver("prices.csv", february(d12="48.12", d13=None))
    site("excuse", "2025-02-13", "2025-03", *WHY)
    site("run", "fm22", "2025-03")
    site("retract", "fm22", "2025-03", *NOTICE)
    site.at("2025-02-23 10:00")
    site.deliver("late.csv", february("2025-02-13", "2025-02-13"))
    assert outcome(site("run", "fm22", "2025-03").only, "was-retracted") == (None, True)
    site.at("2025-02-23 11:00")
    site.deliver("mended.csv", february("2025-02-12", "2025-02-12"))
    assert "1 new" in site("backfill", "fm22", "--from", "2025-03", "--to", "2025-03", "--dry-run").err
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT


@pytest.mark.parametrize("change", ["another trade", "another reading"])
@pytest.mark.parametrize("way_out", ["exclude", "approve"])
def test_a_retracted_ceghedi_stays_back_until_a_row_is_mended(site, change, way_out):
    rows = *WITH_A_MISTRADE, "17:17:00 40 20"
    site.at(f"{DAY} 17:50")
    site.deliver("trades.csv", trades(*rows))
    assert (at_18(site)["value"], site("retract", "ceghedi", DAY, *NOTICE).status) == ("41.000", 0)
    site.at(f"{DAY} 22:00")
    if change == "another trade":
        site.deliver("trades.csv", trades(*rows, "17:20:00 40"))
    else:
        site.configure('[[parameters.ceghedi]]\nfrom = 2025-01-01\naverage_trade_price = "plain"\n')
    held = site("run", "ceghedi", DAY).only
    assert outcome(held, "was-retracted") == (None, True)
    if way_out == "exclude":
        site("exclude", "trade", DA, 2, *WHY)
        site.deliver("quotes.csv", quotes("17:00:00 39 41", "17:44:00 39 41"))
    else:
        site("approve", held["proposal"], *WHY)
    with_it = {"another trade": "40.800", "another reading": "41.333"}[change]  # 2,040 / 50, and 124 / 3
    assert site("run", "ceghedi", DAY).only["value"] == ("40.000" if way_out == "exclude" else with_it)


@pytest.mark.parametrize(
    ("then", "value"),
    [("a third trade", None), ("an earlier start", None), ("an exclusion", "40.000"), ("two exclusions", "40.000")],
)
def test_a_change_of_method_mends_no_rejected_row(site, then, value):
    site.at(f"{DAY} 17:46")
    site.deliver("trades.csv", trades(*WITH_A_MISTRADE))
    site.deliver("quotes.csv", quotes("16:50:00 39.5 39.7", "17:05:00 39.9 40.1", "17:44:00 39.9 40.2"))
    site("reject", site("run", "ceghedi", DAY).only["proposal"], *WHY)
    site.at(f"{DAY} 17:55")
    if then == "a third trade":
        site.deliver("trades.csv", trades(*WITH_A_MISTRADE, "17:20:00 40"))
    elif then == "an earlier start":
        site("widen", DA, "--window-start", "17:00", *WHY)
    else:
        site("exclude", "trade", DA, *([2] if then == "an exclusion" else [1, 2]), *WHY)
    assert outcome(at_18(site), "row-was-rejected") == (value, not value)


@pytest.mark.parametrize("first", ["entered", "delivered"])
def test_an_indication_that_is_entered_after_its_exclusion_counts(thin, first):
    if first == "entered":
        thin("enter", "indication", DA, "member-1=40", "member-2=14", *WHY)
    else:
        thin("load", thin.file("indications.csv", indications(40, 14)))
    thin("exclude", "indication", DA, "member-2", *WHY)
    thin("enter", "indication", DA, "member-2=41", *WHY)
    assert (at_18(thin)["value"], thin("verify").status) == ("40.500", 0)


@pytest.mark.parametrize(
    ("file_comes", "price", "value"), [("before", 40, "40.600"), ("after", 41, "40.600"), ("after", 40, None)]
)
def test_an_entry_overrules_only_what_had_been_delivered(thin, file_comes, price, value):
    if file_comes == "before":
        thin("load", thin.file("first.csv", indications(price)))
    thin("enter", "indication", DA, "member-1=41", "member-2=40.2", *WHY)
    thin.at(f"{DAY} 17:55")
    thin.deliver("indications.csv", indications(price, 40.2))
    record = at_18(thin)
    assert outcome(record, "delivered-after-entry") == (value, not value)
    if not value:
        thin.follow(record["problems"][0])
    assert at_18(thin)["value"] == (value or "40.100")
    assert ("replaced by an entry" in thin.text("explain", "ceghedi", DAY).out) == (file_comes == "before")


@pytest.mark.parametrize(
    ("row", "is_told"),
    [
        (f"2025-03-10,{DA},member-3", True),
        (f"{DAY},DA 2025-03-13,member-3", True),
        (f"2025-03-10,{DA},member-2", False),
        (f"2025-03-10,DA {DAY},member-3", False),
    ],
)
def test_an_indication_with_a_mistyped_day_is_named(thin, row, is_told):
    thin.deliver("indications.csv", indications(40, 40.2))
    thin.deliver("more.csv", f"{INDICATIONS}{row},chief-trader,41\n")
    record = at_18(thin)
    assert (record["value"], any("mistyped" in warning for warning in record["warnings"])) == ("40.100", is_told)


@pytest.mark.parametrize("entry", ["indication", "price"])
def test_what_was_entered_a_day_early_holds_the_value(site, entry):
    site.at("2025-03-10 23:00")
    assert "still to come" in site("enter", entry, DA, "member-1=38", *WHY).err
    site.at(f"{DAY} 17:50")
    site.deliver("trades.csv", trades("17:40:00 40"))
    site.deliver("quotes.csv", quotes("17:00:00 39 41", "17:44:00 39 41"))
    record = at_18(site)
    assert outcome(record, "decided-ahead-of-its-day") == (None, True)
    site.follow(record["problems"][0])
    assert "still to come" not in site("enter", entry, DA, "member-1=40", *WHY).err
    assert at_18(site)["value"] == "40.000"


def test_a_day_that_was_excused_ahead_holds_the_value_until_its_price_comes(site):
    site.at("2025-02-13 10:00")
    assert "still to come" in site("excuse", "2025-02-21", "2025-03", *WHY).err
    site.at("2025-02-23 08:00")
    site.deliver("prices.csv", february(last="2025-02-20"))
    assert outcome(site("run", "fm22", "2025-03").only, "decided-ahead-of-its-day") == (None, True)
    site.deliver("last.csv", february("2025-02-21"))
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT


@pytest.mark.parametrize("file_comes", ["after the approval", "just before it"])
def test_an_approval_does_not_cover_an_unreadable_correction_that_nobody_had_seen(site, file_comes):
    broken = SETTLEMENTS + "2025-04-10,2025-05,33.10\n2025-04-11,2025-05,#REF!\n"
    site.at("2025-04-22 19:00")
    with_easter_monday = weekdays("2025-04-01", "2025-04-22", ["2025-04-18"])
    site.deliver("prices.csv", settlements(with_easter_monday, ["2025-05"], varying))
    number = site("run", "fm22", "2025-05").only["proposal"]
    site.at("2025-04-22 20:00")
    if file_comes == "just before it":
        site.deliver("correction.csv", broken)
    site("approve", number, *WHY)
    site.at("2025-04-22 22:00")
    if file_comes == "after the approval":
        site.deliver("correction.csv", broken)
    site.at("2025-04-23 07:55")
    assert outcome(site("run", "fm22", "2025-05").only, "unreadable-file") == (None, True)
    # The 14 prices average 30.099, which is 156.578 % of 19.223.
    assert site("approve", number, *WHY).only["value"] == "156.578"


BOOK = "16:50:00 39.5 39.7", "17:20:00 39.9 40.1", "17:44:00 39.9 40.2"
STANDING = "b1 buy 39.9 20 17:00:00 17:44:00", "s1 sell 40.1 20 17:00:00 17:44:00", "b2 buy 40 20 17:20:00 17:22:00"
CHANGED_BOOKS = {
    "a better order": (orders(*STANDING), orders(*STANDING, "b3 buy 40.05 20 17:19:00 17:23:00")),
    "an order that crosses": (orders(*STANDING), orders(*STANDING, "b3 buy 40.5 20 17:10:00 17:40:00")),
    "another opening state": (quotes(*BOOK), quotes(BOOK[0], "17:10:00 39.8 40", *BOOK[1:])),
}


@pytest.mark.parametrize("objection", ["reject", "retract"])
@pytest.mark.parametrize(("book", "then"), CHANGED_BOOKS.values(), ids=CHANGED_BOOKS)
def test_a_state_of_the_book_is_not_mended_by_being_displaced(site, objection, book, then):
    site.at(f"{DAY} 17:50")
    site.deliver("book.csv", book, f"{DAY} 17:46")
    site.deliver("trades.csv", trades(*WITH_A_MISTRADE))
    if objection == "reject":
        assert site("reject", site("run", "ceghedi", DAY).only["proposal"], *WHY).status == 0
    else:
        assert at_18(site)["value"] and site("retract", "ceghedi", DAY, *NOTICE).status == 0
    site.at(f"{DAY} 19:00")
    site.deliver("book.csv", then)
    tried = site("backfill", "ceghedi", "--from", DAY, "--to", DAY, "--dry-run")
    record = site("run", "ceghedi", DAY).only
    code = f"row-was-{objection}ed"
    assert [outcome(found, code) for found in (tried.only, record)] == [(None, True)] * 2


def test_an_indication_is_not_mended_by_becoming_an_outlier(thin):
    thin.deliver("indications.csv", indications(39.2, 41))
    thin("reject", thin("run", "ceghedi", DAY).only["proposal"], *WHY)
    thin.at(f"{DAY} 17:55")
    thin("enter", "indication", DA, "member-3=41.5", "member-4=41.6", "member-5=41.7", *WHY)  # The median is 41.5.
    assert outcome(at_18(thin), "row-was-rejected") == (None, True)


def test_a_file_that_returns_to_its_first_price_after_an_entry_holds_the_value(thin):
    for minute, price in ((47, 40), (49, 44)):
        thin.at(f"{DAY} 17:{minute}")
        thin("load", thin.file("indications.csv", indications(price, 40.2)))
    thin("enter", "indication", DA, "member-1=41", *WHY)
    thin.at(f"{DAY} 17:55")
    thin("load", thin.file("indications.csv", indications(40, 40.2)))
    assert outcome(at_18(thin), "delivered-after-entry") == (None, True)


@pytest.mark.parametrize(("price", "value"), [("33.10", "156.578"), ("34.10", None)])
def test_an_approval_covers_an_unreadable_file_for_as_long_as_its_bytes_stay(site, price, value):
    broken = SETTLEMENTS + "2025-04-10,2025-05,{}\n2025-04-11,2025-05,#REF!\n"
    site.at("2025-04-22 19:00")
    site.deliver("prices.csv", settlements(weekdays("2025-04-01", "2025-04-22", EASTER), ["2025-05"], varying))
    site.at("2025-04-22 20:00")
    site.deliver("correction.csv", broken.format("33.10"))
    site("approve", site("run", "fm22", "2025-05").only["proposal"], *WHY)
    site.at("2025-04-22 22:00")
    site.deliver("correction.csv", broken.format(price))
    site.at("2025-04-23 07:55")
    assert outcome(site("run", "fm22", "2025-05").only, "unreadable-file") == (value, not value)


def test_a_trade_that_returns_to_its_first_price_after_its_exclusion_holds_the_value(site):
    for minute, price in ((46, 41), (48, 44), (55, 41)):
        site.at(f"{DAY} 17:{minute}")
        site("load", site.file("trades.csv", trades(f"17:16:00 {price}", *(f"17:{n}:00 40" for n in (17, 18, 19, 40)))))
        if price == 44:
            assert site("exclude", "trade", DA, 1, *WHY).status == 0
    assert outcome(at_18(site), "mended-after-exclusion") == (None, True)
