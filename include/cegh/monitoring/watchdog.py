"""The watchdog's round: finish what was left undone, before anyone is alerted."""

from datetime import datetime

from cegh.destinations.kinds import destinations_of
from cegh.indices.schedule import DailySettlements
from cegh.installation import Installation
from cegh.pipeline.calculate import calculate
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.pipeline.publish import release, send_to
from cegh.pipeline.validate import State, open_validations
from cegh.store import faults, values


def catch_up(installation: Installation) -> None:
    """It never starts a period: a paused DAG must stay paused."""
    loader = Loader(installation, watched_only=True)
    loading = loader.try_load(DailySettlements(installation.rules), [])
    propose_corrections(installation)
    _move_time_on(installation, loading.seen_at, has_asked_all=loader.asks_all)
    ready = [found.calculation for found in open_validations(installation) if found.state == State.READY]
    for index in installation.indices:
        with installation.store.read() as db:
            begun = values.published_periods(db, index.name)
        # An approved correction, or a Saturday contract whose book came after its run had ended.
        for period in sorted(
            {calculation.period for calculation in ready if calculation.index_name == index.name} & begun
        ):
            release(installation, index, [period], None, loading.warnings)
    with installation.store.read() as db:
        failing = {fault.failing for fault in faults.listed(db)}
    destinations = destinations_of(installation, installation.indices)
    send_to(installation, [d for d in destinations if d.failing in failing or d.is_behind()])


def _move_time_on(installation: Installation, seen_at: datetime | None, *, has_asked_all: bool) -> None:
    """No run waits for a Saturday or Sunday contract, so nothing else would end its wait for late rows."""
    with installation.store.read() as db:
        waiting = [calculation for calculation in values.unsettled_calculations(db) if calculation.awaited]
    for index in installation.indices:
        periods = {
            calculation.period
            for calculation in waiting
            if calculation.index_name == index.name and index.belongs_to(calculation.contract, calculation.period)
            if calculation.contract not in index.due_contracts(calculation.period)
            if installation.now() < index.deadlines(calculation.period).give_up_at
        }
        for period in sorted(periods):
            asked_at = seen_at if has_asked_all else Loader(installation).try_load(index, [period]).seen_at
            calculate(installation, index, [period], asked_at)
