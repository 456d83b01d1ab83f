"""Reading a delivery from end to end.

`archives` unpacks it into files, `files` has `formats` open each as grids, `tables` makes a market table of each grid,
and `days` cuts the tables into slices.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.market.data import Mention
from cegh.reading.archives import unpack
from cegh.reading.days.collecting import Collection, saved_on_its_own_day
from cegh.reading.days.cutting import SpanOfDay
from cegh.reading.declared.record import Observed
from cegh.reading.declared.tables import DeclaredTableReader
from cegh.reading.delivery import API_ORIGIN, OPENING_STATE_ORIGIN, Delivery, Reading, skipped_text
from cegh.reading.files import FileReader
from cegh.reading.layouts.base import KINDS_FOR_COMPARISON
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.refused_files import mentions_in
from cegh.reading.tables import ReadTable, TableReader
from cegh.reading.text_columns import BELOW_THE_TABLE
from cegh.reading.versions import ReaderVersion
from cegh.settings import Codes

_MOST_NAMED_ROWS = 5000
"""A refused file with more rows is an export, which any later one of its days answers."""


def read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    """Reads all of the delivery, or raises an UnreadableError."""
    with _refusing_what_is_odd(printable(delivery.name)):
        return _read(delivery, codes, span_of, _as_declared(version, delivery))


def _read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    tables = _table_reader(delivery, codes, version)
    collection = Collection(version, in_file_order=_is_in_file_order(delivery))
    files = FileReader(tables, collection.add, version)
    checksum, identity = hashlib.sha256(delivery.content), hashlib.sha256()
    for file in unpack(printable(delivery.name), delivery.content):
        collection.begin_file(file)
        with _refusing_what_is_odd(file.name), files.skipping_what_is_not_ours():
            content = files.read(file)
            if content is delivery.content:
                identity = checksum.copy()  # This spares a second pass over a large file.
            else:
                identity.update(content)
    _refuse_if_nothing_was_read(delivery, files, collection, version)

    complete = {delivery.answers} if delivery.answers else collection.said_to_be_empty
    slices = collection.slices(span_of, complete)
    # The same rows may have meant less if they were saved earlier on their own day.
    for piece in slices:
        early = saved_on_its_own_day(piece)
        if early:
            identity.update(f"{(piece.kind, piece.day)} {early}".encode())
    # The same empty table means something else for each day, and the same codes something else per setting.
    identity.update(repr(sorted(complete)).encode())
    if delivery.origin == OPENING_STATE_ORIGIN:
        identity.update(delivery.origin.encode())
    if tables.used_a_file_name:
        identity.update(b"named after another market")
    if tables.used_codes:
        identity.update(codes.model_dump_json(exclude_defaults=True).encode())
    return Reading(
        slices=slices,
        identity=identity.hexdigest(),
        sha256=checksum.hexdigest(),
        made_up=tables.made_up,
        rows_read=collection.rows_read,
        skipped=dict(tables.skipped),
        latest_event_ns=collection.latest_event_ns,
        last_saved_ns=collection.last_saved_ns,
        is_in_eex_layouts=bool(tables.layouts) and tables.layouts <= set(EEX_LAYOUTS),
        observed=tables.observed if isinstance(tables, DeclaredTableReader) else Observed(),
    )


def _as_declared(version: ReaderVersion, delivery: Delivery) -> ReaderVersion:
    if not delivery.declared:
        return version
    if "price" in delivery.declared.declaration.columns:
        # The operator has said which column holds the settlement price, so no title needs to.
        version = replace(version, confirms_that_prices_are_settlements=False)
    return replace(version, takes_any_line_of_figures_for_a_row=True)


def _table_reader(delivery: Delivery, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False) -> TableReader:
    if delivery.declared:
        return DeclaredTableReader(delivery.declared, codes, version, is_lenient=is_lenient)
    return TableReader(codes, version, is_lenient=is_lenient)


def _is_in_file_order(delivery: Delivery) -> bool:
    """In a feed's file the later line wins. Only the export of a whole book may run from the newest state back."""
    if not delivery.declared:
        return False
    declaration = delivery.declared.declaration
    return not (declaration.is_snapshot and declaration.table == "quotes")


def _refuse_if_nothing_was_read(
    delivery: Delivery, files: FileReader, collection: Collection, version: ReaderVersion
) -> None:
    name, skipped = printable(delivery.name), files.tables.skipped
    if not collection.tables_read and not delivery.answers:
        raise files.not_ours[0] if files.not_ours else UnreadableError(f"{name} is an archive without data files.")
    if delivery.declared:
        return
    if collection.rows_read or collection.said_to_be_empty or delivery.origin.startswith(API_ORIGIN):
        return
    if version.refuses_a_file_whose_rows_were_all_skipped and set(skipped) - {BELOW_THE_TABLE}:
        raise NothingOfOursError(f"{name} has nothing to load, since every row was skipped: {skipped_text(skipped)}.")


def mentions(delivery: Delivery, codes: Codes, version: ReaderVersion) -> set[Mention]:
    """Gives the contracts and days that can be made out of a delivery that was refused."""
    read_tables: list[ReadTable] = []
    version = _as_declared(version, delivery)
    files = FileReader(_table_reader(delivery, codes, version, is_lenient=True), read_tables.append, version)
    with suppress(Exception):
        for file in unpack(delivery.name, delivery.content):
            with suppress(Exception):
                files.read(file)
    row_count = sum(len(read.table["contract"]) for read in read_tables if read.table)
    found: set[Mention] = set()
    for read in read_tables:
        if read.table and read.kind not in KINDS_FOR_COMPARISON:
            with suppress(Exception):
                found |= mentions_in(read.kind, read.table, by_row=row_count <= _MOST_NAMED_ROWS)
    return found


@contextmanager
def _refusing_what_is_odd(name: str) -> Iterator[None]:
    """No file, however odd, may stop the others."""
    try:
        yield
    except UnreadableError:
        raise
    except Exception as error:
        raise UnreadableError(f"{name} cannot be read ({printable(repr(error))[:200]}). Export it again.") from error
