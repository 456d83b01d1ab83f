"""Timing commands and pages, and holding the times against their limits."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import requests

from scripts.local_airflow import BIN, LocalAirflow, free_port

MOST_MEGABYTES = 1000
TENFOLD_LIMIT = 12
"""How many times as long a job of ten times the size may take. What is over ten allows for noise."""
# A child starts with its parent's peak memory, so each command gets a small parent of its own.
_METER = """import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - started} {usage.ru_maxrss}", file=sys.stderr)
sys.exit(bool(status))"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0
    output: str = ""


class Report:
    def __init__(self) -> None:
        self.is_met = True

    def line(self, what: str, cost: Cost, against: Cost | None = None, limit: float | None = None) -> None:
        ratio = cost.seconds / against.seconds if against else 0
        text = f"  {what:58} {cost.seconds:6.2f} s" + (f" {cost.megabytes:5.0f} MB" if cost.megabytes else "")
        text += f"  {ratio:5.2f}x" * bool(against) + f" (limit {limit}x)" * bool(limit)
        is_fast_enough = limit is None or ratio <= limit
        self.check(text, is_fast_enough and cost.megabytes < MOST_MEGABYTES)

    def check(self, text: str, is_met: bool) -> None:
        self.is_met &= is_met
        print(text if is_met else f"{text}  MISSED", flush=True)


def cegh(*arguments: object) -> list[str]:
    return [str(BIN / "cegh"), *map(str, arguments)]


def measure(home: Path, *commands: list[str], settings: Mapping[str, str] | None = None) -> Cost:
    """The time of all the commands, the peak memory of the largest, and the output of the last."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("CEGH_", "AWS_"))}
    environment |= {"CEGH_HOME": str(home), "CEGH_DEMO": "true", **(settings or {})}
    costs = []
    os.sync()
    for command in commands:
        done = subprocess.run(
            [sys.executable, "-Sc", _METER, *command], env=environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed: {done.stdout[-1000:]}{done.stderr[-2000:]}")
        seconds, kilobytes = map(float, done.stderr.splitlines()[-1].split())
        costs.append(Cost(seconds, kilobytes / 1000, done.stdout))
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs), costs[-1].output)


def typical(*contenders: Callable[[], Cost], repeats: int = 5) -> list[Cost]:
    """The median of each. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[once() for once in contenders] for _ in range(repeats)]
    return [sorted(costs)[repeats // 2] for costs in zip(*rounds, strict=True)]


@contextmanager
def pages(folder: Path) -> Iterator[Callable[[Path, str], Cost]]:
    """Through Airflow's API server. Gives a function that times a page of an installation."""
    airflow = LocalAirflow(folder, free_port())
    airflow.run("airflow", "db", "migrate")
    try:
        airflow.start(scheduler=False)
        login = requests.post(f"{airflow.url}/auth/token", json={"username": "admin", "password": airflow.password()})
        headers = {"Authorization": f"Bearer {login.json()['access_token']}"}

        def page(home: Path, path: str) -> Cost:
            (folder / "cegh").unlink(missing_ok=True)
            (folder / "cegh").symlink_to(home)
            replies = [requests.get(f"{airflow.url}/cegh/{path}", headers=headers) for _ in range(2)]
            replies[-1].raise_for_status()
            return Cost(replies[-1].elapsed.total_seconds())

        yield page
    finally:
        airflow.stop()
