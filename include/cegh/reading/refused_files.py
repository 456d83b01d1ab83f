"""Which contracts and days a table speaks of, as far as that can be made out when it cannot be read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import UnreadableError
from cegh.market.data import Mention
from cegh.reading.cells import Array, Cells, Proof
from cegh.reading.formats.grids import Grid
from cegh.reading.layouts.base import Table, days_of
from cegh.reading.layouts.foreign import MARKET_AREA
from cegh.reading.words.headers import Header

_NAMES = {"trades": "trade_id", "orders": "order_id", "indications": "source", "quotes": "time_ns"}


class LenientCells(Cells):
    """Refuses nothing. An illegible contract is empty, an illegible day is null, and figures are not looked at."""

    def __init__(
        self,
        grid: Grid,
        header: Header,
        first_row: int,
        positions: dict[str, int],
        *,
        short_rows: bool = False,
        other_positions: Sequence[int] = (),
    ) -> None:
        ragged = replace(grid, body=lambda wanted: grid.body(wanted._replace(may_be_long=True)))
        super().__init__(ragged, header, first_row, positions, short_rows=True, other_positions=other_positions)

    def read(self, field: str, parse: Callable[[str], object], kind: Any) -> Array:
        return super().read(field, _forgiving(parse, kind), kind)

    def read_together(self, fields: Sequence[str], parse: Callable[..., object], kind: Any) -> Array:
        return super().read_together(fields, _forgiving(parse, kind), kind)

    def require(self, field: str, holds: Array, what: str) -> None:
        return

    def number(self, field: str, *, optional: bool = False, times: int = 1) -> Array:
        return pa.repeat(0, len(self))

    def choice(self, field: str, meanings: Mapping[str, bool]) -> Array:
        return super().choice(field, meanings).fill_null(False)

    def time(self, field: str, *, optional: bool = False, utc: bool = False) -> Array:
        try:
            return super().time(field, optional=optional, utc=utc)
        except UnreadableError:  # The zone is unclear, which hardly changes the day.
            return super().time(field, optional=optional, utc=True)

    def _one_convention(self, proofs: Iterator[Proof], differs: str) -> Any:
        conventions = {proof.convention for proof in proofs}
        return conventions.pop() if len(conventions) == 1 else None


def mentions_in(kind: str, table: Table, *, by_row: bool) -> set[Mention]:
    """With `by_row`, each mention also names its row, so that a later file with that row can answer it."""
    contracts, days = table["contract"].cast(pa.string()), days_of(kind, table)
    if "cancelled" in table:
        # A cancellation may come days after its trade.
        days = pc.if_else(pc.and_(table["cancelled"], pc.not_equal(contracts, "")), None, days)
    is_named = by_row and kind in _NAMES
    rows = pa.table(
        {
            "contract": contracts,
            "day": days,
            "row": table[_NAMES[kind]] if is_named else pa.nulls(len(days), pa.string()),
        }
    )
    rows = rows.filter(pc.invert(pc.starts_with(table["foreign"], MARKET_AREA)))
    distinct = rows.group_by(rows.column_names, use_threads=False).aggregate([]).to_pylist()
    return {Mention(kind, **row) for row in distinct if row["contract"] or row["day"]}


def _forgiving(parse: Callable[..., object], kind: Any) -> Callable[..., object]:
    def forgiving(*texts: str) -> object:
        try:
            return parse(*texts)
        except ValueError:
            return "" if pa.types.is_string(kind) or pa.types.is_dictionary(kind) else None

    return forgiving
