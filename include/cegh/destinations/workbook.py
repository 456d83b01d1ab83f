"""Values as an xlsx workbook."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

from cegh.destinations.formats import FIGURE_COLUMNS, cell_text

_NUMBER_COLUMNS = (*FIGURE_COLUMNS, "revision")
_COLUMN_WIDTH = 16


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
        sheet = workbook.add_worksheet(title)
        sheet.write_row(0, 0, columns, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        three_decimals = workbook.add_format({"num_format": "0.000"})
        for position, column in enumerate(columns):
            sheet.set_column(position, position, _COLUMN_WIDTH, three_decimals if column in FIGURE_COLUMNS else None)
            for row, record in enumerate(records, start=1):
                text = cell_text(record[column])
                if text and column in _NUMBER_COLUMNS:
                    sheet.write_number(row, position, Decimal(text))
                elif text:
                    sheet.write_string(row, position, text)
    return stream.getvalue()
