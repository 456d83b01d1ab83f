"""A made-up exchange, which delivers files as two declared feeds.

Its prices are flat, so that each index can be worked out in the head. The walk is about time, not arithmetic.
"""

import os
from datetime import date, datetime, time
from pathlib import Path

from cegh.indices.schedule import Rules
from cegh.market.clock import vienna
from cegh.market.contracts import MONTH, QUARTER, Futures

FEEDS = """
[feeds.deals]
files = "deals/*.csv"
table = "trades"
delivers = "snapshots"

[feeds.curve]
files = "curve/*.csv"
table = "settlements"
delivers = "snapshots"
"""
MONTH_PRICE = "38.446"
QUARTER_PRICE = "36.020"
_RULES = Rules()


def spot_price(day: date) -> str:
    """The decimals are the day of the month, so that a value shows which day's trades it came from."""
    return f"40.{day.day:03}"


def deliver_trades(inbox: Path, day: date, saved_at: datetime, *, is_quiet: bool) -> None:
    """On a quiet day nothing is traded after the window, so only the feed's declaration says that the day is whole."""
    minutes = (16, 20, 25) if is_quiet else (16, 20, 25, 40)
    rows = ["trade_id,time,contract,price,quantity_mw,status,trade_type"]
    for contract in _RULES.spot.contracts_fixed_on(day):
        for minute in minutes:
            traded_at = vienna(day, time(17, minute)).isoformat()
            rows.append(f"{day:%y%m%d}{len(rows):02},{traded_at},{contract},{spot_price(day)},10,active,exchange")
    _save(inbox / f"deals/{day}.csv", rows, saved_at)


def deliver_settlements(inbox: Path, first: date, last: date, saved_at: datetime) -> None:
    rows = ["trading_day,contract,price"]
    for day in _RULES.futures.days(first, last):
        for ahead in (1, 2, 3):
            month = Futures.containing(day, MONTH) + ahead
            if day <= _RULES.futures.last_trading_day(month):
                rows.append(f"{day},{month},{MONTH_PRICE}")
        for ahead in (1, 2, 3, 4):
            rows.append(f"{day},{Futures.containing(day, QUARTER) + ahead},{QUARTER_PRICE}")
    _save(inbox / f"curve/{last}.csv", rows, saved_at)


def _save(path: Path, rows: list[str], saved_at: datetime) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}")
    temporary.write_text("\n".join([*rows, ""]))
    os.utime(temporary, (saved_at.timestamp(), saved_at.timestamp()))
    temporary.replace(path)
