"""The watchdog's round: finish what was left undone, before anyone is alerted."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import Connection

from cegh.destinations.kinds import destinations_of
from cegh.findings.record import Finding
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import DailySettlements
from cegh.installation import Installation
from cegh.pipeline.calculate import calculate
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.pipeline.publish import send_to
from cegh.pipeline.run import release
from cegh.pipeline.validate import State, open_validations
from cegh.store import faults, housekeeping, values

_LONGEST_SILENCE = timedelta(minutes=15)
"""The watchdog comes round every five minutes, so a longer silence was an outage."""
_TIME_TO_CATCH_UP = timedelta(minutes=5)
_LONG_AGO = "2000-01-01T00:00:00Z"


def catch_up(installation: Installation) -> None:
    """It never starts a period: a paused DAG must stay paused."""
    loader = Loader(installation, watched_only=True)
    loading = loader.try_load(DailySettlements(installation.rules), [])
    propose_corrections(installation)
    _move_time_on(installation, loading.seen_at, has_asked_all=loader.asks_all)
    _release_what_no_run_waits_for(installation, loading.warnings)
    _send_to_those_behind(installation)


def note_sign_of_life(installation: Installation) -> bool:
    """Airflow's tasks call this. It says whether Airflow has only just come back, so that runs are catching up."""
    now = installation.now()
    with installation.store.write() as db:
        last_sign = _instant_in(db, "last_sign_of_life")
        caught_up_at = _instant_in(db, "caught_up_at")
        was_down = now - last_sign > _LONGEST_SILENCE
        # Twice in a row there is no such grace. A watchdog that is always slow would otherwise never alert.
        if was_down and last_sign >= caught_up_at:
            caught_up_at = now + _TIME_TO_CATCH_UP
            housekeeping.set_fact(db, "caught_up_at", caught_up_at.isoformat())
        housekeeping.set_fact(db, "last_sign_of_life", now.isoformat())
    return caught_up_at - _TIME_TO_CATCH_UP <= now < caught_up_at


def _instant_in(db: Connection, fact: str) -> datetime:
    return datetime.fromisoformat(housekeeping.fact(db, fact) or _LONG_AGO)


def _move_time_on(installation: Installation, seen_at: datetime | None, *, has_asked_all: bool) -> None:
    """No run waits for a Saturday or Sunday contract, so nothing else would end its wait for late rows."""
    with installation.store.read() as db:
        unsettled = values.unsettled_calculations(db)
    now = installation.now()
    for index in installation.indices:
        periods = {calculation.period for calculation in unsettled if _waits_without_a_run(calculation, index, now)}
        for period in sorted(periods):
            asked_at = seen_at if has_asked_all else Loader(installation).try_load(index, [period]).seen_at
            calculate(installation, index, [period], asked_at)


def _waits_without_a_run(calculation: values.Calculation, index: AnyIndex, now: datetime) -> bool:
    if calculation.index_name != index.name or not calculation.awaited:
        return False
    contract, period = calculation.contract, calculation.period
    is_optional = index.belongs_to(contract, period) and contract not in index.due_contracts(period)
    return is_optional and now < index.deadlines(period).give_up_at


def _release_what_no_run_waits_for(installation: Installation, warnings: Sequence[Finding]) -> None:
    """That is an approved correction, or a Saturday contract whose book came after its run had ended."""
    ready = [found.calculation for found in open_validations(installation) if found.state == State.READY]
    for index in installation.indices:
        periods = {calculation.period for calculation in ready if calculation.index_name == index.name}
        with installation.store.read() as db:
            begun = values.published_periods(db, index.name)
        for period in sorted(periods & begun):
            release(installation, index, [period], None, warnings)


def _send_to_those_behind(installation: Installation) -> None:
    with installation.store.read() as db:
        failing = {fault.failing for fault in faults.listed(db)}
    behind = [
        destination
        for destination in destinations_of(installation, installation.indices)
        if destination.failing in failing or destination.is_behind()
    ]
    send_to(installation, behind)
