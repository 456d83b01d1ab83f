"""Text whose cells are set apart by a delimiter, such as CSV."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.csv

from cegh.encodings import as_utf8
from cegh.errors import UnreadableError
from cegh.reading.archives import MB
from cegh.reading.formats.grids import (
    FOOTER,
    HEAD_ROWS,
    MOST_COLUMNS,
    MOST_ROWS,
    Body,
    Grid,
    NumberedRow,
    Wanted,
    body_of_rows,
)
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.remarks import is_remark

_SMALL_FILE_BYTES = 500_000
_LONGEST_HEAD_LINE = 100_000
_MOST_LINES_IN_A_ROW = 20
_MOST_FOOTER_LINES = 500
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^"]*$')


def as_text(name: str, content: bytes) -> bytes:
    """Gives the content in UTF-8, or raises an UnreadableError."""
    try:
        content = as_utf8(content)
    except UnicodeError:
        raise UnreadableError(
            f"{name} is not text in UTF-8, UTF-16 or Windows-1252, nor a workbook. Save it as CSV UTF-8 or xlsx."
        ) from None
    nul_at = content.find(0)
    if nul_at >= 0:
        line = content.count(b"\n", 0, nul_at) + 1
        raise UnreadableError(f"{name}, line {line}: a NUL byte; the file is damaged or not text. Export it again.")
    if len(content) > MOST_ROWS and content.count(b"\n") > MOST_ROWS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Split it.")
    return content


def text_grid(name: str, text: bytes, delimiter: str, lines_before: int = 0) -> Grid:
    """`lines_before` is for a table that starts further down in its file."""
    head_lines = text[:MB].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]

    def body(wanted: Wanted) -> Body:
        start = min(sum(len(line) + 1 for line in head_lines[: wanted.first_row]), len(text))
        table, footer = _without_footer(text, start, delimiter, wanted.version)
        lines_above = lines_before + wanted.first_row
        columns = _columns_by_arrow(table, start, delimiter, wanted)
        if columns:
            return Body(columns, lambda row: lines_above + row + 1, footer)
        rows = split_lines(name, table[start:], delimiter, lines_above)
        return body_of_rows(name, rows, wanted, footer, has_commas=delimiter == ",")

    lines = _with_quoted_breaks_joined([line[:_LONGEST_HEAD_LINE].decode(errors="replace") for line in head_lines])
    return Grid(name, [cells_of(line, delimiter)[:MOST_COLUMNS] for line in lines], body)


def cells_of(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def split_lines(name: str, text: bytes, delimiter: str, lines_before: int = 0) -> Iterator[NumberedRow]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = lines_before + 1
    try:
        for cells in reader:
            yield line, cells
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise UnreadableError(f"{name}, line {line}: a stray or unclosed quote ({error}). Mend it.") from None


def _without_footer(text: bytes, start: int, delimiter: str, version: ReaderVersion) -> tuple[bytes, list[str]]:
    """Gives the text without the remarks at its end, and those remarks from the last one up."""
    end, footer = len(text), list[str]()
    while version.allows_remarks_below_a_table and end > start and len(footer) < _MOST_FOOTER_LINES:
        begin = max(text.rfind(b"\n", start, end - 1) + 1, start)
        line = text[begin : min(end, begin + 5000)].decode(errors="replace").strip()
        if line.strip(f'{delimiter}" '):
            if line.count('"') % 2 or not is_remark(cells_of(line, delimiter), version):
                break
            footer.append(line)
        end = begin
    return text[:end] if footer else text, footer


def _with_quoted_breaks_joined(lines: list[str]) -> list[str]:
    """Puts a row whose quoted cells hold line breaks whole on its last line, so that lines keep their numbers."""
    joined: list[str] = []
    while len(joined) < len(lines):
        first = len(joined)
        last = _last_line_of_row(lines, first)
        joined += [""] * (last - first)
        joined.append(" ".join(lines[first : last + 1])[:_LONGEST_HEAD_LINE])
    return joined


def _last_line_of_row(lines: list[str], first: int) -> int:
    if lines[first].count('"') % 2 and _OPEN_QUOTE.search(lines[first]):
        for last in range(first + 1, min(first + _MOST_LINES_IN_A_ROW, len(lines))):
            if lines[last].count('"') % 2:
                return last
    return first


def _columns_by_arrow(text: bytes, start: int, delimiter: str, wanted: Wanted) -> dict[int, Any] | None:
    """This is the fast way. It gives None for a file with quotes, comments, or blank or ragged rows."""
    has_quotes_or_comments = text.find(b'"', start) >= 0 or text.find(b"#", start) >= 0
    if start >= len(text) or has_quotes_or_comments or FOOTER.search(text[-2000:].decode(errors="replace")):
        return None
    rows = pa.py_buffer(text).slice(start)
    if _keeps_a_stray_mark(text, start):
        rows = pa.py_buffer(codecs.BOM_UTF8 + text[start:])  # Arrow drops the first mark, and only that.
    names = [str(position) for position in range(wanted.width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(rows),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=min(len(text) + len(codecs.BOM_UTF8), 16 * MB) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,  # `as_text` has checked it.
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[position] for position in wanted.all_positions],
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {position: table[names[position]].combine_chunks() for position in wanted.all_positions}


def _keeps_a_stray_mark(text: bytes, start: int) -> bool:
    """Says whether a byte-order mark just below the header is part of the first cell.

    Every version of the reader keeps it in a small file without blank lines, and archives must go on reading the same.
    """
    return text.startswith(codecs.BOM_UTF8, start) and len(text) < _SMALL_FILE_BYTES and text.find(b"\n\n", start) < 0
