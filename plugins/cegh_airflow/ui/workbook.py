"""Values as an xlsx workbook."""

import io
from collections.abc import Sequence
from decimal import Decimal

import xlsxwriter

from cegh.destinations.formats import cell_text
from cegh.reports.json_fields import Json


def as_xlsx(title: str, records: Sequence[Json], columns: Sequence[str]) -> bytes:
    """Figures become numbers. All else is written as a string, which a spreadsheet never runs."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as workbook:
        sheet, three_decimals = workbook.add_worksheet(title), workbook.add_format({"num_format": "0.000"})
        sheet.write_row(0, 0, columns, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 16)
        for row, record in enumerate(records, start=1):
            for column, name in enumerate(columns):
                if name in ("value", "official", "revision") and record[name] is not None:
                    sheet.write_number(
                        row, column, Decimal(record[name]), None if name == "revision" else three_decimals
                    )
                elif text := cell_text(record[name]):
                    sheet.write_string(row, column, text)
    return stream.getvalue()
