"""Records as the JSON objects that the commands, the routes and the Python API give. docs/interface.md lists them."""

from collections.abc import Mapping
from typing import Any

from cegh.destinations.formats import published_value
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
        "release_at": iso(index.deadlines(calculation.period).release_at),
        "proposal": None if is_out or not calculation.id else calculation.id,
        "proposed_value": calculation.value if validation.can_be_approved else None,
        "published_value": published.value if published else None,
    }
    return fields | published_value(index, published, demo=demo).as_json() if published and is_out else fields


def of_backfilled(value: Backfilled, *, demo: bool) -> Json:
    more = {"outcome": str(value.outcome), "new_warnings": value.new_warnings}
    return of_validation(value.validation, demo=demo) | more


def of_explanation(explanation: Explanation) -> Json:
    subject, calculation = explanation.subject, explanation.calculation
    if isinstance(subject, Validation):
        fields = of_validation(subject, demo=explanation.demo)
    else:
        state = "published" if subject == explanation.revisions[-1] else "superseded"
        fields = subject.as_json() | {"state": state if subject.value else "retracted"}
    listed_apart = ("deliveries", "decisions")
    return fields | {
        "calculated_at": iso(calculation.calculated_at),
        "cause": calculation.cause,
        "derivation": {
            part: content for part, content in vars(explanation.derivation).items() if part not in listed_apart
        },
        "book": explanation.book and vars(explanation.book),
        "other_readings": [reading._asdict() for reading in explanation.other_readings],
        "decisions": [of_decision(*pair) for pair in explanation.decisions],
        "deliveries": list(map(of_delivery, explanation.deliveries)),
        "revisions": [revision.as_json() for revision in explanation.revisions],
    }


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
    """Release 1.0.0 did not count them."""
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
