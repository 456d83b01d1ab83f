"""`make walk`: a real scheduler goes through the hardest days of the year, under a moved clock."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path

from cegh.indices import INDICES
from scripts.walk.stories import STORIES, Story
from scripts.walk.walker import Walker, vienna_time


def faults_of_the_values(walker: Walker, story: Story) -> Iterator[str]:
    published = {}
    for index_name in INDICES:
        for record in walker.cegh("values", index_name):
            published[index_name, record["contract"]] = record
    for expected in story.values:
        name = f"{expected.index_name} {expected.contract}"
        record = published.pop((expected.index_name, expected.contract), None)
        if record is None:
            yield f"{name} was not published."
            continue
        print(f"  {name:26} {record['value']:>8}  went out at {record['published_at']}")
        if (record["value"], record["revision"]) != (expected.value, 1):
            yield f"{name} is {record['value']} in revision {record['revision']}, and not {expected.value}."
        published_at = datetime.fromisoformat(record["published_at"])
        if not vienna_time(expected.not_before) <= published_at <= vienna_time(expected.due_by):
            yield f"{name} did not go out between {expected.not_before} and {expected.due_by}."
    for index_name, contract in published:
        yield f"{index_name} {contract} was published, but was not due."


def faults_of_the_installation(walker: Walker, story: Story) -> Iterator[str]:
    if walker.alerts.heard != story.alerts:
        yield f"The alerts were {walker.alerts.heard}, and not {story.alerts}."
    for incident in walker.cegh("status"):
        yield f"An incident is open: {incident['title']}."
    for difference in walker.cegh("verify"):
        yield f"Verifying finds a difference in {difference['what']}: {difference['difference']}"
    for dag_id, run_id, state in walker.query("SELECT dag_id, run_id, state FROM dag_run WHERE state != 'success'"):
        if state == "failed" or dag_id != "cegh_watchdog":
            yield f"The run {run_id} of {dag_id} is {state}."


def walk(name: str) -> bool:
    story, folder = STORIES[name], Path(tempfile.mkdtemp(prefix=f"cegh-walk-{name}-"))
    started = time.monotonic()
    print(f"{name}, on made-up data, in {folder}", flush=True)
    with closing(Walker(folder, story.live_since)) as walker:
        story.happen(walker)
        faults = [*faults_of_the_values(walker, story), *faults_of_the_installation(walker, story)]
    for fault in faults:
        print(f"  FAULT: {fault}")
    minutes = (time.monotonic() - started) / 60
    print(f"{name} {'failed' if faults else 'passed'} in {minutes:.0f} minutes.\n", flush=True)
    if not faults:
        shutil.rmtree(folder)
    return not faults


def main() -> None:
    parser = argparse.ArgumentParser(prog="make walk", description=__doc__)
    parser.add_argument("stories", nargs="*", help=f"any of {', '.join(STORIES)}; by default, all")
    names = parser.parse_args().stories or list(STORIES)
    if not set(names) <= set(STORIES):
        parser.error(f"the stories are {', '.join(STORIES)}")
    # Airflow must be stopped whichever way we end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        passed = [walk(name) for name in names]
    except RuntimeError as error:
        sys.exit(str(error))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
