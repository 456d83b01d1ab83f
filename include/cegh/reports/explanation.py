"""A value with everything that went into it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from sqlalchemy import Connection

from cegh.audit.replay import OtherReading, replay_of
from cegh.destinations.formats import PublishedValue, published_value
from cegh.errors import NotCalculatedError
from cegh.indices.base import AnyIndex
from cegh.indices.futures import FuturesIndex
from cegh.indices.result import Derivation, Drawing
from cegh.installation import Installation
from cegh.market.clock import vienna_day
from cegh.market.contracts import contract_order
from cegh.market.decisions import Decision
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.pipeline.validate import State, Validation, validate
from cegh.reading.periods import period_named
from cegh.store import decisions, deliveries, values
from cegh.store.packing import ArchivedDelivery
from cegh.store.values import Calculation


@dataclass(frozen=True)
class Explanation:
    subject: PublishedValue | Validation
    """This is a revision, or a calculation that is still open."""
    revisions: list[PublishedValue]
    calculation: Calculation
    derivation: Derivation
    book: Drawing | None
    other_readings: list[OtherReading]
    decisions: list[tuple[Decision, Decision | None]]
    """Each comes with its revocation."""
    deliveries: list[ArchivedDelivery]
    demo: bool


def period_to_explain(installation: Installation, index: AnyIndex, text: str) -> str:
    """What was published for a day stays explainable after that day is closed in the calendar."""
    with installation.store.read() as db:
        is_on_record = text.isprintable() and values.published_contracts(db, index.name, text)
    return text if is_on_record else period_named(index, text)


def explain(installation: Installation, index: AnyIndex, period: str, revision: int | None = None) -> list[Explanation]:
    """Gives each contract's published value and any calculation that is still open; or just the revision asked for."""
    period, demo, explained = period_to_explain(installation, index, period), installation.store.is_demo, []
    validations = {found.calculation.contract: found for found in validate(installation, index, [period])}
    with installation.store.read() as db:
        contracts = values.published_contracts(db, index.name, period).union(validations)
        reviews = decisions.reviews(db)
        for contract in sorted(contracts, key=partial(contract_order, period)):
            history = values.all_revisions(db, index.name, [contract])
            revisions = _as_published(index, history, reviews, demo=demo)
            for shown, recorded in zip(revisions, history, strict=True):
                if shown.revision == (revision or len(history)):
                    explained.append(_explanation(db, shown, revisions, recorded.calculation_id, demo=demo))
            validation = validations.get(contract)
            if validation and validation.state != State.PUBLISHED and not revision:
                explained.append(_explanation(db, validation, revisions, validation.calculation.id, demo=demo))
    if not explained:
        if contracts:
            raise NotCalculatedError(f"{index.name} {period} has no revision {revision}.")
        raise NotCalculatedError(f"{index.name} {period} has not been calculated; try cegh run {index.name} {period}.")
    return explained


def _as_published(
    index: AnyIndex, history: Sequence[values.Revision], reviews: Container[object], *, demo: bool
) -> list[PublishedValue]:
    revisions = []
    for recorded in history:
        # A mark ends with the next revision.
        is_marked = recorded is history[-1] and recorded.key in reviews
        revisions.append(published_value(index, recorded, demo=demo, under_review=is_marked))
    return revisions


def _explanation(
    db: Connection, subject: PublishedValue | Validation, revisions: list[PublishedValue], number: int, *, demo: bool
) -> Explanation:
    replay = replay_of(db, number)
    derivation, result = replay.derivation, replay.faithful_result()
    made = decisions.listed(db)
    revoked = decisions.revocations(made)
    bearing = [decision for decision in made if _bears_on(decision, replay.calculation, derivation)]
    return Explanation(
        subject,
        revisions,
        replay.calculation,
        derivation,
        result.drawing() if result and result.drawing else None,
        list(replay.other_readings()),
        [(decision, revoked.get(decision.id)) for decision in bearing],
        deliveries.listed(db, derivation.deliveries),
        demo,
    )


def _bears_on(decision: Decision, calculation: Calculation, derivation: Derivation) -> bool:
    if decision.id in derivation.decisions:
        return True
    proposal = decisions.proposal_of(decision)
    if proposal is not None:
        return proposal == calculation.id
    # A review or retraction names the index in its target.
    return decision.contract == calculation.contract and calculation.index_name in decision.target.split()


def days_to_excuse(installation: Installation, index: AnyIndex, period: str) -> list[tuple[date, str]]:
    """Gives the days of a futures index that have no price so far, each with its contract."""
    if not isinstance(index, FuturesIndex):
        return []
    with installation.store.read() as db:
        data = market_data(db, index, index.data_days(period), Checkpoint.now(db))
    progress = index.progress(period, data, vienna_day(installation.now()))
    return sorted((day, series.contract) for series in progress.series for day in series.not_arrived + series.holes)
