"""The benchmark's yardstick: CEGHEDI as an analyst would script it. Floats, no checks, nothing stored."""

import sys
from pathlib import Path

import pandas as pd

START, END = 17.25 * 3600, 17.5 * 3600
KEY = ["day", "contract"]


def read(folder: Path, kind: str) -> pd.DataFrame:
    table = pd.concat([pd.read_csv(file, skiprows=1) for file in sorted(folder.glob(f"*{kind}*"))], ignore_index=True)
    local = (
        pd.to_datetime(table["time"], utc=True, format="ISO8601").dt.tz_convert("Europe/Vienna").dt.tz_localize(None)
    )
    table["day"] = local.dt.normalize()
    table["second"] = (local - table["day"]).dt.total_seconds()
    return table


def main(folder: Path) -> None:
    trades = read(folder, "trades")
    trades = trades[~trades.trade_id.isin(trades.trade_id[trades.status == "cancelled"])]
    trades = trades[(trades.trade_type == "exchange") & (trades.quantity_mw >= 10)]
    trades = trades[(trades.second >= START) & (trades.second < END)]
    traded = trades.assign(turnover=trades.price * trades.quantity_mw, trades=1)
    sums = traded.groupby(KEY)[["turnover", "quantity_mw", "trades"]].sum()

    book = read(folder, "quotes")
    until = book.groupby(KEY).second.shift(-1).fillna(END)
    book["seconds"] = until.clip(START, END) - book.second.clip(START, END)
    book = book[(book.bid_mw >= 10) & (book.ask_mw >= 10) & (book.ask - book.bid).between(0, 0.4 + 1e-9)]
    stood = book.assign(weighted=(book.bid + book.ask) / 2 * book.seconds).groupby(KEY)[["weighted", "seconds"]].sum()

    both = sums.join(stood, how="outer")
    average, mid = both.turnover / both.quantity_mw, (both.weighted / both.seconds).where(both.seconds >= 180)
    value = average.where(both.trades >= 3, 0.75 * average + 0.25 * mid).fillna(average).fillna(mid)
    value.round(3).rename("value").to_csv(sys.stdout, float_format="%.3f")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
