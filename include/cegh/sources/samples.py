"""Sample files: the real prices printed in the FM 22 specification, and made-up data for any other day.

A day's made-up data depends only on the seed and the day, so overlapping ranges agree.
"""

import math
import random
from collections.abc import Iterator
from datetime import date, datetime, time
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from cegh.indices.schedule import Rules
from cegh.market.clock import clock_of_ms, vienna, vienna_day
from cegh.market.contracts import MONTH, QUARTER, Futures
from cegh.reading.delivery import MADE_UP_MARK

REAL_PRICES = "real-february-2019.csv"
_REAL_DAYS = date(2019, 1, 29), date(2019, 2, 27)
_OPEN, _CLOSE, _SETTLED = time(8), time(17, 45), time(18, 30)
_OPEN_MS, _CLOSE_MS = 8 * 3_600_000, 17 * 3_600_000 + 45 * 60_000
_HEADERS = {
    "settlements": "trading_day,contract,price",
    "trades": "trade_id,time,contract,price,quantity_mw,status,trade_type",
    "quotes": "time,contract,bid,bid_mw,ask,ask_mw",
}

FEEDS = "".join(
    f'\n[feeds.made-up-{table}]\nfiles = "made-up-{table}-*.csv"\ntable = "{table}"\ndelivers = "snapshots"\n'
    for table in _HEADERS
)
"""These are the settings that declare the made-up files."""


class Samples:
    def __init__(self, rules: Rules, seed: int = 1, trades_per_day: int = 60, quotes_per_day: int = 300) -> None:
        self._rules, self._seed = rules, seed
        self._trades_per_day, self._quotes_per_day = trades_per_day, quotes_per_day

    def write(
        self, folder: Path, first: date, last: date, now: datetime, kinds: tuple[str, ...] = tuple(_HEADERS)
    ) -> list[Path]:
        """Writes one file per table and month, of the days that have closed by `now`."""
        folder.mkdir(parents=True, exist_ok=True)
        written = []
        for kind in kinds:
            calendar, closes = (self._rules.futures, _SETTLED) if kind == "settlements" else (self._rules.spot, _CLOSE)
            closed = [day for day in calendar.days(first, min(last, vienna_day(now))) if vienna(day, closes) <= now]
            for _, month in groupby(closed, lambda day: (day.year, day.month)):
                days = list(month)
                rows = (row for day in days for row in getattr(self, kind)(day))
                text = "\n".join(
                    [f"{MADE_UP_MARK} from seed {self._seed}: not market prices", _HEADERS[kind], *rows, ""]
                )
                written.append(_save(folder / f"made-up-{kind}-{days[0]}-to-{days[-1]}.csv", text.encode()))
        if "settlements" in kinds and first <= _REAL_DAYS[1] and last >= _REAL_DAYS[0]:
            written.append(_save(folder / REAL_PRICES, files("cegh.sources").joinpath(REAL_PRICES).read_bytes()))
        return written

    def settlements(self, day: date) -> Iterator[str]:
        rng = self._rng("settlements", day)
        months = [Futures.containing(day, MONTH) + ahead for ahead in (1, 2, 3)]
        contracts = [month for month in months if day <= self._rules.futures.last_trading_day(month)]
        contracts += [Futures.containing(day, QUARTER) + ahead for ahead in (1, 2, 3, 4)]
        for contract in contracts:
            winter = 1 + 0.06 * math.cos((contract.delivery_start.month - 1) / 6 * math.pi)
            price = int(self._level(day) * winter) + rng.randint(-250, 250)
            if not (_REAL_DAYS[0] <= day <= _REAL_DAYS[1] and str(contract) in ("2019-02", "2019-03")):
                yield f"{day},{contract},{_euros(price)}"

    def trades(self, day: date) -> Iterator[str]:
        rng, level, stamp = self._rng("trades", day), self._level(day), _Stamp(day)
        for number, contract in enumerate(self._rules.spot.contracts_fixed_on(day)):
            for count, ms in enumerate([*_times(rng, self._trades_per_day - 1), _CLOSE_MS]):
                start = f"{day:%y%m%d}{number}{count:05}"
                details = f"{contract},{_euros(level + 5 * rng.randint(-50, 50))},{rng.choice((5, 10, 10, 20, 30, 60))}"
                luck = rng.random()
                yield f"{start},{stamp(ms)},{details},active,{'otc' if luck < 0.03 else 'exchange'}"
                if luck > 0.98:
                    yield f"{start},{stamp(rng.randint(ms, _CLOSE_MS))},{details},cancelled,exchange"

    def quotes(self, day: date) -> Iterator[str]:
        rng, level, stamp = self._rng("quotes", day), self._level(day), _Stamp(day)
        for contract in map(str, self._rules.spot.contracts_fixed_on(day)):
            times = [*_times(rng, self._quotes_per_day - 1), _CLOSE_MS]
            for ms, until in zip(times, [*times[1:], _CLOSE_MS], strict=True):
                bid = level - 100 + 5 * int(rng.random() * 60 - 30)
                # Only brief states are invalid, so that every made-up day has a value.
                luck = rng.random() if until - ms < 60_000 else 1
                ask = bid + (450 if luck < 0.1 else 25 + 5 * int(rng.random() * 76))
                yield f"{stamp(ms)},{contract},{_euros(bid)},{5 if 0.1 <= luck < 0.2 else 30},{_euros(ask)},20"

    def _rng(self, kind: str, day: date) -> random.Random:
        return random.Random(f"{self._seed} {kind} {day}")

    def _level(self, day: date) -> int:
        """Gives thousandths of a euro. It passes close to the real prices of February 2019."""
        days = (day - _REAL_DAYS[0]).days
        waves = 14 * math.sin(days / 900) ** 2 + 2.5 * math.sin(days / 70) + 0.8 * math.sin(days / 9 + self._seed)
        return 5 * round((19 + waves) * 200)


class _Stamp:
    def __init__(self, day: date) -> None:
        self._day, self._offset = str(day), vienna(day, _OPEN).isoformat()[-6:]

    def __call__(self, ms: int) -> str:
        return f"{self._day}T{clock_of_ms(ms)}{self._offset}"


def _times(rng: random.Random, count: int) -> list[int]:
    return sorted(rng.sample(range(_OPEN_MS, _CLOSE_MS), count))


def _euros(thousandths: int) -> str:
    return f"{thousandths // 1000}.{thousandths % 1000:03}"


def _save(path: Path, content: bytes) -> Path:
    if not (path.exists() and path.read_bytes() == content):
        temporary = path.with_name(f".{path.name}.tmp")
        temporary.write_bytes(content)
        temporary.replace(path)
    return path
