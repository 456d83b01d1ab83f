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
from cegh.pipeline.validate import Validation
from cegh.store import faults, values
from cegh.store.values import Revision

log = logging.getLogger(__name__)


class Unsent(NamedTuple):
    destination: Destination
    why: str


def record_revisions(
    db: Connection,
    installation: Installation,
    validations: Sequence[Validation],
    warnings: Sequence[Finding],
    *,
    backfill: bool,
) -> list[Revision]:
    """Records each value that is ready and whose time has come. From then on, it counts as published."""
    now = installation.now()
    due = [validation for validation in validations if validation.is_due(now)]
    if not due or why_not_publish(installation, db):
        return []
    revisions = [_revision(validation, now, warnings, backfill=backfill) for validation in due]
    values.add_revisions(db, revisions)
    return revisions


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
        index_name=calculation.index_name,
        period=calculation.period,
        contract=calculation.contract,
        revision=validation.next_revision,
        value=calculation.value,
        method=calculation.method,
        warnings=wording.messages(map(wording.as_published, findings)),
        published_at=now,
        calculation_id=calculation.id,
        approval_id=verdict.id if verdict else None,
        by_backfill=backfill,
        notice=verdict.notice if verdict else None,
        finding_records=wording.as_stored(findings),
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
