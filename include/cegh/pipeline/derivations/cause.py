"""Why a calculation differs from the one that was published."""

from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection

from cegh.indices.result import Derivation
from cegh.market.calendars import BankHolidays
from cegh.store import decisions, deliveries, values

_MOST_LINES = 6
_KEY_FIELDS = ("contract", "trading_day", "trade_id", "source", "from")
_NOUNS = {"settlements": "price of", "trades": "trade", "book": "book from", "other_source": "price from"}


def cause_of_change(db: Connection, published_calculation: int, new: Derivation) -> list[str]:
    old = values.derivation(db, published_calculation)
    if old.is_recovered:
        return ["The published value was taken back after a restore. Deliveries or decisions behind it may be missing."]
    changes = list(_changed_inputs(old.inputs, new.inputs))
    if len(changes) > _MOST_LINES:
        changes[_MOST_LINES:] = [f"{len(changes) - _MOST_LINES} more inputs changed."]
    changes += [*_changed_rules(old, new), *_changed_deliveries_and_decisions(db, old, new)]
    return changes or [f"The inputs are the same; the published value is from version {old.code_version}."]


def _changed_rules(old: Derivation, new: Derivation) -> Iterator[str]:
    for name, setting in new.parameters.items():
        if old.parameters.get(name, setting) != setting:
            yield f"The parameter {name} changed from {old.parameters[name]} to {setting}."
    if old.calendar != new.calendar:
        yield "The calendar was changed."
    then, now = (BankHolidays.from_json(derivation.bank_holidays or []) for derivation in (old, new))
    for day in sorted(then.days ^ now.days):
        if max(then.first, now.first) <= day <= min(then.last, now.last):
            change = "added" if day in now.days else "dropped"
            yield f"The calendar was changed: the holidays package has {change} {day}."


def _changed_deliveries_and_decisions(db: Connection, old: Derivation, new: Derivation) -> Iterator[str]:
    for delivery in deliveries.listed(db, set(new.deliveries) - set(old.deliveries))[-_MOST_LINES:]:
        yield f"Delivery {delivery.id} ({delivery.name}) is used now."
    in_force = decisions.in_force(db)
    for number in sorted(decisions.withdrawn(in_force) & set(old.deliveries)):
        yield f"Delivery {number} was withdrawn."
    for decision in in_force:
        if decision.id in new.decisions and decision.id not in old.decisions:
            yield f"Decision {decision.id}: {decision.what} {decision.signed}"


def _changed_inputs(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for table in sorted({*old, *new}):
        before, after = _by_key(old.get(table, [])), _by_key(new.get(table, []))
        for key in sorted({*before, *after}):
            what = f"The {_NOUNS.get(table, 'indication from')} {key}"
            if key not in after:
                yield f"{what} ({before[key]}) no longer counts."
            elif key not in before:
                yield f"{what} ({after[key]}) counts now."
            elif before[key] != after[key]:
                yield f"{what} changed from {before[key]} to {after[key]}."


def _by_key(rows: list[dict[str, str]]) -> dict[str, str]:
    """Gives each row's figures, by the words that name the row."""
    figures = {}
    for row in rows:
        name = " on ".join(row[field] for field in _KEY_FIELDS if field in row)
        figures[name] = ", ".join(text for field, text in row.items() if field not in _KEY_FIELDS)
    return figures
