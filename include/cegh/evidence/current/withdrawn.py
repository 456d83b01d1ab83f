"""A row of a withdrawn delivery stays in doubt, whichever file brings it again."""

from collections import defaultdict
from collections.abc import Hashable
from datetime import date

from cegh.market.data import MarketData
from cegh.market.tables import Row

_Said = tuple[str, date, Hashable]
"""A row's table, day and substance."""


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
    rows = {(piece.kind, piece.day, row.substance): row for piece in data.withdrawn[withdrawn] for row in piece.rows}
    others: dict[int, dict[_Said, Row]] = defaultdict(dict)
    for table, day in {said[:2] for said in rows}:
        for delivery, piece in data.slices(table, day):
            others[delivery] |= {(table, day, row.substance): row for row in piece.rows}
    brought = set(rows).difference(*(own for delivery, own in others.items() if delivery < withdrawn))
    mended = set[_Said]().union(*(_mended(rows, own) for delivery, own in others.items() if delivery > withdrawn))
    return (brought & mended) or brought


def _mended(rows: dict[_Said, Row], later: dict[_Said, Row]) -> set[_Said]:
    """A second export, which repeats the first row and the last, also mends a row by leaving it out."""
    in_order, lacking = list(rows), rows.keys() - later.keys()
    if in_order[0] in later and in_order[-1] in later:
        return lacking
    subjects = {(*said[:2], row.subject) for said, row in later.items()}
    return {said for said in lacking if (*said[:2], rows[said].subject) in subjects}
