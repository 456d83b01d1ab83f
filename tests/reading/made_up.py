"""Made-up files, and reading them without a store."""

import io

import openpyxl

from cegh.indices import kept_span
from cegh.indices.schedule import Rules
from cegh.reading import read
from cegh.reading.delivery import Delivery
from cegh.reading.versions import READER_VERSION
from cegh.settings import Codes
from tests.support.data import weekdays

PRICES = [(day, f"40.{day[-2:]}") for day in weekdays("2025-02-03", "2025-02-21")]


def table(header, row):
    """`row` is filled in for each day, in English ({day}, {px}) or in German ({tag}, {preis})."""
    german = {day: ".".join(day.split("-")[::-1]) for day, _ in PRICES}
    return header + "".join(row.format(day=d, tag=german[d], px=p, preis=p.replace(".", ",")) for d, p in PRICES)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([float(c) if c.replace(".", "", 1).isdigit() else c for c in line.split(",")])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def read_file(content, name="export", version=READER_VERSION):
    delivery = Delivery(name, "inbox", content.encode() if isinstance(content, str) else content)
    return read(delivery, Codes(), kept_span(Rules()), version)


def rows_of(content, **options):
    return [row for piece in read_file(content, **options).slices for row in piece.rows]
