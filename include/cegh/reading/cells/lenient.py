"""Reading what can be made out of a table's cells, without refusing any."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from cegh.errors import UnreadableError
from cegh.reading.cells import Array
from cegh.reading.cells.conventions import Proof
from cegh.reading.cells.typed import Cells
from cegh.reading.formats.grids import Body, Grid, Wanted
from cegh.reading.words.headers import Header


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
        def body_with_long_rows(wanted: Wanted) -> Body:
            return grid.body(wanted._replace(may_be_long=True))

        ragged = replace(grid, body=body_with_long_rows)
        super().__init__(ragged, header, first_row, positions, short_rows=True, other_positions=other_positions)

    def read(self, field: str, parse: Callable[[str], object], arrow_type: Any) -> Array:
        return super().read(field, _forgiving(parse, arrow_type), arrow_type)

    def read_together(self, fields: Sequence[str], parse: Callable[..., object], arrow_type: Any) -> Array:
        return super().read_together(fields, _forgiving(parse, arrow_type), arrow_type)

    def require(self, field: str, holds: Array, complaint: str) -> None:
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

    def _one_convention(self, proofs: Iterator[Proof], complaint: str) -> Any:
        conventions = {proof.convention for proof in proofs}
        return conventions.pop() if len(conventions) == 1 else None


def _forgiving(parse: Callable[..., object], arrow_type: Any) -> Callable[..., object]:
    """Wraps a parser so that it gives an empty text or None for a cell that it cannot read."""
    is_text = pa.types.is_string(arrow_type) or pa.types.is_dictionary(arrow_type)
    illegible = "" if is_text else None

    def parse_or_give_up(*texts: str) -> object:
        try:
            return parse(*texts)
        except ValueError:
            return illegible

    return parse_or_give_up
