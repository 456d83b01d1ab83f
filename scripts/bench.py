"""`make bench`: whole commands, start-up included, on made-up data. Exits with 1 if a limit is missed."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from pathlib import Path
from statistics import median
from typing import NamedTuple

import requests

from cegh.indices.schedule import Rules
from cegh.installation import utc_now
from cegh.market.clock import DAY, vienna_day
from cegh.sources.samples import Samples
from scripts.local_airflow import BIN, ROOT, LocalAirflow, free_port

REPEATS = 5
# A child starts with its parent's peak memory, so each command gets a small parent of its own.
METER = """import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - started} {usage.ru_maxrss}", file=sys.stderr)
sys.exit(bool(status))"""
SPOT = ("trades", "quotes")
FUTURES_INDICES = ("fm22", "fq22", "fm-reference")


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(home: Path, *commands: list[str]) -> Cost:
    """The time of all the commands, the peak memory of the largest, and the output of the last."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("CEGH_")}
    environment |= {"CEGH_HOME": str(home), "CEGH_DEMO": "true", "CEGH_LIVE_SINCE": "2010-01-01"}
    costs = []
    for command in commands:
        done = subprocess.run([sys.executable, "-Sc", METER, *command], env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed: {done.stderr[-2000:]}")
        seconds, kilobytes = map(float, done.stderr.splitlines()[-1].split())
        costs.append(Cost(seconds, kilobytes / 1000, done.stdout))
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs), costs[-1].output)


def typical(*contenders: Callable[[], Cost]) -> list[Cost]:
    """The median of each. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[once() for once in contenders] for _ in range(REPEATS)]
    return [sorted(costs)[REPEATS // 2] for costs in zip(*rounds, strict=True)]


def cegh(*arguments: object) -> list[str]:
    return [str(BIN / "cegh"), *map(str, arguments)]


def backfilled(home: Path, folder: Path, indices: tuple[str, ...], first: object, last: object) -> Cost:
    shutil.rmtree(home, ignore_errors=True)
    return measure(home, cegh("load", folder), cegh("backfill", *indices, "--from", first, "--to", last))


def daily_run(store: Path | None, files: Path, day: date, scratch: Path) -> Cost:
    shutil.rmtree(scratch, ignore_errors=True)
    if store:
        shutil.copytree(store, scratch)
    measure(scratch, cegh("deliveries"))  # makes the empty store, which a daily run never has to
    shutil.copytree(files, scratch / "inbox", dirs_exist_ok=True)
    os.sync()
    return measure(scratch, cegh("run", "ceghedi", day))


def page_seconds(folder: Path, day: date) -> dict[str, float]:
    airflow = LocalAirflow(folder, free_port(), {"CEGH_LIVE_SINCE": "2010-01-01"})
    airflow.run("airflow", "db", "migrate")
    try:
        airflow.start(scheduler=False)
        login = requests.post(f"{airflow.url}/auth/token", json={"username": "admin", "password": airflow.password()})
        headers = {"Authorization": f"Bearer {login.json()['access_token']}"}
        paths = ["", "indices/ceghedi", "indices/fm-reference", f"indices/ceghedi/{day}", "indices/fq22/2024-Q1"]
        seconds = {}
        for path in [*paths, "coverage", "api/indices/ceghedi/values", "download/ceghedi.csv", "download/ceghedi.xlsx"]:
            replies = [requests.get(f"{airflow.url}/cegh/{path}", headers=headers) for _ in range(6)]
            replies[-1].raise_for_status()
            seconds[f"/cegh/{path}"] = median(reply.elapsed.total_seconds() for reply in replies[1:])
        return seconds
    finally:
        airflow.stop()


def main(work: Path) -> bool:
    now, rules, home = utc_now(), Rules(), work / "home"
    first, last = date(2023, 1, 1), date(2024, 12, 31)
    day = rules.spot.before(rules.spot.before(vienna_day(now)))
    usual = Samples(rules, trades_per_day=200, quotes_per_day=2000)
    files = usual.write(work / "spot", first, last, now, SPOT)
    rows, size = sum(f.read_bytes().count(b"\n") - 2 for f in files), sum(f.stat().st_size for f in files)
    print(f"Two years of made-up spot data: {rows:,} rows, {size / 1e6:.0f} MB. Medians of {REPEATS} runs.\n")
    met = []

    def report(what: str, cost: Cost, against: Cost | None = None, limit: float = 0) -> None:
        ratio = f"{cost.seconds / against.seconds:5.2f}x (limit {limit}x)" if against else ""
        met.append(not against or (cost.seconds <= limit * against.seconds and cost.megabytes < 1000))
        print(
            f"{what:44} {cost.seconds:6.2f} s {cost.megabytes:5.0f} MB  {ratio} {'' if met[-1] else 'MISSED'}",
            flush=True,
        )

    usual.write(work / "futures", date(2010, 12, 1), vienna_day(now), now, ("settlements",))
    baseline, spot, futures = typical(
        lambda: measure(home, [sys.executable, str(ROOT / "scripts/baseline.py"), str(work / "spot")]),
        lambda: backfilled(work / "two-years", work / "spot", ("ceghedi",), first, last),
        lambda: backfilled(home, work / "futures", FUTURES_INDICES, 2011, vienna_day(now)),
    )
    report("pandas baseline", baseline)
    report("load + backfill ceghedi", spot, baseline, 2)
    published = json.loads((work / "two-years/published/ceghedi.json").read_text())
    ours = {record["contract"]: Decimal(record["value"]) for record in published}
    apart = [abs(Decimal(row["value"]) - ours[row["contract"]]) for row in csv.DictReader(io.StringIO(baseline.output))]
    print(f"  {len(ours)} values; the floats differ on {sum(map(bool, apart))}, by at most {max(apart)}")
    met.append(len(apart) == len(ours) and max(apart) <= Decimal("0.001"))
    report("load + backfill of the three futures indices", futures, baseline, 2)

    Samples(rules, trades_per_day=2000, quotes_per_day=20_000).write(work / "tenfold", first, last, now, SPOT)
    tenfold = backfilled(work / "two-years", work / "tenfold", ("ceghedi",), first, last)
    report("ten times the rows per day (one run)", tenfold, spot, 12)
    shutil.rmtree(work / "tenfold")

    usual.write(work / "history", date(2010, 1, 1), day - DAY, now, SPOT)
    measure(home, cegh("load", work / "history"), cegh("backfill", "ceghedi", "--from", 2010, "--to", day - DAY))
    for file in usual.write(work / "today", day, day, now, SPOT):
        os.utime(file, (time.time() - 60, time.time() - 60))
    empty, full = typical(
        lambda: daily_run(None, work / "today", day, work / "pages/cegh"),
        lambda: daily_run(home, work / "today", day, work / "pages/cegh"),
    )
    report("one daily run, empty store", empty)
    report("one daily run, store filled since 2010", full, empty, 1.5)
    print(f"  that store takes {(home / 'cegh.db').stat().st_size / 1e6:.0f} MB\n")
    for path, seconds in page_seconds(work / "pages", day).items():
        met.append(seconds < 0.5)
        print(f"{path:44} {seconds:6.2f} s (limit 0.5 s) {'' if met[-1] else 'MISSED'}")
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch_folder:
        sys.exit(not main(Path(scratch_folder)))
