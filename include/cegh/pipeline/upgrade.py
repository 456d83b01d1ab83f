"""Values that were settled under the rules of release 1.0.0. Stricter rules alone do not reopen them."""

import re
from datetime import datetime

from sqlalchemy import Connection

from cegh.indices.result import Result
from cegh.market.decisions import Action
from cegh.pipeline.market_data import Snapshot, derivation_to_replay, index_as_recorded, market_data
from cegh.store import decisions, housekeeping, values
from cegh.store.values import Calculation


def _upgraded_at(db: Connection) -> list[int]:
    return list(map(int, (housekeeping.fact(db, "upgraded_at") or "0 0 0").split()))


def calculations_before_upgrade(db: Connection) -> int:
    return _upgraded_at(db)[0]


class OldValues:
    """With `recheck`, as in a backfill, only a rejection is left alone, or an approval of just what is doubted now."""

    def __init__(self, db: Connection, *, recheck: bool) -> None:
        self._db, self._recheck = db, recheck
        self._last_calculation, *swept = _upgraded_at(db)
        self._upgraded_at = Snapshot(*swept)
        self._verdicts = decisions.verdicts(decisions.in_force(db)) if self._last_calculation else {}

    def still_stands(self, old: Calculation, result: Result, seen_at: datetime) -> bool:
        """Whether today's result says nothing that it would not have said at the upgrade."""
        if old.id > self._last_calculation:
            return False
        verdict = self._verdicts.get(old.id)
        out = values.published(self._db, old.index_name, [old.contract]).get(old.contract)
        was_shown = old.holds and set(map(_figures, result.problems)) <= set(map(_figures, old.holds))
        if self._recheck and not (verdict and (verdict.action == Action.REJECT or was_shown)):
            return False
        if not (verdict or (out and out.value == old.value)):
            return False
        derivation = derivation_to_replay(self._db, old)
        if not result.problems and (str(result.value), result.inputs) == (old.value, derivation.inputs):
            return True
        index = index_as_recorded(old.index_name, derivation)
        snapshot = Snapshot(*map(max, self._upgraded_at, (old.last_delivery_id, old.last_decision_id)))
        then = index.calculate(old.period, market_data(self._db, index, index.data_days(old.period), snapshot), seen_at)
        return any(_outcome(earlier) == _outcome(result) for earlier in then)


def _outcome(result: Result) -> tuple[object, ...]:
    return result.contract, result.value, result.inputs, result.problems


def _figures(finding: str) -> frozenset[str]:
    """The days and prices that it is about, whatever its wording. Brackets hold files and commands."""
    return frozenset(re.findall(r"\d{4}-\d\d-\d\d|\d+\.\d+", re.sub(r"\(.*?\)", "", finding)) or [finding])
