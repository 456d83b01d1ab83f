"""Step four: record the values whose time has come, and bring them to each destination."""

import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from sqlalchemy import Connection

from cegh.destinations.folder import write_files
from cegh.destinations.formats import index_files
from cegh.errors import DestinationError, DestinationRefusedError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.pipeline.calculate import calculated
from cegh.pipeline.validate import Standing, State, approved_despite, standings
from cegh.reports.json_fields import published_records, revision_record
from cegh.store import housekeeping, values
from cegh.store.values import Revision

log = logging.getLogger(__name__)
FOLDER, WEBSITE = "folder", "website"
_WEBSITE_SECONDS = 60


def release(
    installation: Installation,
    index: AnyIndex,
    periods: Sequence[str],
    seen_at: datetime | None,
    warning: str | None = None,
    *,
    backfill: bool = False,
) -> tuple[list[Standing], list[Revision]]:
    """Calculate and validate once more, and record what may go out. Gives where all stand, and what is new."""
    with calculated(installation, index, periods, seen_at, backfill=backfill) as (db, calculations):
        now, new = installation.now(), []
        for standing in (found := standings(db, installation, calculations)):
            one = standing.calculation
            if standing.state == State.READY and now >= index.deadlines(one.period).release_at:
                assert one.value is not None and one.method is not None
                number = standing.published.revision + 1 if standing.published else 1
                warnings = [*one.warnings, *map(approved_despite, one.holds), *filter(None, [warning])]
                key, approval = (
                    (index.name, one.period, one.contract),
                    standing.verdict.id if standing.verdict else None,
                )
                new.append(Revision(*key, number, one.value, one.method, warnings, now, one.id, approval, backfill))
        values.add_revisions(db, new)
        return (standings(db, installation, calculations) if new else found), new


def deliver(installation: Installation, indices: Sequence[AnyIndex]) -> dict[str, str]:
    """Bring every destination up to date. Gives those that failed, and why; one failure does not stop the others."""
    attempts: dict[str, Callable[[], None]] = {
        f"{FOLDER} ({index.name})": partial(_write_folder, installation, index) for index in indices
    }
    if installation.settings.website_url:
        attempts[WEBSITE] = partial(_post_to_website, installation)
    failures = {}
    for destination, attempt in attempts.items():
        try:
            attempt()
        except DestinationError as error:
            log.warning("%s", error)
            housekeeping.note_fault(installation.store, f"destination:{destination}", str(error), installation.now())
            failures[destination] = str(error)
        else:
            housekeeping.clear_fault(installation.store, f"destination:{destination}")
    return failures


def expected_files(db: Connection, installation: Installation, index: AnyIndex) -> dict[str, bytes]:
    records = published_records(db, installation, index)
    return index_files(index, records, demo=installation.store.is_demo) if records else {}


def _write_folder(installation: Installation, index: AnyIndex) -> None:
    # Under the lock, so that a slower writer cannot put older files over newer ones.
    with installation.store.write() as db:
        write_files(installation.settings.published, expected_files(db, installation, index))
        written = values.undelivered(db, FOLDER, index.name)
        values.acknowledge(db, FOLDER, written, installation.now())


def _post_to_website(installation: Installation) -> None:
    from cegh.destinations.web import call

    settings, store = installation.settings, installation.store
    assert settings.website_url is not None
    with store.read() as db:
        pending = values.undelivered(db, WEBSITE)
    indices = {index.name: index for index in installation.indices}
    # Newest period first, so that a backfill's backlog never delays today's value.
    pending.sort(key=lambda one: (-indices[one.index_name].calculation_day(one.period).toordinal(), one.revision))
    refused: dict[tuple[str, str], str] = {}
    stop_at = time.monotonic() + _WEBSITE_SECONDS
    for one in pending:
        if time.monotonic() > stop_at:
            log.warning("The website has more values to come; the watchdog or the next run sends them.")
            break
        if (one.index_name, one.contract) in refused:
            continue
        index = indices[one.index_name]
        body = revision_record(installation, index, one) | {"line": index.line(one.contract, one.value)}
        key = hashlib.sha256(f"{store.id} {one.index_name} {one.contract} {one.revision} {one.value}".encode())
        try:
            call("website", settings.website_url, body, token=settings.website_token, idempotency_key=key.hexdigest())
        except DestinationRefusedError as error:
            refused[one.index_name, one.contract] = f"{error} It did not take {one.index_name} {one.contract}."
            continue
        with store.write() as db:
            values.acknowledge(db, WEBSITE, [one], installation.now())
    if refused:
        raise DestinationError(next(iter(refused.values())))
