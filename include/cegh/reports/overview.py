"""Each index at a glance, and its history with the values that stand out."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from cegh.audit.reconcile import stored_official_values
from cegh.destinations.formats import Record
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import DAY, vienna_day
from cegh.market.contracts import delivery_order
from cegh.monitoring.incidents import Incident
from cegh.pipeline.calculate import FALLBACK_METHODS
from cegh.pipeline.validate import State, validate
from cegh.reports.json_fields import published_records
from cegh.store import values

LATE = "late"


def glance(installation: Installation, index: AnyIndex, incidents: Sequence[Incident]) -> Record:
    now = installation.now()
    with installation.store.read() as db:
        newest = values.published(db, index.name, values.newest_contracts(db, index.name, 40)).values()
    # Per period, the contract that delivers last: on a Friday, Monday's rather than the weekend's.
    in_order = sorted(newest, key=lambda one: delivery_order(one.period, one.contract))
    series = list({one.period: one for one in in_order}.values())
    current = index.latest_started(now)
    troubled = [one.period for one in incidents if one.index == index.name and one.period]
    states = {period: _state(installation, index, period) for period in {current, *troubled[-3:]}}
    pressing = [LATE, State.HELD, State.REJECTED, State.WAITING, State.READY, State.PUBLISHED, None]
    period = min(sorted(states, reverse=True), key=lambda one: pressing.index(states[one]))
    upcoming = next(index.periods(vienna_day(now), date.max))
    if states[current] not in (State.PUBLISHED, None):
        upcoming = current
    elif upcoming == current:
        upcoming = next(index.periods(vienna_day(now) + DAY, date.max))
    return {
        "latest": series[-1] if series else None,
        "previous": series[-2] if len(series) > 1 else None,
        "change": Decimal(series[-1].value) - Decimal(series[-2].value) if len(series) > 1 else None,
        "recent": [float(one.value) for one in series[-24:]],
        "state": states[period],
        "state_period": period,
        "next_period": upcoming,
        "next_due_by": index.deadlines(upcoming).due_by,
    }


def _state(installation: Installation, index: AnyIndex, period: str) -> str | None:
    """None for a period of history that was never calculated."""
    due_by, standings = index.deadlines(period).due_by, validate(installation, index, [period])
    unpublished = [one for one in standings if one.state != State.PUBLISHED]
    if standings and not unpublished:
        return State.PUBLISHED
    if held := [one.state for one in unpublished if one.state in (State.HELD, State.REJECTED)]:
        return held[0]
    if due_by <= installation.live_since and not standings:
        return None
    if installation.live_since < due_by <= installation.now():
        return LATE
    return State.READY if unpublished and all(one.state == State.READY for one in unpublished) else State.WAITING


def history(installation: Installation, index: AnyIndex) -> list[Record]:
    """The published values, each with its `official` value where one was loaded, and its `marks`."""
    with installation.store.read() as db:
        records, official = published_records(db, installation, index), stored_official_values(db)
    for record in records:
        given = official.get((index.name, record["contract"]), set())
        record["official"] = theirs = min(given - {record["value"]} or given, default=None)
        marks = {
            "correction": record["revision"] > 1,
            "fallback": record["method"] in FALLBACK_METHODS,
            "differs": theirs is not None and theirs != record["value"],
        }
        record["marks"] = [mark for mark, applies in marks.items() if applies]
    return records
