"""Telling the lines around a table from its rows: titles, and the notes or totals below it."""

import re
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from cegh.reading.spellings import UNCALCULATED, parse_day, parse_futures, parse_spot, tidy, without_midnight
from cegh.reading.versions import ReaderVersion

_SUMMARY = re.compile(
    r"(?i)^(\w+ )?((sub)?totals?|sum(me)?|gesamt\w*|average|avg|mean|mittel\w*|durchschnitt\w*|ø|count|anzahl)(?!\w)"
)
_ROW_COUNT = re.compile(r"(?i)\(?(\d{1,9}) (rows?|row\(s\)|zeilen?)( affected| selected| betroffen)?\)?[.,;| ]*")
_DATED = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}")
_BETWEEN_CELLS = re.compile(r"[;\t|]|,(?!\d+$)|  +")


class Place(StrEnum):
    """Where a remark stands, in the words of a message."""

    TITLE = "the title"
    HEADING = "the heading of the contracts"
    FOOTER = "the footer"
    SHEET_NAME = "the sheet's name"
    FILE_NAME = "the file's name"
    OTHER_TABLE = "the text around another table"
    ELSEWHERE = "the notes"


class Remark(NamedTuple):
    place: Place
    text: str


def role(cell: str) -> str:
    """Says what a cell looks like, where no header says it."""
    text = tidy(cell)
    if re.fullmatch(r"[-+]?\d{1,4}([.,]\d+)?|-?\d+e-\d+", text):
        return "price"
    for name, parse in (("trading_day", parse_day), ("contract", parse_futures), ("spot contract", parse_spot)):
        for day_first in (True, False):
            with suppress(ValueError):
                return name if parse(text, day_first) else ""
    return "other figure" if re.search(r"\d", text) else ""


def is_remark(cells: list[str], version: ReaderVersion) -> bool:
    """Says whether a row below a table is prose or a total. One that may be a damaged row of data is neither."""
    filled = [tidy(cell) for cell in cells if cell.strip()]
    if version.reads_what_database_clients_print and stated_row_count(" ".join(filled)) is not None:
        return True
    if version.takes_any_line_of_figures_for_a_row and _has_the_figures_of_a_row(cells):
        return False
    if any(map(is_summary, filled[:2])) and not any(map(_DATED.match, filled)):
        return True
    if version.refuses_formulas_without_a_result and UNCALCULATED in filled:
        return False
    has_several_words = len(re.findall(r"[^\W\d]{2,}", " ".join(filled))) > 1
    return has_several_words and not _may_be_a_row(cells, version)


def _has_the_figures_of_a_row(cells: list[str]) -> bool:
    """A total has figures too, but no time. A row may begin with "Total", which is a company's name."""
    parts = [part.strip() for cell in cells for part in _BETWEEN_CELLS.split(cell[:500]) if part.strip()]
    if any(map(is_summary, parts[:2])):
        return any(re.search(r"\d:\d\d|\d{8}", part) for part in parts)
    return len(parts) > 2 and sum(any(map(str.isdigit, part)) for part in parts) > 1


def _may_be_a_row(cells: list[str], version: ReaderVersion) -> bool:
    """A row has a day or a contract in its first cell, or in any of three or more. Its delimiter may be wrong."""
    parts = []
    for cell in cells:
        parts += [part.strip() for part in _BETWEEN_CELLS.split(cell[:500]) if part.strip()]
    for part in parts[:20] if len(parts) > 2 else parts[:1]:
        text = without_midnight(tidy(part)) if version.reads_a_day_with_any_midnight else part
        if _DATED.match(part) or role(text) in ("trading_day", "contract", "spot contract"):
            return True
    return not parts


def is_summary(text: str) -> bool:
    return bool(_SUMMARY.match(text))


def stated_row_count(line: str) -> int | None:
    """Reads a line like `(15 rows)`, which database clients print below a result."""
    found = _ROW_COUNT.fullmatch(tidy(line))
    return int(found[1]) if found else None
