"""The watchdog's round: finish what was left undone, before anyone is alerted."""

import logging

from cegh.errors import SourceError
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.installation import Installation
from cegh.pipeline.load import SOURCE_DOWN, Loader
from cegh.pipeline.publish import FOLDER, deliver, release
from cegh.pipeline.validate import State, open_standings
from cegh.publishing.formats import EXTENSIONS
from cegh.store import housekeeping, values

log = logging.getLogger(__name__)


def catch_up(installation: Installation) -> None:
    """It never starts a period: a paused DAG must stay paused."""
    warning = _read_inbox(installation) if installation.settings.source == "inbox" else None
    propose_corrections(installation)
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


def _read_inbox(installation: Installation) -> str | None:
    loader = Loader(installation)
    try:
        loader.inbox()
    except SourceError as error:
        log.warning("%s", error)
        return SOURCE_DOWN
    return loader.warning
