"""Values as the JSON objects that commands, files, the website and the API all give."""

from datetime import datetime

from sqlalchemy import Connection

from cegh.destinations.formats import Record
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import iso
from cegh.market.contracts import delivery_order
from cegh.market.decisions import Decision
from cegh.pipeline.validate import Standing, State
from cegh.store import values
from cegh.store.deliveries import Archived
from cegh.store.values import Revision


def revision_record(installation: Installation, index: AnyIndex, one: Revision) -> Record:
    return {
        "index": index.name,
        "period": one.period,
        "contract": one.contract,
        "value": one.value,
        "unit": index.unit,
        "method": one.method,
        "warnings": one.warnings,
        "problems": [],
        "revision": one.revision,
        "published_at": iso(one.published_at),
        "demo": installation.store.is_demo,
    }


def published_records(
    db: Connection, installation: Installation, index: AnyIndex, as_of: datetime | None = None
) -> list[Record]:
    revisions = values.published(db, index.name, as_of=as_of).values()
    in_order = sorted(revisions, key=lambda one: delivery_order(one.period, one.contract))
    return [revision_record(installation, index, one) for one in in_order]


def standing_record(installation: Installation, index: AnyIndex, standing: Standing) -> Record:
    """`value` is given only if it is out or will go out; a held one is `proposed_value`."""
    one, published = standing.calculation, standing.published
    is_out = standing.state == State.PUBLISHED
    record = {
        "index": index.name,
        "period": one.period,
        "contract": one.contract,
        "value": one.value if standing.state == State.READY else None,
        "unit": index.unit,
        "method": one.method,
        "warnings": one.warnings,
        "problems": standing.problems,
        "revision": None,
        "published_at": None,
        "demo": installation.store.is_demo,
        "state": str(standing.state),
        "release_at": iso(index.deadlines(one.period).release_at),
        "proposal": None if is_out or not one.id else one.id,
        "proposed_value": one.value if standing.can_be_approved else None,
        "published_value": published.value if published else None,
    }
    return record | revision_record(installation, index, published) if published and is_out else record


def delivery_record(one: Archived) -> Record:
    return {
        "delivery": one.id,
        "name": one.name,
        "origin": f"{one.origin} by {one.loaded_by}" if one.loaded_by else one.origin,
        "arrived_at": iso(one.arrived_at),
        "saved_at": one.saved_at and iso(one.saved_at),
        "size": one.size,
        "sha256": one.sha256,
    }


def decision_record(one: Decision) -> Record:
    return {"decision": one.id, "what": one.what, "who": one.who, "when": iso(one.decided_at), "reason": one.reason}
