"""Bytes into tables of text: delimited text and JSON."""

import codecs
import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.csv

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB
from cegh.reading.spellings import tidy

MOST_ROWS = 30_000_000
MOST_COLUMNS = 1000
MOST_JSON_BYTES = 200 * MB
HEAD_ROWS = 100
LINE, SHEET_ROW, RECORD = "line", "row", "record"
_BATCH_ROWS = 50_000
_MOST_LINES_IN_A_ROW = 20
_FOOTER = re.compile(r"(?im)^((data )?sources?|(daten)?quelle|notes?|hinweis|anmerkung|stand|as of) ?:|^(©|copyright)")

Numbered = Iterable[tuple[int, list[str]]]
Columns = tuple[dict[int, Any], Callable[[int], int]]
"""Arrays of text by column position, and the line that each row came from."""


@dataclass(frozen=True)
class Grid:
    """Rows of text whose header has yet to be found."""

    name: str
    head: list[list[str]]
    body: Callable[[int, int, list[int], bool], Columns]
    """Given the first row, the number of columns, the positions wanted, and whether rows may be short."""
    row_word: str = LINE


def grid_of_rows(name: str, rows: list[tuple[int, list[str]]], row_word: str = LINE) -> Grid:
    def body(first: int, width: int, wanted: list[int], may_be_short: bool) -> Columns:
        return _columns(name, rows[first:], width, wanted, may_be_short, commas=False)

    return Grid(name, [cells for _, cells in rows[:HEAD_ROWS]], body, row_word)


def _columns(name: str, rows: Numbered, width: int, wanted: list[int], may_be_short: bool, *, commas: bool) -> Columns:
    lines: list[int] = []
    chunks: dict[int, list[Any]] = {position: [] for position in wanted}
    filled = (pair for pair in rows if "".join(pair[1]).strip() and not _is_comment(pair[1], width))
    while batch := list(islice(filled, _BATCH_ROWS)):
        for line, cells in batch:
            # With commas, one cell too many is how a decimal comma shows, even if the last one is empty.
            too_long = len(cells) > width and (commas or "".join(cells[width:]).strip())
            too_short = len(cells) <= max(wanted) or (commas and len(cells) < width)
            if too_long or (too_short and not may_be_short):
                advice = "Put numbers with a decimal comma in quotes" if too_long and commas else "Mend or remove it"
                raise UnreadableError(
                    f"{name}, line {line}, column {min(len(cells), width) + 1}: "
                    f"the row has {len(cells)} cells where the table has {width} columns. {advice}."
                )
            cells += [""] * (width - len(cells))
            lines.append(line)
        for position, chunk in chunks.items():
            chunk.append(pa.array([cells[position] for _, cells in batch], pa.string()))
    return {position: pa.chunked_array(chunk, pa.string()) for position, chunk in chunks.items()}, lines.__getitem__


def _is_comment(cells: list[str], width: int) -> bool:
    """A full row is data, even if a column of notes starts it with #."""
    is_footer = _FOOTER.match(cells[0]) and not "".join(cells[1:]).strip()
    return bool(is_footer or (len(cells) < width and re.match("#( |$)|```", cells[0])))


def as_utf8(name: str, content: bytes) -> bytes:
    """With plain line ends and no byte-order mark."""
    try:
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            content = content.decode("utf-16").encode()
        elif content[:200].count(0) > len(content[:200]) // 3 and any(content[:200]):
            content = content.decode("utf-16-be" if content[0] == 0 else "utf-16-le").encode()
        elif not (content := content.removeprefix(codecs.BOM_UTF8)).isascii():
            try:
                content.decode()
            except UnicodeDecodeError:
                content = content.decode("cp1252").encode()
    except UnicodeError:
        raise UnreadableError(
            f"{name} is not text in UTF-8, UTF-16 or Windows-1252, nor a workbook. Save it as CSV UTF-8 or xlsx."
        ) from None
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := content.find(0)) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise UnreadableError(f"{name}, line {line}: a NUL byte; the file is damaged or not text. Export it again.")
    if len(content) > MOST_ROWS and content.count(b"\n") > MOST_ROWS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Split it.")
    return content


def text_grid(name: str, text: bytes, delimiter: str) -> Grid:
    lines = text[:MB].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]

    def body(first: int, width: int, wanted: list[int], may_be_short: bool) -> Columns:
        start = min(sum(len(line) + 1 for line in lines[:first]), len(text))
        if regular := _regular_columns(text, start, delimiter, width, wanted):
            return regular, lambda row: first + row + 1
        rows = split_lines(name, text[start:], delimiter, first)
        return _columns(name, rows, width, wanted, may_be_short, commas=delimiter == ",")

    def cells_of(line: str) -> list[str]:
        return (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )

    rows = _unwrapped([line[:100_000].decode(errors="replace") for line in lines])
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
    if text.find(b'"', start) >= 0 or text.find(b"#", start) >= 0 or _FOOTER.search(end):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(len(text), 16 * MB) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), include_columns=[names[p] for p in wanted]
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {position: table[names[position]] for position in wanted}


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


def json_grid(name: str, text: bytes) -> tuple[Grid | None, bytes]:
    """An API reply, or None if it is empty; and its content in an order of its own, since the API's is arbitrary."""
    if len(text) > MOST_JSON_BYTES:
        raise UnreadableError(f"{name} is over the limit of {MOST_JSON_BYTES // MB} MB for JSON. Split it.")
    try:
        parsed = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise UnreadableError(
            f"{name}, line {error.lineno}, column {error.colno}: broken or cut-off JSON ({error.msg}). Fetch it again."
        ) from None
    except RecursionError:
        parsed = None
    records = [parsed] if isinstance(parsed, dict) else parsed
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise UnreadableError(f"{name} is JSON, but not a list of rows as the EEX API sends them.")
    fields = sorted({field for record in records for field in record})
    if len(fields) > MOST_COLUMNS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_COLUMNS} columns.")
    rows = [[printable(str(cell)) if (cell := r.get(field)) is not None else "" for field in fields] for r in records]
    grid = grid_of_rows(name, list(enumerate([fields, *rows])), RECORD) if fields else None
    return grid, json.dumps([fields, sorted(rows)]).encode()


def sftp_grid(name: str, text: bytes) -> Grid | None:
    """An sFTP file names the columns of each line type in its comments. Its PR lines, dated by ST, make a table."""
    if not (marked := re.search(rb'(?im)^"?#\s*data type\s*\(PR\)"? *([;,\t])', text[:20_000])):
        return None
    headings: dict[str, list[str]] = {}
    rows: list[tuple[int, list[str]]] = []
    day = ""
    for line, cells in split_lines(name, text, marked[1].decode()):
        line_type = tidy(cells[0]).upper() if cells else ""
        if found := re.match(r"#\s*DATA TYPE\s*\((\w+)\)", line_type):
            headings[found[1]] = [tidy(heading).title() for heading in re.split(r"[;,\t]", ";".join(cells))]
        elif line_type == "ST":
            day = dict(zip(headings.get("ST", []), cells, strict=False)).get("Trading Date", "")
        elif line_type == "PR":
            rows.append((line, [day, *cells[1:]]))
        elif day and line_type[:1].isalpha() and line_type not in ("OT", "AL", *headings):
            raise UnreadableError(f"{name}, line {line}, column 1: '{printable(line_type[:30])}' is no type of line.")
    return grid_of_rows(name, [(0, ["Trading Date", *headings.get("PR", [])[1:]]), *rows])
