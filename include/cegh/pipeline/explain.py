"""A value with everything that went into it."""

from sqlalchemy import Connection

from cegh.errors import CeghError
from cegh.indices.base import AnyIndex
from cegh.market.clock import iso
from cegh.market.decisions import Action
from cegh.pipeline.installation import Installation
from cegh.pipeline.records import decision_record, delivery_record, revision_record, standing_record
from cegh.pipeline.replay import Replay
from cegh.pipeline.validate import State, validate
from cegh.publishing.formats import Record
from cegh.store import decisions, deliveries, values


class NotCalculatedError(CeghError):
    """There is nothing to explain."""


def explain(installation: Installation, index: AnyIndex, period: str, revision: int | None = None) -> list[Record]:
    """Per contract, its published value and any calculation that is still open; or just the revision asked for."""
    explained = []
    standings = validate(installation, index, [period])
    with installation.store.read() as db:
        for standing in standings:
            history = values.all_revisions(db, index.name, [standing.calculation.contract])
            shown = [
                (
                    revision_record(installation, index, one)
                    | {"state": "published" if one is history[-1] else "superseded"},
                    one.calculation_id,
                )
                for one in history
                if one.revision == (revision or len(history))
            ]
            if standing.state != State.PUBLISHED and not revision:
                shown.append((standing_record(installation, index, standing), standing.calculation.id))
            revisions = [revision_record(installation, index, one) for one in history]
            explained += [record | _background(db, number) | {"revisions": revisions} for record, number in shown]
    if not explained:
        what = (
            f"has no revision {revision}"
            if standings
            else f"has not been calculated; try cegh run {index.name} {period}"
        )
        raise NotCalculatedError(f"{index.name} {period} {what}.")
    return explained


def _background(db: Connection, number: int) -> Record:
    replay = Replay(db, number)
    calculation, derivation, result = replay.calculation, replay.derivation, replay.result()
    verdicts = (Action.APPROVE, Action.REJECT)
    bearing = [
        one
        for one in decisions.listed(db)
        if one.id in derivation["decisions"] or (one.action in verdicts and one.target == str(number))
    ]
    return {
        "calculated_at": iso(calculation.calculated_at),
        "cause": calculation.cause,
        "derivation": {
            part: content for part, content in derivation.items() if part not in ("deliveries", "decisions")
        },
        "book": result.drawing() if result and result.drawing else None,
        "other_readings": list(replay.other_readings()),
        "decisions": list(map(decision_record, bearing)),
        "deliveries": list(map(delivery_record, deliveries.listed(db, derivation["deliveries"]))),
    }
