"""A value with everything that went into it."""

from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection

from cegh.errors import CeghError
from cegh.indices.base import AnyIndex
from cegh.market.clock import iso
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.pipeline.calculate import index_as_recorded
from cegh.pipeline.installation import Installation
from cegh.pipeline.market_data import Mark, market_data
from cegh.pipeline.records import decision_record, delivery_record, revision_record, standing_record
from cegh.pipeline.validate import State, validate
from cegh.publishing.formats import Record
from cegh.store import decisions, deliveries, values
from cegh.store.values import Calculation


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
    (calculation,) = values.calculations_numbered(db, [number])
    derivation = values.derivation(db, number)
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
        "book": _drawing(db, calculation, derivation),
        "other_readings": list(other_readings(db, calculation, derivation)),
        "decisions": list(map(decision_record, bearing)),
        "deliveries": list(map(delivery_record, deliveries.listed(db, derivation["deliveries"]))),
    }


def _replay(db: Connection, calculation: Calculation, derivation: Mapping[str, Any]) -> tuple[AnyIndex, MarketData]:
    index = index_as_recorded(calculation.index_name, derivation)
    mark = Mark(calculation.last_delivery_id, calculation.last_decision_id)
    return index, market_data(db, index, index.data_days(calculation.period), mark)


def _drawing(db: Connection, calculation: Calculation, derivation: Mapping[str, Any]) -> Record | None:
    index, data = _replay(db, calculation, derivation)
    for result in index.calculate(calculation.period, data, calculation.seen_at):
        if result.contract == calculation.contract and result.drawing:
            return result.drawing()
    return None


def other_readings(db: Connection, calculation: Calculation, derivation: Mapping[str, Any]) -> Iterator[Record]:
    """Each other reading of the specification that gives another value from the same data, simplest first."""
    if not calculation.value:
        return
    index, data = _replay(db, calculation, derivation)
    given: list[tuple[dict[str, str], str]] = [({}, calculation.value)]
    for changed, read_so in sorted(index.other_readings(calculation.period), key=lambda pair: len(pair[0])):
        for result in read_so.calculate(calculation.period, data, calculation.seen_at):
            if result.contract == calculation.contract and result.value is not None:
                value = str(result.value)
                if not any(value == same and fewer.items() <= changed.items() for fewer, same in given):
                    given.append((changed, value))
                    yield {
                        "reading": ", ".join(f"{name} = {choice}" for name, choice in changed.items()),
                        "value": value,
                    }
