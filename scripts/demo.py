"""`make demo` and `make up`. All their state is in .demo/, which is safe to delete."""

import json
import os
import shlex
import signal
import sys
import time
from datetime import date

from cegh.indices import INDICES
from cegh.indices.schedule import Rules
from cegh.installation import utc_now
from cegh.market.clock import DAY, vienna_day
from cegh.market.contracts import add_months
from cegh.sources.samples import Samples
from scripts.local_airflow import BIN, ROOT, LocalAirflow

FOLDER = ROOT / ".demo"
HOME = FOLDER / "cegh"
FILLED_TO = FOLDER / "filled-to"
FIRST_FUTURES_DAY = date(2018, 10, 1)
REAL_PERIODS = {"fm22": "2019-03", "fm-reference": "2019-03"}


def fill_inbox() -> None:
    """Made-up data for every day that has closed since the last call."""
    samples, now = Samples(Rules()), utc_now()
    today = vienna_day(now)
    if FILLED_TO.exists():
        samples.write(HOME / "inbox", date.fromisoformat(FILLED_TO.read_text()), today, now)
    else:
        samples.write(HOME / "inbox", FIRST_FUTURES_DAY, today, now, ("settlements",))
        samples.write(HOME / "inbox", add_months(today, -3), today, now, ("trades", "quotes"))
    FILLED_TO.write_text(str(today))


def demo(airflow: LocalAirflow) -> None:
    now, rules = utc_now(), Rules()
    today = vienna_day(now)
    HOME.mkdir(parents=True, exist_ok=True)
    if not (settings := HOME / "cegh.toml").exists():
        # Live for a few days already, so that `make up` has scheduled runs to show at once.
        live_since = rules.spot.before(rules.spot.before(today))
        settings.write_text(f"demo = true\nlive_since = {live_since}T00:00:00\n")
    print("Writing sample data and setting up Airflow ...", flush=True)
    fill_inbox()
    ours = {name: value for name, value in airflow.environment.items() if name.startswith(("AIRFLOW", "CEGH_"))}
    exports = [f"export {name}={shlex.quote(value)}" for name, value in ours.items()]
    (FOLDER / "env").write_text("\n".join([*exports, f'export PATH={shlex.quote(str(BIN))}:"$PATH"', ""]))
    airflow.run("airflow", "db", "migrate")
    lines = []
    for index in (index_type(rules) for index_type in INDICES.values()):
        period = REAL_PERIODS.get(index.name) or index.latest_started(now - 7 * DAY)
        print(f"Running {index.dag_id} for {period} ...", flush=True)
        airflow.run("airflow", "dags", "test", index.dag_id, str(index.calculation_day(period)))
        published = airflow.run("cegh", "values", index.name, "--from", period, "--to", period, "--format", "json")
        basis = "real prices" if index.name in REAL_PERIODS else "made-up data"
        for record in json.loads(published):
            lines.append(f"  {index.title:34} {index.line(record['contract'], record['value']):30} {basis}")
    print("Backfilling a made-up history ...", flush=True)
    for name, index_type in INDICES.items():
        first = add_months(today, -2) if index_type.market == "spot" else add_months(FIRST_FUTURES_DAY, 2)
        airflow.run("cegh", "backfill", name, "--from", str(first), "--to", str(today))
    print("\nPublished by the four DAGs:", *lines, sep="\n")
    print(f"\nThe files are in {os.path.relpath(HOME / 'published')}/. `make up` shows the runs in Airflow.")
    (FOLDER / "ready").touch()


def up(airflow: LocalAirflow) -> None:
    if not (FOLDER / "ready").exists():
        demo(airflow)
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for stop in stops:
        signal.signal(stop, signal.default_int_handler)
    try:
        print("Starting Airflow ...", flush=True)
        fill_inbox()
        airflow.start()
        print(f"\nAirflow: {airflow.url}  (the indices: {airflow.url}/plugin/indices)")
        print(f"Login:   admin / {airflow.password()}\nCtrl-C stops it.", flush=True)
        while True:
            time.sleep(15)
            airflow.check()
            fill_inbox()
    except KeyboardInterrupt:
        pass
    finally:
        for stop in stops:
            signal.signal(stop, signal.SIG_IGN)
        airflow.stop()
        print("Stopped.")


if __name__ == "__main__":
    try:
        {"demo": demo, "up": up}[sys.argv[1]](LocalAirflow(FOLDER, int(os.environ.get("PORT") or 8080)))
    except RuntimeError as error:
        sys.exit(str(error))
