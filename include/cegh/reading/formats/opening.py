"""Telling a file's format from its content, and opening it as grids."""

import re
from dataclasses import dataclass, field

from cegh.errors import UnreadableError
from cegh.reading.archives import MB, is_workbook
from cegh.reading.formats import grids, shapes, workbooks
from cegh.reading.formats.grids import Grid
from cegh.reading.versions import ReaderVersion

_DELIMITERS = ",;\t"
_JSON = re.compile(rb'\s*(\[\s*([{\]"\[]|$)|\{)')
_NO_TABLE = {
    rb"%PDF": "a PDF",
    rb"(?i)\s*<(!doctype html|html)": "a web page",
    rb"\x89PNG|\xff\xd8": "a picture",
}


@dataclass(frozen=True)
class Workbook:
    sheets: list[Grid]


@dataclass(frozen=True)
class Records:
    """A format that names its own columns. It has no grid if it has no rows."""

    grid: Grid | None
    identity: bytes
    """The content that tells this file from others."""


@dataclass(frozen=True)
class Text:
    text: bytes
    ways: list[Grid] = field(default_factory=list)
    """The same lines, split by each delimiter that they have."""


def open_file(name: str, content: bytes, version: ReaderVersion) -> Workbook | Records | Text:
    if is_workbook(content):
        return Workbook(workbooks.sheets(name, content))
    what = _other_kind_of_file(content)
    if what and version.refuses_pdfs_web_pages_and_pictures:
        raise UnreadableError(f"{name} is {what}, not a table. Export the data as CSV or xlsx.")
    text = grids.as_text(name, content)
    if not text or text.isspace():
        raise UnreadableError(f"{name} is empty. Export it again.")
    if _JSON.match(text):
        return Records(*shapes.json_grid(name, text))
    if grid := shapes.sftp_grid(name, text):
        return Records(grid, content)
    joined = shapes.with_headings_joined(text) if version.joins_headings_of_several_words else text
    delimiters = [mark for mark in _DELIMITERS if joined.find(mark.encode(), 0, MB) >= 0]
    return Text(text, [grids.text_grid(name, joined, mark) for mark in delimiters])


def _other_kind_of_file(content: bytes) -> str | None:
    for start, what in _NO_TABLE.items():
        if re.match(start, content[:200]):
            return what
    return None
