"""What a derivation shows, and the edges of parameters and periods. All data is made up."""

from datetime import date
from decimal import Decimal

import pytest

from cegh.errors import UsageError
from cegh.indices import index_named
from cegh.indices.ranges import periods_in_range, within_range
from cegh.indices.schedule import Rules
from tests.market.made_up import decision, left_out, ns, outcome, spot
from tests.support.data import DAY, QUOTES, TRADES, indications, quotes, trades
from tests.support.site import vienna

QUIET = (f"trades-{DAY}", TRADES, "17:50"), (f"quotes-{DAY}", QUOTES, "17:50")
CEGHEDI, FM22, FQ22 = (index_named(name, Rules()) for name in ("ceghedi", "fm22", "fq22"))


def test_a_mixed_value_shows_its_trades_its_valid_stretches_and_each_step():
    book = quotes("17:00:00 41 41.2", "17:20:00.5 41 41.2 5 20", "17:25:00 41 41.2", "17:30:00 - -")
    found = spot(
        ("t", trades("17:00:00 39", "17:20:00 40", "17:44:59 41.5", "17:45:00 99"), "17:50"), ("q", book, "17:50")
    )
    assert found.inputs == {
        "trades": [{"trade_id": "2", "time": "17:20:00", "price_eur_mwh": "40.000", "quantity_mw": "10"}],
        "book": [
            {"from": "17:15:00", "seconds": "300.5", "bid_eur_mwh": "41.000", "ask_eur_mwh": "41.200"},
            {"from": "17:25:00", "seconds": "300", "bid_eur_mwh": "41.000", "ask_eur_mwh": "41.200"},
        ],
    }
    assert {step["step"]: step["result"] for step in found.steps} == {
        "Sum of price x quantity": "400.000",
        "Sum of quantities in MW": "10.000",
        "AverageTradePrice (volume-weighted)": "40.000",
        "Time-weighted average best bid": "41.000",
        "Time-weighted average best ask": "41.200",
        "AverageMid": "41.100",
        "0.75 x AverageTradePrice + 0.25 x AverageMid": "40.275",
        "Rounded to 3 decimals": "40.275",
        "For the plausibility check, the market price: "
        "median of 3 trades and 2 valid mids in and around the window": "41.100",
    }
    assert left_out(found) == dict.fromkeys(
        ["trade 1, 17:00:00 at 39.000", "trade 3, 17:44:59 at 41.500"], "outside the window"
    )
    assert found.far_rows == {"trades": 1, "book changes": 0}


@pytest.mark.parametrize(
    ("prices", "median"), [([40, 41, 39, 40.2, 43, 44], "40.600"), ([40, 41, 39, 40.2, 43], "40.200")]
)
def test_the_market_price_is_a_median(prices, median):
    rows = (f"17:2{minute}:00 {price}" for minute, price in enumerate(prices))
    assert spot(("t", trades(*rows), "17:50"), loose_files=True).steps[-1]["result"] == median


@pytest.mark.parametrize(
    ("prices", "value", "outliers"),
    [([40, 40, 42], "40.667", []), ([40, 40, 42.001], "40.000", ["indication from member-3 at 42.001"])],
)
def test_of_three_indications_one_over_five_percent_from_the_median_is_an_outlier(prices, value, outliers):
    found = spot(*QUIET, ("i", indications(*prices), "17:50"))
    assert (outcome(found), left_out(found)) == ((value, ""), dict.fromkeys(outliers, "outlier"))


def test_an_entered_indication_is_no_external_price():
    found = spot(
        ("t", trades("17:20:00 40", "17:40:00 40"), "17:50"),
        QUIET[1],
        decisions=[decision("enter-indication", "m", 80)],
    )
    assert (outcome(found), found.decisions) == (("40.000", ""), set())


def test_the_latest_special_case_counts_and_only_on_its_day():
    starts = [decision("start-window", clock) for clock in ("16:00", "16:30", "17:00")]
    assert spot(*QUIET, decisions=starts).window[0] == f"{DAY}T17:00:00+01:00"
    assert CEGHEDI.span(date(2025, 3, 11), starts[2:]) == (ns("16:45"), ns("17:45"))
    assert CEGHEDI.span(date(2025, 3, 12), starts) == (ns("2025-03-12 17:00"), ns("2025-03-12 17:45"))


def test_a_change_of_parameters_holds_from_its_day_on_and_keeps_the_earlier_ones():
    changes = [{"from": date(2025, 3, 11), "trade_weight": "0.5"}, {"from": date(2024, 1, 1), "trades_alone_from": 2}]
    index = index_named("ceghedi", Rules(parameters={"ceghedi": changes}))
    found = [index.parameters(day) for day in ("2025-03-10", "2025-03-11")]
    assert [(p.trade_weight, p.trades_alone_from) for p in found] == [(Decimal("0.75"), 2), (Decimal("0.5"), 2)]


def test_a_range_includes_both_its_ends():
    assert periods_in_range(FQ22, "2024", "2024") == ["2024-Q1", "2024-Q2", "2024-Q3", "2024-Q4"]
    assert periods_in_range(FM22, "2024-Q2", "2024-05") == ["2024-04", "2024-05"]
    months = ["2024-03", "2024-04", "2024-05", "2024-06"]
    assert list(filter(within_range(FM22, "2024-04", "2024-05"), months)) == months[1:3]
    assert periods_in_range(FM22, "2000-01-01", "2019-03") == ["2019-03"]


@pytest.mark.parametrize("ends", [("1999-12-31", "2024"), ("2024", "2100-01-01"), ("2024", "2100"), ("2024", "")])
def test_a_range_outside_the_century_or_without_an_end_is_refused(ends):
    with pytest.raises(UsageError, match="of this century" if ends[1] else "both its ends"):
        periods_in_range(FM22, *ends)


def test_the_first_and_the_last_period():
    assert list(CEGHEDI.periods_back_from(date(2010, 1, 5))) == ["2010-01-05", "2010-01-04"]
    assert [FM22.period_on(date(2025, 2, day)) for day in (21, 22)] == [None, "2025-03"]
    assert CEGHEDI.parse_period("2099-12-31") == "2099-12-31"
    with pytest.raises(UsageError, match="to 2099, and not 2100-01-01"):
        CEGHEDI.parse_period("2100-01-01")


def test_a_period_starts_at_its_run_time_and_is_due_until_its_deadline():
    started = [FM22.latest_started(vienna(f"2025-02-22 {clock}")) for clock in ("18:59:59", "19:00")]
    due = [next(FM22.periods_due_after(vienna(f"2025-02-23 {clock}"))) for clock in ("07:59:59", "08:00")]
    assert (started, due) == (["2025-02", "2025-03"], ["2025-03", "2025-04"])
