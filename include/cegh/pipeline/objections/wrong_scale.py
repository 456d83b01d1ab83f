"""A wrong scale can outlast every neighbour. It stays held until one of its values is approved."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.evidence.plausible import Limits, distance
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold
from cegh.indices.base import AnyIndex
from cegh.market.contracts import contract_order
from cegh.market.numbers import Fixed, fixed_text, to_fixed
from cegh.store import values
from cegh.store.values import Calculation


class Link(NamedTuple):
    """One value in an index's history."""

    contract: str
    value: Fixed
    is_published: bool
    is_held: bool


def holds_for_a_wrong_scale(db: Connection, index: AnyIndex, unpublished: Sequence[Calculation]) -> dict[str, Finding]:
    """Gives them by contract."""
    periods = [calculation.period for calculation in unpublished if calculation.value]
    if not periods:
        return {}
    history = values.last_calculations_since_published(db, index.name, min(periods), max(periods))
    by_contract = {calculation.contract: calculation for calculation in (*history, *unpublished)}
    if not any(calculation.holds for calculation in by_contract.values()):
        return {}
    published, links = values.published(db, index.name, by_contract), []
    for calculation in sorted(by_contract.values(), key=lambda each: contract_order(each.period, each.contract)):
        revision = published.get(calculation.contract)
        value = revision.value if revision else calculation.value
        if value:
            links.append(Link(calculation.contract, to_fixed(Decimal(value)), bool(revision), bool(calculation.holds)))
    return continuing_a_hold(links, Limits(index.parameters(max(periods))))


def continuing_a_hold(history: Iterable[Link], limits: Limits) -> dict[str, Finding]:
    """Holds each value that is a leap away from the last sound one, if an earlier such value is held."""
    holds: dict[str, Finding] = {}
    base: Link | None = None
    first_held: Link | None = None
    for link in history:
        if base is None or link.is_published:
            # A first value is held by the leap after it, and may be the right one all the same.
            base, first_held = link, None
        elif link.is_held:
            if first_held is None and limits.is_leap(link.value, base.value):
                first_held = link
        elif first_held and limits.is_leap(link.value, base.value):
            holds[link.contract] = hold(
                Code.SCALE_STILL_HELD,
                distance=distance(link.value, base.value),
                base=base.contract,
                base_value=fixed_text(base.value),
                first_held=first_held.contract,
            )
        else:
            base, first_held = link, None
    return holds
