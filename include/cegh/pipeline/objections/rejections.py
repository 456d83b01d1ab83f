"""What a rejection or a retraction means for other values than the one that it names."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.evidence.objections import Input, Rejection, cause_of_rejection, rejected_input
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold
from cegh.market.contracts import market_of
from cegh.market.data import PriceKey
from cegh.market.decisions import Action, Decision
from cegh.store import decisions, values
from cegh.store.values import Calculation, Revision
from cegh.store.verdicts import Verdicts, settlement_prices

_ALL_FUTURES = "futures"


class _Judged(NamedTuple):
    decision: Decision
    calculation: Calculation


class Rejections:
    """A store may have thousands of verdicts, so derivations are read only for those that bear on what is asked."""

    def __init__(self, db: Connection, verdicts: Verdicts) -> None:
        self._db, self._verdicts = db, verdicts
        self._causes: dict[tuple[int, int], Rejection] = {}
        self._retracted: dict[str, list[_Judged]] = {}

    def of_the_same_value(self, calculation: Calculation) -> Finding | None:
        for decision, rejected in reversed(self._rejected[_circle(calculation)]):
            if _is_of_the_same_contract(rejected, calculation) and rejected.value == calculation.value:
                return hold(Code.SAME_VALUE_WAS_REJECTED, signed=decision.signed)
        return None

    def of_its_rows(self, calculation: Calculation) -> Finding | None:
        """Gives the hold for a value that uses what caused a rejection or retraction, unless approved since."""
        circle = _circle(calculation)
        own_verdict = self._verdicts.by_proposal.get(calculation.id)
        bearing, approved_since = [], {}
        for judged in self._rejected[circle] + self._retractions(circle):
            is_answered = own_verdict is not None and own_verdict.id > judged.decision.id
            if judged.calculation.id == calculation.id or is_answered:
                continue
            # The calculation of a dry run is not in the store, but is its contract's latest all the same.
            is_unrecorded_successor = not calculation.id and _is_of_the_same_contract(judged.calculation, calculation)
            rejection = (
                self._cause(judged, latest=calculation) if is_unrecorded_successor else self._known_cause(judged)
            )
            if rejection.inputs & self._verdicts.inputs_of(calculation):
                bearing.append(rejection)
                approved_since[judged.decision.id] = self._rows_approved_after(judged.decision, circle)
        return rejected_input(self._verdicts.inputs_of(calculation), bearing, approved_since) if bearing else None

    def prices_of_rejected_corrections(self) -> set[PriceKey]:
        prices = set()
        for judged in self._rejected[_ALL_FUTURES]:
            if judged.calculation.cause:
                prices |= settlement_prices(self._known_cause(judged).inputs)
        return prices

    def _rows_approved_after(self, rejection: Decision, circle: str) -> set[Input]:
        rows: set[Input] = set()
        for approval, calculation in self._approved[circle]:
            if approval.id > rejection.id:
                rows |= self._verdicts.inputs_of(calculation)
        return rows

    def _known_cause(self, judged: _Judged) -> Rejection:
        key = judged.decision.id, judged.calculation.id
        if key not in self._causes:
            self._causes[key] = self._cause(judged)
        return self._causes[key]

    def _cause(self, judged: _Judged, latest: Calculation | None = None) -> Rejection:
        decision, rejected = judged
        name, contract, verdicts = rejected.index_name, rejected.contract, self._verdicts
        published_rows = None
        for revision in values.all_revisions(self._db, name, [contract]):
            if decision.action == Action.REJECT and revision.value and revision.calculation_id < rejected.id:
                published_rows = verdicts.inputs_of_number(revision.calculation_id, contract)
        if latest:
            latest_rows = verdicts.inputs_of(latest)
        else:
            latest_number = values.last_calculation_with_value(self._db, name, contract) or rejected.id
            latest_rows = verdicts.inputs_of_number(latest_number, contract)
        rejected_rows = verdicts.inputs_of(rejected) if rejected.value else frozenset()
        return Rejection(decision, f"{name} {contract}", cause_of_rejection(rejected_rows, published_rows, latest_rows))

    @cached_property
    def _rejected(self) -> dict[str, list[_Judged]]:
        return self._by_circle(Action.REJECT)

    @cached_property
    def _approved(self) -> dict[str, list[_Judged]]:
        return self._by_circle(Action.APPROVE)

    def _by_circle(self, action: Action) -> dict[str, list[_Judged]]:
        by_proposal = self._verdicts.by_proposal
        numbers = [number for number, decision in by_proposal.items() if decision.action == action]
        calculations = values.calculations_numbered(self._db, numbers) if numbers else []
        circles = defaultdict(list)
        for calculation in sorted(calculations, key=lambda calculation: by_proposal[calculation.id].id):
            circles[_circle(calculation)].append(_Judged(by_proposal[calculation.id], calculation))
        return circles

    @cached_property
    def _all_retractions(self) -> list[Revision]:
        return values.retractions(self._db)

    def _retractions(self, circle: str) -> list[_Judged]:
        if circle not in self._retracted:
            own = [retraction for retraction in self._all_retractions if _circle(retraction) == circle]
            self._retracted[circle] = list(self._with_their_decisions(own)) if own else []
        return self._retracted[circle]

    def _with_their_decisions(self, retractions: list[Revision]) -> Iterable[_Judged]:
        made = {decision.id: decision for decision in decisions.listed(self._db, [Action.RETRACT, Action.RECOVER])}
        for retraction in retractions:
            calculation = self._retracted_by(retraction)
            if calculation and retraction.approval_id in made:
                yield _Judged(made[retraction.approval_id], calculation)

    def _retracted_by(self, retraction: Revision) -> Calculation | None:
        """One that was taken back after a restore has no inputs, so another with the same value stands in."""
        name, contract = retraction.index_name, retraction.contract
        revisions = values.all_revisions(self._db, name, [contract])
        earlier = [revision for revision in revisions if revision.id < retraction.id]
        if not earlier:
            return None
        same_value = values.calculations_that_gave(self._db, name, contract, earlier[-1].value)
        same_value.sort(key=lambda calculation: calculation.id != retraction.calculation_id)
        return next(filter(self._verdicts.inputs_of, same_value), None)


def _circle(value: Calculation | Revision) -> str:
    """Names the values that can share an input with it."""
    return value.contract if market_of(value.contract) == "spot" else _ALL_FUTURES


def _is_of_the_same_contract(one: Calculation, other: Calculation) -> bool:
    return (one.index_name, one.contract) == (other.index_name, other.contract)
