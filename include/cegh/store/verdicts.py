"""What approvals and rejections mean for other values than the one they name."""

from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.evidence.objections import Input, Rejection, cause_of_rejection, rejected_input
from cegh.findings.record import Finding
from cegh.market.contracts import market_of
from cegh.market.data import PriceKey
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import to_fixed
from cegh.store import decisions, values
from cegh.store.values import Calculation, Revision

_FUTURES = "futures"


class Judged(NamedTuple):
    decision: Decision
    calculation: Calculation


class Verdicts:
    """Derivations are read only for the verdicts that can bear on what is asked, since a store may have thousands."""

    def __init__(self, db: Connection, in_force: Iterable[Decision] | None = None) -> None:
        self._db = db
        made = decisions.in_force(db) if in_force is None else list(in_force)
        self.by_proposal, self.first_approvals = decisions.verdicts(made), decisions.first_approvals(made)
        self._rows_by_calculation: dict[int, frozenset[Input]] = {}
        self._rejections: dict[str, list[tuple[Calculation, Rejection]]] = {}
        self._retracted: dict[str, list[tuple[Calculation, Rejection]]] = {}

    def of_same_value(self, calculation: Calculation) -> Decision | None:
        """The rejection of this very value, from whichever inputs."""
        rejected = self._rejected.get(_circle(calculation), [])
        return next(
            (j.decision for j in reversed(rejected) if _value_of(j.calculation) == _value_of(calculation)), None
        )

    def rejected_input(self, calculation: Calculation, unrecorded: frozenset[Input] | None = None) -> Finding | None:
        """The hold for a value that uses what caused a rejection or retraction, unless that was approved since."""
        circle = _circle(calculation)
        causes = self._causes(circle) + self._retractions(circle)
        if not causes:
            return None
        own = self.by_proposal.get(calculation.id)
        inputs = unrecorded if unrecorded else self.inputs_of(calculation)
        if unrecorded:  # as in a dry run; it is the latest all the same
            causes = [
                (old, self._cause(cause.decision, old, unrecorded) if _name_of(old) == _name_of(calculation) else cause)
                for old, cause in causes
            ]
        bearing = [
            rejection
            for rejected, rejection in causes
            if rejected.id != calculation.id and rejection.inputs & inputs
            if not (own and own.id > rejection.decision.id)
        ]
        since = {
            rejection.decision.id: {
                row
                for decision, other in self._approved.get(circle, ())
                if decision.id > rejection.decision.id
                for row in self.inputs_of(other)
            }
            for rejection in bearing
        }
        return rejected_input(inputs, bearing, since)

    def inputs_of(self, calculation: Calculation) -> frozenset[Input]:
        return self._rows(calculation.id, calculation.contract)

    def trusted_prices(self, index_names: Collection[str], periods: tuple[str, str] | None) -> set[PriceKey]:
        """Those of each value that is out because someone looked at its holds and approved it."""
        approved = [number for number, decision in self.by_proposal.items() if decision.action == Action.APPROVE]
        trusted: set[PriceKey] = set()
        for name in index_names if approved else ():
            held = values.held_among(self._db, approved, name, periods)
            out = values.published(self._db, name, {calculation.contract for calculation in held})
            derivations = values.derivations_of(self._db, [calculation.id for calculation in held])
            for calculation in held:
                contract, derivation = calculation.contract, derivations[calculation.id]
                if contract in out and out[contract].value == calculation.value and derivation.checked_each_price:
                    trusted |= _settlement_prices(derivation.rows(contract)) or {
                        (contract, date.fromisoformat(calculation.period), to_fixed(Decimal(out[contract].value)))
                    }
        return trusted

    def rejected_prices(self) -> set[PriceKey]:
        """The settlement prices that a rejected correction would have brought in."""
        corrections = (rejection for rejected, rejection in self._causes(_FUTURES) if rejected.cause)
        return {price for rejection in corrections for price in _settlement_prices(rejection.inputs)}

    @cached_property
    def _rejected(self) -> dict[str, list[Judged]]:
        return self._by_circle(Action.REJECT)

    @cached_property
    def _approved(self) -> dict[str, list[Judged]]:
        return self._by_circle(Action.APPROVE)

    @cached_property
    def _all_retractions(self) -> list[Revision]:
        return values.retractions(self._db)

    def _retractions(self, circle: str) -> list[tuple[Calculation, Rejection]]:
        """Like a rejected first value, each puts all its inputs in doubt until some are mended."""
        if circle not in self._retracted:
            found = self._retracted[circle] = []
            for revision in self._all_retractions:
                if _circle(revision) == circle and (calculation := self._retracted_by(revision)):
                    made = decisions.listed(self._db, [Action.RETRACT, Action.RECOVER])
                    found += [(calculation, self._cause(d, calculation)) for d in made if d.id == revision.approval_id]
        return self._retracted[circle]

    def _retracted_by(self, retraction: Revision) -> Calculation | None:
        """One that was taken back after a restore has no inputs, so another with the same value stands in."""
        name, contract = retraction.index_name, retraction.contract
        earlier = [r for r in values.all_revisions(self._db, name, [contract]) if r.id < retraction.id]
        same = values.calculations_that_gave(self._db, name, contract, earlier[-1].value) if earlier else []
        same.sort(key=lambda calculation: calculation.id != retraction.calculation_id)
        return next(filter(self.inputs_of, same), None)

    def _by_circle(self, action: Action) -> dict[str, list[Judged]]:
        numbers = [number for number, decision in self.by_proposal.items() if decision.action == action]
        found = values.calculations_numbered(self._db, numbers) if numbers else []
        circles: dict[str, list[Judged]] = {}
        for calculation in sorted(found, key=lambda calculation: self.by_proposal[calculation.id].id):
            circles.setdefault(_circle(calculation), []).append(Judged(self.by_proposal[calculation.id], calculation))
        return circles

    def _causes(self, circle: str) -> list[tuple[Calculation, Rejection]]:
        if circle not in self._rejections:
            self._rejections[circle] = [(j.calculation, self._cause(*j)) for j in self._rejected.get(circle, ())]
        return self._rejections[circle]

    def _cause(self, decision: Decision, rejected: Calculation, latest: frozenset[Input] | None = None) -> Rejection:
        name, contract = rejected.index_name, rejected.contract
        out = [
            r for r in values.all_revisions(self._db, name, [contract]) if r.value and r.calculation_id < rejected.id
        ]
        if latest is None:
            latest = self._rows(values.last_calculation_with_value(self._db, name, contract) or rejected.id, contract)
        cause = cause_of_rejection(
            self._rows(rejected.id, contract) if rejected.value else frozenset(),
            self._rows(out[-1].calculation_id, contract) if out and decision.action == Action.REJECT else None,
            latest,
        )
        return Rejection(decision, _name_of(rejected), cause)

    def _rows(self, number: int, contract: str) -> frozenset[Input]:
        if number not in self._rows_by_calculation:
            self._rows_by_calculation[number] = values.derivation(self._db, number).rows(contract)
        return self._rows_by_calculation[number]


def _circle(value: Calculation | Revision) -> str:
    """Names the values that can share an input with it."""
    return value.contract if market_of(value.contract) == "spot" else _FUTURES


def _name_of(calculation: Calculation) -> str:
    return f"{calculation.index_name} {calculation.contract}"


def _value_of(calculation: Calculation) -> tuple[str, str | None]:
    return _name_of(calculation), calculation.value


def _settlement_prices(inputs: Iterable[Input]) -> set[PriceKey]:
    return {
        (row.contract, date.fromisoformat(row.place), to_fixed(Decimal(row.figures)))
        for row in inputs
        if row.table == "settlements"
    }
