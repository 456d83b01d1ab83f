"""Telling a file's format from its content, and opening it as grids."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB, is_workbook
from cegh.reading.formats import printed, workbooks
from cegh.reading.formats.delimited import as_text, text_grid
from cegh.reading.formats.grids import SHEET_ROW, Candidates, Grid, grid_of_rows
from cegh.reading.formats.json_rows import json_grid
from cegh.reading.formats.several_tables import IsHeader, tables_in_rows, tables_in_text
from cegh.reading.formats.sftp import sftp_grid
from cegh.reading.formats.web_pages import page_grids
from cegh.reading.versions import ReaderVersion

_JSON = re.compile(rb'\s*(\[\s*([{\]"\[]|$)|\{)')
_PAGE_WITH_A_TABLE = re.compile(rb"(?is)\s*(?=<).*?<table\b")
_NO_TABLE = {
    rb"%PDF": "a PDF",
    rb"(?i)\s*<(!doctype html|html)": "a web page",
    rb"\x89PNG|\xff\xd8": "a picture",
}


@dataclass(frozen=True)
class Sheets:
    """A workbook or a web page. Some of its grids may be only notes."""

    grids: list[Grid]


@dataclass(frozen=True)
class Records:
    """A format that names its own columns. It has no grid if it has no rows."""

    grid: Grid | None
    identity: bytes
    """This content tells the file from others."""


@dataclass(frozen=True)
class Text:
    """Lines whose delimiter shows only once a header is found."""

    text: bytes


class Opener:
    def __init__(self, version: ReaderVersion, is_header: IsHeader) -> None:
        self._version, self._is_header = version, is_header

    def open(self, name: str, content: bytes) -> Sheets | Records | Text:
        if is_workbook(content):
            return Sheets(list(self._grids_of_workbook(name, content)))
        if self._version.reads_parquet and content.startswith(b"PAR1"):
            # Importing Parquet takes time, which the other formats should not cost.
            from cegh.reading.formats.parquet import parquet_grid

            return Records(parquet_grid(name, content), content)
        is_page = self._version.reads_web_pages and _PAGE_WITH_A_TABLE.match(content.removeprefix(codecs.BOM_UTF8))
        if is_page:
            return Sheets(page_grids(name, as_text(name, content)))
        self._refuse_other_kinds_of_file(name, content)
        text = as_text(name, content)
        if not text or text.isspace():
            raise UnreadableError(f"{name} is empty. Export it again.")
        if _JSON.match(text):
            return Records(*json_grid(name, text, self._version))
        grid = sftp_grid(name, text, self._version)
        return Records(grid, content) if grid else Text(text)

    def delimited_tables(self, name: str, text: bytes) -> list[Candidates]:
        """Gives each table of the text, as split by commas, semicolons and the like."""
        text, delimiters = printed.with_headings_joined(text, self._version), ",;\t"
        if self._version.reads_what_database_clients_print:
            text, delimiters = printed.without_rules(text), ",;\t|"
        present = [delimiter for delimiter in delimiters if text.find(delimiter.encode(), 0, MB) >= 0]
        return self._tables(name, text, present)

    def spaced_tables(self, name: str, text: bytes) -> Iterator[list[Candidates]]:
        """Gives the tables of the text once for each way in which spaces may set its columns apart."""
        for tabbed in printed.with_tabs_for_spaces(text, self._version):
            yield self._tables(name, tabbed, ["\t"])

    def _tables(self, name: str, text: bytes, delimiters: list[str]) -> list[Candidates]:
        if not self._version.reads_several_tables_in_a_file:
            return [[self._grid(name, text, delimiter, 0) for delimiter in delimiters]]
        parts, remarks = tables_in_text(text, delimiters, self._is_header, self._version)
        tables = []
        for lines_before, part in parts:
            candidates = [self._grid(name, part, delimiter, lines_before) for delimiter in delimiters]
            tables.append([replace(grid, elsewhere=remarks) for grid in candidates])
        return tables

    def _grid(self, name: str, text: bytes, delimiter: str, lines_before: int) -> Grid:
        if self._version.reads_row_names_of_r:
            text = printed.with_a_heading_for_row_names(text, delimiter)
        return text_grid(name, text, delimiter, lines_before)

    def _grids_of_workbook(self, name: str, content: bytes) -> Iterator[Grid]:
        for title, rows in workbooks.sheets(name, content, self._version).items():
            sheet = printable(title)
            if not self._version.reads_several_tables_in_a_file:
                yield grid_of_rows(f"{name}, sheet {sheet}", rows, SHEET_ROW, sheet)
                continue
            parts, remarks = tables_in_rows(rows, self._is_header, self._version)
            for part in parts:
                yield replace(grid_of_rows(f"{name}, sheet {sheet}", part, SHEET_ROW, sheet), elsewhere=remarks)

    def _refuse_other_kinds_of_file(self, name: str, content: bytes) -> None:
        for start, what in _NO_TABLE.items():
            if self._version.refuses_pdfs_web_pages_and_pictures and re.match(start, content[:200]):
                raise UnreadableError(f"{name} is {what}, not a table. Export the data as CSV or xlsx.")
