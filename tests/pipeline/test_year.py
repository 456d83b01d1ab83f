"""2025 on a simulated clock, with the pipeline called when the DAGs would call it. All data is made up."""

import heapq
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import count, groupby
from zoneinfo import ZoneInfo

from pydantic import SecretStr

from cegh.decisions.base import Operator
from cegh.decisions.verdicts import Approve
from cegh.installation import Installation
from cegh.monitoring.alerts import send_alerts
from cegh.monitoring.channels import webhook
from cegh.monitoring.watchdog import catch_up
from cegh.pipeline.run import run
from cegh.pipeline.validate import State, open_validations
from cegh.sources.samples import Samples
from tests.support.data import QUOTES, SETTLEMENTS, TRADES, weekdays

BANK_HOLIDAYS = [f"2025-{day}" for day in ("01-01", "04-18", "04-21", "05-05", "05-26", "08-25", "12-25", "12-26")]
FUTURES_HOLIDAYS = [f"2025-{day}" for day in ("01-01", "04-18", "04-21", "05-01", "12-25", "12-26")]
EXPIRIES = ("01-30", "02-27", "03-28", "04-29", "05-29", "06-27", "07-30", "08-28", "09-29", "10-30", "11-27", "12-30")
# When a day's files come, in hours after that day's midnight.
LATE_SPOT = {"2025-03-28": 20, "2025-04-17": 50, "2025-10-24": 22, "2025-12-24": 18.5, "2025-07-09": None}
LATE_FUTURES = {"2025-05-22": 30, "2025-09-22": 34}


def at(day, hours):
    return (datetime.fromisoformat(str(day)) + timedelta(hours=hours)).replace(tzinfo=ZoneInfo("Europe/Vienna"))


def due():
    """Each period with its start, release time and deadline, from the table of times and not from the product."""
    for day in weekdays("2025-01-01", "2025-12-31", BANK_HOLIDAYS):
        yield "ceghedi", day, at(day, 17.75), at(day, 18), at(day, 21)
    for month, expiry in enumerate(EXPIRIES, start=1):
        year, delivery, day = 2025 + month // 12, month % 12 + 1, date(2025, month, 22)
        morning = 24 + 7 + 55 / 60
        yield "fm22", f"{year}-{delivery:02}", at(day, 19), at(day, morning), at(day, 32)
        if month % 3 == 0:
            yield "fq22", f"{year}-Q{delivery // 3 + 1}", at(day, 19), at(day, morning), at(day, 32)
        day = f"2025-{expiry}"
        yield "fm-reference", f"{year}-{delivery:02}", at(day, 19), at(day, morning), at(day, 36)


def test_every_due_value_is_released_once_in_its_window_or_alerted(site, web):
    site.set(demo="true", website_url=f"{web.url}/site")
    clock, events, order, alerted = [at("2025-01-01", 0)], [], count(), {}
    installation = Installation(now=lambda: clock[0])
    samples = Samples(installation.rules, trades_per_day=40, quotes_per_day=100)

    def plan(when, action, *arguments):
        heapq.heappush(events, (when.astimezone(UTC), next(order), partial(action, *arguments)))

    def deliver(kind, header, day):
        site.deliver(
            f"made-up-{kind}-{day}.csv", header + "\n".join(getattr(samples, kind)(date.fromisoformat(day))) + "\n"
        )

    def dag_run(name, period, release_at, due_by):
        states = {validation.state for validation in run(installation, installation.index(name), period).validations}
        if states != {State.PUBLISHED} and clock[0] < due_by + timedelta(days=3):
            again = release_at if clock[0] < release_at else clock[0] + timedelta(minutes=50)
            plan(again, dag_run, name, period, release_at, due_by)

    def watchdog():
        catch_up(installation)
        before = len(web.taken("/alerts"))
        send_alerts(installation, [webhook("webhook", SecretStr(f"{web.url}/alerts"))], "")
        for message in web.taken("/alerts")[before:]:
            for incident in message["incidents"]:
                alerted.setdefault((incident["index"], incident["period"]), []).append((message["event"], clock[0]))

    def approve():
        numbers = [
            validation.calculation.id for validation in open_validations(installation) if validation.is_plain_correction
        ]
        Approve(list(map(str, numbers))).decide(Operator(installation, "operator-1", "EEX confirmed it"))

    for day in weekdays("2024-12-31", "2025-12-31", FUTURES_HOLIDAYS):
        plan(at(day, LATE_FUTURES.get(day, 18.75)), deliver, "settlements", SETTLEMENTS, day)
    for day in weekdays("2025-01-01", "2025-12-31", BANK_HOLIDAYS):
        if hours := LATE_SPOT.get(day, 17.7):
            plan(at(day, hours), deliver, "trades", TRADES, day)
            plan(at(day, hours), deliver, "quotes", QUOTES, day)
    for name, period, runs_at, release_at, due_by in due():
        plan(runs_at, dag_run, name, period, release_at, due_by)
    for day in weekdays("2025-01-01", "2026-01-01"):
        plan(at(day, 19.02), watchdog)
        plan(at(day, 23.02), watchdog)
    plan(at("2025-06-24", 12), site.deliver, "corrected.csv", SETTLEMENTS + "2025-06-10,2025-07,22\n")
    plan(at("2025-06-25", 9), approve)
    with installation:
        while events:
            clock[0], _, action = heapq.heappop(events)
            action()

    posted = web.taken("/site")
    assert set(Counter((record["index"], record["contract"], record["revision"]) for record in posted).values()) == {1}
    assert [(record["index"], record["contract"]) for record in posted if record["revision"] > 1] == [
        ("fm22", "2025-07")
    ]
    late = set()
    for name, period, _, release_at, due_by in due():
        out = [
            datetime.fromisoformat(record["published_at"])
            for record in posted
            if (record["index"], record["period"], record["revision"]) == (name, period, 1)
        ]
        assert all(when >= release_at for when in out)
        if not out or max(out) > due_by:
            late.add((name, period))
            assert alerted[name, period][0][1] < due_by
            told = [event for event, _ in alerted[name, period]]
            assert [event for event, _ in groupby(told)] == (["raised", "cleared"] if out else ["raised"])
    spot = {("ceghedi", day) for day in ("2025-04-17", "2025-07-09", "2025-10-24")}
    assert late == {*spot, ("fm22", "2025-10"), ("fq22", "2025-Q4")}
    in_time = {("ceghedi", "2025-03-28"), ("fm22", "2025-06"), ("fm22", "2025-07")}
    assert set(alerted) == late | in_time | {(None, day) for day in LATE_FUTURES}
    # 52 weekends; and a Day contract for each of 253 exchange days but the lost one, and for New Year's Day.
    contracts = Counter(record["contract"][:2] for record in posted if record["index"] == "ceghedi")
    assert contracts == {"WE": 52, "DA": 253}
    assert site("verify").status == 0
