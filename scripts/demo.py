"""`make demo` and `make up`. All their state is in .demo/, which is safe to delete."""

import json
import os
import shlex
import signal
import sys
import time
from datetime import date
from decimal import Decimal

from cegh.indices import INDICES
from cegh.indices.schedule import Rules
from cegh.market.clock import DAY, utc_now, vienna_day
from cegh.market.contracts import add_months
from cegh.reading.delivery import MADE_UP_MARK
from cegh.sources.samples import FEEDS, Samples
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


def make_questions(airflow: LocalAirflow, day: date) -> list[str]:
    """A made-up slip that holds a recent CEGHEDI, and a made-up correction of the last FM 22."""
    rules, now = Rules(), utc_now()
    fm22 = INDICES["fm22"](rules)
    contract, month = rules.spot.contracts_fixed_on(day)[-1], fm22.latest_started(now - 7 * DAY)
    priced = fm22.window(month)[0]
    price = next(row for row in Samples(rules).settlements(priced) if f",{month}," in row).rpartition(",")[2]
    mark = f"{MADE_UP_MARK}: not market prices\n"
    slip = "trade_id,time,contract,price,quantity_mw,status,trade_type\n"
    slip += f"1,{day}T17:20:00,{contract},4000,10,active,exchange\n"
    (FOLDER / "made-up-slip.csv").write_text(mark + slip)
    (FOLDER / "made-up-correction.csv").write_text(
        f"{mark}trading_day,contract,price\n{priced},{month},{Decimal(price) + 1}\n"
    )
    airflow.run(
        "cegh",
        "load",
        os.path.relpath(FOLDER / "made-up-slip.csv"),
        os.path.relpath(FOLDER / "made-up-correction.csv"),
        "--by",
        "demo",
    )
    airflow.run("cegh", "backfill", "ceghedi", "--from", str(day), "--to", str(vienna_day(now)), statuses=(0, 1))
    return [
        f"  CEGHEDI {day} is held for a slipped decimal.",
        f"  A corrected price changes the published history of FM 22 {month}, and of any index that shares it.",
    ]


def demo(airflow: LocalAirflow) -> None:
    if (FOLDER / "ready").exists():
        print((FOLDER / "ready").read_text(), "\nThe demo was set up before. To start afresh: make clean demo", sep="")
        return
    now, rules = utc_now(), Rules()
    today = vienna_day(now)
    HOME.mkdir(parents=True, exist_ok=True)
    settings = HOME / "cegh.toml"
    if not settings.exists():
        # Live for a few days already, so that `make up` has scheduled runs to show at once.
        live_since = rules.spot.before(rules.spot.before(today))
        settings.write_text(f"demo = true\nlive_since = {live_since}T00:00:00\n{FEEDS}")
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
    held_day = rules.spot.before(today)
    for name, index_type in INDICES.items():
        if index_type.market == "spot":
            airflow.run("cegh", "backfill", name, "--from", str(add_months(today, -2)), "--to", str(held_day - DAY))
        else:
            airflow.run("cegh", "backfill", name, "--from", str(add_months(FIRST_FUTURES_DAY, 2)), "--to", str(today))
    questions = make_questions(airflow, held_day)
    summary = [
        "",
        "Published by the four DAGs:",
        *lines,
        "",
        "Left for you to decide, on the Indices page:",
        *questions,
        "",
    ]
    summary += [f"The public site: open {os.path.relpath(HOME / 'published/site/index.html')} in a browser."]
    summary += [f"The files are in {os.path.relpath(HOME / 'published')}/. `make up` shows the runs in Airflow.", ""]
    (FOLDER / "ready").write_text("\n".join(summary))
    print(*summary, sep="\n", end="")


def keep_running(airflow: LocalAirflow) -> None:
    cleaned_on = None
    while True:
        time.sleep(15)
        airflow.check()
        fill_inbox()
        airflow.trim_logs()
        today = vienna_day(utc_now())
        if cleaned_on != today:
            cleaned_on = today
            try:
                airflow.run("cegh-clean-airflow")
            except RuntimeError as error:
                print(f"{error} It is tried again tomorrow.", file=sys.stderr)


def up(airflow: LocalAirflow) -> None:
    if not (FOLDER / "ready").exists():
        demo(airflow)
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for stop in stops:
        signal.signal(stop, signal.default_int_handler)
    try:
        print("Starting Airflow ...", flush=True)
        fill_inbox()
        airflow.start(triggerer=True)  # none of our tasks needs one, but Airflow shows it in red if it is missing
        print(f"\nAirflow: {airflow.url}  (the indices: {airflow.url}/plugin/indices)")
        print(f"Login:   admin / {airflow.password()}\nCtrl-C stops it.", flush=True)
        keep_running(airflow)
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
