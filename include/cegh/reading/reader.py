"""Reading a delivery from end to end.

`archives` unpacks it into files, `formats` opens each as grids, `tables` makes a market table of each grid, and
`days` cuts the tables into slices.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.market.data import Mention
from cegh.reading.archives import Member, base_name, unpack
from cegh.reading.cells import BELOW_THE_TABLE
from cegh.reading.days.collecting import Collection, saved_on_its_own_day
from cegh.reading.days.cutting import SpanOfDay
from cegh.reading.declared.record import Observed
from cegh.reading.declared.tables import DeclaredTableReader
from cegh.reading.delivery import API_ORIGIN, OPENING_STATE_ORIGIN, Delivery, Reading, skipped_text
from cegh.reading.formats import grids, shapes
from cegh.reading.formats.opening import Records, Text, Workbook, open_file
from cegh.reading.layouts import published_values
from cegh.reading.layouts.recognition import looks_like_data
from cegh.reading.refused_files import mentions_in
from cegh.reading.tables import ReadTable, TableReader
from cegh.reading.versions import ReaderVersion
from cegh.settings import Codes

_MOST_NAMED_ROWS = 5000
"""A refused file with more rows is an export, which any later one of its days answers."""
_KIND_IN_NAME = {"trades": r"(?<![a-z])(trds?|trades?)(?![a-z])", "quotes": r"(?<![a-z])(tobs?|quotes?|book)(?![a-z])"}


def read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    """Reads all of the delivery, or raises an UnreadableError."""
    with _refusing_what_is_odd(printable(delivery.name)):
        return _read(delivery, codes, span_of, version)


def _read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    tables = _table_reader(delivery, codes, version)
    collection = Collection(version, in_file_order=_is_in_file_order(delivery))
    files = _FileReader(tables, collection.add, version)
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
        if early := saved_on_its_own_day(piece):
            identity.update(f"{(piece.kind, piece.day)} {early}".encode())
    # The same empty table means something else for each day, and the same codes something else per setting.
    identity.update(repr(sorted(complete)).encode())
    if delivery.origin == OPENING_STATE_ORIGIN:
        identity.update(delivery.origin.encode())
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
        observed=tables.observed if isinstance(tables, DeclaredTableReader) else Observed(),
    )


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
    delivery: Delivery, files: "_FileReader", collection: Collection, version: ReaderVersion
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
    files = _FileReader(_table_reader(delivery, codes, version, is_lenient=True), read_tables.append, version)
    with suppress(Exception):
        for file in unpack(delivery.name, delivery.content):
            with suppress(Exception):
                files.read(file)
    row_count = sum(len(read.table["contract"]) for read in read_tables if read.table)
    found: set[Mention] = set()
    for read in read_tables:
        if read.table and read.kind not in ("official", "totals"):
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


class _FileReader:
    """Finds the tables in each file of a delivery, and hands them to `add`."""

    def __init__(self, tables: TableReader, add: Callable[[ReadTable], None], version: ReaderVersion) -> None:
        self.tables, self._add, self._version = tables, add, version
        self.not_ours: list[NothingOfOursError] = []

    @contextmanager
    def skipping_what_is_not_ours(self) -> Iterator[None]:
        try:
            yield
        except NothingOfOursError as error:
            self.not_ours.append(error)

    def read(self, file: Member) -> bytes:
        """Gives the content that tells this file from others."""
        opened = open_file(file.name, file.content, self._version)
        if isinstance(opened, Records):
            self._read_records(file.name, opened)
            return opened.identity
        if isinstance(opened, Workbook):
            self._read_workbook(file.name, opened)
        else:
            self._read_text(file.name, opened)
        return file.content

    def _read_table(self, ways: list[grids.Grid]) -> bool:
        """Says whether there was one."""
        table = self.tables.read(ways)
        if table is not None:
            self._add(table)
        return table is not None

    def _read_records(self, name: str, records: Records) -> None:
        if records.grid is None:
            kinds = [kind for kind, words in _KIND_IN_NAME.items() if re.search(words, base_name(name).lower())]
            self._add(self.tables.accept(ReadTable(name, kinds[0] if len(kinds) == 1 else "", None)))
        elif not self._read_table([records.grid]):
            raise self.tables.refusal(name, [records.grid])

    def _read_text(self, name: str, file: Text) -> None:
        if self._read_table(file.ways):
            return
        lines = published_values.published_lines(name, file.text)
        if lines is not None:
            self._add(self.tables.accept(ReadTable(name, "official", lines)))
            return
        for tabbed in shapes.with_tabs_for_spaces(file.text):
            if self._read_table([grids.text_grid(name, tabbed, "\t")]):
                return
        if file.text.lstrip().startswith(b"<"):
            raise UnreadableError(f"{name} is XML, not a table.")
        raise self.tables.refusal(name, file.ways)

    def _read_workbook(self, name: str, workbook: Workbook) -> None:
        unread = []
        for sheet in workbook.sheets:
            try:
                if not self._read_table([sheet]):
                    unread.append(sheet)
            except NothingOfOursError as error:
                if not self._version.skips_sheets_of_other_products:
                    raise
                self.not_ours.append(error)
        # Notes may be passed over, but no sheet that looks like market data.
        for sheet in unread:
            if any(map(looks_like_data, sheet.head)):
                raise self.tables.refusal(sheet.name, [sheet])
        if len(unread) == len(workbook.sheets):
            raise self.tables.refusal(name, workbook.sheets)
