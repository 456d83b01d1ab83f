"""`make bench [ARGS="daily-files growth"]`: on made-up data. Exits with 1 if a limit is missed."""

import sys
import tempfile
from pathlib import Path

from scripts.bench import growth, workloads
from scripts.bench.measuring import Report

PARTS = {
    "monthly-files": workloads.monthly_files,
    "daily-files": workloads.daily_files,
    "postgresql": workloads.on_postgresql,
    "s3": workloads.from_s3,
    "growth": growth.tenfold,
}


def main(names: list[str]) -> bool:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"{min(unknown)} is none of {', '.join(PARTS)}.")
    report = Report()
    with tempfile.TemporaryDirectory() as work:
        for name in names or PARTS:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](Path(work), report)
    return report.is_met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
