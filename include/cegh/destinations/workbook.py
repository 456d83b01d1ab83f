"""Values as an xlsx workbook."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from html import escape
from string import ascii_uppercase
from typing import Any
from zipfile import ZipFile

from cegh.destinations.formats import cell_text

_FIGURES = ("value", "official", "revision", "mean")
_LONGEST_TEXT = 32_767
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
"""What XML cannot hold, and what would read as Excel's way of writing that."""


@contextmanager
def new_workbook(stream: io.BytesIO) -> Iterator[Any]:
    """The same content gives the same bytes, and text never becomes a formula or a link."""
    import xlsxwriter

    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, options) as workbook:
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # noqa: DTZ001
        yield workbook


def as_xlsx(title: str, records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> bytes:
    """Figures become numbers. All else is written as a string, which a spreadsheet never runs."""
    stream = io.BytesIO()
    with new_workbook(stream) as workbook:
        sheet, three_decimals = workbook.add_worksheet(title), workbook.add_format({"num_format": "0.000"})
        sheet.write_row(0, 0, columns, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 16)
        for column, name in enumerate(columns):
            if name in _FIGURES and name != "revision":
                sheet.set_column(column, column, 16, three_decimals)

    def cells(letter: str, name: str) -> list[str]:
        style = "" if name == "revision" else f' s="{three_decimals.xf_index}"'
        texts = [cell_text(record[name]) for record in records]
        rest = {t: f"{style}><v>{Decimal(t):f}</v>" if name in _FIGURES else _string(t) for t in set(texts) - {""}}
        return [f'<c r="{letter}{row}"{rest[text]}</c>' if text else "" for row, text in enumerate(texts, start=2)]

    rows = enumerate(zip(*map(cells, ascii_uppercase, columns), strict=True), start=2)
    last_cell = f"{ascii_uppercase[len(columns) - 1]}{len(records) + 1}"
    return _with_rows(stream, "".join(f'<row r="{row}">{"".join(own)}</row>' for row, own in rows), last_cell)


def _string(text: str) -> str:
    written = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text[:_LONGEST_TEXT], quote=False))
    return f' t="inlineStr"><is><t xml:space="preserve">{written}</t></is>'


def _with_rows(workbook: io.BytesIO, rows: str, last_cell: str) -> bytes:
    """The library writes cell by cell. For ten years of values, that would be the slowest part of each daily run."""
    stream = io.BytesIO()
    with ZipFile(workbook) as given, ZipFile(stream, "w") as filled:
        for entry in given.infolist():
            part = given.read(entry).decode()
            if entry.filename == "xl/worksheets/sheet1.xml":
                part = re.sub(r'(?<=<dimension ref=")[^"]*', f"A1:{last_cell}", part)
                part = part.replace("</sheetData>", f"{rows}</sheetData>")
            filled.writestr(entry, part, compresslevel=1)
    return stream.getvalue()
