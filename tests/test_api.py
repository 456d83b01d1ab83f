import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from io import StringIO

import pandas as pd
import pytest

import cegh
from tests.support.data import CORRECTED, CORRECTION, DA, DAY, FEBRUARY_2019, full_day, quotes, trades


def frame(text, **options):
    return pd.read_csv(StringIO(text), comment="#", **options)


@pytest.fixture
def corrected(site):
    site.at("2019-02-28 08:00")
    site.deliver("prices.csv", FEBRUARY_2019)
    site("run", "fm22", "2019-03")
    site.at("2019-03-01 12:00")
    site("load", site.file("<b>.csv", CORRECTION))
    site("approve", site("proposals").only["proposal"], "--reason", "confirmed")
    return site


def test_importing_is_light_and_never_brings_airflow():
    script = """import sys, cegh
assert not {"pandas", "sqlalchemy", "pydantic"} & set(sys.modules)
cegh.exchange_days("spot", 2025)
assert "airflow" not in sys.modules"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_values_are_exact_and_have_the_json_fields(corrected):
    found = cegh.values("fm22", start=2019, end="2019-Q1")
    assert set(found.columns) == {*corrected("values", "fm22").only, "notice", "under_review"}
    assert (found.value[0], type(found.value[0]), found.revision[0]) == (Decimal(CORRECTED), Decimal, 2)
    assert found.published_at[0].floor("min") == datetime(2019, 3, 1, 11, tzinfo=UTC)
    for as_of in ("2019-02-28", date(2019, 2, 28), pd.Timestamp("2019-03-01 10:59Z")):
        assert list(cegh.values("fm22", as_of=as_of).value) == [Decimal("100.000")]
    assert cegh.values("fm22", "2020").shape == (0, 17)


def test_a_daily_period_is_a_date(site):
    site.deliver("trades.csv", full_day())
    site("run", "ceghedi", DAY)
    assert cegh.values("ceghedi", date(2025, 3, 11), DAY).period[0] == date(2025, 3, 11)


@pytest.mark.parametrize(
    "prices",
    [
        lambda: frame(FEBRUARY_2019),
        lambda: frame(FEBRUARY_2019, dtype={"price": "float32"}),
        lambda: frame(FEBRUARY_2019, dtype={"price": "Float32"}),
        lambda: frame(FEBRUARY_2019, converters={"price": Decimal}),
        lambda: frame(FEBRUARY_2019, parse_dates=["trading_day"], index_col="trading_day"),
        lambda: frame(FEBRUARY_2019, parse_dates=["contract"]),
        lambda: frame(FEBRUARY_2019).astype({"contract": "period[M]"}),
        lambda: frame(FEBRUARY_2019).set_axis(["Handelstag", "Kontrakt", "Abrechnungspreis"], axis=1),
    ],
    ids=["floats", "float32", "nullable", "decimals", "dated index", "months as dates", "periods", "German"],
)
def test_a_frame_is_read_like_a_file(site, prices):
    assert cegh.calculate("fm22", "2019-03", prices()).value[0] == Decimal("100.000")
    assert not site.home.exists()


def test_a_float_is_its_shortest_decimal_so_ties_fall_right(site):
    """40.001 and 40.002 average 40.0015; as doubles they average just under it."""
    dealt = frame(trades("17:16:00 40.001 12.345", "17:17:00 40.002 12.345"), parse_dates=["time"])
    found = cegh.calculate("ceghedi", date(2025, 3, 11), dealt, site.file("book.csv", quotes("17:00:00 40 -")))
    assert (found.contract[0], found.value[0]) == (DA, Decimal("40.002"))


def test_a_frame_meets_the_same_checks(site):
    prices = frame(FEBRUARY_2019)
    for price, problem in ((float("nan"), "has no price"), (0.0, "may stand for")):
        prices.loc[prices.trading_day == "2019-02-12", "price"] = price
        found = cegh.calculate("fm22", "2019-03", prices)
        assert (found.value[0], problem in found.problems[0][0]) == (None, True)


def test_explain_prints_readably_and_stays_text_in_a_notebook(corrected):
    explained = cegh.explain("fm22", "2019-03")
    assert str(explained) == repr(explained) == corrected.text("explain", "fm22", "2019-03").out
    assert explained.records == corrected("explain", "fm22", "2019-03").json
    assert ("&lt;b&gt;.csv" in explained._repr_html_(), "<b>" in explained._repr_html_()) == (True, False)
    assert cegh.explain("fm22", "2019-03", revision=1).records[0]["value"] == "100.000"


def test_settlements_are_the_prices_that_stand(corrected):
    assert cegh.settlements("2019-02-12", date(2019, 2, 13)).to_numpy().tolist() == [
        [date(2019, 2, 12), "2019-03", Decimal("19.702")],
        [date(2019, 2, 13), "2019-03", Decimal("18.958")],
    ]


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: cegh.values("fm23"), cegh.UsageError),
        (lambda: cegh.values("fm22", as_of="soon"), cegh.UsageError),
        (lambda: cegh.calculate("fm22", "2019-03"), cegh.UsageError),
        (lambda: cegh.calculate("fm22", "2019-03", [1]), cegh.UsageError),
        (lambda: cegh.calculate("fm22", "2019-03", pd.DataFrame({"a": [1], "b": [2]})), cegh.UnreadableError),
        (lambda: cegh.calculate("fm22", "2019-03", "nowhere.csv"), cegh.UnreadableError),
        (lambda: cegh.explain("fm22", "2020-03"), cegh.NotCalculatedError),
        (lambda: cegh.settlements("2019-03-01", "2019-02-01"), cegh.UsageError),
        (lambda: cegh.exchange_days("power", 2025), cegh.UsageError),
    ],
)
def test_errors_are_the_documented_classes(corrected, call, error):
    with pytest.raises(error):
        call()


def test_it_makes_no_store(site):
    with pytest.raises(cegh.StoreError, match=r"no store at .*home/cegh\.db"):
        cegh.values("fm22")
    assert not site.home.exists()
