"""What is recorded so that a value can be made again, and how that is read back."""

import json
from dataclasses import replace
from datetime import date, timedelta

from sqlalchemy import Connection

from cegh import __version__
from cegh.findings import wording
from cegh.indices import INDICES, index_named
from cegh.indices.base import AnyIndex
from cegh.indices.result import Derivation, Result
from cegh.indices.schedule import Rules
from cegh.market.calendars import BankHolidays, FuturesCalendar, SpotCalendar
from cegh.market.data import RULES_VERSION
from cegh.store import housekeeping, values
from cegh.store.values import Calculation

_CALENDAR_MARGIN = timedelta(days=14)


def derivation_of(index: AnyIndex, period: str, result: Result) -> Derivation:
    first, last = index.data_days(period)
    return Derivation(
        *result.window,
        inputs=result.inputs,
        left_out=result.left_out,
        far_rows=result.far_rows,
        steps=result.steps,
        notes=wording.messages(result.notes),
        parameters=index.parameters(period).model_dump(mode="json"),
        calendar={"opened": sorted(map(str, index.calendar.opened)), "closed": sorted(map(str, index.calendar.closed))},
        code_version=__version__,
        deliveries=sorted(result.deliveries),
        decisions=sorted(result.decisions),
        completeness=wording.messages(result.completeness),
        rules_version=RULES_VERSION,
        bank_holidays=index.calendar.bank_holidays(first - _CALENDAR_MARGIN, last + _CALENDAR_MARGIN).as_json(),
    )


def derivation_to_replay(db: Connection, calculation: Calculation, stored: Derivation | None = None) -> Derivation:
    """Release 1.0.0 recorded no bank holidays, so those of the upgrade stand in."""
    derivation = stored or values.derivation(db, calculation.id)
    if derivation.bank_holidays is not None:
        return derivation
    at_upgrade = json.loads(housekeeping.fact(db, "bank_holidays_at_upgrade") or "{}")
    return replace(derivation, bank_holidays=at_upgrade.get(INDICES[calculation.index_name].market, []))


def index_as_recorded(index_name: str, derivation: Derivation) -> AnyIndex:
    opened, closed = (frozenset(map(date.fromisoformat, derivation.calendar[key])) for key in ("opened", "closed"))
    recorded = opened, closed, BankHolidays.from_json(derivation.bank_holidays or [])
    rules = Rules(FuturesCalendar(*recorded), SpotCalendar(*recorded))
    return index_named(index_name, rules).with_parameters(derivation.parameters)
