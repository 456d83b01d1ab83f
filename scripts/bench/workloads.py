"""Whole commands, start-up included, beside the pandas baseline."""

import csv
import io
import json
import os
import shutil
import sys
import time
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

from cegh.indices.schedule import Rules
from cegh.sources.samples import Samples
from scripts.bench.measuring import TENFOLD_LIMIT, Cost, Report, cegh, measure, typical
from scripts.local_postgres import LocalPostgres
from scripts.local_s3 import LocalS3

SPOT = ("trades", "quotes")
NOW = datetime(2026, 1, 1, tzinfo=UTC)
TWO_YEARS = date(2023, 1, 1), date(2024, 12, 31)
FIVE_YEARS = date(2020, 1, 1), date(2024, 12, 31)
TEN_YEARS = date(2015, 1, 1), date(2024, 12, 31)
NEXT_DAY = date(2025, 1, 2)
FUTURES_INDICES = ("fm22", "fq22", "fm-reference")
MONTHLY_FILES_LIMIT = 3
DAILY_FILES_LIMIT = 5
"""Both are multiples of the baseline's time."""

Days = tuple[date, date]


def _rested(files: Iterable[Path]) -> None:
    """The inbox would wait for files that have only just been written."""
    for file in files:
        os.utime(file, (time.time() - 3600, time.time() - 3600))


@cache
def _monthly(work: Path, times: int = 1) -> Path:
    samples = Samples(Rules(), trades_per_day=200 * times, quotes_per_day=2000 * times)
    samples.write(folder := work / f"monthly-{times}", *TWO_YEARS, NOW, SPOT)
    return folder


@cache
def _daily(work: Path, days: Days) -> Path:
    samples, folder = Samples(Rules()), work / f"daily-{days[0]}"
    for day in Rules().spot.days(*days):
        _rested(samples.write(folder, day, day, NOW, SPOT))
    return folder


def _described(folder: Path) -> str:
    contents = [file.read_bytes() for file in folder.iterdir()]
    rows = sum(content.count(b"\n") - 2 for content in contents)
    return f"{len(contents):,} files, {rows:,} rows, {sum(map(len, contents)) / 1e6:.0f} MB"


def _baseline(folder: Path) -> Cost:
    return measure(folder, [sys.executable, str(Path(__file__).with_name("baseline.py")), str(folder)])


def _backfill(days: Days, indices: Iterable[str] = ("ceghedi",)) -> list[str]:
    return cegh("backfill", *indices, "--from", days[0], "--to", days[1])


def _afresh(home: Path, *commands: list[str], settings: Mapping[str, str] | None = None) -> Cost:
    shutil.rmtree(home, ignore_errors=True)
    return measure(home, *commands, settings=settings)


def _compare(report: Report, home: Path, baseline: Cost) -> None:
    published = json.loads((home / "published/ceghedi.json").read_text())
    ours = {record["contract"]: Decimal(record["value"]) for record in published}
    apart = [abs(Decimal(row["value"]) - ours[row["contract"]]) for row in csv.DictReader(io.StringIO(baseline.output))]
    report.check(
        f"  {len(ours)} values; the floats differ on {sum(map(bool, apart))}, by at most {max(apart)}",
        len(apart) == len(ours) and max(apart) <= Decimal("0.001"),
    )


def monthly_files(work: Path, report: Report) -> None:
    """two years of spot data in large files, and the futures since 2011"""
    home, folder, futures = work / "home", _monthly(work), work / "futures"
    since_2011 = date(2011, 1, 1), date(2025, 12, 31)
    Samples(Rules()).write(futures, date(2010, 10, 1), since_2011[1], NOW, ("settlements",))
    baseline, of_spot = typical(
        lambda: _baseline(folder), lambda: _afresh(home, cegh("load", folder), _backfill(TWO_YEARS))
    )
    report.line(f"baseline ({_described(folder)})", baseline)
    report.line("load + backfill ceghedi", of_spot, baseline, MONTHLY_FILES_LIMIT)
    _compare(report, home, baseline)
    of_futures = _afresh(home, cegh("load", futures), _backfill(since_2011, FUTURES_INDICES))
    report.line("load + backfill of the three futures indices (one run)", of_futures)
    tenfold = _afresh(home, cegh("load", _monthly(work, 10)), _backfill(TWO_YEARS))
    report.line("ten times the rows per day (one run)", tenfold, of_spot, TENFOLD_LIMIT)
    report.line("verify of that store (one run)", measure(home, cegh("verify")), of_spot, TENFOLD_LIMIT)


def daily_files(work: Path, report: Report) -> None:
    """an inbox with a file of trades and one of quotes for each day"""
    for days in (FIVE_YEARS, TEN_YEARS):
        _backfill_and_verify(work, report, days)
    home = work / "home"
    empty, full = typical(lambda: _daily_run(work, None), lambda: _daily_run(work, home), repeats=3)
    report.line("one daily run, empty store and inbox", empty)
    report.line(f"with ten years in both ({(home / 'cegh.db').stat().st_size / 1e6:.0f} MB of store)", full, empty)
    (home / "cegh.toml").write_text("[[parameters.ceghedi]]\nfrom = 2010-01-01\nminimum_trade_mw = 20\n")
    recalculation = measure(home, cegh("run", "fm22", "2019-03"), settings={"CEGH_INBOX": str(_real_prices(work))})
    proposals = json.loads(measure(home, cegh("proposals", "--format", "json")).output)
    report.line(f"after a change of rules: {len(proposals)} proposals (one run)", recalculation)


def _real_prices(work: Path) -> Path:
    """For a run that costs next to nothing itself."""
    _rested(Samples(Rules()).write(work / "real", date(2019, 2, 1), date(2019, 2, 28), NOW, ("settlements",)))
    return work / "real"


def _backfill_and_verify(work: Path, report: Report, days: Days) -> None:
    home, inbox = work / "home", _daily(work, days)
    baseline, backfill, verify = typical(
        lambda: _baseline(inbox),
        lambda: _afresh(home, _backfill(days), settings={"CEGH_INBOX": str(inbox)}),
        lambda: measure(home, cegh("verify")),
        repeats=3,
    )
    report.line(f"baseline ({_described(inbox)})", baseline)
    report.line("backfill ceghedi", backfill, baseline, DAILY_FILES_LIMIT)
    _compare(report, home, baseline)
    report.line("verify", verify, baseline, DAILY_FILES_LIMIT)


def _daily_run(work: Path, history: Path | None) -> Cost:
    home = work / "today"
    shutil.rmtree(home, ignore_errors=True)
    if history:
        shutil.copytree(history, home)
        shutil.copytree(_daily(work, TEN_YEARS), home / "inbox")
    else:
        measure(home, cegh("deliveries"))  # makes the empty store, which a daily run never has to
    shutil.copytree(_daily(work, (NEXT_DAY, NEXT_DAY)), home / "inbox", dirs_exist_ok=True)
    return measure(home, cegh("run", "ceghedi", NEXT_DAY))


def on_postgresql(work: Path, report: Report) -> None:
    """the same with the store on a server on this machine"""
    home, monthly, daily = work / "home", _monthly(work), _daily(work, FIVE_YEARS)
    settings = {"CEGH_INBOX": str(daily)}
    with LocalPostgres() as server:

        def new_database() -> dict[str, str]:
            settings["CEGH_DATABASE_URL"] = (url := server.new_database())
            return {"CEGH_DATABASE_URL": url}

        of_monthly, loaded, of_daily, backfill, verify = typical(
            lambda: _baseline(monthly),
            lambda: _afresh(home, cegh("load", monthly), _backfill(TWO_YEARS), settings=new_database()),
            lambda: _baseline(daily),
            lambda: _afresh(home, _backfill(FIVE_YEARS), settings=settings | new_database()),
            lambda: measure(home, cegh("verify"), settings=settings),
            repeats=3,
        )
        _rested(Samples(Rules()).write(today := work / "next-day", NEXT_DAY, NEXT_DAY, NOW, SPOT))
        run = measure(home, cegh("run", "ceghedi", NEXT_DAY), settings=settings | {"CEGH_INBOX": str(today)})
    report.line("load + backfill, monthly files", loaded, of_monthly)
    report.line("backfill, five years of daily files", backfill, of_daily)
    report.line("verify", verify, of_daily)
    report.line("one daily run on that store (one run)", run)


def from_s3(work: Path, report: Report) -> None:
    """five years of daily files in a bucket of moto's server, which shares the machine; one run each"""
    home, daily = work / "home", _daily(work, FIVE_YEARS)
    with LocalS3(work / "s3.log") as s3:

        def upload(folder: Path) -> None:
            for file in sorted(folder.iterdir()):
                s3.client.put_object(Bucket="made-up", Key=f"inbox/{file.name}", Body=file.read_bytes())

        s3.client.create_bucket(Bucket="made-up")
        upload(daily)
        settings = s3.environment | {"CEGH_INBOX": "s3://made-up/inbox"}
        report.line("backfill ceghedi", _afresh(home, _backfill(FIVE_YEARS), settings=settings), _baseline(daily))
        upload(_daily(work, (NEXT_DAY, NEXT_DAY)))
        report.line("one daily run after it", measure(home, cegh("run", "ceghedi", NEXT_DAY), settings=settings))
