"""Is it plausible? All data is made up."""

import pytest

from tests.support.data import (
    DA,
    DAY,
    DAYS_OF_Q1_2024,
    QUARTERS_2024,
    QUOTES,
    RIGHT,
    february,
    full_day,
    indications,
    joined,
    quotes,
    settlements,
    trades,
    varying,
    weekdays,
)
from tests.support.site import codes

WHY = ("--reason", "made up")
DAYS = weekdays("2025-02-03", "2025-02-21")
JANUARY = settlements(weekdays("2025-01-02", "2025-01-22"), ["2025-02"], lambda day, _: f"40.{day[-2:]}")


def tenth(day, _=None):
    return f"4.0{day[-2:]}"


def others(price):
    return settlements(DAYS, ["2025-04", "2025-Q2"], price)


HOLDS = {
    **{f"{price} for no price": [february(d12=price)] for price in ("0", "-1", "-999", "0.01")},
    "on the first day": [february(d03="0")],
    "on the first days": [february(d03="-999", d04="-999", d05="-999")],
    "for more than ten days": [february(**{f"d{day[-2:]}": "0" for day in DAYS[2:]})],
    "all month": [settlements(DAYS, ["2025-03"], "-999")],
    "a slipped decimal on the last two days": [february(d20="402.0", d21="402.1")],
    "ct/kWh all month, after the contract before": [JANUARY, settlements(DAYS, ["2025-03"], tenth)],
    "ct/kWh all month, after its own prices": [
        february("2025-01-27", "2025-01-31"),
        settlements(DAYS, ["2025-03"], tenth),
    ],
    "ct/kWh all month, beside other contracts": [others(varying), settlements(DAYS, ["2025-03"], tenth)],
}
PASSES = {
    "after a slip before the window": [february("2025-01-20", d31="403.1")],
    "after a placeholder before the window": [february("2025-01-31", d31="0")],
    "beside contracts at the minimum price": [february(), others("0.01")],
    "beside a contract that slips": [february(), february(contracts=["2025-04"], d12="401.2")],
    "beside a far contract that is much cheaper": [february(), settlements(DAYS, ["2028-Q3"], tenth)],
}


@pytest.mark.parametrize("case", HOLDS)
def test_what_holds_a_futures_index(site, case):
    site("load", *(site.file(f"{n}.csv", content) for n, content in enumerate(HOLDS[case])))
    record = site("run", "fm22", "2025-03").only
    assert record["state"] == "held"
    assert all(part in record["problems"][0] for part in (".csv)", "2025-03 on 2025-02-", "cegh exclude settlement"))


@pytest.mark.parametrize("case", PASSES)
def test_what_does_not(site, case):
    record = site.calc("fm22", "2025-03", *PASSES[case]).only
    assert (record["value"], record["warnings"]) == (RIGHT, [])


@pytest.mark.parametrize("step", [-1, 1])
def test_a_slide_through_zero_passes(site, step):
    prices = settlements(DAYS, ["2025-03"], lambda day, _: f"{3.2 + step * (DAYS.index(day) - 7):.1f}")
    assert site.calc("fm22", "2025-03", prices).only["value"] == "16.647"  # 3.2 / 19.223


def test_a_quarter_at_the_minimum_price(site):
    prices = settlements(DAYS_OF_Q1_2024, QUARTERS_2024, lambda day, c: "0.01" if c == "2024-Q4" else varying(day))
    record = site.calc("fq22", "2024-Q1", prices).only
    assert (codes(record, "hold"), "2024-Q4" in record["problems"][0]) == (["price-may-be-placeholder"], True)


@pytest.mark.parametrize(("days", "warnings"), [(4, 0), (5, 1)])
def test_one_price_on_five_days_running(site, days, warnings):
    prices = february(**{f"d{day[-2:]}": "40.5" for day in DAYS[3 : 3 + days]})
    assert len(site.calc("fm22", "2025-03", prices).only["warnings"]) == warnings


def test_approving_a_value_makes_its_prices_trusted(site):
    def level(day, _):
        return f"{240 if day >= '2025-02-20' else 40}.{day[-2:]}"

    site.deliver("prices.csv", settlements(weekdays("2025-01-31", "2025-03-21"), ["2025-03", "2025-04"], level))
    held = site("run", "fm22", "2025-03").only
    assert site("run", "fm-reference", "2025-03").only["state"] == "held"
    site("approve", held["proposal"], *WHY)
    record = site("run", "fm-reference", "2025-03").only
    assert (record["state"], codes(record)) == ("published", ["price-leap"])
    assert (site("run", "fm22", "2025-03").only["state"], site("verify").status) == ("published", 0)


def spot_days(site, prices, first="2025-01-06"):
    """A whole day at each price, Fridays with their weekend. Gives the Day values that go out."""
    days = weekdays(first, "2025-03-31")[: len(prices) + 1]
    tables = [full_day(price, day, f"DA {after}") for price, day, after in zip(prices, days, days[1:], strict=False)]
    site.deliver("days.csv", joined(*tables))
    site("backfill", "ceghedi", "--from", days[0], "--to", days[-2])
    out = site("values", "ceghedi").values
    return [float(out[f"DA {day}"]) if f"DA {day}" in out else None for day in days[1:]]


def test_a_crisis_passes(site):
    assert spot_days(site, prices := [4, 6.5, 10.6, 130 / 5, 42.6, 69.8, 114.4, 187.6, 313, 175.3]) == prices


@pytest.mark.parametrize("odd", [400, 4, 0, -999])
def test_a_wrong_scale_or_placeholder_is_held_on_each_of_its_days_and_no_longer(site, odd):
    assert spot_days(site, [40, 41, odd, odd, odd, 42]) == [40, 41, None, None, None, 42]


@pytest.mark.parametrize("odd", [400, 0])
def test_it_is_held_however_long_it_lasts(site, odd):
    assert spot_days(site, [40, 41, *[odd] * 40]) == [40, 41, *[None] * 40]


def test_after_an_approval_the_new_level_is_the_neighbour(site):
    spot_days(site, [40, 41, 240, 250, 260])
    site("approve", site("proposals").json[0]["proposal"], *WHY)
    assert site("backfill", "ceghedi", "--from", "2025-01-06", "--to", "2025-01-09").status == 0


BEFORE = full_day(40, "2025-03-10", f"DA {DAY}")
MANY = [f"17:{minute}:00 40 100" for minute in range(16, 29)]


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ([trades(*MANY, "17:29:00 0")], "trade 14 of 17:29:00"),
        ([BEFORE, trades(*MANY, "17:29:00 400")], "trade 14 of 17:29:00"),
        ([BEFORE, quotes("17:00:00 40 40.2", "17:29:59 0 0")], "the book from 17:29:59"),
        ([BEFORE, indications(0, 0, 40)], "the indication from member-1"),
        ([indications(40.1, 47.3)], "further apart than the outlier limit"),
        ([full_day(400), full_day(40, "2025-03-12", "DA 2025-03-13")], "the Day price of 2025-03-12"),
        ([full_day(400), full_day(40, "2025-02-25", "DA 2025-02-26")], "the Day price of 2025-02-25"),
        ([full_day(50), indications(40, 40, 0, 0, 0, kind="external")], "25.0 % above 40.000"),
    ],
)
def test_what_holds_a_ceghedi(site, files, named):
    problem = site.calc("ceghedi", DAY, *files).only["problems"][-1]
    assert (named in problem, ".csv" in problem) == (True, True), problem


def test_a_neighbour_is_at_most_ten_exchange_days_back(site):
    assert (
        site.calc("ceghedi", DAY, full_day(400), full_day(40, "2025-02-24", "DA 2025-02-25")).only["value"] == "400.000"
    )


def test_without_a_neighbour_the_same_days_other_contract_serves(site):
    files = full_day(400, "2025-03-14", "WE 2025-03-15"), full_day(40, "2025-03-14", "DA 2025-03-17")
    assert site.calc("ceghedi", "2025-03-14", *files).values["WE 2025-03-15"] is None


def test_a_placeholder_with_nothing_to_check_it_against_is_held(site):
    site.deliver("trades.csv", full_day(0))
    assert site("run", "ceghedi", DAY).only["state"] == "held"


def test_the_way_out_of_a_placeholder_trade_works(site):
    site.deliver("trades.csv", trades(*MANY, "17:29:00 0", "17:40:00 40"))
    site.follow(site("run", "ceghedi", DAY).only["problems"][0])
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"


@pytest.mark.parametrize(
    ("more", "warned"),
    [([QUOTES], True), ([trades("17:35:00 49", first_id=2)], False), ([indications(49, kind="external")], False)],
)
def test_a_lone_trade_with_nothing_to_check_it_against(site, more, warned):
    record = site.calc("ceghedi", DAY, trades("17:20:00 49"), *more).only
    assert (record["value"], bool(record["warnings"])) == ("49.000", warned)


@pytest.mark.parametrize(
    ("contract", "warned"), [("WE 2025-03-14", True), ("DA 2025-03-15", True), ("WE 2025-03-15", False)]
)
def test_a_traded_contract_that_our_calendar_never_fixes(site, contract, warned):
    record = site.calc("ceghedi", DAY, full_day(), trades("17:20:00 40", contract=contract)).only
    assert (record["contract"], contract in " ".join(record["warnings"])) == (DA, warned)


def test_corrections_that_share_a_doubt_are_approved_together(site):
    site.deliver("1.csv", february("2025-01-31", "2025-02-27"))
    site("backfill", "fm22", "fm-reference", "--from", "2025-03", "--to", "2025-03")
    site("load", site.file("leap.csv", february("2025-02-12", "2025-02-12", d12="481.2")))
    assert [record["revision"] for record in site("approve", "3-4", *WHY).json] == [2, 2]
