"""A table's columns as text, and the remarks around it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import UnreadableError, printable
from cegh.market.clock import SECOND_NS
from cegh.reading import spellings
from cegh.reading.formats.grids import RECORD, SHEET_ROW, Grid, Wanted
from cegh.reading.spellings import UNCALCULATED, tidy
from cegh.reading.words.headers import Header
from cegh.reading.words.remarks import Place, Remark
from cegh.reading.words.vocabulary import whole_cells

Array = Any
BELOW_THE_TABLE = "comments, prose or totals"
IN_ANOTHER_ZONE = " in another zone"
"""After the name of a field of times, this names a second column that gives the same times."""

_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_UNTIDY = re.compile(r"[^!-~]")
_INSTANT = pa.timestamp("ns", "UTC")
_EMPTY = pa.scalar("")
_CENTURY_NS = (946_684_800 * SECOND_NS, 4_102_444_800 * SECOND_NS)
_MOST_REMARKS_IN_ROWS = 100


class TextColumns:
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
        """`positions` are the layout's fields. The columns at `other_positions` become fields like "column 7"."""
        others = {f"column {position + 1}": position for position in other_positions}
        self.name, self.sheet, self.version = grid.name, grid.sheet, header.version
        self.other_fields = list(others)
        self._grid, self._header, self._positions = grid, header, positions | others
        width, own_positions = len(header.headings), sorted(set(positions.values()))
        body = grid.body(Wanted(first_row, width, own_positions, self.version, short_rows, False, other_positions))
        self._line_of = body.line_of
        self._columns = {field: body.columns[position] for field, position in self._positions.items()}
        self._above, self._below = grid.head[:first_row], body.remarks
        self._rows: Array | None = None
        self._encoded: dict[str, tuple[list[str], Array]] = {}
        self._instants: dict[str, Array | None] = {}
        self.rows_in_file = None if grid.is_rearranged else len(self)
        # It counts the rows by the reason for which they were skipped.
        self.skipped = Counter({BELOW_THE_TABLE: len(body.remarks)} if body.remarks else {})
        self._drop_rows_without_data(positions)
        self._refuse_uncalculated_formulas(positions)
        self._join_days_and_clocks()

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    # What the table has.

    def has(self, field: str) -> bool:
        return field in self._columns

    def heading(self, field: str) -> str:
        return self._header.headings[self._positions[field]].strip() if self.has(field) else ""

    def unit(self, field: str) -> str:
        """Gives what the heading has in brackets."""
        return self._header.units[self._positions[field]] if self.has(field) else ""

    @cached_property
    def prose(self) -> str:
        """All that is written above and below this table, as one text."""
        texts = [cell for row in self._above for cell in row if cell not in self._header.headings]
        if self.version.reads_remarks_and_sheet_names_as_prose:
            texts += [*self._below, self.sheet]
        return " ".join(texts)

    @cached_property
    def remarks(self) -> list[Remark]:
        """Each line that is written around this table, or elsewhere in its file."""
        own = [Remark(Place.TITLE, " ".join(row)) for row in self._above if not self._is_of_the_header(row)]
        own += [Remark(Place.FOOTER, line) for line in self._below]
        own += [Remark(Place.SHEET_NAME, self.sheet), Remark(Place.HEADING, self.unit("contract"))]
        by_words: dict[str, Remark] = {}
        for place, text in (*own, *self._grid.elsewhere):
            by_words.setdefault(re.sub(r"\W", "", text), Remark(place, tidy(text).strip(",;| ")))
        return [remark for words, remark in by_words.items() if words]

    def _is_of_the_header(self, row: list[str]) -> bool:
        """The headings take in a row of units below them."""
        headings = self._header.headings
        pairs = zip(row, headings, strict=False)
        return len(row) == len(headings) and all(cell.strip(" []()") in heading for cell, heading in pairs)

    def distinct(self, field: str) -> list[str]:
        return self._encode(field)[0]

    def distinct_like(self, field: str, pattern: str) -> list[str]:
        """Arrow does the matching, since a column of ids or times has as many distinct texts as rows."""
        texts = self._columns[field].unique()
        return list(map(self.tidy, texts.filter(pc.match_substring_regex(texts, f"^({pattern})$")).to_pylist()))

    def is_all_like(self, field: str, pattern: str) -> bool:
        return not pc.match_substring_regex(self._columns[field].unique(), f"^({pattern})$").false_count

    # Leaving rows out, and changing them.

    def keep(self, mask: Array, otherwise: str) -> None:
        """`otherwise` says what the other rows are. Without it they are not counted."""
        if not mask.false_count:
            return
        if otherwise:
            self.skipped[otherwise] += mask.false_count
        self._rows = pc.indices_nonzero(mask) if self._rows is None else self._rows.filter(mask)
        self._columns = {field: column.filter(mask) for field, column in self._columns.items()}
        self._encoded.clear()
        self._instants.clear()

    def rewrite(self, field: str, texts: Array) -> None:
        """Puts other texts in the place of a column's."""
        self._columns[field] = texts
        self._encoded.pop(field, None)
        self._instants.pop(field, None)

    def _drop_rows_without_data(self, fields: Iterable[str]) -> None:
        has_data = self._has_text(fields)
        if has_data.false_count:
            # Text that stands alone in a column that we do not read is a remark.
            for field in self.other_fields:
                alone = self._columns[field].filter(pc.invert(has_data)).unique()[:_MOST_REMARKS_IN_ROWS]
                self._below = self._below + [text for text in alone.to_pylist() if text.strip()]
        self.keep(has_data, "")
        if self.version.skips_rows_with_only_a_date and self.has("trading_day") and self._grid.row_word != RECORD:
            self.keep(self._has_text(set(fields) - {"trading_day"}), "rows with only a date")

    def _has_text(self, fields: Iterable[str]) -> Array:
        """Says for each row whether any of these fields is filled in."""
        in_any = None
        for field in fields:
            column = self._columns[field]
            in_this = pc.and_not(pc.not_equal(column, _EMPTY), pc.utf8_is_space(column))
            in_any = in_this if in_any is None else pc.or_(in_any, in_this)
            if not in_any.false_count:
                break
        return in_any

    def _refuse_uncalculated_formulas(self, fields: Iterable[str]) -> None:
        if self._grid.row_word != SHEET_ROW or not self.version.refuses_formulas_without_a_result:
            return
        complaint = "is a formula without a stored result; open the workbook in a spreadsheet and save it"
        for field in fields:
            self.require(field, pc.not_equal(self._columns[field], UNCALCULATED), complaint)

    def _join_days_and_clocks(self) -> None:
        """Trades and quotes may have their date in one column and their time of day in another."""
        if not self.has("trading_day") or not len(self):
            return
        for field in filter(self.has, ("time", "time" + IN_ANOTHER_ZONE)):
            if re.match(r"\d\d?:", self._columns[field][0].as_py().strip()):
                days = self.read("trading_day", self.without_midnight, pa.string())
                self.rewrite(
                    field, pc.binary_join_element_wise(days, pc.utf8_trim_whitespace(self._columns[field]), " ")
                )

    # Refusing.

    def place(self, row: int) -> str:
        row_in_body = row if self._rows is None else self._rows[row].as_py()
        return f"{self.name}, {self._grid.row_word} {self._line_of(row_in_body)}"

    def fault(self, field: str, row: int, what: str) -> UnreadableError:
        if not self.has(field):
            return UnreadableError(f"{self.place(row)}: {field} is missing.")
        text = self._columns[field][row].as_py().strip()
        cell = f"'{printable(text[:60])}'" if text else "the empty cell"
        column = f", column {self._positions[field] + 1} ({printable(self.heading(field)[:60])})"
        return UnreadableError(f"{self.place(row)}{'' if self._grid.is_rearranged else column}: {cell} {what}.")

    def require(self, field: str, holds: Array, what: str) -> None:
        if holds.false_count:
            raise self.fault(field, pc.index(holds, False).as_py(), what)

    # Reading a column.

    def read(self, field: str, parse: Callable[[str], object], kind: Any) -> Array:
        """Parses each distinct text once. A column that is not there reads as blank."""
        texts, indices = self._encode(field)
        values = []
        try:
            for text in texts:
                values.append(parse(text))
        except ValueError as error:
            raise self.fault(field, pc.index(indices, len(values)).as_py(), str(error)) from None
        return pa.array(values, kind).take(indices)

    def read_together(self, fields: Sequence[str], parse: Callable[..., object], kind: Any) -> Array:
        """Like `read`, but from several cells of a row. A fault is laid on the first of them that is there."""
        present = [field for field in fields if self.has(field)]
        joined = pc.binary_join_element_wise(*(self._columns[field] for field in present), "\0").dictionary_encode()
        values = []
        try:
            for text in joined.dictionary.to_pylist():
                given = dict(zip(present, map(self.tidy, text.split("\0")), strict=True))
                values.append(parse(*(given.get(field, "") for field in fields)))
        except ValueError as error:
            raise self.fault(present[0], pc.index(joined.indices, len(values)).as_py(), str(error)) from None
        return pa.array(values, kind).take(joined.indices)

    def without_midnight(self, text: str) -> str:
        return spellings.without_midnight(text) if self.version.reads_a_day_with_any_midnight else text

    # What is worked out once per column.

    def _iso(self, field: str) -> Array | None:
        if field not in self._instants:
            self._instants[field] = _iso_instants(self._columns[field])
        return self._instants[field]

    def _encode(self, field: str) -> tuple[list[str], Array]:
        """Gives the column's distinct texts, and for each row the index of its own."""
        if field not in self._encoded:
            encoded = (self._columns[field] if self.has(field) else pa.repeat("", len(self))).dictionary_encode()
            texts = encoded.dictionary.to_pylist()
            is_tidy = not _UNTIDY.search("".join(texts)) and self._nothing.isdisjoint(map(str.lower, texts))
            self._encoded[field] = texts if is_tidy else list(map(self.tidy, texts)), encoded.indices
        return self._encoded[field]

    def tidy(self, cell: str) -> str:
        """Gives the cell as `read` sees it: without odd spaces, and empty if it is a database's word for nothing."""
        text = tidy(cell)
        return "" if text.lower() in self._nothing else text

    @cached_property
    def _nothing(self) -> frozenset[str]:
        return whole_cells("nothing", self.version.number)


def _iso_instants(column: Array) -> Array | None:
    """This is the fast way. It gives None unless every time is ISO 8601 with an offset."""
    if len(column) and not _ISO_START.match(column[0].as_py()):
        return None
    try:
        column.slice(0, 1).cast(_INSTANT)  # A cast that fails is slow, so one cell is tried first.
        instants = column.cast(_INSTANT).view(pa.int64())
    except pa.ArrowInvalid:
        return None
    ends = pc.min_max(instants).as_py()
    return instants if not len(column) or _CENTURY_NS[0] <= ends["min"] <= ends["max"] < _CENTURY_NS[1] else None
