"""Step four: record the values whose time has come, and send them to each destination."""

import logging
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.identity import mismatch
from cegh.destinations.kinds import destinations_of
from cegh.errors import DestinationError, FolderError
from cegh.findings import wording
from cegh.findings.record import Effect, Finding, having
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.pipeline.calculate import calculated
from cegh.pipeline.validate import State, Validation, validations_of
from cegh.store import faults, values
from cegh.store.values import Revision

log = logging.getLogger(__name__)


class Unsent(NamedTuple):
    destination: Destination
    why: str


def release(
    installation: Installation,
    index: AnyIndex,
    periods: Sequence[str],
    seen_at: datetime | None,
    warnings: Sequence[Finding] = (),
    *,
    backfill: bool = False,
) -> tuple[list[Validation], list[Revision]]:
    """Calculate and validate once more, and record what may go out. Gives where all stand, and what is new."""
    with calculated(installation, index, periods, seen_at, backfill=backfill) as (db, calculations):
        now, found = installation.now(), validations_of(db, installation, calculations)
        due = [v for v in found if v.state == State.READY and now >= index.deadlines(v.calculation.period).release_at]
        due = [] if due and why_not_publish(installation, db) else due
        new = [_revision(validation, now, warnings, backfill=backfill) for validation in due]
        values.add_revisions(db, new)
        return (validations_of(db, installation, calculations) if new else found), new


def why_not_publish(installation: Installation, db: Connection) -> str | None:
    """Only the published folder can show that this is the right store, and that it is not an old backup."""
    try:
        found = mismatch(installation, db)
    except FolderError as error:
        return f"{error} Nothing is published while the folder's manifest cannot be checked."
    return str(found) if found else None


def _revision(validation: Validation, now: datetime, warnings: Sequence[Finding], *, backfill: bool) -> Revision:
    calculation, verdict = validation.calculation, validation.verdict
    assert calculation.value is not None and calculation.method is not None
    findings = [*having(Effect.WARN, calculation.findings), *having(Effect.HOLD, calculation.findings), *warnings]
    return Revision(
        calculation.index_name,
        calculation.period,
        calculation.contract,
        validation.next_revision,
        calculation.value,
        calculation.method,
        wording.messages(map(wording.as_published, findings)),
        now,
        calculation.id,
        verdict.id if verdict else None,
        backfill,
        verdict.notice if verdict else None,
        wording.as_stored(findings),
    )


def send(installation: Installation, indices: Sequence[AnyIndex]) -> list[Unsent]:
    return send_to(installation, destinations_of(installation, indices))


def send_to(installation: Installation, destinations: Iterable[Destination]) -> list[Unsent]:
    """One destination's failure does not stop the others."""
    with installation.store.read() as db:
        why = why_not_publish(installation, db)
    if why:
        log.error("%s", why)
        return [Unsent(destination, why) for destination in destinations]
    unsent = []
    for destination in destinations:
        try:
            destination.send()
        except DestinationError as error:
            log.warning("%s", error)
            faults.note(installation.store, destination.failing, str(error), installation.now())
            unsent.append(Unsent(destination, str(error)))
        else:
            faults.clear(installation.store, destination.failing)
    return unsent
