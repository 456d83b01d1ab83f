"""Each index in summary: its recent values, its state, and when the next is due."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import vienna_day
from cegh.market.contracts import contract_order
from cegh.monitoring.incident import Incident, period_key
from cegh.pipeline.validate import State, validate
from cegh.store import values
from cegh.store.values import Revision

LATE = "late"
CORRECTION = "correction proposed"
_MOST_PRESSING_FIRST = (State.HELD, State.REJECTED, State.WAITING, State.READY, State.PUBLISHED)
_PERIODS_IN_A_SPARKLINE = 24
# Some periods have several contracts.
_CONTRACTS_READ = 40


class OpenPeriod(NamedTuple):
    """A period whose value is not out, or has a correction."""

    period: str
    state: str
    due_by: datetime | None
    """It is None if its values are out."""


@dataclass(frozen=True)
class Summary:
    index: AnyIndex
    recent: list[Revision]
    """This has, for each period, the contract that delivers last: on a Friday, Monday's rather than the weekend's."""
    open_periods: list[OpenPeriod]
    next_period: str
    """This is the first that has not started."""
    next_due_by: datetime

    @property
    def change(self) -> Decimal:
        return Decimal(self.recent[-1].value) - Decimal(self.recent[-2].value)


def summaries(installation: Installation, indices: Sequence[AnyIndex], incidents: Sequence[Incident]) -> list[Summary]:
    """The indices come in the order of their first incident, and then those that have none."""
    troubled = [incident.index for incident in incidents]
    in_order = sorted(indices, key=lambda index: [*troubled, index.name].index(index.name))
    return [_summary(installation, index, incidents) for index in in_order]


def _summary(installation: Installation, index: AnyIndex, incidents: Sequence[Incident]) -> Summary:
    now = installation.now()
    with installation.store.read() as db:
        newest = values.published(db, index.name, values.newest_contracts(db, index.name, _CONTRACTS_READ)).values()
    in_order = sorted(newest, key=lambda revision: contract_order(revision.period, revision.contract))
    recent = list({revision.period: revision for revision in in_order}.values())[-_PERIODS_IN_A_SPARKLINE:]
    open_periods = [
        OpenPeriod(incident.period, _troubled_state(incident, now), incident.due_by)
        for incident in incidents
        if incident.period and incident.key == period_key(index.name, incident.period)
    ]
    current = index.latest_started(now)
    quiet = _without_an_incident(installation, index, current)
    if quiet and current not in {each.period for each in open_periods}:
        open_periods.append(quiet)
    upcoming = next(period for period in index.periods(vienna_day(now), date.max) if period != current)
    return Summary(index, recent, open_periods, upcoming, index.deadlines(upcoming).due_by)


def _troubled_state(incident: Incident, now: datetime) -> str:
    if incident.undecided and all(validation.is_plain_correction for validation in incident.undecided):
        return CORRECTION
    for state in (State.HELD, State.REJECTED):
        if any(validation.state == state for validation in incident.undecided):
            return state
    return LATE if incident.due_by and incident.due_by <= now else State.WAITING


def _without_an_incident(installation: Installation, index: AnyIndex, period: str) -> OpenPeriod | None:
    """Gives None if the period is published, or belongs to history and was never calculated."""
    due_by, validations = index.deadlines(period).due_by, validate(installation, index, [period])
    if not validations:
        return OpenPeriod(period, State.WAITING, due_by) if due_by > installation.live_since else None
    unpublished = [validation.state for validation in validations if not validation.published]
    if unpublished:
        return OpenPeriod(period, min(unpublished, key=_MOST_PRESSING_FIRST.index), due_by)
    has_a_correction = any(validation.is_correction for validation in validations)
    return OpenPeriod(period, CORRECTION, None) if has_a_correction else None
