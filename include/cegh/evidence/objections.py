"""Part of "is it current?": rows that an operator has turned down, or has tried in vain to correct."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import product
from typing import NamedTuple

from cegh.evidence.current.deliveries import DeliveriesOfDay
from cegh.findings.codes import Code
from cegh.findings.record import Finding, NamedRow, hold, whole_day
from cegh.market.clock import to_ns
from cegh.market.data import MarketData, Mention, NamedDelivery, Refusal, Vouches
from cegh.market.decisions import Action, Decision


@dataclass(frozen=True, order=True)
class Input:
    """A row that a value was made from, whatever its id and whichever delivery brought it."""

    table: str
    contract: str
    place: str
    """This is its day, its time or its source."""
    figures: str
    named: NamedRow = field(compare=False)


class Rejection(NamedTuple):
    decision: Decision
    value_name: str
    inputs: frozenset[Input]


def cause_of_rejection(
    rejected: frozenset[Input], published: frozenset[Input] | None, latest: frozenset[Input]
) -> frozenset[Input]:
    """For a correction, it is what that changed. For a first value, it is all its rows, until some are mended."""
    if published is not None:
        return rejected - published
    # A state of the book or an indication can be displaced by added rows, so that it is gone shows nothing.
    return frozenset(row for row in rejected - latest if row.table in ("settlements", "trades")) or rejected


def rejected_input(
    inputs: frozenset[Input], rejections: Iterable[Rejection], approved_since: Mapping[int, Collection[Input]]
) -> Finding | None:
    """The hold for a value that uses what caused a rejection. `approved_since` is by the rejection's number."""
    for decision, value_name, cause in rejections:
        used = sorted((cause & inputs).difference(approved_since.get(decision.id, ())))
        if used:
            code = Code.ROW_WAS_REJECTED if decision.action == Action.REJECT else Code.ROW_WAS_RETRACTED
            rows = [row.named for row in used]
            return hold(code, rows, proposal=decision.target, value_name=value_name, signed=decision.signed.rstrip("."))
    return None


def refused_file(
    refusals: Iterable[Refusal],
    kinds: Collection[str],
    contracts: Collection[str],
    days: Collection[date],
    data: Callable[[], MarketData],
) -> Finding | None:
    """The hold for a value made from these, if an unreadable file is the last word on one of its rows."""
    for refusal in refusals:
        for kind, named, dated, row in sorted(refusal.about(kinds, contracts, days), key=repr):
            for contract, day in product([named] if named else contracts, [dated] if dated else days):
                if _is_the_last_word(data(), refusal, Mention(kind, contract, day, row)):
                    file = NamedDelivery(0, refusal.name)
                    return hold(Code.UNREADABLE_FILE, [whole_day(kind, contract, day)], [file], why=refusal.why)
    return None


def _is_the_last_word(data: MarketData, refusal: Refusal, mention: Mention) -> bool:
    """It is not, once a file that was saved later has the row. That the API was asked later shows nothing."""
    assert mention.day is not None
    deliveries = DeliveriesOfDay(data, mention.kind, mention.contract, mention.day)
    for delivery, piece in deliveries.pieces.items():
        declared = data.provenance[delivery].declared
        is_an_answer = declared is not None and declared.vouches == Vouches.FOR_ITS_CONTRACTS
        is_later = refusal.saved_at is not None and deliveries.saved_ns(delivery) >= to_ns(refusal.saved_at)
        if is_later and not is_an_answer and piece.has(mention.contract, mention.row):
            return False
    # A day without any price cannot be wrong, but one that seems to have had no trades can.
    if mention.kind in ("trades", "quotes", "orders"):
        return bool(deliveries.pieces)
    return any(mention.contract in piece.contracts for piece in deliveries.pieces.values())
