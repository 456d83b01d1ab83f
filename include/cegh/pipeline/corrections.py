"""Finding every value that a new delivery or decision bears on."""

import logging
from bisect import bisect_left
from datetime import date

from sqlalchemy import Connection

from cegh.indices.base import AnyIndex
from cegh.market.clock import DAY
from cegh.market.decisions import Action
from cegh.market.tables import KINDS_OF_MARKET
from cegh.pipeline.calculate import calculate
from cegh.pipeline.installation import Installation
from cegh.pipeline.market_data import Mark
from cegh.pipeline.validate import Standing, validate
from cegh.store import decisions, deliveries, housekeeping, values

log = logging.getLogger(__name__)
_SWEPT = "swept_to"
_LONGEST_WINDOW = 400 * DAY


def propose_corrections(installation: Installation) -> list[Standing]:
    """Calculate again whatever may have changed since the last look. Publishes nothing."""
    with installation.store.read() as db:
        swept, mark = _swept(db), Mark.now(db)
        if swept == mark:
            return []
        touched = _touched(db, swept, mark)
        affected = [(index, _affected(db, index, touched, mark)) for index in installation.indices]
    standings = []
    for index, periods in affected:
        calculate(installation, index, periods, None)
        standings += validate(installation, index, periods) if periods else []
    # Moved on last, so that a crash repeats the work rather than skips it.
    with installation.store.write() as db:
        housekeeping.set_fact(db, _SWEPT, " ".join(map(str, max(mark, _swept(db)))))
    for standing in standings:
        if standing.is_correction:
            log.warning("Proposal %s: %s", standing.calculation.id, standing.summary)
    return standings


def _swept(db: Connection) -> Mark:
    return Mark(*map(int, (housekeeping.fact(db, _SWEPT) or "0 0").split()))


def _touched(db: Connection, swept: Mark, mark: Mark) -> set[tuple[str, date]]:
    touched = deliveries.days_touched(db, swept.last_delivery_id, mark.last_delivery_id)
    made = {one.id: one for one in decisions.listed(db)}
    for number in range(swept.last_decision_id + 1, mark.last_decision_id + 1):
        decision = made.get(number)
        if decision and decision.action == Action.REVOKE:
            decision = made[int(decision.target)]
        if decision and decision.action == Action.WITHDRAW:
            touched |= deliveries.days_touched(db, int(decision.target) - 1, int(decision.target))
        elif decision and decision.day:
            touched |= {(kinds[0], decision.day) for kinds in KINDS_OF_MARKET.values()}
    return touched


def _affected(db: Connection, index: AnyIndex, touched: set[tuple[str, date]], mark: Mark) -> list[str]:
    days = sorted({day for kind, day in touched if kind in KINDS_OF_MARKET[index.market]})
    nearby = list(index.periods(days[0] - 30 * DAY, days[-1] + _LONGEST_WINDOW)) if days else []
    if not nearby:
        return []
    affected = []
    for period in sorted(set(nearby).intersection(values.calculated_periods(db, index.name, nearby[0], nearby[-1]))):
        first, last = index.data_days(period)
        if (at := bisect_left(days, first)) < len(days) and days[at] <= last:
            affected.append(period)
    calculations = values.last_calculations(db, index.name, affected)
    return sorted({one.period for one in calculations if (one.last_delivery_id, one.last_decision_id) != mark})
