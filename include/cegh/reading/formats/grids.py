"""The grid that every format yields: rows of text whose header has yet to be found."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from cegh.errors import UnreadableError, printable
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.remarks import Remark, is_remark, role, stated_row_count

MOST_ROWS = 30_000_000
MOST_COLUMNS = 1000
HEAD_ROWS = 100
LINE, SHEET_ROW, RECORD = "line", "row", "record"
FOOTER = re.compile(r"(?im)^((data )?sources?|(daten)?quelle|notes?|hinweis|anmerkung|stand|as of) ?:|^(©|copyright)")
_BATCH_ROWS = 50_000

NumberedRow = tuple[int, list[str]]


class Wanted(NamedTuple):
    """Which part of a grid to read, once its header is known."""

    first_row: int
    width: int
    positions: list[int]
    version: ReaderVersion
    may_be_short: bool = False
    may_be_long: bool = False
    other_positions: Sequence[int] = ()
    """These columns are read too, but a row may end before them."""

    @property
    def all_positions(self) -> list[int]:
        return [*self.positions, *self.other_positions]


class Body(NamedTuple):
    columns: dict[int, Any]
    """Each is an array of text, under its position."""
    line_of: Callable[[int], int]
    remarks: list[str]
    """These are the comments between the rows, and the lines below them."""


@dataclass(frozen=True)
class Grid:
    name: str
    head: list[list[str]]
    """The header is looked for in these first rows."""
    body: Callable[[Wanted], Body]
    row_word: str = LINE
    sheet: str = ""
    elsewhere: tuple[Remark, ...] = ()
    """The same file says this in other places, such as a sheet of notes."""
    is_rearranged: bool = False
    """Its columns and its count of rows are not the file's own."""


Candidates = list[Grid]
"""These are the same lines, split by different delimiters. The header will show which one is right."""


def possible_headers(candidates: Candidates) -> Iterator[tuple[Grid, int]]:
    """Gives each row that has several cells, from the top down, as its grid and its position there."""
    for at in range(HEAD_ROWS):
        for grid in candidates:
            if at < len(grid.head) and len(grid.head[at]) > 1:
                yield grid, at


def grid_of_rows(name: str, rows: list[NumberedRow], row_word: str = LINE, sheet: str = "") -> Grid:
    def body(wanted: Wanted) -> Body:
        below_header, footer = rows[wanted.first_row :], list[str]()
        if row_word == SHEET_ROW and wanted.version.allows_remarks_below_a_table:
            footer = _take_off_footer(below_header, wanted.version)
        return body_of_rows(name, below_header, wanted, footer, has_commas=False)

    return Grid(name, [cells for _, cells in rows[:HEAD_ROWS]], body, row_word, sheet)


def _take_off_footer(rows: list[NumberedRow], version: ReaderVersion) -> list[str]:
    """Removes the blank rows and remarks at the end, and gives the remarks from the last one up."""
    footer = []
    while rows:
        _, cells = rows[-1]
        text = " ".join(cells).strip()
        if text and not is_remark(cells, version):
            break
        if text:
            footer.append(text)
        rows.pop()
    return footer


def body_of_rows(
    name: str, rows: Iterable[NumberedRow], wanted: Wanted, footer: list[str], *, has_commas: bool
) -> Body:
    remarks = list(footer)
    data_rows = _without_comments(rows, wanted.width, remarks)
    lines: list[int] = []
    chunks: dict[int, list[Any]] = {position: [] for position in wanted.all_positions}
    for batch in _in_batches(data_rows):
        for line, cells in batch:
            if len(cells) != wanted.width:
                _refuse_a_ragged_row(f"{name}, line {line}", cells, wanted, has_commas=has_commas)
                cells += [""] * (wanted.width - len(cells))
            lines.append(line)
        for position, chunk in chunks.items():
            chunk.append(pa.array([cells[position] for _, cells in batch], pa.string()))
    if not lines:
        _refuse_a_message_in_place_of_rows(name, remarks, wanted.version)
    columns = {position: pa.chunked_array(chunk, pa.string()).combine_chunks() for position, chunk in chunks.items()}
    return Body(columns, lines.__getitem__, remarks)


def _in_batches(rows: Iterator[NumberedRow]) -> Iterator[list[NumberedRow]]:
    """Rows become arrays a batch at a time, since Python's strings take several times the memory."""
    while True:
        batch = list(islice(rows, _BATCH_ROWS))
        if not batch:
            return
        yield batch


def _without_comments(rows: Iterable[NumberedRow], width: int, comments: list[str]) -> Iterator[NumberedRow]:
    """Leaves out blank rows and comments, and adds the comments to the list."""
    for line, cells in rows:
        text = " ".join(cells).strip()
        if text and _is_comment(cells, width):
            comments.append(text)
        elif text:
            yield line, cells


def _is_comment(cells: list[str], width: int) -> bool:
    if FOOTER.match(cells[0]) and not "".join(cells[1:]).strip():
        return True
    # A full row is data, even if a column of notes starts it with #.
    return len(cells) < width and bool(re.match("#( |$)|```", cells[0]))


def _refuse_a_ragged_row(place: str, cells: list[str], wanted: Wanted, *, has_commas: bool) -> None:
    if len(cells) > wanted.width:
        # With commas, one cell too many is how a decimal comma shows, even if the last one is empty.
        is_fine = wanted.may_be_long or not (has_commas or "".join(cells[wanted.width :]).strip())
        advice = "Put numbers with a decimal comma in quotes" if has_commas else "Mend or remove it"
    else:
        lacks_only_other_columns = not has_commas and len(cells) > max(wanted.positions)
        is_fine = wanted.may_be_short or lacks_only_other_columns or _is_a_lone_date(cells, wanted.version)
        advice = "Mend or remove it"
    if not is_fine:
        raise UnreadableError(
            f"{place}, column {min(len(cells), wanted.width) + 1}: "
            f"the row has {len(cells)} cells where the table has {wanted.width} columns. {advice}."
        )


def _is_a_lone_date(cells: list[str], version: ReaderVersion) -> bool:
    return version.allows_remarks_below_a_table and not "".join(cells[1:]).strip() and role(cells[0]) == "trading_day"


def _refuse_a_message_in_place_of_rows(name: str, remarks: list[str], version: ReaderVersion) -> None:
    """An error message must not pass for a day on which there were no rows."""
    for text in reversed(remarks):
        says_no_rows = version.reads_what_database_clients_print and stated_row_count(text) == 0
        if not says_no_rows and not _is_comment([text], width=2):
            raise UnreadableError(
                f"{name} has a header, and then no rows but '{printable(text[:80])}'. Export it again."
            )
