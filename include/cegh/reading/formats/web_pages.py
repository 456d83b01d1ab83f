"""The tables of a saved web page."""

import re
from dataclasses import replace
from html.parser import HTMLParser

from cegh.errors import UnreadableError
from cegh.reading.archives import MB
from cegh.reading.formats.grids import SHEET_ROW, Grid, grid_of_rows
from cegh.reading.words.remarks import Place, Remark

MOST_PAGE_BYTES = 20 * MB
MOST_PAGE_CELLS = 2_000_000
_TITLES = ("h1", "h2", "h3", "h4", "h5", "h6", "caption")
_CELLS = ("td", "th")
# A site's menu names all of its markets, so it says nothing about this page.
_NOT_CONTENT = ("script", "style", "nav", "select")


def page_grids(name: str, text: bytes) -> list[Grid]:
    """Gives a grid for each table, with the heading before it as its title."""
    if len(text) > MOST_PAGE_BYTES:
        raise UnreadableError(f"{name} is over the limit of {MOST_PAGE_BYTES // MB} MB for a web page. Export a CSV.")
    page = _Page(name)
    page.feed(text.decode())
    if page.is_in_a_table:
        raise UnreadableError(f"{name} is a web page that ends in the middle of a table. Save it again.")
    elsewhere = tuple(Remark(Place.ELSEWHERE, line) for line in page.lines)
    grids = []
    for number, rows in enumerate(page.tables, start=1):
        grid = grid_of_rows(f"{name}, table {number}", list(enumerate(rows, start=1)), SHEET_ROW)
        grids.append(replace(grid, elsewhere=elsewhere))
    return grids


class _Page(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._name, self._cell_count = name, 0
        self.tables: list[list[list[str]]] = []
        self.lines: list[str] = []
        self.is_in_a_table = False
        self._last_title = ""
        self._open_tag = ""
        self._text = ""
        self._depth_outside_content = 0
        self._span = 1, 1
        # The text of each place that a cell covers in the rows below its own, by row and column.
        self._covered: dict[tuple[int, int], str] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _NOT_CONTENT:
            self._depth_outside_content += 1
        elif tag == "table":
            self._finish_text()
            self.tables.append([[self._last_title]] if self._last_title else [])
            self.is_in_a_table, self._last_title, self._covered = True, "", {}
        elif tag == "tr" and self.is_in_a_table:
            self._finish_text()
            self.tables[-1].append([])
        elif tag in _CELLS or (tag in (*_TITLES, "p") and self._open_tag not in _CELLS):
            self._finish_text()
            self._open_tag, self._span = tag, (_span(attrs, "rowspan"), _span(attrs, "colspan"))
        elif tag in ("br", "div", "p"):
            self._text += " "

    def handle_endtag(self, tag: str) -> None:
        if tag in _NOT_CONTENT:
            self._depth_outside_content = max(0, self._depth_outside_content - 1)
        elif tag in (self._open_tag, "table"):
            self._finish_text()
        if tag == "table":
            self.is_in_a_table = False

    def handle_data(self, data: str) -> None:
        if not self._depth_outside_content:
            self._text += data

    def _finish_text(self) -> None:
        tag, text = self._open_tag, " ".join(self._text.split())
        self._open_tag = self._text = ""
        if tag in _CELLS and self.is_in_a_table and self.tables[-1]:
            self._add_cell(text)
        elif tag == "caption" and self.is_in_a_table:
            self.tables[-1].append([text])
        elif tag and text:
            self.lines.append(text)
            if tag in _TITLES:
                self._last_title = text

    def _add_cell(self, text: str) -> None:
        """A cell that spans several rows or columns must not shift the cells after it."""
        rows = self.tables[-1]
        row_number, row = len(rows), rows[-1]
        height, width = self._span
        while (row_number, len(row)) in self._covered:
            row.append(self._covered[row_number, len(row)])
        for cell in [text] + [""] * (width - 1):
            self._covered |= {(row_number + down, len(row)): cell for down in range(1, height)}
            row.append(cell)
        self._cell_count += height * width
        if self._cell_count > MOST_PAGE_CELLS:
            raise UnreadableError(f"{self._name} has more than the limit of {MOST_PAGE_CELLS:,} cells. Export a CSV.")


def _span(attributes: list[tuple[str, str | None]], name: str) -> int:
    text = dict(attributes).get(name) or ""
    return max(1, int(text)) if re.fullmatch(r"[0-9]{1,3}", text) else 1
