"""Files and sheets with one table below another, such as files that were joined with their headers."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from cegh.reading.formats.delimited import cells_of
from cegh.reading.formats.grids import NumberedRow
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.remarks import Place, Remark, is_remark, is_summary, stated_row_count

_BYTE_ORDER_MARK = "\N{ZERO WIDTH NO-BREAK SPACE}"
_LATER_LINE_WITHOUT_DIGITS = re.compile(rb"\n([^\d\n]{1,5000})(?![^\n])")
_DIGIT = re.compile(r"\d")
_MOST_LINES_TRIED = 1000

IsHeader = Callable[[list[str]], bool]


class Parts(NamedTuple):
    """Where the tables are, by the index of their lines or rows."""

    tables: list[range]
    repeated_headers: list[int]
    """Each of these only repeats the header above it, so its table goes on."""
    remarks: tuple[Remark, ...]
    """Text between two tables may be about either, or about all. So every table is shown all of it."""


def tables_in_text(
    text: bytes, delimiters: Sequence[str], is_header: IsHeader, version: ReaderVersion
) -> tuple[list[tuple[int, bytes]], tuple[Remark, ...]]:
    """Gives the text of each table with the number of lines before it, and the remarks around them all."""
    headers = _later_headers(text, delimiters, is_header)
    if not headers:
        return [(0, text)], ()
    lines = [line.removeprefix(_BYTE_ORDER_MARK) for line in text.decode().split("\n")]
    if not _DIGIT.search(lines[0]) and _is_a_header_line(lines[0], delimiters, is_header):
        headers.add(lines[0])
    parts = _parts(lines, [at for at, line in enumerate(lines) if line in headers], version)
    if len(parts.tables) == 1 and not parts.repeated_headers:
        return [(0, text)], ()
    for at in parts.repeated_headers:
        lines[at] = ""
    tables = [(table.start, "\n".join(lines[table.start : table.stop]).encode()) for table in parts.tables]
    return tables, parts.remarks


def tables_in_rows(
    rows: list[NumberedRow], is_header: IsHeader, version: ReaderVersion
) -> tuple[list[list[NumberedRow]], tuple[Remark, ...]]:
    """Gives the rows of each table in a sheet, and the remarks around them all."""
    lines = ["\t".join(cells).rstrip() for _, cells in rows]
    headers = [at for at, line in enumerate(lines) if line and not _DIGIT.search(line) and is_header(rows[at][1])]
    if len(headers) < 2:
        return [rows], ()
    parts = _parts(lines, headers, version)
    repeated = set(parts.repeated_headers)
    return [[rows[at] for at in table if at not in repeated] for table in parts.tables], parts.remarks


def _later_headers(text: bytes, delimiters: Sequence[str], is_header: IsHeader) -> set[str]:
    """Rows of data have digits, so only the lines without any are tried, and the first line if it comes again."""
    candidates = dict.fromkeys(_LATER_LINE_WITHOUT_DIGITS.findall(text))
    first_line = text[:5000].partition(b"\n")[0]
    if re.search(rb"\d", first_line) and b"\n" + first_line + b"\n" in text:
        candidates[first_line] = None
    lines = [line.decode().removeprefix(_BYTE_ORDER_MARK) for line in list(candidates)[:_MOST_LINES_TRIED]]
    return {line for line in lines if _is_a_header_line(line, delimiters, is_header)}


def _is_a_header_line(line: str, delimiters: Sequence[str], is_header: IsHeader) -> bool:
    return any(delimiter in line and is_header(cells_of(line[:5000], delimiter)) for delimiter in delimiters)


def _parts(lines: list[str], headers: list[int], version: ReaderVersion) -> Parts:
    starts, repeated = [0], []
    around = lines[: headers[0]]
    for previous, header in pairwise(headers):
        first_remark = _first_remark_before(header, previous, lines, version)
        between = lines[first_remark:header]
        around += between
        if _only_repeats(header, previous, lines) and not "".join(between).strip():
            repeated.append(header)
        else:
            starts.append(first_remark + _length_of_footer(between))
    around += lines[_first_remark_before(len(lines), headers[-1], lines, version) :]
    tables = [range(start, stop) for start, stop in pairwise([*starts, len(lines)])]
    remarks = [Remark(Place.OTHER_TABLE, line.strip()) for line in dict.fromkeys(around) if line.strip()]
    return Parts(tables, repeated, tuple(remarks) if len(tables) > 1 else ())


def _first_remark_before(end: int, header: int, lines: list[str], version: ReaderVersion) -> int:
    """Goes up from `end` to the last row of the table that starts at `header`."""
    at = end
    while at - 1 > header and (not _DIGIT.search(lines[at - 1]) or is_remark([lines[at - 1]], version)):
        at -= 1
    return at


def _only_repeats(header: int, previous: int, lines: list[str]) -> bool:
    below = lines[header + 1] if header + 1 < len(lines) else ""
    has_a_row_of_units = bool(below.strip()) and below != lines[header] and not _DIGIT.search(below)
    return lines[header] == lines[previous] and not has_a_row_of_units


def _length_of_footer(between: list[str]) -> int:
    """Of the lines between two tables, a total or a count of rows belongs to the upper one."""
    length = 0
    for at, line in enumerate(between):
        if stated_row_count(line) is not None or is_summary(line):
            length = at + 1
    return length
