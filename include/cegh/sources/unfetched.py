"""What the inbox holds but does not give: a file that cannot be fetched, or all that is new if it cannot be listed.

Any such file may be a correction, so values wait for it.
"""

from collections.abc import Iterable
from datetime import date, datetime, timedelta

from sqlalchemy import Connection

from cegh.errors import printable
from cegh.findings.codes import Code
from cegh.findings.record import Effect, Finding, finding
from cegh.folders.base import File
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import vienna_day
from cegh.market.decisions import Decision
from cegh.market.tables import KINDS_OF_MARKET
from cegh.reading.delivery import INBOX_ORIGIN
from cegh.settings import Settings
from cegh.sources.base import Intake
from cegh.sources.feeds.matching import Feeds
from cegh.store import deliveries, faults
from cegh.store.faults import Failing, Fault, FaultKind

_WAITED_FOR = timedelta(hours=1)
"""After this the wait becomes a hold, so that a person can approve a value that was made without the file."""


def failing_of(file: File) -> Failing:
    return Failing(FaultKind.UNFETCHED, printable(file.name))


def note_unfetched(installation: Installation, intake: Intake, file: File, why: str) -> None:
    with installation.store.read() as db:
        failing_since = {fault.failing: fault.since for fault in faults.listed(db, FaultKind.UNFETCHED)}
    since = failing_since.get(failing_of(file))
    if since and file.modified_at > since:
        # The file was saved anew, so it may now speak of later days.
        intake.clear(failing_of(file))
    intake.note(failing_of(file), why)


def listed(db: Connection, settings: Settings) -> list[Fault]:
    """Gives the faults behind which a correction may lie."""
    found = faults.listed(db, FaultKind.INBOX, FaultKind.UNFETCHED)
    if found and not _is_inbox_in_use(db, settings):
        return [fault for fault in found if fault.failing.kind == FaultKind.UNFETCHED]
    return found


def _is_inbox_in_use(db: Connection, settings: Settings) -> bool:
    """Those who load by hand have the default inbox too. It counts only once a file has come through it."""
    if settings.inbox:
        return True
    first_arrival, _ = deliveries.arrivals(db, INBOX_ORIGIN)
    return first_arrival is not None


def objection(
    installation: Installation, unfetched: Iterable[Fault], index: AnyIndex, period: str, verdict: Decision | None
) -> Finding | None:
    """Gives the wait or the hold for a value of this period, if one of the files may bear on it."""
    for fault in unfetched:
        held_from = fault.since + _WAITED_FOR
        is_overruled = verdict is not None and verdict.decided_at >= held_from
        if not is_overruled and _may_bear_on(installation, fault, index, period):
            effect = Effect.HOLD if installation.now() >= held_from else Effect.WAIT
            return finding(effect, Code.FILE_NOT_FETCHED, name=_name_of(fault), why=fault.detail)
    return None


def _name_of(fault: Fault) -> str:
    return "whatever is new in the inbox" if fault.failing.kind == FaultKind.INBOX else fault.failing.subject


def _may_bear_on(installation: Installation, fault: Fault, index: AnyIndex, period: str) -> bool:
    """Nothing is known of a file's content, except what its feed declares, and that it has no rows of later days."""
    if fault.failing.kind == FaultKind.INBOX:
        # Files of any day and table can arrive in an inbox while we cannot look into it.
        return True
    start: date = index.window(period)[0]
    first_day = start.date() if isinstance(start, datetime) else start
    if vienna_day(fault.since) < first_day:
        return False
    settings = installation.settings
    feeds = Feeds(settings).matching(fault.failing.subject, INBOX_ORIGIN)
    return not feeds or any(settings.feeds[name].table in KINDS_OF_MARKET[index.market] for name in feeds)
