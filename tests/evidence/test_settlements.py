"""What is said about each day of a futures window. All prices are made up."""

from datetime import date

import pytest

from cegh.market.tables import Settlement, Slice
from tests.market.made_up import about, decision, fixed, left_out, ns, outcome, result
from tests.support.data import (
    QUARTERS_2024,
    RIGHT,
    SETTLEMENTS,
    WRONG,
    february,
    joined,
    settlements,
    varying,
    weekdays,
)

SAVED = "2025-02-21 19:00"
LATER, LAST = "2025-02-21 20:00", "2025-02-21 21:00"
MONTH = "a", february(), SAVED
DAYS = weekdays("2025-02-03", "2025-02-21")


def fm22(*files, **options):
    return result("fm22", "2025-03", *files, **options)


def on(day, action, target="", price=None):
    return decision(action, target, price, f"2025-02-{day}", "2025-03")


def stamped(day, saved, *rows):
    return "eex", Slice("settlements", date(2025, 2, day), list(rows)), saved


def test_the_derivation_names_its_window_its_deliveries_and_why_it_is_complete():
    found = fm22(("a", february(d12="48.12"), SAVED), ("b", february("2025-02-12", "2025-02-12"), LATER))
    assert (outcome(found), found.window, found.deliveries) == ((RIGHT, ""), (DAYS[0], DAYS[-1]), {1, 2})
    assert [(why.facts["priced"], why.facts["exchange_days"]) for why in found.completeness] == [("15", "15")]
    assert left_out(found) == {"2025-03 on 2025-02-12 at 48.120": "superseded by a later price"}


def test_excluded_days_are_due_until_they_are_excused():
    excluded = [on(day, "exclude-settlement", 1, f"40.{day}") for day in (11, 13)]
    found = fm22(MONTH, decisions=excluded)
    assert list(map(about, found.awaited)) == [("price-excluded", [f"2025-02-{day}"], []) for day in (11, 13)]
    assert (found.value, found.completeness) == (None, [])
    found = fm22(MONTH, decisions=[*excluded, on(11, "excuse"), on(13, "excuse")])
    assert outcome(found) == (RIGHT, "")
    assert found.completeness[0].facts["priced"] == "13"
    assert left_out(found)["2025-03 on 2025-02-11 at 40.110"] == "excluded by operator: made up"
    assert left_out(found)["2025-03 on 2025-02-11"] == "no price; excused by operator: made up"


def test_an_exclusion_covers_every_price_that_was_known_for_the_day():
    files = ("a", february(d12="48.12"), SAVED), ("b", SETTLEMENTS + "2025-02-12,2025-03,49\n", LATER)
    assert fm22(*files, decisions=[on(12, "exclude-settlement", 2, "48.12")]).value is None


def test_a_wait_names_the_days_that_are_due():
    (wait,) = fm22(("a", february(last="2025-02-19"), SAVED)).awaited
    assert about(wait) == ("price-not-arrived", ["2025-02-20", "2025-02-21"], [])


def test_the_exchanges_own_stamp_shows_that_a_price_is_settled():
    early = Settlement("2025-04", fixed(41)), Settlement("2025-03", fixed(40.21), stamp_ns=ns("2025-02-21 16:00"))
    assert outcome(fm22(("a", february(d21=None), SAVED), stamped(21, "2025-02-21 16:30", *early))) == (RIGHT, "")


def test_an_unknown_action_holds_until_the_day_is_excluded():
    rows = Settlement("2025-03", fixed(48), unknown_action="Void"), Settlement("2025-03", fixed(40.12))
    files = ("a", february(d12=None), SAVED), stamped(12, LATER, *rows)
    assert outcome(fm22(*files)) == (RIGHT, "unknown-action")
    assert outcome(fm22(*files, decisions=[on(12, "exclude-settlement", 2, 48), on(12, "excuse")])) == (RIGHT, "")


@pytest.mark.parametrize(
    ("files", "told"),
    [
        ([("a", joined(february(), february(d12="48.12")), SAVED)], ("contradiction", ["2025-02-12"] * 2, ["a"])),
        ([("a", february(d20=None), SAVED)], ("hole", ["2025-02-20"], ["a"])),
        ([("a", february(d04=None), SAVED)], ("hole", ["2025-02-04"], ["a"])),
    ],
    ids=["a contradiction", "a hole before the last day", "one after the first"],
)
def test_without_one_price_for_each_day_there_is_no_figure_to_approve(files, told):
    found = fm22(*files)
    assert (found.value, found.awaited, about(found.holds[0])) == (None, (), told)


@pytest.mark.parametrize("again", ["", None], ids=["blanked", "left out"])
def test_a_price_that_is_taken_back_is_named_with_both_deliveries(again):
    found = fm22(("a", february(d12="48.12"), SAVED), ("b", february(d12=again), LATER))
    assert (str(found.value), list(map(about, found.holds))) == (WRONG, [("row-left-out", ["2025-02-12"], ["a", "b"])])


def test_a_price_that_is_taken_back_is_held_beside_a_finding_that_names_no_delivery():
    excuse = decision("excuse", day="2025-02-11", contract="2025-03")
    files = ("a", february(d11=None, d12="48.12"), SAVED), ("b", february(d11=None, d12=None), LATER)
    found = fm22(*files, decisions=[excuse])
    assert list(map(about, found.shown)) == [
        ("row-left-out", ["2025-02-12"], ["a", "b"]),
        ("day-excused", ["2025-02-11"], []),
    ]


def test_a_weekend_price_is_left_out():
    found = fm22(("a", february() + "2025-02-08,2025-03,99\n2025-02-09,2025-03,\n", SAVED))
    assert (outcome(found), left_out(found)) == ((RIGHT, ""), {"2025-03 on 2025-02-08": "not an exchange day"})


def test_an_implausible_price_names_its_neighbour():
    def hold(*files):
        (found,) = fm22(*files).holds
        return found.code, len(found.rows), found.facts["neighbour"], found.facts["neighbour_price"]

    slipped, april = ("a", february(d12="401.1"), SAVED), ("b", february(contracts=["2025-04"]), SAVED)
    assert hold(slipped) == hold(slipped, april) == ("price-leap", 1, "that on 2025-02-11", "40.110")
    in_cents = "a", settlements(DAYS, ["2025-03"], lambda day, _: f"4.0{day[-2:]}"), SAVED
    assert hold(in_cents, april) == ("price-leap", 15, "that of 2025-04 on 2025-02-03", "40.030")


@pytest.mark.parametrize(("first", "warns"), [(17, True), (18, False)])
def test_five_equal_prices_up_to_the_windows_end_warn(first, warns):
    equal = {f"d{day}": "40" for day in range(first, 29)}
    found = fm22(("a", february(last="2025-02-28", **equal), "2025-03-01 09:00"))
    assert list(map(about, found.warnings)) == [("stale-price", DAYS[-5:], [])] * warns


def prices(*days, **odd):
    return settlements(
        [f"2025-02-{day:02}" for day in days], ["2025-03"], lambda day, _: odd.get(f"d{day[-2:]}", f"40.{day[-2:]}")
    )


def held_days(found, code):
    return sorted(int(row.day[-2:]) for hold in found.holds if hold.code == code for row in hold.rows)


ALL = [int(day[-2:]) for day in DAYS]
OTHERS = {f"d{day:02}": "41" for day in ALL}


@pytest.mark.parametrize(
    ("name", "again", "held"),
    [
        ("b", prices(10, 11, 14), [12, 13]),
        ("b", prices(10, 14), [11, 12, 13]),
        ("b", prices(10, 11, 13, **OTHERS), [12]),
        ("b", prices(10, 11, **OTHERS), []),
        ("a", prices(*ALL[1:]), [3]),
        ("a", prices(*ALL[:-1]), [21]),
        ("a", prices(*ALL[1:], 24), []),
        ("a", prices(24), []),
        ("a", february(contracts=["2025-04"]), []),
    ],
    ids=[
        "most of a stretch",
        "its ends alone",
        "corrections around a day",
        "corrections side by side",
        "saved again without its first row",
        "without its last",
        "moved on by a day",
        "moved on altogether",
        "used for another contract",
    ],
)
def test_which_later_files_take_a_price_back(name, again, held):
    assert held_days(fm22(MONTH, (name, again, "2025-02-24 20:00")), "row-left-out") == held


@pytest.mark.parametrize(
    ("later", "held"),
    [
        ([prices(10, 11, 12, 13, 14)], [10, 11, 12, 13, 14]),
        ([prices(10, 11, 12, 13, 14, d12="40.5")], []),
        ([prices(10, 11, 13, 14), prices(12)], [12]),
        ([prices(12, d12="40.5"), prices(10, 11, 13, 14)], []),
    ],
    ids=["all again", "one mended", "one dropped", "one mended on its own"],
)
def test_which_rows_of_a_withdrawn_delivery_are_objected_to(later, held):
    week = [10, 11, 12, 13, 14]
    files = [prices(*(day for day in ALL if day not in week)), prices(*week), *later]
    saved = ((f"file-{n}", text, f"2025-02-21 2{n}:00") for n, text in enumerate(files))
    found = fm22(*saved, decisions=[decision("withdraw", 2)])
    assert held_days(found, "row-was-withdrawn") == held


def test_a_price_that_is_contradicted_or_on_a_closed_day_is_nobodys_neighbour():
    before = SETTLEMENTS + "2025-01-31,2025-03,4\n2025-01-31,2025-03,4.1\n2025-02-01,2025-03,4\n"
    assert outcome(fm22(("z", before, "2025-02-02 09:00"), MONTH)) == (RIGHT, "")


def test_a_quarter_with_a_month_of_holes_has_no_figure_to_approve():
    days = weekdays("2023-10-01", "2023-12-22")
    given = settlements(days, QUARTERS_2024, lambda day, c: "" if (day[5:7], c) == ("11", "2024-Q2") else varying(day))
    value, problems = outcome(result("fq22", "2024-Q1", ("a", given, "2023-12-22 19:00")))
    assert (value, "nothing-to-average" in problems) == (None, True)
