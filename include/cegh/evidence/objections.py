"""Part of "is it current?": rows that an operator has turned down, or has tried in vain to correct."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import product
from typing import NamedTuple

from cegh.findings.codes import Code
from cegh.findings.record import Finding, NamedRow, hold, whole_day
from cegh.market.clock import to_ns
from cegh.market.data import MarketData, NamedDelivery, Refusal
from cegh.market.decisions import Action, Decision
from cegh.market.tables import Row

_Said = tuple[str, date, Hashable]
"""A row's table, day and substance."""
_FEW = 2


@dataclass(frozen=True, order=True)
class Input:
    """A row that a value was made from, whatever its id and whichever delivery brought it."""

    table: str
    contract: str
    place: str
    """Its day, its time or its source."""
    figures: str
    named: NamedRow = field(compare=False)


class Basis(NamedTuple):
    """What a value was made from, and what tells a row that was mended from one that was merely displaced."""

    inputs: frozenset[Input]
    left_out: Collection[Mapping[str, str]] = ()
    former_book_prices: Collection[str] = ()


class Rejection(NamedTuple):
    decision: Decision
    value_name: str
    inputs: frozenset[Input]


def inputs_of(contract: str, day: str, tables: Mapping[str, Iterable[Mapping[str, str]]]) -> frozenset[Input]:
    """From the tables of a derivation. `contract` and `day` are for the rows that do not have their own."""
    inputs = set()
    for table, rows in tables.items():
        for row in rows:
            prices = [row[name] for name in ("price_eur_mwh", "bid_eur_mwh", "ask_eur_mwh") if name in row]
            named = NamedRow(
                table="quotes" if table == "book" else table,
                contract=row.get("contract", contract),
                day=row.get("trading_day", day),
                name=row.get("trade_id") or row.get("source", ""),
                time=row.get("time") or row.get("from", ""),
                price=" / ".join(prices),
            )
            figures = ", ".join([*prices, row["quantity_mw"]] if "quantity_mw" in row else prices)
            inputs.add(Input(table, named.contract, named.time or named.name or named.day, figures, named))
    return frozenset(inputs)


def outlier(source: str, price: str) -> dict[str, str]:
    """As a derivation lists it among what was left out."""
    return {"what": f"indication from {source} at {price}", "why": "outlier"}


def cause_of_rejection(rejected: Basis, published: frozenset[Input] | None, latest: Basis) -> frozenset[Input]:
    """For a correction, what it changed. For a first value, what has been mended since; until then, all of it."""
    return rejected.inputs - published if published is not None else _mended(rejected, latest) or rejected.inputs


def _mended(rejected: Basis, latest: Basis) -> frozenset[Input]:
    """Not what added rows have displaced: a table that is needless now, a state of the book, or an outlier."""
    tables = {row.table for row in (latest if latest.inputs - rejected.inputs else rejected).inputs}
    states = {row.figures for row in latest.inputs if row.table == "book"}
    taken_away = set(latest.former_book_prices).difference(rejected.former_book_prices)

    def is_displaced(row: Input) -> bool:
        if row.table == "book":
            return row.figures in states or taken_away.isdisjoint(row.figures.split(", "))
        return row.table == "indications" and outlier(row.place, row.figures) in latest.left_out

    return frozenset(row for row in rejected.inputs - latest.inputs if row.table in tables and not is_displaced(row))


def rejected_input(
    inputs: frozenset[Input], rejections: Iterable[Rejection], approved_since: Mapping[int, Collection[Input]]
) -> Finding | None:
    """The hold for a value that uses what caused a rejection. `approved_since` is by the rejection's number."""
    for decision, value_name, cause in rejections:
        if used := sorted((cause & inputs).difference(approved_since.get(decision.id, ()))):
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
                having = [(n, piece) for n, piece in data().slices(kind, day) if contract in piece.contracts]
                # That the API was asked later does not make it the later word.
                answers = (n for n, piece in having if piece.has(contract, row) and not data().provenance[n].is_reply)
                since_ns = refusal.saved_at and to_ns(refusal.saved_at)
                if having and not (
                    since_ns and any(data().saved_ns(n, kind, day, contract) >= since_ns for n in answers)
                ):
                    file = NamedDelivery(0, refusal.name)
                    return hold(Code.UNREADABLE_FILE, [whole_day(kind, contract, day)], [file], why=refusal.why)
    return None


def withdrawn_delivery_of(data: MarketData, kind: str, day: date, row: Row) -> int | None:
    for delivery in data.withdrawn:
        if (key := ("withdrawn", delivery)) not in data.remembered:
            data.remembered[key] = _withdrawn_rows(data, delivery)
        if (kind, day, row.substance) in data.remembered[key]:
            return delivery
    return None


def _withdrawn_rows(data: MarketData, withdrawn: int) -> set[_Said]:
    """What it brought. Once a later delivery mends or drops some of that, only those rows were the trouble."""
    rows: dict[_Said, Row] = {
        (piece.kind, piece.day, row.substance): row for piece in data.withdrawn[withdrawn] for row in piece.rows
    }
    others: dict[int, dict[_Said, Row]] = defaultdict(dict)
    for kind, day in {said[:2] for said in rows}:
        for delivery, piece in data.slices(kind, day):
            others[delivery] |= {(kind, day, row.substance): row for row in piece.rows}
    brought = set(rows).difference(*(own for delivery, own in others.items() if delivery < withdrawn))
    mended: set[_Said] = set()
    for delivery, own in others.items():
        if delivery < withdrawn or not own:
            continue
        lacking = rows.keys() - own.keys()
        subjects = {(*said[:2], row.subject) for said, row in own.items()}
        mended |= {said for said in lacking if (*said[:2], rows[said].subject) in subjects}
        first, last = min(said[1] for said in own), max(said[1] for said in own)
        contracts = {row.contract for row in own.values()}
        dropped = {said for said in lacking if first <= said[1] <= last and rows[said].contract in contracts}
        has_moved_on = data.provenance[delivery].last_day > data.provenance[withdrawn].last_day
        if len(lacking) <= _FEW and not has_moved_on:
            dropped = lacking
        # A book that is exported anew may keep hardly an instant of the old one.
        is_new_book = all(said[0] == "quotes" for said in dropped) and 2 * len(own) >= len(dropped)
        if is_new_book or len(rows) - len(lacking) >= len(dropped):
            mended |= dropped
    return (brought & mended) or brought
