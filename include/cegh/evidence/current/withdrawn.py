"""A row of a withdrawn delivery stays in doubt, whichever file brings it again."""

from collections.abc import Hashable
from datetime import date

from cegh.market.data import MarketData
from cegh.market.tables import Row


def withdrawn_delivery_of(data: MarketData, table: str, day: date, row: Row) -> int | None:
    for delivery in data.withdrawn:
        key = "withdrawn", delivery
        if key not in data.remembered:
            data.remembered[key] = _rows_in_doubt(data, delivery)
        if (table, day, row.substance) in data.remembered[key]:
            return delivery
    return None


def _rows_in_doubt(data: MarketData, withdrawn: int) -> set[Hashable]:
    """Gives all that it brought. Once a later delivery has mended some of that, only those rows were the trouble."""
    brought: set[Hashable] = set()
    mended: set[Hashable] = set()
    for own in data.withdrawn[withdrawn]:
        new_rows = {row.substance: row for row in own.rows}
        for delivery, piece in data.slices(own.kind, own.day):
            substances, subjects = {row.substance for row in piece.rows}, {row.subject for row in piece.rows}
            for substance, row in list(new_rows.items()):
                if delivery < withdrawn and substance in substances:
                    del new_rows[substance]
                elif delivery > withdrawn and substance not in substances and row.subject in subjects:
                    mended.add((own.kind, own.day, substance))
        brought.update((own.kind, own.day, substance) for substance in new_rows)
    return mended or brought
