"""Records as the JSON objects that the commands, the routes and the Python API give. docs/interface.md lists them."""

from collections.abc import Mapping
from typing import Any

from cegh.destinations.formats import delivery_fields, published_value
from cegh.findings import wording
from cegh.market.clock import iso
from cegh.market.decisions import Decision
from cegh.pipeline.backfill import Backfilled
from cegh.pipeline.validate import State, Validation
from cegh.reading.delivery import skipped_text
from cegh.reports.explanation import Explanation
from cegh.sources.base import Loaded
from cegh.store.packing import ArchivedDelivery

LOADED_COLUMNS = ("delivery", "name", "result", "rows_read", "rows_skipped", "skipped")

Json = dict[str, Any]


def of_validation(validation: Validation, *, demo: bool) -> Json:
    """`value` is given only if it is out or will go out; a held one is `proposed_value`."""
    index, calculation, published = validation.index, validation.calculation, validation.published
    deadlines = index.deadlines(calculation.period)
    is_out = validation.state == State.PUBLISHED
    fields = {
        "index": index.name,
        "period": calculation.period,
        "contract": calculation.contract,
        "value": calculation.value if validation.state == State.READY else None,
        "unit": index.unit,
        "method": calculation.method,
        "warnings": calculation.warnings,
        "problems": wording.messages(validation.problems),
        "findings": wording.as_json(validation.findings),
        "revision": None,
        "published_at": None,
        "demo": demo,
        "state": str(validation.state),
        "release_at": iso(deadlines.release_at),
        "proposal": None if is_out or not calculation.id else calculation.id,
        "proposed_value": calculation.value if validation.can_be_approved else None,
        "published_value": published.value if published else None,
        **delivery_fields(index, calculation.contract),
        "due_by": iso(deadlines.due_by),
    }
    if published and is_out:
        fields |= published_value(index, published, demo=demo).as_json()
    return fields


def of_backfilled(value: Backfilled, *, demo: bool) -> Json:
    more = {"outcome": str(value.outcome), "new_warnings": value.new_warnings}
    return of_validation(value.validation, demo=demo) | more


def of_explanation(explanation: Explanation) -> Json:
    calculation = explanation.calculation
    derivation = dict(vars(explanation.derivation))
    # These two are only numbers there. They are given in full beside it.
    del derivation["deliveries"], derivation["decisions"]
    return _of_subject(explanation) | {
        "calculated_at": iso(calculation.calculated_at),
        "cause": calculation.cause,
        "derivation": derivation,
        "book": vars(explanation.book) if explanation.book else None,
        "other_readings": [reading._asdict() for reading in explanation.other_readings],
        "decisions": [of_decision(decision, revocation) for decision, revocation in explanation.decisions],
        "deliveries": [of_delivery(delivery) for delivery in explanation.deliveries],
        "revisions": [revision.as_json() for revision in explanation.revisions],
    }


def _of_subject(explanation: Explanation) -> Json:
    subject = explanation.subject
    if isinstance(subject, Validation):
        return of_validation(subject, demo=explanation.demo)
    if not subject.value:
        state = "retracted"
    elif subject == explanation.revisions[-1]:
        state = "published"
    else:
        state = "superseded"
    return subject.as_json() | {"state": state}


def of_delivery(delivery: ArchivedDelivery) -> Json:
    return {
        "delivery": delivery.id,
        "name": delivery.name,
        "origin": f"{delivery.origin} by {delivery.loaded_by}" if delivery.loaded_by else delivery.origin,
        "arrived_at": iso(delivery.arrived_at),
        "saved_at": delivery.saved_at and iso(delivery.saved_at),
        "size": delivery.size,
        "sha256": delivery.sha256,
    } | of_rows(delivery.rows_read, delivery.skipped)


def of_loaded(loaded: Loaded) -> Json:
    record = {"delivery": loaded.number, "name": loaded.name, "result": "loaded" if loaded.is_new else "known"}
    return record | of_rows(loaded.rows_read, loaded.skipped)


def of_rows(rows_read: int | None, skipped: Mapping[str, int] | None) -> Json:
    """Release 1.0.0 did not count rows, so its deliveries have null here."""
    rows_skipped = None if skipped is None else sum(skipped.values())
    return {"rows_read": rows_read, "rows_skipped": rows_skipped, "skipped": skipped_text(skipped or {})}


def of_decision(decision: Decision, revocation: Decision | None) -> Json:
    return {
        "decision": decision.id,
        "what": decision.what,
        "who": decision.who,
        "when": iso(decision.decided_at),
        "reason": decision.reason,
        "notice": decision.notice,
        "revoked_by": revocation and revocation.id,
    }
