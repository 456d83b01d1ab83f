"""Values as an xlsx workbook."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

from cegh.destinations.formats import cell_text

_FIGURES = ("value", "official", "revision", "mean")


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
        for row, record in enumerate(records, start=1):
            for column, name in enumerate(columns):
                text = cell_text(record[name])
                if text and name in _FIGURES:
                    sheet.write_number(row, column, Decimal(text))
                elif text:
                    sheet.write_string(row, column, text)
    return stream.getvalue()
