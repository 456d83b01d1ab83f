"""Findings about the columns, titles and footers that the reader has no use for."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from itertools import product

from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Finding, NamedRow, hold, note, whole_day
from cegh.market.data import MarketData, NamedDelivery
from cegh.market.tables import OWN_WORDS, Slice


def check_tables(
    data: MarketData, kinds: Iterable[str], days: Collection[date], contracts: Collection[str], findings: Findings
) -> None:
    """Call it last, once `findings.deliveries` has the deliveries that the value was made from."""
    looked_at = set(findings.deliveries)
    in_parts: dict[tuple[int, str], list[NamedRow]] = defaultdict(list)
    for kind, day in product(kinds, days):
        for delivery, piece in data.slices(kind, day):
            # Trades come before every other method, so it matters even that a delivery has none in the window.
            if kind == "trades":
                looked_at.add(delivery)
            if piece.not_whole and delivery in looked_at and not _was_delivered_whole(data, delivery, piece):
                in_parts[delivery, piece.not_whole] += _rows_touched(piece, contracts)
    for (delivery, text), rows in in_parts.items():
        if rows:
            findings.add(hold(Code.EXPORT_NOT_WHOLE, rows, data.named(delivery), text=text))
    _note_what_was_not_understood(data, looked_at, findings)


def _note_what_was_not_understood(data: MarketData, deliveries: set[int], findings: Findings) -> None:
    for delivery in sorted(deliveries):
        labels = data.provenance[delivery].not_understood
        if labels:
            findings.add(note(Code.NOT_UNDERSTOOD, deliveries=data.named(delivery), text=", ".join(labels)))


def foreign_row(foreign: str, row: NamedRow, deliveries: Iterable[NamedDelivery]) -> Finding:
    """Gives the hold for a row that a value uses although its `foreign` speaks against it."""
    code = Code.TABLE_DOUBTS_ROW if foreign.startswith(OWN_WORDS) else Code.OTHER_MARKET
    return hold(code, [row], deliveries, foreign=foreign)


def _rows_touched(part: Slice, contracts: Collection[str]) -> list[NamedRow]:
    # A missing settlement price shows by itself. Nothing shows a missing trade or order.
    touched = part.contracts.intersection(contracts) if part.kind == "settlements" else contracts
    return [whole_day(part.kind, contract, part.day) for contract in sorted(touched)]


def _was_delivered_whole(data: MarketData, delivery: int, part: Slice) -> bool:
    """A later export answers the doubt if it has all of the part's rows. A correction of one row does not."""
    saved_ns, subjects = data.provenance[delivery].time_ns, {row.subject for row in part.rows}
    for other, piece in data.slices(part.kind, part.day):
        is_later = data.loose_files or data.provenance[other].time_ns >= saved_ns
        spans_the_part = piece.first_stamp_ns <= part.first_stamp_ns and piece.last_stamp_ns >= part.last_stamp_ns
        if is_later and spans_the_part and not piece.not_whole and subjects <= {row.subject for row in piece.rows}:
            return True
    return False
