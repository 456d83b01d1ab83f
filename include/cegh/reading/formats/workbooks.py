"""The sheets of a workbook as rows of text."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB
from cegh.reading.formats.grids import NumberedRow
from cegh.reading.spellings import UNCALCULATED
from cegh.reading.versions import VERSION_1, ReaderVersion

MOST_WORKBOOK_BYTES = 500 * MB
MOST_SHEET_CELLS = 20_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\b[^>]*?\bt=["'])e(["'])""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^>]*)(?<!/)>\s*"
    rb"<(?P=prefix)f\b[^>]*?(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?P<stored><(?P=prefix)v\s*/>|<(?P=prefix)v\b[^>]*>(?P<result>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
)
_CELL_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def sheets(name: str, content: bytes, version: ReaderVersion) -> dict[str, list[NumberedRow]]:
    found = {}
    for title, rows in rows_by_sheet(name, content, version).items():
        found[title] = [(number, list(map(_cell_text, row))) for number, row in enumerate(rows, start=1)]
    return found


def rows_by_sheet(
    name: str, content: bytes, version: ReaderVersion = VERSION_1
) -> Mapping[str, Sequence[Sequence[object]]]:
    from python_calamine import CalamineWorkbook

    try:
        is_xlsx = content.startswith(b"PK")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(_prepared(name, content, version) if is_xlsx else content))
        return {title: _rows(workbook.get_sheet_by_name(title), version) for title in workbook.sheet_names}
    except BaseException as error:
        # The library's Rust core panics on some cells, and that is no Exception.
        if isinstance(error, UnreadableError | KeyboardInterrupt | SystemExit):
            raise
        cause = printable(str(error)[:100])
        raise UnreadableError(f"{name} is a damaged or protected workbook ({cause}). Save it again as xlsx.") from None


def _rows(sheet: Any, version: ReaderVersion) -> list[list[object]]:
    rows: list[list[object]] = sheet.to_python(skip_empty_area=False)
    if version.fills_in_merged_cells:
        # A cell that is merged downward speaks for each of its rows. One that is merged sideways is still one cell.
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row) and row[left] == "":
                    row[left] = rows[top][left]
    return rows


def _prepared(name: str, content: bytes, version: ReaderVersion) -> bytes:
    """Checks the limits, and turns into text the cells that the library would read as blanks, such as #N/A."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as prepared:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_WORKBOOK_BYTES:
            raise UnreadableError(f"{name} unpacks to over the limit of {MOST_WORKBOOK_BYTES // MB} MB. Split it.")
        is_to_be_calculated = bool(_TO_BE_CALCULATED.search(_part(archive, archive.getinfo("xl/workbook.xml"))))
        for entry in archive.infolist():
            xml = _part(archive, entry)
            _refuse_too_many_cells(name, xml)
            if version.refuses_formulas_without_a_result and re.search(rb"[<:]f[ />]", xml):
                xml = _FORMULA_CELL.sub(lambda cell: _marked_if_uncalculated(cell, is_to_be_calculated), xml)
            prepared.writestr(entry.filename, _ERROR_CELL.sub(rb"\1str\2", xml))
    return copy.getvalue()


def _part(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as stream:
        # The stated size was counted, so read no more than that.
        return stream.read(entry.file_size + 1)


def _marked_if_uncalculated(cell: re.Match[bytes], is_to_be_calculated: bool) -> bytes:
    """Libraries write formulas without calculating them. Some store no result, and some store 0."""
    cell_type = _CELL_TYPE.search(cell["attributes"])
    gives_empty_text = cell["stored"] and cell_type and cell_type[1] == b"str"
    is_a_placeholder = is_to_be_calculated and cell["result"] == b"0"
    if (cell["result"] or gives_empty_text) and not is_a_placeholder:
        return cell[0]
    prefix, attributes = cell["prefix"].decode(), _CELL_TYPE.sub(b"", cell["attributes"]).decode()
    return f'<{prefix}c{attributes} t="str"><{prefix}v>{UNCALCULATED}</{prefix}v></{prefix}c>'.encode()


def _refuse_too_many_cells(name: str, xml: bytes) -> None:
    """A sheet is read as one rectangle, so a single far-off cell could fill the memory."""
    width = height = 0
    for cell in _FILLED_CELL.finditer(xml):
        width, height = max(width, _column_number(cell[1])), max(height, int(cell[2]))
    if width * height > MOST_SHEET_CELLS:
        raise UnreadableError(
            f"{name} has a sheet of {height} rows by {width} columns, over the limit of "
            f"{MOST_SHEET_CELLS:,} cells. Delete stray cells, or split it."
        )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # It gets no decimal mark, so that a true number says nothing about how the sheet's text cells are written.
        number = Decimal(f"{cell:.15g}")
        places = max(0, -int(number.as_tuple().exponent)) if number.is_finite() else 0
        return f"{number.scaleb(places)}e-{places}"
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)
