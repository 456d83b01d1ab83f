"""The sheets of a workbook as tables of text."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB
from cegh.reading.formats.grids import SHEET_ROW, Grid, grid_of_rows

MOST_WORKBOOK_BYTES = 500 * MB
MOST_SHEET_CELLS = 20_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\b[^>]*?\bt=["'])e(["'])""")


def sheets(name: str, content: bytes) -> list[Grid]:
    return [
        grid_of_rows(
            f"{name}, sheet {printable(title)}",
            [(number, list(map(_cell_text, row))) for number, row in enumerate(rows, start=1)],
            SHEET_ROW,
            printable(title),
        )
        for title, rows in rows_by_sheet(name, content).items()
    ]


def rows_by_sheet(name: str, content: bytes) -> Mapping[str, Sequence[Sequence[object]]]:
    from python_calamine import CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(
            io.BytesIO(_checked(name, content) if content[:2] == b"PK" else content)
        )
        found = {
            title: workbook.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in workbook.sheet_names
        }
    except BaseException as error:
        # The library's Rust core panics on some cells, and that is no Exception.
        if isinstance(error, UnreadableError | KeyboardInterrupt | SystemExit):
            raise
        cause = printable(str(error)[:100])
        raise UnreadableError(f"{name} is a damaged or protected workbook ({cause}). Save it again as xlsx.") from None
    return found


def _checked(name: str, content: bytes) -> bytes:
    """Within the limits, and with error cells such as #N/A as text: the library would read them as blanks."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy := io.BytesIO(), "w") as checked:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_WORKBOOK_BYTES:
            raise UnreadableError(f"{name} unpacks to over the limit of {MOST_WORKBOOK_BYTES // MB} MB. Split it.")
        for entry in archive.infolist():
            with archive.open(entry) as stream:
                part = stream.read(entry.file_size + 1)
            _check_size(name, part)
            checked.writestr(entry.filename, _ERROR_CELL.sub(rb"\1str\2", part))
    return copy.getvalue()


def _check_size(name: str, xml: bytes) -> None:
    """A sheet is read as one rectangle, so a single far-off cell could fill the memory."""
    width = height = 0
    for cell in _FILLED_CELL.finditer(xml):
        column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(cell[1])))
        width, height = max(width, column), max(height, int(cell[2]))
    if width * height > MOST_SHEET_CELLS:
        raise UnreadableError(
            f"{name} has a sheet of {height} rows by {width} columns, over the limit of "
            f"{MOST_SHEET_CELLS:,} cells. Delete stray cells, or split it."
        )


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # Without a decimal mark, so that a true number says nothing about how the sheet's text cells are written.
        number = Decimal(f"{cell:.15g}")
        places = max(0, -int(number.as_tuple().exponent)) if number.is_finite() else 0
        return f"{number.scaleb(places)}e-{places}"
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)
