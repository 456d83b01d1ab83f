"""The approvals and rejections that are in force, and the rows that each was about."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from sqlalchemy import Connection

from cegh.evidence.objections import Input
from cegh.market.data import PriceKey
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import to_fixed
from cegh.store import decisions, values
from cegh.store.values import Calculation


class Verdicts:
    """`unrecorded` has the rows, by contract, of a dry run's calculations, which are not in the store."""

    def __init__(
        self,
        db: Connection,
        in_force: Iterable[Decision] | None = None,
        unrecorded: Mapping[str, frozenset[Input]] | None = None,
    ) -> None:
        self._db, self._unrecorded = db, unrecorded or {}
        made = decisions.in_force(db) if in_force is None else list(in_force)
        self.by_proposal, self.first_approvals = decisions.verdicts(made), decisions.first_approvals(made)
        self._inputs: dict[int, frozenset[Input]] = {}

    def inputs_of(self, calculation: Calculation) -> frozenset[Input]:
        if not calculation.id:
            return self._unrecorded[calculation.contract]
        return self.inputs_of_number(calculation.id, calculation.contract)

    def inputs_of_number(self, number: int, contract: str) -> frozenset[Input]:
        if number not in self._inputs:
            self._inputs[number] = values.derivation(self._db, number).rows(contract)
        return self._inputs[number]

    def trusted_prices(self, index_name: str, periods: tuple[str, str] | None) -> set[PriceKey]:
        """Gives those of each value that is out because someone looked at its holds and approved it."""
        approved = [number for number, decision in self.by_proposal.items() if decision.action == Action.APPROVE]
        if not approved:
            return set()
        held = values.held_among(self._db, approved, index_name, periods)
        published = values.published(self._db, index_name, {calculation.contract for calculation in held})
        derivations = values.derivations_of(self._db, [calculation.id for calculation in held])
        trusted: set[PriceKey] = set()
        for calculation in held:
            revision, derivation = published.get(calculation.contract), derivations[calculation.id]
            if revision is None or revision.value != calculation.value or not derivation.checked_each_price:
                continue
            if "settlements" in derivation.inputs:
                trusted |= settlement_prices(derivation.rows(calculation.contract))
            else:
                trusted.add((revision.contract, date.fromisoformat(revision.period), to_fixed(Decimal(revision.value))))
        return trusted


def settlement_prices(inputs: Iterable[Input]) -> set[PriceKey]:
    return {
        (row.contract, date.fromisoformat(row.place), to_fixed(Decimal(row.figures)))
        for row in inputs
        if row.table == "settlements"
    }
