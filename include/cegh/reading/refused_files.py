"""Which contracts and days a refused delivery speaks of, as far as that can be made out."""

from contextlib import suppress
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from cegh.market.data import Mention
from cegh.reading.archives import unpack
from cegh.reading.delivery import Delivery
from cegh.reading.file_names import day_of_file
from cegh.reading.files import FileReader
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON, Table, days_of
from cegh.reading.layouts.foreign import MARKET_AREA
from cegh.reading.reader import table_reader_for, version_for
from cegh.reading.tables import ParsedTable
from cegh.reading.versions import ReaderVersion
from cegh.settings import Codes

_MOST_NAMED_ROWS = 5000
"""A refused file with more rows is an export, which any later one of its days answers."""
_FIELD_THAT_NAMES_A_ROW = {"trades": "trade_id", "orders": "order_id", "indications": "source", "quotes": "time_ns"}


def mentions(delivery: Delivery, codes: Codes, version: ReaderVersion) -> set[Mention]:
    """Gives the contracts and days of all legible rows. It never raises, since the delivery is refused already."""
    tables = _legible_tables(delivery, codes, version_for(delivery, version))
    row_count = sum(len(parsed.table["contract"]) for parsed in tables if parsed.table)
    found: set[Mention] = set()
    for parsed in tables:
        if parsed.table and parsed.kind not in KINDS_FOR_COMPARISON:
            with suppress(Exception):
                of_its_rows = _mentions_in(parsed.kind, parsed.table, by_row=row_count <= _MOST_NAMED_ROWS)
                found |= _placed(of_its_rows, day_of_file(delivery))
    return found


def _placed(of_rows: set[Mention], day: date | None) -> set[Mention]:
    """If no row shows its contract or its day, they are all taken for rows of their file's day."""
    placed = {mention for mention in of_rows if mention.contract or mention.day}
    if placed or day is None:
        return placed
    return {mention._replace(day=day) for mention in of_rows}


def _legible_tables(delivery: Delivery, codes: Codes, version: ReaderVersion) -> list[ParsedTable]:
    tables: list[ParsedTable] = []
    files = FileReader(table_reader_for(delivery, codes, version, is_lenient=True), tables.append, version)
    with suppress(Exception):
        for file in unpack(delivery.name, delivery.content):
            with suppress(Exception):
                files.read(file)
    return tables


def _mentions_in(kind: str, table: Table, *, by_row: bool) -> set[Mention]:
    """With `by_row`, each mention also names its row, so that a later file with that row can answer it."""
    contracts = table["contract"].cast(pa.string())
    days = days_of(kind, table)
    if "cancelled" in table:
        # A cancellation may come days after its trade, so its own day says nothing.
        cancels_a_named_contract = pc.and_(table["cancelled"], pc.not_equal(contracts, ""))
        days = pc.if_else(cancels_a_named_contract, None, days)
    if by_row and kind in _FIELD_THAT_NAMES_A_ROW:
        row_names = table[_FIELD_THAT_NAMES_A_ROW[kind]]
    else:
        row_names = pa.nulls(len(days), pa.string())
    is_of_another_area = pc.starts_with(table["foreign"], MARKET_AREA)
    rows = pa.table({"contract": contracts, "day": days, "row": row_names}).filter(pc.invert(is_of_another_area))
    distinct = rows.group_by(rows.column_names, use_threads=False).aggregate([]).to_pylist()
    return {Mention(kind, **row) for row in distinct}
