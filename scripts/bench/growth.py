"""Ten times the usual size in one dimension. The commands run in this process, so start-up is not counted."""

import gc
import io
import os
import random
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cegh.cli import app
from cegh.indices.schedule import Rules
from cegh.market.clock import clock_of_ms
from cegh.sources.samples import Samples
from scripts.bench.measuring import TENFOLD_LIMIT, Cost, Report, pages, typical
from scripts.bench.workloads import NOW, SPOT

DAY, CONTRACT = date(2024, 12, 17), "DA 2024-12-18"
_WINDOW_MS = 17 * 3_600_000 + 15 * 60_000, 17 * 3_600_000 + 30 * 60_000
_WHY = "--reason", "made up", "--by", "benchmark"


def _cegh(home: Path, *arguments: object, statuses: tuple[int, ...] = (0, 1)) -> Cost:
    os.environ["CEGH_HOME"] = str(home)
    gc.collect()
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        started = time.perf_counter()
        status = app(list(map(str, arguments)), standalone_mode=False) or 0
        seconds = time.perf_counter() - started
    if status not in statuses:
        raise RuntimeError(f"cegh {arguments} failed: {output.getvalue()[-2000:]}")
    return Cost(seconds)


def _load(home: Path, name: str, header: str, rows: list[str]) -> None:
    (home / name).write_text("\n".join([header, *rows, ""]))
    _cegh(home, "load", home / name, statuses=(0,))


def _orders(home: Path, count: int) -> None:
    """Each stands for one to ten minutes, in and around the window."""
    rng, rows = random.Random(1), []
    for number in range(count):
        start, side = rng.randrange(_WINDOW_MS[0] - 600_000, _WINDOW_MS[1] + 60_000), rng.choice((-1, 1))
        times = (f"{DAY}T{clock_of_ms(ms)}+01:00" for ms in (start, start + rng.randrange(60_000, 600_000)))
        price = 40 + side * rng.randint(1, 400) / 200
        rows.append(f"{number},{CONTRACT},{'sell' if side > 0 else 'buy'},{price:.3f},20,{','.join(times)}")
    _load(home, "orders.csv", "order_id,contract,side,price,quantity_mw,valid_from,valid_to", rows)
    _load(home, f"trades-{DAY}.csv", "trade_id,time,contract,price,quantity_mw,status,trade_type", [])
    _cegh(home, "run", "ceghedi", DAY, statuses=(0,))


def _trades(home: Path, count: int) -> None:
    """All are in the window, in two increments, and every tenth is cancelled."""
    with (home / "cegh.toml").open("a") as settings:
        settings.write('[feeds.parts]\nfiles = "part-*.csv"\ntable = "trades"\ndelivers = "increments"\n')
    rng, header = random.Random(1), "trade_id,time,contract,price,quantity_mw,status,trade_type"
    rows = [
        f"{number},{DAY}T{clock_of_ms(ms)}+01:00,{CONTRACT},{40 + number % 50 / 200:.3f},10,{status},exchange"
        for number, ms in enumerate([*sorted(rng.sample(range(*_WINDOW_MS), count)), _WINDOW_MS[1] + 60_000], start=1)
        for status in ("active", "cancelled")[: 1 + (number % 10 == 5)]
    ]
    for name, part in (("1", rows[: count // 2]), ("2", rows[count // 2 :])):
        _load(home, f"part-{name}.csv", header, part)
    _cegh(home, "run", "ceghedi", DAY, statuses=(0,))


def _revisions(home: Path, count: int) -> None:
    Samples(Rules()).write(home / "files", date(2019, 2, 1), date(2019, 2, 28), NOW, ("settlements",))
    _cegh(home, "load", home / "files")
    _cegh(home, "run", "fm22", "2019-03", statuses=(0,))
    for number in range(2, count + 1):
        _load(home, f"{number}.csv", "trading_day,contract,price", [f"2019-02-12,2019-03,{18.7 + number / 50:.3f}"])
        _cegh(home, "approve", number, *_WHY, statuses=(0,))


def _held_days(home: Path, count: int) -> None:
    """A limit that is too low holds every value since going live."""
    first = Rules().spot.before(DAY, count - 1)
    with (home / "cegh.toml").open("a") as settings:
        settings.write(f"live_since = {first}\n[[parameters.ceghedi]]\nfrom = 2010-01-01\nprice_limit_eur_mwh = 1\n")
    Samples(Rules()).write(home / "files", first, DAY, NOW, SPOT)
    _cegh(home, "load", home / "files")
    _cegh(home, "backfill", "ceghedi", "--from", first, "--to", DAY, statuses=(1,))


def _decisions(home: Path, count: int) -> None:
    """Half are rejections, and half approvals."""
    _held_days(home, count)
    _cegh(home, "reject", f"1-{count // 2}", *_WHY)
    _cegh(home, "approve", f"{count // 2 + 1}-{count}", *_WHY)


class Dimension(NamedTuple):
    name: str
    usual: int
    fill: Callable[[Path, int], None]
    commands: list[str]
    pages: list[str]


_RUN, _VALUE = f"run ceghedi {DAY}", f"indices/ceghedi/{DAY}"
_DIMENSIONS = [
    Dimension("orders", 2000, _orders, [f"calc ceghedi {DAY} orders.csv trades-{DAY}.csv", _RUN], [_VALUE]),
    Dimension("trades in a window", 300, _trades, [_RUN, "verify"], [_VALUE]),
    Dimension("revisions", 10, _revisions, ["run fm22 2019-03", "verify"], ["indices/fm22/2019-03"]),
    Dimension("held days", 100, _held_days, [_RUN, "status", "proposals"], [""]),
    Dimension("decisions", 100, _decisions, [_RUN, "status", "verify"], ["", "decisions"]),
]


def tenfold(work: Path, report: Report) -> None:
    """ten times the size, against the usual one"""
    for name in [name for name in os.environ if name.startswith("CEGH_")]:
        del os.environ[name]
    gc.set_threshold(1_000_000, 20, 20)  # as the command does
    with pages(work / "airflow-growth") as page:
        for dimension in _DIMENSIONS:
            homes = [work / f"{dimension.name} {size}" for size in (dimension.usual, 10 * dimension.usual)]
            for home, times in zip(homes, (1, 10), strict=True):
                home.mkdir()
                (home / "cegh.toml").write_text("demo = true\n")
                dimension.fill(home, times * dimension.usual)
            what = f"{10 * dimension.usual:,} {dimension.name}"
            for command in dimension.commands:
                usual, large = typical(*(partial(_cegh, home, *_arguments(home, command)) for home in homes))
                report.line(f"{what}: {command.split()[0]}", large, usual, TENFOLD_LIMIT)
            for path in dimension.pages:
                usual, large = typical(*(partial(page, home, path) for home in homes), repeats=3)
                report.line(f"{what}: /cegh/{path}", large, usual, TENFOLD_LIMIT)


def _arguments(home: Path, command: str) -> list[object]:
    return [home / word if word.endswith(".csv") else word for word in command.split()]
