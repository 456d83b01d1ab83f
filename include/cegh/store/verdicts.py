"""What approvals and rejections mean for other values than the one they name."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.evidence.objections import Input, Rejection, cause_of_rejection, inputs_of, rejected_input
from cegh.market.data import PriceKey
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import to_fixed
from cegh.store import decisions, values
from cegh.store.values import Calculation


class Judged(NamedTuple):
    decision: Decision
    calculation: Calculation


class Verdicts:
    """Derivations are read only as they are needed, since most stores have no rejection at all."""

    def __init__(self, db: Connection, in_force: Iterable[Decision] | None = None) -> None:
        self._db = db
        self.by_proposal = decisions.verdicts(decisions.in_force(db) if in_force is None else in_force)
        self._inputs: dict[int, frozenset[Input]] = {}
        self._rejected = self._judged(Action.REJECT)
        self._rejections: list[tuple[Calculation, Rejection]] | None = None

    def of_same_value(self, calculation: Calculation) -> Decision | None:
        """The rejection of this very value, from whichever inputs."""
        same = (j.decision for j in reversed(self._rejected) if _value_of(j.calculation) == _value_of(calculation))
        return next(same, None)

    def rejected_input(self, calculation: Calculation, inputs: frozenset[Input] | None = None) -> str | None:
        """The hold for a value that uses what caused a rejection, in any index, and was not approved since."""
        if not self._rejected:
            return None
        own = self.by_proposal.get(calculation.id)
        inputs = self._inputs_of(calculation.id, calculation.contract) if inputs is None else inputs
        bearing = [
            rejection
            for rejected, rejection in self._causes()
            if rejected.id != calculation.id and rejection.inputs & inputs
            if not (own and own.id > rejection.decision.id)
        ]
        approved = (
            [j for j in self._judged(Action.APPROVE) if j.decision.id > bearing[0].decision.id] if bearing else []
        )
        since = {
            rejection.decision.id: {
                row
                for decision, other in approved
                if decision.id > rejection.decision.id
                for row in self._inputs_of(other.id, other.contract)
            }
            for rejection in bearing
        }
        return rejected_input(inputs, bearing, since)

    def trusted_prices(self) -> set[PriceKey]:
        """Those of each value that is out because someone looked at its holds and approved it."""
        trusted: set[PriceKey] = set()
        for _, calculation in self._judged(Action.APPROVE, held_only=True):
            out = values.published(self._db, calculation.index_name, [calculation.contract]).get(calculation.contract)
            # Release 1.0.0 showed its approvers fewer doubts.
            is_current = values.derivation(self._db, calculation.id).rules_version > 1
            if out and out.value == calculation.value and is_current:
                prices = _settlement_prices(self._inputs_of(calculation.id, calculation.contract))
                trusted |= prices or {
                    (calculation.contract, date.fromisoformat(calculation.period), to_fixed(Decimal(out.value)))
                }
        return trusted

    def rejected_prices(self) -> set[PriceKey]:
        """Those that a rejected correction would have brought in."""
        corrections = (rejection for rejected, rejection in self._causes() if rejected.cause)
        return {price for rejection in corrections for price in _settlement_prices(rejection.inputs)}

    def _judged(self, action: Action, *, held_only: bool = False) -> list[Judged]:
        numbers = [number for number, decision in self.by_proposal.items() if decision.action == action]
        found = values.calculations_numbered(self._db, numbers, held_only=held_only) if numbers else []
        return sorted((Judged(self.by_proposal[c.id], c) for c in found), key=lambda judged: judged.decision.id)

    def _causes(self) -> list[tuple[Calculation, Rejection]]:
        if self._rejections is None:
            self._rejections = [(judged.calculation, self._cause(*judged)) for judged in self._rejected]
        return self._rejections

    def _cause(self, decision: Decision, rejected: Calculation) -> Rejection:
        name, contract = rejected.index_name, rejected.contract
        out = [
            r for r in values.all_revisions(self._db, name, [contract]) if r.value and r.calculation_id < rejected.id
        ]
        latest = values.last_calculation_with_value(self._db, name, contract) or rejected.id
        cause = cause_of_rejection(
            self._inputs_of(rejected.id, contract) if rejected.value else frozenset(),
            self._inputs_of(out[-1].calculation_id, contract) if out else None,
            self._inputs_of(latest, contract),
        )
        return Rejection(decision, f"{name} {contract}", cause)

    def _inputs_of(self, number: int, contract: str) -> frozenset[Input]:
        if number not in self._inputs:
            self._inputs[number] = inputs_of(contract, values.derivation(self._db, number).inputs)
        return self._inputs[number]


def _value_of(calculation: Calculation) -> tuple[str, str, str | None]:
    return calculation.index_name, calculation.contract, calculation.value


def _settlement_prices(inputs: Iterable[Input]) -> set[PriceKey]:
    return {
        (row.contract, date.fromisoformat(row.where.removeprefix("on ")), to_fixed(Decimal(row.figures)))
        for row in inputs
        if row.table == "settlements"
    }
