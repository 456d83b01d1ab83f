"""Delimited text, or a sheet's rows, as a table whose header has yet to be found."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.csv

from cegh.encodings import as_utf8
from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB
from cegh.reading.layouts.remarks import is_remark, role

MOST_ROWS = 30_000_000
MOST_COLUMNS = 1000
HEAD_ROWS = 100
LINE, SHEET_ROW, RECORD = "line", "row", "record"
_SMALL_FILE_BYTES = 500_000
_BATCH_ROWS = 50_000
_MOST_LINES_IN_A_ROW = 20
_MOST_REMARKS = 500
_FOOTER = re.compile(r"(?im)^((data )?sources?|(daten)?quelle|notes?|hinweis|anmerkung|stand|as of) ?:|^(©|copyright)")

Numbered = Iterable[tuple[int, list[str]]]


class Wanted(NamedTuple):
    first_row: int
    width: int
    positions: list[int]
    may_be_short: bool
    may_have_remarks: bool
    may_be_long: bool = False


class Body(NamedTuple):
    columns: dict[int, Any]
    """Arrays of text, by position."""
    line_of: Callable[[int], int]
    remarks: list[str]


@dataclass(frozen=True)
class Grid:
    """Rows of text whose header has yet to be found."""

    name: str
    head: list[list[str]]
    body: Callable[[Wanted], Body]
    row_word: str = LINE
    sheet: str = ""


def grid_of_rows(name: str, rows: list[tuple[int, list[str]]], row_word: str = LINE, sheet: str = "") -> Grid:
    def body(wanted: Wanted) -> Body:
        end, remarks = len(rows), []
        while wanted.may_have_remarks and row_word == SHEET_ROW and end > wanted.first_row:
            if text := " ".join(rows[end - 1][1]).strip():
                if not is_remark(rows[end - 1][1]):
                    break
                remarks.append(text)
            end -= 1
        return _columns(name, rows[wanted.first_row : end], wanted, remarks, commas=False)

    return Grid(name, [cells for _, cells in rows[:HEAD_ROWS]], body, row_word, sheet)


def _columns(name: str, rows: Numbered, wanted: Wanted, remarks: list[str], *, commas: bool) -> Body:
    def is_data(cells: list[str]) -> bool:
        if (text := " ".join(cells).strip()) and _is_comment(cells, width):
            remarks.append(text)
            return False
        return bool(text)

    width = wanted.width
    lines: list[int] = []
    chunks: dict[int, list[Any]] = {position: [] for position in wanted.positions}
    filled = (pair for pair in rows if is_data(pair[1]))
    while batch := list(islice(filled, _BATCH_ROWS)):
        for line, cells in batch:
            # With commas, one cell too many is how a decimal comma shows, even if the last one is empty.
            too_long = len(cells) > width and (commas or "".join(cells[width:]).strip())
            too_short = len(cells) <= max(wanted.positions) or (commas and len(cells) < width)
            if too_short and wanted.may_have_remarks and not "".join(cells[1:]).strip():
                too_short = role(cells[0]) != "trading_day"
            if (too_long and not wanted.may_be_long) or (too_short and not wanted.may_be_short):
                advice = "Put numbers with a decimal comma in quotes" if too_long and commas else "Mend or remove it"
                raise UnreadableError(
                    f"{name}, line {line}, column {min(len(cells), width) + 1}: "
                    f"the row has {len(cells)} cells where the table has {width} columns. {advice}."
                )
            cells += [""] * (width - len(cells))
            lines.append(line)
        for position, chunk in chunks.items():
            chunk.append(pa.array([cells[position] for _, cells in batch], pa.string()))
    if not lines and (prose := [text for text in remarks if not _is_comment([text], 2)]):
        # Such as an error message. It must not pass for a day on which there were no rows.
        raise UnreadableError(
            f"{name} has a header, and then no rows but '{printable(prose[-1][:80])}'. Export it again."
        )
    columns = {position: pa.chunked_array(chunk, pa.string()).combine_chunks() for position, chunk in chunks.items()}
    return Body(columns, lines.__getitem__, remarks)


def _is_comment(cells: list[str], width: int) -> bool:
    """A full row is data, even if a column of notes starts it with #."""
    is_footer = _FOOTER.match(cells[0]) and not "".join(cells[1:]).strip()
    return bool(is_footer or (len(cells) < width and re.match("#( |$)|```", cells[0])))


def as_text(name: str, content: bytes) -> bytes:
    """In UTF-8, or an UnreadableError."""
    try:
        content = as_utf8(content)
    except UnicodeError:
        raise UnreadableError(
            f"{name} is not text in UTF-8, UTF-16 or Windows-1252, nor a workbook. Save it as CSV UTF-8 or xlsx."
        ) from None
    if (position := content.find(0)) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise UnreadableError(f"{name}, line {line}: a NUL byte; the file is damaged or not text. Export it again.")
    if len(content) > MOST_ROWS and content.count(b"\n") > MOST_ROWS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Split it.")
    return content


def text_grid(name: str, text: bytes, delimiter: str) -> Grid:
    lines = text[:MB].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]

    def body(wanted: Wanted) -> Body:
        start = min(sum(len(line) + 1 for line in lines[: wanted.first_row]), len(text))
        end, remarks = len(text), list[str]()
        while wanted.may_have_remarks and end > start and len(remarks) < _MOST_REMARKS:
            begin = max(text.rfind(b"\n", start, end - 1) + 1, start)
            line = text[begin : min(end, begin + 5000)].decode(errors="replace").strip()
            if line.strip(f'{delimiter}" '):
                if line.count('"') % 2 or not is_remark(cells_of(line)):
                    break
                remarks.append(line)
            end = begin
        table = text[:end] if remarks else text
        if regular := _regular_columns(table, start, delimiter, wanted.width, wanted.positions):
            return Body(regular, lambda row: wanted.first_row + row + 1, remarks)
        rows = split_lines(name, table[start:], delimiter, wanted.first_row)
        return _columns(name, rows, wanted, remarks, commas=delimiter == ",")

    def cells_of(line: str) -> list[str]:
        return (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )

    rows = [line[:100_000].decode(errors="replace") for line in lines]
    rows = _unwrapped(rows) if any('"' in row for row in rows) else rows
    return Grid(name, [cells_of(row)[:MOST_COLUMNS] for row in rows], body)


def _unwrapped(lines: list[str]) -> list[str]:
    """A row whose quoted cells hold line breaks is put whole on its last line, so that lines keep their numbers."""
    at = 0
    while at < len(lines):
        last = at
        if lines[at].count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', lines[at]):
            ends = range(at + 1, min(at + _MOST_LINES_IN_A_ROW, len(lines)))
            last = next((end for end in ends if lines[end].count('"') % 2), at)
            lines[at : last + 1] = [""] * (last - at) + [" ".join(lines[at : last + 1])[:100_000]]
        at = last + 1
    return lines


def _regular_columns(text: bytes, start: int, delimiter: str, width: int, wanted: list[int]) -> dict[int, Any] | None:
    """The fast way, for files without quotes, comments, or blank or ragged rows."""
    end = text[-2000:].decode(errors="replace")
    if start >= len(text) or text.find(b'"', start) >= 0 or text.find(b"#", start) >= 0 or _FOOTER.search(end):
        return None
    rows = pa.py_buffer(text).slice(start)
    if _keeps_a_stray_mark(text, start):
        rows = pa.py_buffer(codecs.BOM_UTF8 + text[start:])  # Arrow drops the first mark, and only that
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(rows),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=min(len(text) + len(codecs.BOM_UTF8), 16 * MB) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,  # `as_text` has
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[p] for p in wanted],
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {position: table[names[position]].combine_chunks() for position in wanted}


def _keeps_a_stray_mark(text: bytes, start: int) -> bool:
    """Whether a byte-order mark just below the header is part of the first cell.

    Every version of the reader keeps it in a small file without blank lines, and archives must go on reading the same.
    """
    return text.startswith(codecs.BOM_UTF8, start) and len(text) < _SMALL_FILE_BYTES and text.find(b"\n\n", start) < 0


def split_lines(name: str, text: bytes, delimiter: str, lines_before: int = 0) -> Iterator[tuple[int, list[str]]]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = lines_before + 1
    try:
        for cells in reader:
            yield line, cells
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise UnreadableError(f"{name}, line {line}: a stray or unclosed quote ({error}). Mend it.") from None
