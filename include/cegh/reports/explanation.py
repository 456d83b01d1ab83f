"""A value with everything that went into it."""

from functools import partial

from sqlalchemy import Connection

from cegh.audit.replay import Replay
from cegh.destinations.formats import Record
from cegh.errors import CeghError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import iso
from cegh.market.contracts import delivery_order
from cegh.market.decisions import Action
from cegh.pipeline.validate import State, validate
from cegh.reports.json_fields import decision_record, delivery_record, revision_record, standing_record
from cegh.store import decisions, deliveries, values


class NotCalculatedError(CeghError):
    """There is nothing to explain."""


def period_to_explain(installation: Installation, index: AnyIndex, text: str) -> str:
    """What was published for a day stays explainable after that day is closed in the calendar."""
    with installation.store.read() as db:
        is_on_record = text.isprintable() and values.published_contracts(db, index.name, text)
    return text if is_on_record else index.parse_period(text)


def explain(installation: Installation, index: AnyIndex, period: str, revision: int | None = None) -> list[Record]:
    """Per contract, its published value and any calculation that is still open; or just the revision asked for."""
    explained = []
    standings = {one.calculation.contract: one for one in validate(installation, index, [period])}
    with installation.store.read() as db:
        contracts = values.published_contracts(db, index.name, period).union(standings)
        for contract in sorted(contracts, key=partial(delivery_order, period)):
            history = values.all_revisions(db, index.name, [contract])
            revisions = [revision_record(installation, index, one) for one in history]
            shown = [
                (record | {"state": "published" if one is history[-1] else "superseded"}, one.calculation_id)
                for one, record in zip(history, revisions, strict=True)
                if one.revision == (revision or len(history))
            ]
            if (standing := standings.get(contract)) and standing.state != State.PUBLISHED and not revision:
                shown.append((standing_record(installation, index, standing), standing.calculation.id))
            explained += [record | _background(db, number) | {"revisions": revisions} for record, number in shown]
    if not explained:
        advice = f"has not been calculated; try cegh run {index.name} {period}"
        raise NotCalculatedError(f"{index.name} {period} {f'has no revision {revision}' if contracts else advice}.")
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
