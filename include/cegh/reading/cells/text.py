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
from cegh.reading.cells import Array
from cegh.reading.formats.grids import RECORD, SHEET_ROW, Grid, Wanted
from cegh.reading.spellings import UNCALCULATED, tidy
from cegh.reading.spellings.times import CENTURY_SECONDS
from cegh.reading.words.headers import Header
from cegh.reading.words.remarks import Place, Remark
from cegh.reading.words.vocabulary import whole_cells

BELOW_THE_TABLE = "comments, prose or totals"
"""This is the reason under which such lines are counted among the skipped rows."""
IN_ANOTHER_ZONE = " in another zone"
"""After the name of a field of times, this names a second column that gives the same times."""

_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_UNTIDY = re.compile(r"[^!-~]")
_INSTANT = pa.timestamp("ns", "UTC")
_EMPTY = pa.scalar("")
_MOST_REMARKS_IN_ROWS = 100


class TextColumns:
    """The columns of one table, by the names of their fields.

    Rows can be skipped and columns rewritten, and an error still names the line and column of the file.
    """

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
        self.name = grid.name
        self.sheet = grid.sheet
        self.version = header.version
        self.other_fields = list(others)
        self._grid = grid
        self._header = header
        self._positions = positions | others

        wanted = Wanted(
            first_row=first_row,
            width=len(header.headings),
            positions=sorted(set(positions.values())),
            version=self.version,
            may_be_short=short_rows,
            other_positions=other_positions,
        )
        body = grid.body(wanted)
        self._columns = {field: body.columns[position] for field, position in self._positions.items()}
        self._line_of = body.line_of
        self._rows_above = grid.head[:first_row]
        self._lines_below = body.remarks
        # Once rows have been skipped, this has the place of each remaining row in the body.
        self._kept_rows: Array | None = None
        self._encoded: dict[str, tuple[list[str], Array]] = {}
        self._instants: dict[str, Array | None] = {}
        self.rows_in_file = None if grid.is_rearranged else len(self)
        # This counts the skipped rows by the reason for skipping them.
        self.skipped: Counter[str] = Counter()
        if body.remarks:
            self.skipped[BELOW_THE_TABLE] = len(body.remarks)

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
    def text_around(self) -> str:
        """Gives all that is written above and below this table, as one text."""
        texts = []
        for row in self._rows_above:
            texts += [cell for cell in row if cell not in self._header.headings]
        if self.version.reads_remarks_and_sheet_names_as_prose:
            texts += [*self._lines_below, self.sheet]
        return " ".join(texts)

    @cached_property
    def remarks(self) -> list[Remark]:
        """Gives each line that is written around this table or elsewhere in its file, but the same words only once."""
        remarks = [Remark(Place.TITLE, " ".join(row)) for row in self._rows_above if not self._is_of_the_header(row)]
        remarks += [Remark(Place.FOOTER, line) for line in self._lines_below]
        remarks += [Remark(Place.SHEET_NAME, self.sheet), Remark(Place.HEADING, self.unit("contract"))]
        remarks += self._grid.elsewhere
        by_words: dict[str, Remark] = {}
        for place, text in remarks:
            words = re.sub(r"\W", "", text)
            if words and words not in by_words:
                by_words[words] = Remark(place, tidy(text).strip(",;| "))
        return list(by_words.values())

    def _is_of_the_header(self, row: list[str]) -> bool:
        """Says whether this is the header's own row, or the row of units that its headings have taken in."""
        headings = self._header.headings
        if len(row) != len(headings):
            return False
        return all(cell.strip(" []()") in heading for cell, heading in zip(row, headings, strict=True))

    def distinct(self, field: str) -> list[str]:
        return self._encode(field)[0]

    def first_row_with(self, field: str, text: str) -> int:
        texts, indices = self._encode(field)
        return int(pc.index(indices, texts.index(text)).as_py())

    def distinct_like(self, field: str, pattern: str) -> list[str]:
        """Gives the distinct texts that match. Arrow does the matching, since a column of ids has as many as rows."""
        texts = self._columns[field].unique()
        matching = texts.filter(pc.match_substring_regex(texts, f"^({pattern})$"))
        return [self.tidy(text) for text in matching.to_pylist()]

    def is_all_like(self, field: str, pattern: str) -> bool:
        return not pc.match_substring_regex(self._columns[field].unique(), f"^({pattern})$").false_count

    # Leaving rows out, and changing them.

    def keep(self, mask: Array, otherwise: str) -> None:
        """Keeps the rows where the mask is true. The others are counted as skipped, if `otherwise` names them."""
        if not mask.false_count:
            return
        if otherwise:
            self.skipped[otherwise] += mask.false_count
        self._kept_rows = pc.indices_nonzero(mask) if self._kept_rows is None else self._kept_rows.filter(mask)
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
                lone_texts = self._columns[field].filter(pc.invert(has_data)).unique()[:_MOST_REMARKS_IN_ROWS]
                self._lines_below = self._lines_below + [text for text in lone_texts.to_pylist() if text.strip()]
        self.keep(has_data, otherwise="")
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
        """Puts the date before each time of day, where a table has the two in separate columns."""
        if not self.has("trading_day") or not len(self):
            return
        for field in filter(self.has, ("time", "time" + IN_ANOTHER_ZONE)):
            first_cell = self._columns[field][0].as_py().strip()
            if re.match(r"\d\d?:", first_cell):
                days = self.read("trading_day", self.without_midnight, pa.string())
                clocks = pc.utf8_trim_whitespace(self._columns[field])
                self.rewrite(field, pc.binary_join_element_wise(days, clocks, " "))

    # Refusing.

    def place(self, row: int) -> str:
        """Says where the row is in its file, like "prices.csv, line 7"."""
        row_in_body = row if self._kept_rows is None else self._kept_rows[row].as_py()
        return f"{self.name}, {self._grid.row_word} {self._line_of(row_in_body)}"

    def error_at(self, field: str, row: int, complaint: str) -> UnreadableError:
        """Makes the error that refuses a cell. The complaint continues the sentence "'the cell' …"."""
        place = self.place(row)
        if not self.has(field):
            return UnreadableError(f"{place}: {field} is missing.")
        if not self._grid.is_rearranged:
            place += f", column {self._positions[field] + 1} ({printable(self.heading(field)[:60])})"
        text = self._columns[field][row].as_py().strip()
        cell = f"'{printable(text[:60])}'" if text else "the empty cell"
        return UnreadableError(f"{place}: {cell} {complaint}.")

    def require(self, field: str, holds: Array, complaint: str) -> None:
        """Refuses the field's cell in the first row for which `holds` is false."""
        if holds.false_count:
            raise self.error_at(field, pc.index(holds, False).as_py(), complaint)

    # Reading a column.

    def read(self, field: str, parse: Callable[[str], object], arrow_type: Any) -> Array:
        """Gives each row's parsed cell, and parses each distinct text only once.

        A ValueError from `parse` refuses the first cell with that text. A column that is not there reads as blank.
        """
        texts, indices = self._encode(field)
        values = []
        try:
            for text in texts:
                values.append(parse(text))
        except ValueError as error:
            row = pc.index(indices, len(values)).as_py()
            raise self.error_at(field, row, str(error)) from None
        return pa.array(values, arrow_type).take(indices)

    def read_together(self, fields: Sequence[str], parse: Callable[..., object], arrow_type: Any) -> Array:
        """Works like `read`, but on several cells of a row. An error names the first field that is there."""
        present = [field for field in fields if self.has(field)]
        joined = pc.binary_join_element_wise(*(self._columns[field] for field in present), "\0").dictionary_encode()
        values = []
        try:
            for text in joined.dictionary.to_pylist():
                cell_of = dict(zip(present, map(self.tidy, text.split("\0")), strict=True))
                values.append(parse(*(cell_of.get(field, "") for field in fields)))
        except ValueError as error:
            row = pc.index(joined.indices, len(values)).as_py()
            raise self.error_at(present[0], row, str(error)) from None
        return pa.array(values, arrow_type).take(joined.indices)

    def without_midnight(self, text: str) -> str:
        return spellings.without_midnight(text) if self.version.reads_a_day_with_any_midnight else text

    # What is worked out once per column.

    def iso_instants(self, field: str) -> Array | None:
        """Gives nanoseconds since 1970 if all of the column is ISO 8601 with an offset, and otherwise None."""
        if field not in self._instants:
            self._instants[field] = _iso_instants(self._columns[field])
        return self._instants[field]

    def _encode(self, field: str) -> tuple[list[str], Array]:
        """Gives the column's distinct texts, and for each row the index of its own."""
        if field not in self._encoded:
            column = self._columns[field] if self.has(field) else pa.repeat("", len(self))
            encoded = column.dictionary_encode()
            self._encoded[field] = self._tidy_all(encoded.dictionary.to_pylist()), encoded.indices
        return self._encoded[field]

    def _tidy_all(self, texts: list[str]) -> list[str]:
        # Most columns are tidy already, and one look at the whole is quicker than tidying each text.
        if not _UNTIDY.search("".join(texts)) and self._words_for_nothing.isdisjoint(map(str.lower, texts)):
            return texts
        return [self.tidy(text) for text in texts]

    def tidy(self, cell: str) -> str:
        """Gives the cell as `read` sees it: without odd spaces, and empty if it is a database's word for nothing."""
        text = tidy(cell)
        return "" if text.lower() in self._words_for_nothing else text

    @cached_property
    def _words_for_nothing(self) -> frozenset[str]:
        return whole_cells("nothing", self.version.number)


def _iso_instants(column: Array) -> Array | None:
    """Has Arrow parse the whole column at once, which is far quicker than parsing each text."""
    if len(column) and not _ISO_START.match(column[0].as_py()):
        return None
    try:
        column.slice(0, 1).cast(_INSTANT)  # A cast that fails is slow, so one cell is tried first.
        instants = column.cast(_INSTANT).view(pa.int64())
    except pa.ArrowInvalid:
        return None
    return instants if _are_in_this_century(instants) else None


def _are_in_this_century(instants: Array) -> bool:
    if not len(instants):
        return True
    ends_ns = pc.min_max(instants).as_py()
    return ends_ns["min"] // SECOND_NS in CENTURY_SECONDS and ends_ns["max"] // SECOND_NS in CENTURY_SECONDS
