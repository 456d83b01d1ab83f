"""What a table's unread columns and remarks say against its rows, or against the whole export.

A doubt goes into the row's `foreign`, so it holds just the values that use the row, until a later row replaces it.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from cegh.market.tables import OWN_WORDS
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.layouts.base import Table
from cegh.reading.spellings import is_blank, is_in_the_year_9999
from cegh.reading.words import zones
from cegh.reading.words.remarks import Place, Remark, stated_row_count
from cegh.reading.words.unread_text import UnreadText, quoted
from cegh.reading.words.vocabulary import AGAINST_A_ROW, OTHER_MARKET, Meaning, Meanings, whole_cells

_OFFSET = r"\s*[+-]\d\d:\d\d\s*"


def with_doubts(kind: str, table: Table, cells: Cells, unread: UnreadText) -> Table:
    doubtful = (AGAINST_A_ROW | {Meaning.OTHER_UNIT}) - ({Meaning.ESTIMATED} if kind == "indications" else set())
    found = _doubts(cells, unread, doubtful)
    if found is None:
        return table
    if kind == "orders":
        # An order that has an end may well have ended by being cancelled.
        once_ended = _doubts(cells, unread, doubtful - {Meaning.CANCELLED}, flags=doubtful)
        found = pc.if_else(table["valid_to_ns"].is_valid(), once_ended, found)
    if kind == "trades":
        found = pc.if_else(table["cancelled"], None, found)
    foreign = table["foreign"]
    return table | {"foreign": pc.if_else(pc.equal(foreign, ""), found.fill_null(""), foreign)}


def why_not_whole(cells: Cells, remarks: dict[Remark, Meanings]) -> str:
    """Quotes the first remark that says that the export is not whole. It is empty if none does."""
    for remark, meant in remarks.items():
        count = stated_row_count(remark.text) if remark.place == Place.FOOTER else None
        counts_more_rows = count is not None and cells.rows_in_file is not None and count > cells.rows_in_file
        if counts_more_rows or (Meaning.NOT_WHOLE in meant and remark.place != Place.FILE_NAME):
            return f"{quoted(remark.text)} in {remark.place}"
    return ""


def _doubts(cells: Cells, unread: UnreadText, doubtful: Meanings, flags: Meanings | None = None) -> Array | None:
    """Gives each row's first doubt, or None if no row has one. `flags` are the meanings that count in a heading."""
    columns = []
    for field in dict.fromkeys([*unread.fields, *unread.market_fields]):
        texts = _doubtful_texts(cells, unread, field, doubtful, flags or doubtful)
        if texts:
            label = unread.column_label(field)
            by_text = {text: f"{OWN_WORDS} {quoted(text)} in {label}" for text in texts}
            columns.append(cells.read(field, by_text.get, pa.string()))
    remark = _doubtful_remark(cells, unread, doubtful)
    if remark:
        columns.append(pa.repeat(f"{OWN_WORDS} {quoted(remark.text)} in {remark.place}", len(cells)))
    return pc.coalesce(*columns) if columns else None


def _doubtful_texts(cells: Cells, unread: UnreadText, field: str, doubtful: Meanings, flags: Meanings) -> list[str]:
    is_unread = field in unread.fields
    counting = (doubtful if is_unread else frozenset()) | (OTHER_MARKET if field in unread.market_fields else set())
    texts = [text for text, meant in unread.meanings_in(field).items() if meant & counting]
    if is_unread:
        texts += _raised_flags(cells, field, unread.meanings_of_heading(field), flags)
        texts += _other_zones(cells, unread, field)
    return texts


def _raised_flags(cells: Cells, field: str, heading: Meanings, doubtful: Meanings) -> list[str]:
    """Under `is_deleted`, anything but a no is a doubt. Under `is_valid`, a no is."""
    no = whole_cells("no", cells.version.number)
    if heading & doubtful & AGAINST_A_ROW:
        filled = [text for text in cells.distinct(field) if not is_blank(text) and not is_in_the_year_9999(text)]
        return [text for text in filled if text.lower() not in no]
    if Meaning.STANDS in heading and Meaning.UNKNOWN not in heading:
        return [text for text in cells.distinct(field) if text.lower() in no]
    return []


def _other_zones(cells: Cells, unread: UnreadText, field: str) -> list[str]:
    """Gives the texts that name another zone than the one that times without an offset were read in."""
    if cells.zone_taken is None:
        return []
    texts = cells.distinct_like(field, _OFFSET)
    for text in unread.meanings_in(field):
        # A time with its own zone, such as that of loading the row, says nothing about the other times.
        if not re.search(r"\d:\d\d:\d\d", text):
            names = zones.zones_named(text)
            if any(zones.zone_called(name, cells.version) != cells.zone_taken for name in names):
                texts.append(text)
    return texts


def _doubtful_remark(cells: Cells, unread: UnreadText, doubtful: Meanings) -> Remark | None:
    # A table that is not whole holds its days, and not single rows.
    doubtful -= {Meaning.NOT_WHOLE}
    if cells.has("status") or cells.has("UpdtAct"):
        # A title may mention cancelled trades where each row says for itself whether it is one.
        doubtful -= {Meaning.CANCELLED}
    for remark, meant in unread.remarks.items():
        if meant & doubtful and remark.place != Place.FILE_NAME:
            return remark
        if meant & OTHER_MARKET and meant & OTHER_MARKET - unread.markets_ruled_out(*_outranking(remark, unread)):
            return remark
    return None


def _outranking(remark: Remark, unread: UnreadText) -> list[Meanings]:
    """A sheet's own name outranks a title that all sheets share, and a table's own title outranks the rest."""
    places = {Place.SHEET_NAME: [], Place.TITLE: [Place.SHEET_NAME]}.get(remark.place, [Place.SHEET_NAME, Place.TITLE])
    return [meant for other, meant in unread.remarks.items() if other.place in places and not meant & OTHER_MARKET]
