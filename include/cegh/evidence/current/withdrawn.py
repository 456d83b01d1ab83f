"""A row of a withdrawn delivery stays in doubt, whichever file brings it again."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from datetime import date

from cegh.market.data import MarketData
from cegh.market.tables import Row, Slice

_Said = tuple[str, date, Hashable]
"""This is a row's table, day and substance."""


def withdrawn_delivery_of(data: MarketData, table: str, day: date, row: Row) -> int | None:
    for delivery in data.withdrawn:
        key = "withdrawn", delivery
        if key not in data.remembered:
            data.remembered[key] = _rows_in_doubt(data, delivery)
        if (table, day, row.substance) in data.remembered[key]:
            return delivery
    return None


def _rows_in_doubt(data: MarketData, withdrawn: int) -> set[_Said]:
    """Gives all that it brought. Once a later delivery has mended some of that, only those rows were the trouble."""
    pieces = data.withdrawn[withdrawn]
    others: dict[int, list[Slice]] = defaultdict(list)
    for table, day in {(piece.kind, piece.day) for piece in pieces}:
        for delivery, piece in data.slices(table, day):
            others[delivery].append(piece)
    brought = set(_rows(pieces))
    mended: set[_Said] = set()
    for delivery, other_pieces in others.items():
        if delivery > withdrawn:
            mended |= _mended(pieces, other_pieces)
        elif not _is_twin(data, withdrawn, delivery, other_pieces):
            brought -= _rows(other_pieces).keys()
    return (brought & mended) or brought


def _is_twin(data: MarketData, withdrawn: int, earlier: int, its_pieces: Sequence[Slice]) -> bool:
    """A delivery that says just the same has the same fault, so it clears no row."""
    has_the_same_days = data.provenance[earlier].days == data.provenance[withdrawn].days
    return has_the_same_days and _rows(its_pieces).keys() == _rows(data.withdrawn[withdrawn]).keys()


def _rows(pieces: Sequence[Slice]) -> dict[_Said, Row]:
    return {(piece.kind, piece.day, row.substance): row for piece in pieces for row in piece.rows}


def _mended(withdrawn: Sequence[Slice], later: Sequence[Slice]) -> set[_Said]:
    """Any delivery mends a row by changing it. A second export also does so by leaving it out."""
    rows, later_rows = _rows(withdrawn), _rows(later)
    lacking = rows.keys() - later_rows.keys()
    if _is_second_export(withdrawn, later):
        return lacking
    subjects = {(*said[:2], row.subject) for said, row in later_rows.items()}
    return {said for said in lacking if (*said[:2], rows[said].subject) in subjects}


def _is_second_export(withdrawn: Sequence[Slice], later: Sequence[Slice]) -> bool:
    """Says whether it has all the same contracts, over at least the same stretch of time."""
    (first, last), (later_first, later_last) = _stretch(withdrawn), _stretch(later)
    return _contracts(withdrawn) <= _contracts(later) and later_first <= first and last <= later_last


def _contracts(pieces: Sequence[Slice]) -> set[tuple[str, str]]:
    return {(piece.kind, contract) for piece in pieces for contract in piece.contracts}


def _stretch(pieces: Sequence[Slice]) -> tuple[tuple[date, int], tuple[date, int]]:
    first = min((piece.day, piece.first_stamp_ns) for piece in pieces)
    last = max((piece.day, piece.last_stamp_ns) for piece in pieces)
    return first, last
