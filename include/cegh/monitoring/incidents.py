"""The one list of what needs a person. Status, the page, alerts and review requests all read it.

A kind of incident is one function under `@kind_of_incident`.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from cegh.decisions.confirming import unconfirmed
from cegh.decisions.notices import open_requests
from cegh.destinations.identity import mismatch
from cegh.destinations.kinds import destinations_of
from cegh.errors import FolderError
from cegh.findings.wording import counted
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import DailySettlements
from cegh.installation import Installation
from cegh.market.clock import DAY, vienna_day
from cegh.monitoring.incident import Incident, period_key
from cegh.monitoring.open_windows import Window, gaps_in, live_windows, missing_history
from cegh.monitoring.periods import by_period, in_short, of_period
from cegh.pipeline.validate import State, Validation, open_validations
from cegh.store import faults, official, values
from cegh.store.faults import Fault, FaultKind

_GRACE = timedelta(minutes=15)
_MOST_FILES_NAMED = 10
_NOTICE_OF_MISSING_HISTORY = 3 * DAY
_COMPARED_FOR = 31 * DAY
"""This counts from the start of delivery. A difference that cannot be mended must not stay an incident for ever."""


class _Wording(NamedTuple):
    title: str
    advice: str
    unreported_for: timedelta = timedelta()


_FAULTS = {
    FaultKind.SOURCE: _Wording(
        "The source fails ({})", "Try it with cegh doctor, and EEX's routes and codes with cegh source check.", _GRACE
    ),
    FaultKind.LOOK_BACK: _Wording("Fetching the {} fails", "Check the API with cegh source check.", _GRACE),
    FaultKind.INBOX: _Wording("The {} cannot be read", "Check its address and credentials with cegh doctor."),
    FaultKind.UNREADABLE: _Wording("The inbox file {} cannot be read", "Mend the file, or move it out of the inbox."),
    FaultKind.UNFETCHED: _Wording(
        "The inbox file {} cannot be fetched",
        "The values that it may bear on wait. Check its permissions and the server, or move it out of the inbox.",
    ),
    FaultKind.UNFINISHED: _Wording(
        "The inbox file {} stays unfinished", "Close it or finish its upload, or move it out of the inbox.", _GRACE
    ),
    FaultKind.DESTINATION: _Wording("Publishing to the {} fails", "Mend the destination; the watchdog keeps trying."),
    FaultKind.ALERTS: _Wording(
        "Alerts by {} fail", "Check that channel with the DAG cegh_doctor; they are sent again."
    ),
    FaultKind.DAG: _Wording("The DAG {} failed", "Read the task's log, mend the cause and clear the task."),
    FaultKind.SELF_CHECK: _Wording(
        "The weekly check fails ({})", "Mend the cause, and trigger the DAG cegh_housekeeping. That clears this."
    ),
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
            listed = faults.listed(db)
        return [fault for fault in listed if self.now <= fault.last_seen_at + fault.failing.forgotten_after]

    @cached_property
    def live_windows(self) -> list[Window]:
        return live_windows(self.installation)

    def open_validations_of(self, index: AnyIndex) -> list[Validation]:
        return [validation for validation in self.open_validations if validation.index.name == index.name]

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


@kind_of_incident
def _due_periods(situation: Situation) -> Iterator[Incident]:
    unsettled = by_period(situation.open_validations)
    for index in situation.installation.indices:
        with situation.installation.store.read() as db:
            published = values.published_contracts(db, index.name)
        for period in _periods_to_watch(situation, index):
            validations = unsettled.get((index.name, period), [])
            if not validations and published.issuperset(index.due_contracts(period)):
                continue
            incident = of_period(index, period, validations, situation.now)
            if incident:
                yield incident


def _periods_to_watch(situation: Situation, index: AnyIndex) -> list[str]:
    """Those are the periods since going live, and any older one whose value was retracted and is still owed."""
    first_day = index.calculation_day(situation.first_live_period(index))
    periods = set(index.periods(first_day, vienna_day(situation.now)))
    for validation in situation.open_validations_of(index):
        if validation.retraction and validation.state != State.REJECTED:
            periods.add(validation.calculation.period)
    return sorted(periods)


@kind_of_incident
def _changed_history(situation: Situation) -> Iterator[Incident]:
    """Gives one incident for all of an index's history, so that a backfill raises no storm."""
    for index in situation.installation.indices:
        first_live = situation.first_live_period(index)
        changed = [
            validation
            for validation in situation.open_validations_of(index)
            if validation.calculation.period < first_live and _is_a_held_correction(validation)
        ]
        if changed:
            yield Incident(
                f"history:{index.name}",
                f"{index.title}: published history has changed",
                _about_corrections(changed),
                "Decide on the Indices page in Airflow, or see cegh proposals.",
                index.name,
                dag_id=index.dag_id,
                undecided=tuple(changed),
                code="approved-once" if any(validation.is_approved_once for validation in changed) else None,
            )


def _about_corrections(changed: list[Validation]) -> str:
    if len(changed) == 1:
        lines = [in_short(changed[0])]
    else:
        first, last = changed[0].calculation.contract, changed[-1].calculation.contract
        lines = [f"{len(changed)} published values have a correction, from {first} to {last}."]
        failing = sum(not validation.is_plain_correction for validation in changed)
        if failing:
            lines.append(f"{counted(failing, 'of them fails', 'of them fail')} a check.")
    approved_once = sum(validation.is_approved_once for validation in changed)
    if approved_once:
        lines.append(f"{counted(approved_once, 'value waits', 'values wait')} for a second approval.")
    return " ".join(lines)


def _is_a_held_correction(validation: Validation) -> bool:
    return validation.is_correction and validation.state == State.HELD


@kind_of_incident
def _missing_settlements(situation: Situation) -> Iterator[Incident]:
    installation = situation.installation
    job = DailySettlements(installation.rules)
    for day, contracts in gaps_in(situation.live_windows).items():
        times = job.deadlines(str(day))
        if times.due_by > installation.live_since and situation.now >= times.alert_at:
            yield Incident(
                period_key(job.name, str(day)),
                f"Settlement prices of {day} are missing",
                f"There is no usable price for {', '.join(contracts)}.",
                f"Deliver them, and see that the DAG {job.dag_id} is not paused. If none will come, excuse the day.",
                period=str(day),
                dag_id=job.dag_id,
                is_mended_by_a_run=True,
            )


@kind_of_incident
def _missing_history(situation: Situation) -> Iterator[Incident]:
    """Until shortly before the index is calculated, this is only a warning."""
    for times, incident in missing_history(situation.installation, situation.live_windows):
        if situation.now >= times.runs_at - _NOTICE_OF_MISSING_HISTORY:
            yield incident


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
    installation = situation.installation
    failing = {fault.failing for fault in situation.faults}
    destinations = destinations_of(installation, installation.indices)
    # One that fails is an incident already.
    down = {destination.name for destination in destinations if destination.failing in failing}
    working = {destination.name: destination for destination in destinations if destination.name not in down}
    for name, destination in sorted(working.items()):
        with installation.store.read() as db:
            count = destination.count_unsent(db, situation.now - _GRACE)
        if count:
            yield Incident(
                f"behind:{name}",
                f"The {name} is behind",
                f"It lacks {counted(count, 'published value')}.",
                "See that the DAG cegh_watchdog is running; it sends them.",
                is_mended_by_a_run=True,
            )


@kind_of_incident
def _official_differences(situation: Situation) -> Iterator[Incident]:
    """Compares only the index series that the settings map. Other official values are for `cegh reconcile`."""
    installation = situation.installation
    if not installation.settings.eex_codes.indices:
        return
    with installation.store.read() as db:
        theirs = official.stored(db, installation.rules.spot, vienna_day(situation.now) - _COMPARED_FOR, "/idxs/")
        for index in installation.indices:
            contracts = [contract for name, contract in theirs if name == index.name]
            for contract, revision in values.published(db, index.name, contracts).items():
                others = sorted(theirs[index.name, contract] - {revision.value})
                if others:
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
        named = ", ".join(changed[:_MOST_FILES_NAMED])
        if len(changed) > _MOST_FILES_NAMED:
            named += f" and {len(changed) - _MOST_FILES_NAMED} more"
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
