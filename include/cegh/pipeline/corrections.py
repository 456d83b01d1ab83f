"""Finding every value that a new delivery, decision or rule bears on."""

import json
import logging
from bisect import bisect_left, bisect_right
from datetime import date, datetime

from sqlalchemy import Connection

from cegh.indices import INDICES, index_named
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import Rules
from cegh.installation import Installation
from cegh.market.clock import DAY, vienna_day
from cegh.market.decisions import Action, Decision
from cegh.market.tables import KINDS_OF_MARKET
from cegh.pipeline.calculate import calculate
from cegh.pipeline.market_data import Checkpoint
from cegh.pipeline.validate import Validation, validate
from cegh.store import decisions, deliveries, housekeeping, values

log = logging.getLogger(__name__)
_SWEPT = "swept_to"
_LONGEST_WINDOW = 400 * DAY
_MOST_LOGGED = 5


def propose_corrections(installation: Installation) -> list[Validation]:
    """Calculates again whatever may have changed since the last look. It publishes nothing."""
    with installation.store.read() as db:
        swept, checkpoint = _swept(db), Checkpoint.now(db)
        rules = _described(installation.rules) if values.last_calculation_id(db) else {}
        rules_then = {name: housekeeping.fact(db, name) for name in rules}
        if swept == checkpoint and rules_then == rules:
            return []
        if not rules:
            outdated = []  # Nothing has been calculated yet.
        elif _have_changed(rules_then, rules):
            log.warning("Calendars or parameters have changed, so every value is calculated again.")
            outdated = _every_period(db, installation)
        else:
            outdated = _periods_with_news(db, installation, swept, checkpoint)
    validations = []
    for index, periods in outdated:
        if periods:
            calculate(installation, index, periods, None)
            validations += validate(installation, index, periods)
    # The mark is moved last, so that a crash repeats the work rather than skips it.
    _mark_as_swept(installation, checkpoint, rules)
    if not installation.store.is_rehearsing:
        _log_corrections(validations)
    return validations


def _have_changed(rules_then: dict[str, str | None], rules: dict[str, str]) -> bool:
    return any(rules_then[name] not in (None, rules[name]) for name in rules)


def _every_period(db: Connection, installation: Installation) -> list[tuple[AnyIndex, list[str]]]:
    return [(index, _all_periods(db, index, installation.now())) for index in installation.indices]


def _periods_with_news(
    db: Connection, installation: Installation, swept: Checkpoint, checkpoint: Checkpoint
) -> list[tuple[AnyIndex, list[str]]]:
    touched = _touched(db, installation.rules, swept, checkpoint)
    return [(index, _affected(db, index, touched, checkpoint)) for index in installation.indices]


def _mark_as_swept(installation: Installation, checkpoint: Checkpoint, rules: dict[str, str]) -> None:
    with installation.store.write() as db:
        housekeeping.set_fact(db, _SWEPT, " ".join(map(str, max(checkpoint, _swept(db)))))
        for name, described in rules.items():
            housekeeping.set_fact(db, name, described)


def _log_corrections(validations: list[Validation]) -> None:
    corrections = [validation for validation in validations if validation.is_correction]
    if len(corrections) > _MOST_LOGGED:
        log.warning("%s published values have a proposed correction. See cegh proposals.", len(corrections))
        return
    for validation in corrections:
        log.warning("Proposal %s: %s", validation.calculation.id, validation.summary)


def _described(rules: Rules) -> dict[str, str]:
    """Gives them by the name of the fact that keeps each. An upgrade of a library can change the bank holidays."""
    calendars = {"futures": rules.futures, "spot": rules.spot}
    changes = [sorted(days) for calendar in calendars.values() for days in (calendar.opened, calendar.closed)]
    bank_holidays = {market: calendar.all_bank_holidays().as_json() for market, calendar in calendars.items()}
    return {
        "swept_under_rules": json.dumps([changes, rules.parameters], sort_keys=True, default=str),
        "swept_under_bank_holidays": json.dumps(bank_holidays),
    }


def _all_periods(db: Connection, index: AnyIndex, now: datetime) -> list[str]:
    """Gives those that have a calculation, and those that have taken over a published contract from another day."""
    owners = set(map(index.period_of, values.published_contracts(db, index.name)))
    calculated = _calculated(db, index, index.first_day, vienna_day(now) + _LONGEST_WINDOW)
    return sorted({*calculated, *(period for period in owners if index.deadlines(period).runs_at <= now)})


def _calculated(db: Connection, index: AnyIndex, first: date, last: date) -> list[str]:
    """Gives the periods of these calculation days that have a calculation."""
    periods = list(index.periods(first, last))
    known = values.calculated_periods(db, index.name, periods[0], periods[-1]) if periods else []
    return sorted(set(periods).intersection(known))


def _swept(db: Connection) -> Checkpoint:
    return Checkpoint(*map(int, (housekeeping.fact(db, _SWEPT) or "0 0").split()))


def _touched(db: Connection, rules: Rules, swept: Checkpoint, checkpoint: Checkpoint) -> set[tuple[str, date]]:
    """Gives each table and day that a delivery or decision since the last look bears on."""
    touched = deliveries.days_touched(db, swept.last_delivery_id, checkpoint.last_delivery_id)
    made = {decision.id: decision for decision in decisions.listed(db)}
    for decision in made.values():
        if swept.last_decision_id < decision.id <= checkpoint.last_decision_id:
            is_revocation = decision.action == Action.REVOKE
            touched |= _touched_by(db, rules, made[int(decision.target)] if is_revocation else decision)
    return touched


def _touched_by(db: Connection, rules: Rules, decision: Decision) -> set[tuple[str, date]]:
    if decision.action in (Action.WITHDRAW, Action.REREAD):
        return deliveries.days_touched(db, int(decision.target) - 1, int(decision.target))
    if decision.action not in (Action.APPROVE, Action.REJECT):
        return {(tables[0], decision.day) for tables in KINDS_OF_MARKET.values() if decision.day}
    # The value's prices may now be trusted, or no longer be anyone's neighbours.
    touched = set()
    for judged in values.calculations_numbered(db, [int(decision.target)]):
        if judged.index_name in INDICES and (judged.holds or decision.action == Action.REJECT):
            index = index_named(judged.index_name, rules)
            touched.add((KINDS_OF_MARKET[index.market][0], index.calculation_day(judged.period)))
    return touched


def _affected(db: Connection, index: AnyIndex, touched: set[tuple[str, date]], checkpoint: Checkpoint) -> list[str]:
    days = sorted({day for kind, day in touched if kind in KINDS_OF_MARKET[index.market]})
    if not days:
        return []
    affected = []
    for period in _calculated(db, index, days[0] - 30 * DAY, days[-1] + _LONGEST_WINDOW):
        first, last = index.data_days(period)
        if bisect_left(days, first) < bisect_right(days, last):
            affected.append(period)
    calculations = values.last_calculations(db, index.name, affected)
    return sorted(
        {
            calculation.period
            for calculation in calculations
            if (calculation.last_delivery_id, calculation.last_decision_id) != checkpoint
        }
    )
