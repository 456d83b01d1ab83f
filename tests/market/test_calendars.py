from datetime import date

import pytest

from cegh.market.calendars import FuturesCalendar, SpotCalendar
from cegh.market.contracts import Futures
from tests.support.data import weekdays


def test_futures_close_on_six_holidays_and_have_no_substitute_days(site):
    closed = ["2024-01-01", "2024-03-29", "2024-04-01", "2024-05-01", "2024-12-25", "2024-12-26"]
    assert site("calendar", "futures", 2024).json == weekdays("2024-01-01", "2024-12-31", closed)
    # In 2022, New Year's Day, 1 May and Christmas Day fell on weekends.
    closed = ["2022-04-15", "2022-04-18", "2022-12-26"]
    assert site("calendar", "futures", 2022).json == weekdays("2022-01-01", "2022-12-31", closed)


def test_spot_follows_english_bank_holidays_but_was_open_on_19_september_2022(site):
    closed = ["01-03", "04-15", "04-18", "05-02", "06-02", "06-03", "08-29", "12-26", "12-27"]
    assert site("calendar", "spot", 2022).json == weekdays("2022-01-01", "2022-12-31", [f"2022-{d}" for d in closed])


@pytest.mark.parametrize(
    ("month", "day"),
    [
        ("2019-02", "2019-01-30"),
        ("2019-03", "2019-02-27"),
        ("2023-04", "2023-03-30"),
        ("2025-01", "2024-12-30"),
        ("2024-04", "2024-03-27"),
    ],
)
def test_last_trading_day(month, day):
    assert str(FuturesCalendar().last_trading_day(Futures.parse(month))) == day


@pytest.mark.parametrize(
    ("day", "contracts"),
    [
        ("2025-03-11", "DA 2025-03-12"),
        ("2025-03-14", "WE 2025-03-15, DA 2025-03-17"),
        ("2025-04-17", "WE 2025-04-18, DA 2025-04-22"),
        ("2025-05-02", "WE 2025-05-03, DA 2025-05-06"),
        ("2024-12-24", "DA 2024-12-25, DA 2024-12-26, DA 2024-12-27"),
        ("2025-12-24", "WE 2025-12-25, DA 2025-12-29"),
        ("2025-12-31", "DA 2026-01-01, DA 2026-01-02"),
    ],
)
def test_contracts_fixed_on_a_day(day, contracts):
    assert ", ".join(map(str, SpotCalendar().contracts_fixed_on(date.fromisoformat(day)))) == contracts


def test_operators_open_and_close_days_in_the_settings(site):
    site.configure("[calendar.futures]\nclosed = [2024-12-31]\n[calendar.spot]\nopened = [2024-05-06]\n")
    assert "2024-05-06" in site("calendar", "spot", 2024).json
    assert site("schedule", "fm-reference", "--from", "2025-01", "--to", "2025-01").only["window_end"] == "2024-12-27"
