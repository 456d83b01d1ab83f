from fractions import Fraction
from pathlib import Path

import pytest

from cegh.indices import INDICES
from tests.support import oracle
from tests.support.data import (
    CORRECTION,
    DAYS_OF_Q1_2024,
    FEBRUARY_2019,
    QUARTERS_2024,
    SETTLEMENTS,
    february,
    settlements,
    varying,
    weekdays,
    without_lines,
)
from tests.support.site import codes


def test_the_specifications_own_prices(site):
    assert site.calc("fm22", "2019-03", FEBRUARY_2019).values == {"2019-03": "100.000"}
    # 20 days from 31 January to 27 February: mean 19.183, over 22.834.
    assert site.calc("fm-reference", "2019-03", FEBRUARY_2019).values == {"2019-03": "84.011"}


@pytest.mark.parametrize(("mean", "official"), [("22.3154", "97.727"), ("25.4736", "111.562"), ("12.6944", "55.593")])
def test_official_values_need_the_mean_rounded_first(site, mean, official):
    """The reference index of March 2011, April 2011 and May 2016. An unrounded mean would miss each."""
    assert oracle.text(Fraction(mean) * 100 / Fraction("22.834")) != official
    prices = settlements(weekdays("2024-01-31", "2024-02-28"), ["2024-03"], mean)
    assert site.calc("fm-reference", "2024-03", prices).values == {"2024-03": official}


@pytest.mark.parametrize(
    ("first", "rest", "value"), [("25.008", "25", "130.058"), ("-25.008", "-25", "-130.058"), ("0", "0", "0.000")]
)
def test_a_tie_goes_away_from_zero(site, first, rest, value):
    prices = settlements(
        weekdays("2024-02-01", "2024-02-22"), ["2024-03"], lambda d, _: first if d[-2:] == "01" else rest
    )
    assert site.calc("fm22", "2024-03", prices).values == {"2024-03": value}


def test_a_22nd_on_a_saturday_ends_the_window_on_friday(site):
    prices = settlements(
        weekdays("2024-06-01", "2024-06-25"), ["2024-07"], lambda d, _: 38.446 if d < "2024-06-22" else 99
    )
    assert site.calc("fm22", "2024-07", prices).values == {"2024-07": "200.000"}


def test_the_reference_window_at_the_year_end(site):
    days = weekdays("2024-11-27", "2024-12-31", ["2024-12-25", "2024-12-26"])
    price = {"2024-11-28": 99, "2024-11-29": 31, "2024-12-24": 32, "2024-12-30": 33, "2024-12-31": 99}
    prices = settlements(days, ["2025-01"], lambda day, _: price.get(day, 30))
    # 20 days, 606 in all: 30.300 / 22.834.
    assert site.calc("fm-reference", "2025-01", prices).values == {"2025-01": "132.697"}


@pytest.mark.parametrize(
    ("prices", "code"),
    [
        (
            without_lines(FEBRUARY_2019, "2019-02-12") + "2019-02-12,2019-04,18.5\n",
            "hole",
        ),
        (FEBRUARY_2019.replace("18.702", ""), "hole"),
        (without_lines(FEBRUARY_2019, "2019-02-11", "2019-02-12", "2019-02-13"), "hole"),
        (without_lines(FEBRUARY_2019, "2019-02-11", "2019-02-12", "2019-02-13", "2019-02-14"), "price-not-arrived"),
        (without_lines(FEBRUARY_2019, "2019-02-2"), "price-not-arrived"),
        (FEBRUARY_2019.replace("18.702", "187.02"), "price-leap"),
        (FEBRUARY_2019.replace("20.152", "2.0152"), "price-leap"),
        (FEBRUARY_2019.replace("18.702", "-2000.001"), "price-beyond-limit"),
        (FEBRUARY_2019 + "2019-02-12,2019-03,18.703\n", "contradiction"),
        (FEBRUARY_2019.replace("price", "price (ct/kWh)"), "other-market"),
        (FEBRUARY_2019.replace("\n", ",GBP\n").replace("price,GBP", "price,currency"), "other-market"),
    ],
)
def test_what_holds_fm22(site, prices, code):
    done = site.calc("fm22", "2019-03", prices)
    assert (done.status, done.only["value"]) == (1, None)
    assert code in codes(done.only, "hold") + codes(done.only, "wait")


def test_the_files_given_to_calc_have_no_order(site):
    assert site.calc("fm22", "2019-03", FEBRUARY_2019, CORRECTION).only["value"] is None
    assert site.calc("fm22", "2019-03", FEBRUARY_2019, FEBRUARY_2019).only["value"] == "100.000"


def test_prices_on_both_sides_in_different_files_do_not_make_a_hole(site):
    halves = FEBRUARY_2019.split("2019-02-12,2019-03,18.702\n")
    assert codes(site.calc("fm22", "2019-03", halves[0], SETTLEMENTS + halves[1]).only, "wait") == ["price-not-arrived"]


def test_a_weekend_price_is_ignored_and_a_holiday_price_holds(site):
    weekend = site.calc("fm22", "2019-03", FEBRUARY_2019 + "2019-02-09,2019-03,50\n").only
    assert weekend["value"] == "100.000"
    assert "weekend" in weekend["warnings"][0]
    april = settlements(weekdays("2025-04-01", "2025-04-22", ["2025-04-21"]), ["2025-05"])
    assert codes(site.calc("fm22", "2025-05", april).only, "hold") == ["price-on-a-holiday"]


@pytest.mark.parametrize(
    ("before", "after", "warnings", "held"),
    [(40, 50, 0, False), (40, 50.001, 1, False), (100, 164, 1, False), (100, 56, 1, False), (10, 49.999, 1, False),
     (10, 50, 0, True), (50, 10, 0, True), (0.1, 2.1, 0, False), (-5, 30, 0, True), (0, 30, 0, True)],
)  # fmt: skip
def test_moves_between_neighbours(site, before, after, warnings, held):
    prices = settlements(
        weekdays("2024-02-01", "2024-02-22"), ["2024-03"], lambda d, _: before if d < "2024-02-12" else after
    )
    record = site.calc("fm22", "2024-03", prices).only
    assert (codes(record).count("large-move"), record["value"] is None) == (warnings, held)


def test_before_november_2020_the_data_decides_on_doubtful_days(site):
    # Whit Monday, 10 June 2019, has no prices; Corpus Christi, 20 June, has.
    days = weekdays("2019-06-01", "2019-06-25", ["2019-06-10"])
    site.deliver("june.csv", settlements(days, ["2019-07"], lambda day, _: 21.4 if day == "2019-06-20" else 20))
    assert site("run", "fm22", "2019-07").only["value"] == "104.562"  # 14 days, mean 20.100
    notes = site("explain", "fm22", "2019-07").only["derivation"]["notes"]
    assert "2019-06-10 has no prices, so it was closed" in notes[0]
    assert "2019-06-20 has prices, so it was open" in notes[1]


def test_closed_days_before_november_2020_move_the_last_trading_day(site):
    closed = ["2018-12-24", "2018-12-25", "2018-12-26", "2018-12-31", "2019-01-01"]
    january = settlements(weekdays("2018-11-30", "2018-12-27", closed), ["2019-01"], "22.834")
    later = settlements(["2018-12-28", "2019-01-02"], ["2019-02"])
    assert site.calc("fm-reference", "2019-01", january, later).only["value"] == "100.000"
    assert "2018-12-28" in site.calc("fm-reference", "2019-01", january).only["problems"][0]


def by_month(day, contract):
    return {"10": 24, "11": 27, "12": 30}[day[5:7]] + int(contract[-1])


def test_fq22_averages_months_and_not_days(site):
    # The twelve monthly means average 29.5; a pooled mean would be lower, as December is short.
    assert (
        site.calc("fq22", "2024-Q1", settlements(DAYS_OF_Q1_2024, QUARTERS_2024, by_month)).only["value"] == "122.850"
    )


@pytest.mark.parametrize(("holes", "value"), [(1, "122.850"), (3, "122.850"), (4, None)])
def test_fq22_leaves_out_up_to_three_holes_a_month(site, holes, value):
    empty = ["2023-11-01", "2023-11-08", "2023-11-15", "2023-11-22"][:holes]
    prices = settlements(
        DAYS_OF_Q1_2024, QUARTERS_2024, lambda d, c: None if d in empty and c == "2024-Q3" else by_month(d, c)
    )
    record = site.calc("fq22", "2024-Q1", prices).only
    assert record["value"] == value
    assert (codes(record, "warn")[-1], "2024-Q3" in record["warnings"][-1]) == ("hole", True)


def test_fq22_waits_for_a_last_day_that_has_only_partly_arrived(site):
    prices = without_lines(settlements(DAYS_OF_Q1_2024, QUARTERS_2024), "2023-12-22,2024-Q4")
    (problem,) = site.calc("fq22", "2024-Q1", prices).only["problems"]
    assert "(cegh excuse 2023-12-22 2024-Q4)" in problem


@pytest.mark.parametrize(
    ("reading", "value"),
    # The monthly means are 24.0002, 24.0002 and 24.0012.
    [("", "99.947"), ('monthly_rounding = "ceiling"', "99.951"), ('final_price = "rounded"', "99.946")],
)
def test_fq22s_open_readings_on_rounding(site, reading, value):
    site.configure(f"[[parameters.fq22]]\nfrom = 2023-01-01\n{reading}\n")
    prices = settlements(DAYS_OF_Q1_2024, QUARTERS_2024, lambda day, _: "24.0012" if day > "2023-12" else "24.0002")
    assert site.calc("fq22", "2024-Q1", prices).only["value"] == value


def test_fq22_can_leave_out_days_on_which_the_front_quarter_did_not_trade(site):
    site.configure('[[parameters.fq22]]\nfrom = 2023-01-01\ndays_left_out = "without-volume"\n')
    plain = settlements(DAYS_OF_Q1_2024, QUARTERS_2024, lambda d, _: 26 if d == "2023-10-02" else 24.013)
    assert "volume_mwh" in site.calc("fq22", "2024-Q1", plain).only["problems"][0]
    volumes = plain.replace("price", "price,volume_mwh").replace("24.013", "24.013,5").replace(",26", ",26,7")
    assert site.calc("fq22", "2024-Q1", volumes.replace("Q1,26,7", "Q1,26,0")).only["value"] == "100.000"


def test_a_parameter_holds_from_its_date(site):
    site.configure("[[parameters.fm22]]\nfrom = 2024-03-01\nreference_price_eur_mwh = 30.000\n")
    prices = settlements(weekdays("2024-02-01", "2024-03-22"), ["2024-03", "2024-04"])
    assert site.calc("fm22", "2024-03", prices).only["value"] == "156.063"
    assert site.calc("fm22", "2024-04", prices).only["value"] == "100.000"


@pytest.mark.parametrize(("untraded", "value"), [("-", "100.000"), ("", None)], ids=["a dash", "an empty cell"])
def test_a_dash_in_ceghs_volume_column_means_no_trades(site, untraded, value):
    site.configure('[[parameters.fq22]]\nfrom = 2023-01-01\ndays_left_out = "without-volume"\n')
    rows = [
        f"{day};{contract};{'26;-;' + untraded if day == '2023-10-02' else '24,013;24;5'}\n"
        for day in DAYS_OF_Q1_2024
        for contract in QUARTERS_2024
    ]
    download = "Trading Day;Contract;Settlement Price;Last Price;Volume acc.\n" + "".join(rows)
    assert site.calc("fq22", "2024-Q1", download).only["value"] == value


def test_an_index_module_written_for_release_1_0_0_still_works(site, monkeypatch):
    module = {"__name__": "own_index"}
    exec((Path(__file__).parent / "released_fm22.py.txt").read_text(), module)
    monkeypatch.setitem(INDICES, "fm22", module["Fm22"])
    site.deliver("prices.csv", FEBRUARY_2019)
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"


@pytest.mark.parametrize(
    ("closed", "state"), [("2025-02-27", "held"), ("2025-02-28", "held"), ("2025-03-03", "published")]
)
def test_a_wrongly_closed_day_that_moves_the_expiry_holds_the_reference_index(site, closed, state):
    site.deliver("prices.csv", february("2025-01-31", "2025-02-27") + "2025-02-28,2025-04,41\n2025-03-03,2025-04,41\n")
    site.configure(f"[calendar.futures]\nclosed = [{closed}]\n")
    record = site("run", "fm-reference", "2025-03").only
    assert (record["state"], "price-on-a-holiday" in codes(record)) == (state, state == "held")


@pytest.mark.parametrize("order", [("old", "new"), ("new", "old")])
def test_the_volume_that_was_saved_later_counts(site, order):
    site.configure('[[parameters.fq22]]\nfrom = 2019-01-01\ndays_left_out = "without-volume"\n')
    for name in order:
        volume, saved = {"old": (0, "19:00"), "new": (100, "22:00")}[name]
        rows = (
            f"{day},{quarter},{varying(day)},{volume if day == '2023-11-02' else 100}\n"
            for day in DAYS_OF_Q1_2024
            for quarter in QUARTERS_2024
        )
        content = "trading_day,contract,price,volume_mwh\n" + "".join(rows)
        site("load", site.file(f"{name}.csv", content, f"2023-12-22 {saved}"))
    record = site("run", "fq22", "2024-Q1").only
    assert (record["state"], record["warnings"]) == ("published", [])
