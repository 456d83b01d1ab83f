"""What is said about each day of a futures window. All prices are made up."""

from datetime import date

import pytest

from cegh.market.tables import Settlement, Slice
from tests.support.data import RIGHT, SETTLEMENTS, WRONG, february, joined, settlements, weekdays
from tests.support.market import decision, fixed, left_out, ns, outcome, result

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
    assert found.completeness == ["2025-03 has a price for 15 of 15 exchange days."]
    assert left_out(found) == {"2025-03 on 2025-02-12 at 48.120": "superseded by a later price"}


def test_excluded_days_are_due_until_they_are_excused():
    excluded = [on(day, "exclude-settlement", 1, f"40.{day}") for day in (11, 13)]
    found = fm22(MONTH, decisions=excluded)
    assert [wait.partition(". ")[0] for wait in found.awaited] == [
        f"The price of 2025-03 on 2025-02-{day} is excluded" for day in (11, 13)
    ]
    assert (found.value, found.completeness) == (None, [])
    found = fm22(MONTH, decisions=[*excluded, on(11, "excuse"), on(13, "excuse")])
    assert outcome(found) == (RIGHT, "")
    assert found.completeness == ["2025-03 has a price for 13 of 15 exchange days; each other day is accounted for."]
    assert left_out(found)["2025-03 on 2025-02-11 at 40.110"] == "excluded by operator: made up"
    assert left_out(found)["2025-03 on 2025-02-11"] == "no price; excused by operator: made up"


def test_an_exclusion_covers_every_price_that_was_known_for_the_day():
    files = ("a", february(d12="48.12"), SAVED), ("b", SETTLEMENTS + "2025-02-12,2025-03,49\n", LATER)
    assert fm22(*files, decisions=[on(12, "exclude-settlement", 2, "48.12")]).value is None


def test_a_wait_names_the_delivery_with_the_last_price():
    parts = [
        (name, february(first, last), SAVED) for name, first, last in zip("ab", DAYS[::13], DAYS[12:14], strict=True)
    ]
    assert (
        fm22(*parts)
        .awaited[0]
        .startswith(
            "The price of 2025-03 has not arrived for 2025-02-21. The last price before that is in delivery 2 (b). Deliver"
        )
    )


def test_the_exchanges_own_stamp_shows_that_a_price_is_settled():
    early = Settlement("2025-04", fixed(41)), Settlement("2025-03", fixed(40.21), stamp_ns=ns("2025-02-21 16:00"))
    assert outcome(fm22(("a", february(d21=None), SAVED), stamped(21, "2025-02-21 16:30", *early))) == (RIGHT, "")


def test_an_unknown_action_holds_until_the_day_is_excluded():
    rows = Settlement("2025-03", fixed(48), unknown_action="Void"), Settlement("2025-03", fixed(40.12))
    files = ("a", february(d12=None), SAVED), stamped(12, LATER, *rows)
    value, hold = outcome(fm22(*files))
    told = "Delivery 2 (eex) has the price 48.000 for 2025-03 on 2025-02-12 with the UpdtAct 'Void'"
    assert (value, hold.startswith(told)) == (RIGHT, True)
    assert outcome(fm22(*files, decisions=[on(12, "exclude-settlement", 2, 48), on(12, "excuse")])) == (RIGHT, "")


@pytest.mark.parametrize(
    ("files", "told"),
    [
        ([("a", joined(february(), february(d12="48.12")), SAVED)], "with the prices 40.120 and 48.120 on 2025-02-12"),
        ([("a", february(d20=None), SAVED)], "Delivery 1 (a) has no price for 2025-03 on 2025-02-20"),
        ([("a", february(d04=None), SAVED)], "Delivery 1 (a) has no price for 2025-03 on 2025-02-04"),
    ],
    ids=["a contradiction", "a hole before the last day", "one after the first"],
)
def test_without_one_price_for_each_day_there_is_no_figure_to_approve(files, told):
    found = fm22(*files)
    assert (found.value, found.awaited, told in found.holds[0]) == (None, [], True)


@pytest.mark.parametrize(("again", "verb"), [("", "blanks"), (None, "leaves out")])
def test_a_price_that_is_taken_back_is_named_with_its_way_out(again, verb):
    assert outcome(fm22(("a", february(d12="48.12"), SAVED), ("b", february(d12=again), LATER))) == (
        WRONG,
        f"Delivery 2 (b) {verb} the price 48.120 for 2025-03 on 2025-02-12, which delivery 1 (a) has. If it is taken "
        "back, exclude it and excuse the day (cegh exclude settlement 2025-03 2025-02-12); otherwise approve the value "
        "made with it.",
    )


def test_a_weekend_price_is_left_out():
    found = fm22(("a", february() + "2025-02-08,2025-03,99\n2025-02-09,2025-03,\n", SAVED))
    assert (outcome(found), left_out(found)) == ((RIGHT, ""), {"2025-03 on 2025-02-08": "not an exchange day"})


def test_an_implausible_price_names_its_neighbour():
    def hold(*files):
        return fm22(*files).holds[0].partition(", is ")[2].partition(" Deliver")[0]

    advice = "; look for a slipped decimal or another unit."
    assert hold(("a", february(d12="401.1"), SAVED)) == f"900.0 % above that on 2025-02-11, 40.110{advice}"
    april = "b", february(contracts=["2025-04"]), SAVED
    assert hold(("a", february(d12="401.1"), SAVED), april) == f"900.0 % above that on 2025-02-11, 40.110{advice}"
    assert hold(("a", settlements(DAYS, ["2025-03"], lambda day, _: f"4.0{day[-2:]}"), SAVED), april) == (
        f"90.0 % below that of 2025-04 on 2025-02-03, 40.030{advice} "
        "The same goes for 14 exchange days from 2025-02-04 to 2025-02-21."
    )


@pytest.mark.parametrize(("first", "warns"), [(17, True), (18, False)])
def test_five_equal_prices_up_to_the_windows_end_warn(first, warns):
    equal = {f"d{day}": "40" for day in range(first, 29)}
    found = fm22(("a", february(last="2025-02-28", **equal), "2025-03-01 09:00"))
    told = "2025-03 has the same price, 40.000, on 5 exchange days from 2025-02-17 to 2025-02-21."
    assert found.warnings == [told] * warns
