"""The one list of what needs a person. Status, the page, alerts and review requests all read it.

A kind of incident is one function under `@kind_of_incident`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from cegh.decisions.confirming import unconfirmed
from cegh.decisions.notices import open_requests
from cegh.destinations.identity import mismatch
from cegh.destinations.kinds import destinations_of
from cegh.errors import FolderError
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import DailySettlements
from cegh.installation import Installation
from cegh.market.clock import DAY, spoken, vienna_day
from cegh.monitoring.incident import Incident, period_key
from cegh.monitoring.open_windows import settlement_gaps
from cegh.pipeline.validate import State, Validation, open_validations
from cegh.store import faults, official, values
from cegh.store.faults import Fault, FaultKind

_GRACE = timedelta(minutes=15)
_GAPS_LOOK_BACK = 100 * DAY
_COMPARED_FOR = 31 * DAY
"""From the start of delivery. A difference that cannot be mended must not stay an incident for ever."""


class _Wording(NamedTuple):
    title: str
    advice: str
    unreported_for: timedelta = timedelta()


_STAGES_OF_A_PERIOD = {
    "held": "is held",
    "correction-proposed": "has a proposed correction",
    "waiting-for-data": "is waiting for data",
    "not-published": "is checked but not published",
    "not-calculated": "has not been calculated",
}
_FAULTS = {
    FaultKind.SOURCE: _Wording(
        "The source fails ({})", "Check token, codes and network with cegh source check.", _GRACE
    ),
    FaultKind.LOOK_BACK: _Wording("Fetching the {} fails", "Check the API with cegh source check.", _GRACE),
    FaultKind.INBOX: _Wording("The {} cannot be read", "Check its address and credentials with cegh doctor."),
    FaultKind.UNREADABLE: _Wording("The inbox file {} cannot be read", "Mend the file, or move it out of the inbox."),
    FaultKind.UNFINISHED: _Wording(
        "The inbox file {} stays unfinished", "Close it or finish its upload, or move it out of the inbox.", _GRACE
    ),
    FaultKind.DESTINATION: _Wording("Publishing to the {} fails", "Mend the destination; the watchdog keeps trying."),
    FaultKind.ALERTS: _Wording(
        "Alerts by {} fail", "Check that channel with the DAG cegh_doctor; they are sent again."
    ),
    FaultKind.DAG: _Wording("The DAG {} failed", "Read the task's log, mend the cause and clear the task."),
    FaultKind.BACKFILL: _Wording(
        "Backfill runs of {} failed",
        "See its failed runs. To list the gaps, give cegh backfill the same range and --dry-run.",
    ),
}


class Situation:
    """What several kinds of incident look at, read once."""

    def __init__(self, installation: Installation) -> None:
        self.installation, self.now = installation, installation.now()

    @cached_property
    def open_validations(self) -> list[Validation]:
        return open_validations(self.installation)

    @cached_property
    def faults(self) -> list[Fault]:
        with self.installation.store.read() as db:
            return [
                fault for fault in faults.listed(db) if self.now <= fault.last_seen_at + fault.failing.forgotten_after
            ]

    def first_live_period(self, index: AnyIndex) -> str:
        return next(index.periods_due_after(self.installation.live_since))


_Kind = Callable[[Situation], Iterable[Incident]]
_KINDS: list[_Kind] = []


def kind_of_incident(find: _Kind) -> _Kind:
    _KINDS.append(find)
    return find


def incidents(installation: Installation) -> list[Incident]:
    situation = Situation(installation)
    return [incident for find in _KINDS for incident in find(situation)]


def of_values(validations: Iterable[Validation], now: datetime) -> list[Incident]:
    """The incidents of these values' periods, live or not: for a run that has just worked on them."""
    by_period: dict[tuple[str, str], list[Validation]] = defaultdict(list)
    for validation in validations:
        if validation.state != State.PUBLISHED:
            by_period[validation.index.name, validation.calculation.period].append(validation)
    return list(filter(None, (_of_period(own[0].index, period, own, now) for (_, period), own in by_period.items())))


@kind_of_incident
def _due_periods(situation: Situation) -> Iterator[Incident]:
    by_period: dict[tuple[str, str], list[Validation]] = defaultdict(list)
    for validation in situation.open_validations:
        by_period[validation.index.name, validation.calculation.period].append(validation)
    for index in situation.installation.indices:
        with situation.installation.store.read() as db:
            published = values.published_contracts(db, index.name)
        first_live = situation.first_live_period(index)
        retracted = {
            v.calculation.period
            for v in situation.open_validations
            if v.retraction and v.index.name == index.name and v.state != State.REJECTED
        }
        for period in sorted(
            {*retracted, *index.periods(index.calculation_day(first_live), vienna_day(situation.now))}
        ):
            own = by_period.get((index.name, period), [])
            is_done = not own and published.issuperset(index.due_contracts(period))
            if not is_done and (incident := _of_period(index, period, own, situation.now)):
                yield incident


def _of_period(index: AnyIndex, period: str, validations: list[Validation], now: datetime) -> Incident | None:
    times = index.deadlines(period)
    held = [v for v in validations if v.state in (State.HELD, State.REJECTED)]
    waiting = [v for v in validations if v.state == State.WAITING and now >= times.alert_at]
    is_ready = any(v.state == State.READY for v in validations)
    run_it = f"see that the DAG {index.dag_id} is running and not paused, or run: cegh run {index.name} {period}"
    if held:
        fails_no_check = all(v.is_correction and not (v.calculation.holds or v.is_objected_to) for v in held)
        code = "correction-proposed" if fails_no_check else "held"
        advice = "Decide on its page in Airflow, or see cegh proposals."
    elif waiting:
        code, advice = "waiting-for-data", f"Get the missing data delivered; then {run_it}"
    elif is_ready and now >= (times.alert_at if times.alert_at > times.release_at else times.due_by):
        code, advice = "not-published", f"Please {run_it}"
    elif not validations and now >= times.alert_at:
        code, advice = "not-calculated", f"Please {run_it}"
    else:
        return None
    details = [v.summary for v in validations] or [f"Its run should have started at {spoken(times.runs_at)}."]
    if not all(v.is_correction for v in validations) or not validations:
        details.append(f"It {'was' if now >= times.due_by else 'is'} due by {spoken(times.due_by)} Vienna time.")
    title, key = f"{index.title} {period} {_STAGES_OF_A_PERIOD[code]}", period_key(index.name, period)
    undecided, needs_a_run = tuple(held + waiting), is_ready and now >= times.give_up_at
    detail = " ".join(details)
    return Incident(key, title, detail, advice, index.name, period, index.dag_id, undecided, needs_a_run, code)


@kind_of_incident
def _changed_history(situation: Situation) -> Iterator[Incident]:
    """One incident for all of an index's history, so that a backfill raises no storm."""
    for index in situation.installation.indices:
        first_live = situation.first_live_period(index)
        changed = [
            validation
            for validation in situation.open_validations
            if validation.index.name == index.name and validation.calculation.period < first_live
            if validation.is_correction and validation.state == State.HELD
        ]
        if changed:
            yield Incident(
                f"history:{index.name}",
                f"{index.title}: published history has changed",
                f"Published values in question: {len(changed)}. The first: {changed[0].summary}",
                "Decide on the Indices page in Airflow, or see cegh proposals.",
                index.name,
                dag_id=index.dag_id,
                undecided=tuple(changed),
            )


@kind_of_incident
def _missing_settlements(situation: Situation) -> Iterator[Incident]:
    installation, today = situation.installation, vienna_day(situation.now)
    job, since = DailySettlements(installation.rules), max(vienna_day(installation.live_since), today - _GAPS_LOOK_BACK)
    for day, contracts in settlement_gaps(installation, since, today).items():
        times = job.deadlines(str(day))
        if times.due_by > installation.live_since and situation.now >= times.alert_at:
            yield Incident(
                period_key(job.name, str(day)),
                f"Settlement prices of {day} are missing",
                f"There is no usable price for {', '.join(contracts)}.",
                f"Deliver them, and see that the DAG {job.dag_id} is not paused. If none will come, excuse the day.",
                period=str(day),
                dag_id=job.dag_id,
            )


@kind_of_incident
def _lasting_faults(situation: Situation) -> Iterator[Incident]:
    for failing, detail, since, last_seen_at in situation.faults:
        if failing.kind not in _FAULTS:
            continue
        title, advice, grace = _FAULTS[failing.kind]
        if last_seen_at >= since + grace:
            dag_id = failing.subject if failing.kind in (FaultKind.DAG, FaultKind.BACKFILL) else None
            yield Incident(str(failing), title.format(failing.subject), detail, advice, dag_id=dag_id)


@kind_of_incident
def _destinations_behind(situation: Situation) -> Iterator[Incident]:
    installation, failing = situation.installation, {fault.failing for fault in situation.faults}
    destinations = destinations_of(installation, installation.indices)
    down = {destination.name for destination in destinations if destination.failing in failing}
    for name, destination in sorted({d.name: d for d in destinations if d.name not in down}.items()):
        with installation.store.read() as db:
            count = destination.count_unsent(db, situation.now - _GRACE)
        if count:
            advice = "See that the DAG cegh_watchdog is running; it sends them."
            yield Incident(
                f"behind:{name}", f"The {name} is behind", f"Published values that it lacks: {count}.", advice
            )


@kind_of_incident
def _official_differences(situation: Situation) -> Iterator[Incident]:
    """Only from the index series that the settings map. Other official values are for `cegh reconcile`."""
    installation = situation.installation
    if not installation.settings.eex_codes.indices:
        return
    with installation.store.read() as db:
        theirs = official.stored(db, installation.rules.spot, vienna_day(situation.now) - _COMPARED_FOR, "/idxs/")
        for index in installation.indices:
            ours = values.published(db, index.name, [contract for name, contract in theirs if name == index.name])
            for contract, revision in ours.items():
                if others := sorted(theirs[index.name, contract] - {revision.value}):
                    yield Incident(
                        f"official:{index.name}:{contract}",
                        f"{index.title} {contract} differs from the official value",
                        f"Ours is {revision.value} {index.unit}, and EEX's is {' and '.join(others)}.",
                        "cegh reconcile says whether another reading of the specification would match. "
                        "Otherwise compare the inputs in the derivation.",
                        index.name,
                        revision.period,
                        index.dag_id,
                    )


@kind_of_incident
def _published_folder(situation: Situation) -> Iterator[Incident]:
    installation = situation.installation
    try:
        with installation.store.read() as db:
            found = mismatch(installation, db)
        destinations = [] if found else destinations_of(installation, installation.indices)
        changed = [name for destination in destinations for name in destination.changed_files()]
    except FolderError as error:
        yield Incident(
            "folder:unreadable",
            "The published folder cannot be read",
            str(error),
            "Mend it; nothing is published until then.",
        )
        return
    if found:
        yield Incident("folder:mismatch", found.title, f"{found.detail} Nothing is published.", found.advice)
    if changed:
        named = ", ".join(changed[:10]) + (f" and {len(changed) - 10} more" if len(changed) > 10 else "")
        yield Incident(
            "folder:changed",
            "Published files were changed or removed",
            f"Not as the store has them: {named}.",
            "See that the DAG cegh_watchdog is running. It writes them again, and keeps a copy of what it finds.",
        )


@kind_of_incident
def _doubted_settings(situation: Situation) -> Iterator[Incident]:
    for doubt in unconfirmed(situation.installation):
        advice = f"Change it, or confirm that it is meant (cegh confirm {doubt.key})."
        yield Incident(f"setting:{doubt.name}", f"The setting {doubt.name} may be a slip", doubt.why, advice)


@kind_of_incident
def _second_person_needed(situation: Situation) -> Iterator[Incident]:
    with situation.installation.store.read() as db:
        found = open_requests(db)
    for decision, revision in found:
        index = situation.installation.index(revision.index_name)
        yield Incident(
            f"request:{decision.id}",
            f"{index.title} {revision.contract} waits for a second person",
            f"Decision {decision.id}: {decision.what} {decision.signed}",
            "Someone else must do the same, on its page or on the command line. Or revoke the decision.",
            index.name,
            revision.period,
            index.dag_id,
        )
