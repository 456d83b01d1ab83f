"""Each index in summary: its recent values, its state, and when the next is due."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import DAY, vienna_day
from cegh.market.contracts import contract_order
from cegh.monitoring.incident import Incident, period_key
from cegh.pipeline.validate import State, validate
from cegh.store import values
from cegh.store.values import Revision

LATE = "late"
_MOST_PRESSING_FIRST = (LATE, State.HELD, State.REJECTED, State.WAITING, State.READY, State.PUBLISHED, None)


@dataclass(frozen=True)
class Summary:
    recent: list[Revision]
    """Per period, the contract that delivers last: on a Friday, Monday's rather than the weekend's."""
    state: str | None
    state_period: str
    next_period: str
    next_due_by: datetime

    @property
    def change(self) -> Decimal:
        return Decimal(self.recent[-1].value) - Decimal(self.recent[-2].value)


def summary(installation: Installation, index: AnyIndex, incidents: Sequence[Incident]) -> Summary:
    now = installation.now()
    with installation.store.read() as db:
        newest = values.published(db, index.name, values.newest_contracts(db, index.name, 40)).values()
    in_order = sorted(newest, key=lambda revision: contract_order(revision.period, revision.contract))
    current = index.latest_started(now)
    states = {current: _ordinary_state(installation, index, current)}
    for incident in incidents:
        if incident.index == index.name and incident.period and incident.key == period_key(index.name, incident.period):
            states[incident.period] = _troubled_state(incident, is_late=index.deadlines(incident.period).due_by <= now)
    period = min(sorted(states, reverse=True), key=lambda period: _MOST_PRESSING_FIRST.index(states[period]))
    upcoming = next(index.periods(vienna_day(now), date.max))
    if states[current] is not None and not {revision.contract for revision in newest} >= {
        *index.due_contracts(current)
    }:
        upcoming = current
    elif upcoming == current:
        upcoming = next(index.periods(vienna_day(now) + DAY, date.max))
    recent = list({revision.period: revision for revision in in_order}.values())[-24:]
    return Summary(recent, states[period], period, upcoming, index.deadlines(upcoming).due_by)


def _troubled_state(incident: Incident, *, is_late: bool) -> str:
    states = {validation.state for validation in incident.undecided}
    held = next((state for state in (State.HELD, State.REJECTED) if state in states), None)
    return held or (LATE if is_late else State.WAITING)


def _ordinary_state(installation: Installation, index: AnyIndex, period: str) -> str | None:
    """Of a period that has no incident. None for one of history that was never calculated."""
    states = {validation.state for validation in validate(installation, index, [period])}
    is_history = index.deadlines(period).due_by <= installation.live_since
    return min(states, key=_MOST_PRESSING_FIRST.index) if states else None if is_history else State.WAITING
