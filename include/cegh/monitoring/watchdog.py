"""The watchdog's round: finish what was left undone, before anyone is alerted."""

import logging
from datetime import datetime

from cegh.destinations.formats import EXTENSIONS
from cegh.errors import SourceError
from cegh.installation import Installation
from cegh.pipeline.calculate import calculate
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import SOURCE_DOWN, Loader
from cegh.pipeline.publish import FOLDER, deliver, release
from cegh.pipeline.validate import State, open_standings
from cegh.store import housekeeping, values

log = logging.getLogger(__name__)


def catch_up(installation: Installation) -> None:
    """It never starts a period: a paused DAG must stay paused."""
    seen_at, from_inbox = installation.now(), installation.settings.source == "inbox"
    warning = _read_inbox(installation) if from_inbox else None
    propose_corrections(installation)
    if from_inbox and warning != SOURCE_DOWN:
        _move_time_on(installation, seen_at)
    ready = [one.calculation for one in open_standings(installation) if one.state == State.READY]
    for index in installation.indices:
        with installation.store.read() as db:
            begun = values.published_periods(db, index.name)
        # An approved correction, or a Saturday contract whose book came after its run had ended.
        for period in sorted({one.period for one in ready if one.index_name == index.name} & begun):
            release(installation, index, [period], None, warning)
    with installation.store.read() as db:
        behind = {one.index_name for one in values.undelivered(db, FOLDER)}
        failing = " ".join(fault.name for fault in housekeeping.all_faults(db) if fault.name.startswith("destination:"))
    folder = installation.settings.published
    # Files that merely differ are left for `cegh verify` to find.
    behind |= {one.name for one in installation.indices if len(list(folder.glob(f"{one.name}.*"))) < len(EXTENSIONS)}
    deliver(installation, [one for one in installation.indices if one.name in behind or f"({one.name})" in failing])


def _move_time_on(installation: Installation, seen_at: datetime) -> None:
    """No run waits for a Saturday or Sunday contract, so nothing else would end its wait for late rows."""
    with installation.store.read() as db:
        waiting = [calculation for calculation in values.unsettled_calculations(db) if calculation.awaited]
    for index in installation.indices:
        periods = {
            calculation.period
            for calculation in waiting
            if calculation.index_name == index.name and index.belongs_to(calculation.contract, calculation.period)
            if calculation.contract not in index.due_contracts(calculation.period)
            if seen_at < index.deadlines(calculation.period).give_up_at
        }
        calculate(installation, index, sorted(periods), seen_at)


def _read_inbox(installation: Installation) -> str | None:
    loader = Loader(installation)
    try:
        loader.inbox()
    except SourceError as error:
        log.warning("%s", error)
        return SOURCE_DOWN
    return loader.warning
