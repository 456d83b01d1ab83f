"""What is no incident, but someone should know: above all, warnings on values that are about to go out or just did."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from sqlalchemy import Connection

from cegh.findings import wording
from cegh.findings.record import Effect, Finding, having
from cegh.indices import INDICES
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.market.tables import shape_of
from cegh.monitoring.incident import Incident
from cegh.monitoring.open_windows import live_windows, missing_history
from cegh.pipeline.validate import State, open_validations
from cegh.store import deliveries, faults, values
from cegh.store.faults import FaultKind

_NEWS_FOR = timedelta(days=3)
_SHAPES_ARE_KNOWN_FOR = timedelta(days=40)


def warnings(installation: Installation) -> list[Incident]:
    """Gives one for each value and warning, under a key that stays the same from calculation to release."""
    now = installation.now()
    found = list(_before_release(installation, now))
    with installation.store.read() as db:
        return [*found, *_after_release(db, now), *_of_restored_files(db, now), *_of_new_shapes_of_table(db, now)]


def warnings_to_show(installation: Installation, incidents: Sequence[Incident]) -> list[Incident]:
    """Whoever looks is also told of missing history at once. The channels hear of it when it becomes an incident."""
    open_keys = {incident.key for incident in incidents}
    lacks = [lack for _, lack in missing_history(installation, live_windows(installation))]
    return warnings(installation) + [lack for lack in lacks if lack.key not in open_keys]


def _before_release(installation: Installation, now: datetime) -> Iterator[Incident]:
    for validation in open_validations(installation):
        calculation = validation.calculation
        release_at = validation.index.deadlines(calculation.period).release_at
        if validation.state == State.READY and not validation.verdict and now < release_at:
            advice = f"It goes out at {spoken(release_at)} Vienna time, unless its data is mended or it is rejected."
            yield from _of(calculation, calculation.findings, advice)


def _after_release(db: Connection, now: datetime) -> Iterator[Incident]:
    advice = "It is published. If it is wrong, deliver the right data: a correction is then proposed."
    for revision in values.published_by_a_run_since(db, now - _NEWS_FOR):
        # Whoever approved a value has seen its warnings.
        if revision.index_name not in INDICES or revision.approval_id:
            continue
        for calculation in values.last_calculations(db, revision.index_name, [revision.period]):
            if (calculation.contract, calculation.value) == (revision.contract, revision.value):
                yield from _of(revision, [*revision.findings, *calculation.findings], advice)


def _of_restored_files(db: Connection, now: datetime) -> Iterator[Incident]:
    for fault in faults.listed(db, FaultKind.RESTORED):
        if now < fault.last_seen_at + _NEWS_FOR:
            yield Incident(
                f"warning:{fault.failing}:{fault.since.isoformat()}",
                f"The published file {fault.failing.subject} was put right",
                fault.detail,
                "Find out who writes to the folder, and who may have read the file meanwhile.",
            )


def _of_new_shapes_of_table(db: Connection, now: datetime) -> Iterator[Incident]:
    """The key names the shape and not the delivery, so a daily export with a column of remarks is told of once."""
    seen = set()
    for entry, kind, labels in deliveries.not_understood_since(db, now - _SHAPES_ARE_KNOWN_FOR):
        shape = repr((kind, sorted(map(shape_of, labels))))
        if shape not in seen and entry.arrived_at >= now - _NEWS_FOR:
            yield Incident(
                f"warning:shape:{hashlib.sha256(shape.encode()).hexdigest()[:12]}",
                f"A table of {kind} has text that was not understood",
                f"Delivery {entry.id} ({entry.name}) has {', '.join(labels)}.",
                "Its rows count, but override no other delivery's. Declare the export as a feed to say what it means.",
            )
        seen.add(shape)


def _of(value: values.Calculation | values.Revision, findings: list[Finding], advice: str) -> list[Incident]:
    index = INDICES[value.index_name]
    by_key = {finding.key: finding for finding in having(Effect.WARN, findings)}
    return [
        Incident(
            f"warning:{index.name}:{value.contract}:{hashlib.sha256(key.encode()).hexdigest()[:12]}",
            f"{index.title} {value.contract}, {value.value} {index.unit}, has a warning",
            wording.message(finding),
            advice,
            index.name,
            value.period,
            index.dag_id,
        )
        for key, finding in by_key.items()
    ]
