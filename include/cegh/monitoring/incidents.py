"""What needs a person right now, from comparing the calendar with the store."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from cegh.decisions.operator import spell_numbers
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import DailySettlements
from cegh.installation import Installation
from cegh.market.clock import DAY, spoken, vienna_day
from cegh.pipeline.publish import FOLDER, WEBSITE
from cegh.pipeline.validate import Standing, State, open_standings
from cegh.reports.estimate import settlement_gaps
from cegh.store import housekeeping, values

_GRACE = timedelta(minutes=15)
_MOST_SINGLE_CORRECTIONS = 3
_GAPS_LOOK_BACK = 100 * DAY


class _FaultKind(NamedTuple):
    title: str
    advice: str
    unreported_for: timedelta = timedelta()


# By the first word of a fault's name.
_FAULTS = {
    "source": _FaultKind("The source fails ({})", "Check token, codes and network with cegh source check.", _GRACE),
    "unreadable": _FaultKind("The inbox file {} cannot be read", "Mend the file, or move it out of the inbox."),
    "unfinished": _FaultKind(
        "The inbox file {} stays unfinished", "Close it or finish its upload, or move it out of the inbox.", _GRACE
    ),
    "destination": _FaultKind("Publishing to the {} fails", "Mend the destination; the watchdog keeps trying."),
    "alerts": _FaultKind("Alerts by {} fail", "Check that channel's Airflow Connection; they are sent again."),
    "dag": _FaultKind("The DAG {} failed", "Read the task's log, mend the cause and clear the task."),
    "backfill": _FaultKind("Backfill runs of {} failed", "See its failed runs; cegh backfill --dry-run lists gaps."),
}


@dataclass(frozen=True)
class Incident:
    key: str
    """Stays the same for as long as the incident lasts."""
    title: str
    detail: str
    advice: str
    index: str | None = None
    period: str | None = None
    dag_id: str | None = None
    undecided: tuple[Standing, ...] = ()
    """What an operator should be asked about."""

    @property
    def is_held(self) -> bool:
        return any(one.state == State.HELD for one in self.undecided)


def questions(found: Sequence[Incident]) -> list[str]:
    """The numbers of the proposals to ask about, one text per question. Many corrections make one question."""
    undecided = [one for incident in found for one in incident.undecided if one.state != State.REJECTED]
    asked = [str(one.calculation.id) for one in undecided if not one.is_plain_correction]
    corrections: dict[str, list[int]] = defaultdict(list)
    for one in undecided:
        if one.is_plain_correction:
            corrections[one.calculation.index_name].append(one.calculation.id)
    for numbers in corrections.values():
        asked += [spell_numbers(numbers)] if len(numbers) > _MOST_SINGLE_CORRECTIONS else map(str, numbers)
    return asked


def fault_of_dag(dag_id: str, *, backfill: bool) -> str:
    return f"{'backfill' if backfill else 'dag'}:{dag_id}"


def period_key(index_name: str, period: str) -> str:
    return f"period:{index_name}:{period}"


def incidents(installation: Installation) -> list[Incident]:
    now, standings = installation.now(), open_standings(installation)
    found: list[Incident] = []
    for index in installation.indices:
        found += _of_index(installation, index, [s for s in standings if s.calculation.index_name == index.name], now)
    return [*found, *_settlement_gaps(installation, now), *_faults(installation, now)]


def _of_index(
    installation: Installation, index: AnyIndex, standings: list[Standing], now: datetime
) -> Iterator[Incident]:
    by_period: dict[str, list[Standing]] = defaultdict(list)
    for standing in standings:
        by_period[standing.calculation.period].append(standing)
    with installation.store.read() as db:
        published = values.published_contracts(db, index.name)
    first_live = next(index.periods_due_after(installation.live_since))
    for period in index.periods(index.calculation_day(first_live), vienna_day(now)):
        is_done = period not in by_period and published.issuperset(index.due_contracts(period))
        if not is_done and (incident := _of_period(index, period, by_period[period], now)):
            yield incident
    # One incident for all of history, so that a backfill raises no storm.
    history = [s for s in standings if s.calculation.period < first_live and s.is_correction and s.state == State.HELD]
    if history:
        yield Incident(
            f"history:{index.name}",
            f"{index.title}: published history has changed",
            f"Published values in question: {len(history)}. The first: {history[0].summary}",
            "List them with cegh proposals, then approve or reject them.",
            index.name,
            dag_id=index.dag_id,
            undecided=tuple(one for one in history if one.is_plain_correction),
        )


def _of_period(index: AnyIndex, period: str, standings: list[Standing], now: datetime) -> Incident | None:
    times = index.deadlines(period)
    held = [one for one in standings if one.state in (State.HELD, State.REJECTED)]
    waiting = [one for one in standings if one.state == State.WAITING and now >= times.alert_at]
    ready = [one for one in standings if one.state == State.READY]
    run_it = f"see that the DAG {index.dag_id} is running and not paused, or run: cegh run {index.name} {period}"
    if held:
        fails_no_check = all(one.is_correction and not (one.calculation.holds or one.is_objected_to) for one in held)
        what = "has a proposed correction" if fails_no_check else "is held"
        advice = "Answer its request under Required Actions in Airflow, or see cegh proposals."
    elif waiting:
        what, advice = "is waiting for data", f"Get the missing data delivered; then {run_it}"
    elif ready and now >= (times.alert_at if times.alert_at > times.release_at else times.due_by):
        what, advice = "is checked but not published", f"Please {run_it}"
    elif not standings and now >= times.alert_at:
        what, advice = "has not been calculated", f"Please {run_it}"
    else:
        return None
    details = [one.summary for one in standings] or [f"Its run should have started at {spoken(times.runs_at)}."]
    if not all(one.is_correction for one in standings) or not standings:
        details.append(f"It {'was' if now >= times.due_by else 'is'} due by {spoken(times.due_by)} Vienna time.")
    undecided = tuple(held + waiting)
    title = f"{index.title} {period} {what}"
    return Incident(
        period_key(index.name, period), title, " ".join(details), advice, index.name, period, index.dag_id, undecided
    )


def _settlement_gaps(installation: Installation, now: datetime) -> Iterator[Incident]:
    job, today = DailySettlements(installation.rules), vienna_day(now)
    for day, contracts in settlement_gaps(
        installation, max(vienna_day(installation.live_since), today - _GAPS_LOOK_BACK), today
    ).items():
        times = job.deadlines(str(day))
        if times.due_by > installation.live_since and now >= times.alert_at:
            yield Incident(
                period_key(job.name, str(day)),
                f"Settlement prices of {day} are missing",
                f"There is no usable price for {', '.join(contracts)}.",
                f"Deliver them, and see that the DAG {job.dag_id} is not paused. If none will come, excuse the day.",
                period=str(day),
                dag_id=job.dag_id,
            )


def _faults(installation: Installation, now: datetime) -> Iterator[Incident]:
    with installation.store.read() as db:
        # One not seen for a day is forgotten: what failed was switched off, or other incidents cover it.
        faults = [fault for fault in housekeeping.all_faults(db) if now <= fault.last_seen_at + DAY]
        destinations = [FOLDER, WEBSITE] if installation.settings.website_url else [FOLDER]
        behind = {name: values.count_undelivered(db, name, now - _GRACE) for name in destinations}
    for fault in faults:
        kind, _, subject = fault.name.partition(":")
        title, advice, grace = _FAULTS[kind]
        if fault.last_seen_at >= fault.since + grace:
            dag_id = subject if kind in ("dag", "backfill") else None
            yield Incident(fault.name, title.format(subject), fault.detail, advice, dag_id=dag_id)
    for name, count in behind.items():
        if count and not any(fault.name.startswith(f"destination:{name}") for fault in faults):
            advice = "See that the DAG cegh_watchdog is running; it delivers them."
            yield Incident(
                f"behind:{name}", f"The {name} is behind", f"Published values that it lacks: {count}.", advice
            )
