"""The warnings on values that are about to go out, or have just gone out. They need nobody, but someone should know."""

import hashlib
from datetime import timedelta

from cegh.findings import wording
from cegh.findings.record import Effect, Finding, having
from cegh.indices import INDICES
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.monitoring.incident import Incident
from cegh.pipeline.validate import State, open_validations
from cegh.store import faults, values
from cegh.store.faults import FaultKind

_NEWS_FOR = timedelta(days=3)


def warnings(installation: Installation) -> list[Incident]:
    """One per value and warning, under a key that stays the same from calculation to release."""
    now, found = installation.now(), []
    for validation in open_validations(installation):
        calculation = validation.calculation
        release_at = installation.index(calculation.index_name).deadlines(calculation.period).release_at
        if validation.state == State.READY and not validation.verdict and now < release_at:
            advice = f"It goes out at {spoken(release_at)} Vienna time, unless its data is mended or it is rejected."
            found += _of(calculation, calculation.findings, advice)
    with installation.store.read() as db:
        for revision in values.published_by_a_run_since(db, now - _NEWS_FOR):
            if revision.index_name in INDICES and not revision.approval_id:
                last = values.last_calculations(db, revision.index_name, [revision.period])
                since = [c for c in last if (c.contract, c.value) == (revision.contract, revision.value)]
                findings = [*revision.findings, *(finding for calculation in since for finding in calculation.findings)]
                advice = "It is published. If it is wrong, deliver the right data: a correction is then proposed."
                found += _of(revision, findings, advice) if since else []
        restored = [fault for fault in faults.listed(db, FaultKind.RESTORED) if now < fault.last_seen_at + _NEWS_FOR]
    return found + [
        Incident(
            f"warning:{fault.failing}:{fault.since.isoformat()}",
            f"The published file {fault.failing.subject} was put right",
            fault.detail,
            "Find out who writes to the folder, and who may have read the file meanwhile.",
        )
        for fault in restored
    ]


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
