"""Calculations that an earlier release made. Neither new wording nor stricter rules alone reopen them.

Their findings are only sentences, so they cannot be compared with today's. Instead, today's rules are put to the data
as it was at the upgrade. What they find there is nothing new.
"""

from datetime import datetime

from sqlalchemy import Connection

from cegh.findings.record import keys_of
from cegh.indices.result import Derivation, Result
from cegh.market.decisions import Action
from cegh.pipeline.derivations.record import derivation_to_replay, index_as_recorded
from cegh.pipeline.market_data import Checkpoint, market_data
from cegh.store import decisions, housekeeping, values
from cegh.store.values import Calculation


def calculations_before_upgrade(db: Connection) -> int:
    """Gives the number of the last calculation that release 1.0.0 made."""
    return int((housekeeping.fact(db, "upgraded_at") or "0").split()[0])


class OldValues:
    """With `recheck`, as in a backfill, stricter rules do apply, except to what a person has ruled on."""

    def __init__(self, db: Connection, *, recheck: bool) -> None:
        self._db, self._recheck = db, recheck
        self._upgraded_at = Checkpoint(*map(int, (housekeeping.fact(db, "swept_under_older_rules") or "0 0").split()))
        self._verdicts = decisions.verdicts(decisions.in_force(db))

    def still_stands(self, old: Calculation, result: Result, seen_at: datetime) -> bool:
        if old.finding_records is not None:
            return False
        derivation = derivation_to_replay(self._db, old)
        is_as_before = _is_as_before(old, derivation, result)
        if not (is_as_before or self._is_settled(old)):
            return False
        has_verdict = old.id in self._verdicts
        # A warning after a verdict is told to nobody, so it needs no new calculation.
        doubts = keys_of(result.problems if has_verdict else result.shown)
        if not doubts and (_text(result), result.inputs) == (old.value, derivation.inputs):
            return True
        then = self._at_the_upgrade(old, derivation, seen_at)
        if then is None or (then.value, then.inputs) != (result.value, result.inputs):
            return False
        return doubts <= keys_of(then.problems) if has_verdict else doubts == keys_of(then.shown)

    def _is_settled(self, old: Calculation) -> bool:
        verdict = self._verdicts.get(old.id)
        if self._recheck:
            return verdict is not None and (verdict.action == Action.REJECT or bool(old.holds))
        if verdict is not None:
            return True
        published = values.published(self._db, old.index_name, [old.contract]).get(old.contract)
        return published is not None and published.value == old.value and not old.problems

    def _at_the_upgrade(self, old: Calculation, derivation: Derivation, seen_at: datetime) -> Result | None:
        index = index_as_recorded(old.index_name, derivation)
        checkpoint = Checkpoint(*map(max, self._upgraded_at, (old.last_delivery_id, old.last_decision_id)))
        data = market_data(self._db, index, index.data_days(old.period), checkpoint)
        results = index.calculate(old.period, data, seen_at)
        return next((result for result in results if result.contract == old.contract), None)


def _is_as_before(old: Calculation, derivation: Derivation, result: Result) -> bool:
    """Says whether it is the same value from the same inputs, with as many findings of each effect."""
    counts = len(result.awaited), len(result.holds), len(result.warnings)
    old_counts = len(old.awaited), len(old.holds), len(old.warnings)
    return (_text(result), result.inputs, counts) == (old.value, derivation.inputs, old_counts)


def _text(result: Result) -> str | None:
    return None if result.value is None else str(result.value)
