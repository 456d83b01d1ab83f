"""Finding every table in one file of a delivery."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from cegh.errors import NothingOfOursError, UnreadableError
from cegh.reading.archives import Member, base_name
from cegh.reading.formats.grids import Grid
from cegh.reading.formats.opening import Opener, Records, Sheets, Ways
from cegh.reading.layouts import published_values
from cegh.reading.layouts.recognition import looks_like_data
from cegh.reading.tables import ReadTable, TableReader
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.remarks import Place, Remark

_KIND_IN_NAME = {"trades": r"(?<![a-z])(trds?|trades?)(?![a-z])", "quotes": r"(?<![a-z])(tobs?|quotes?|book)(?![a-z])"}


class FileReader:
    """Hands each table that it finds to `add`."""

    def __init__(self, tables: TableReader, add: Callable[[ReadTable], None], version: ReaderVersion) -> None:
        self.tables, self._add, self._version = tables, add, version
        self._opener = Opener(version, tables.is_header)
        self.not_ours: list[NothingOfOursError] = []

    @contextmanager
    def skipping_what_is_not_ours(self) -> Iterator[None]:
        try:
            yield
        except NothingOfOursError as error:
            self.not_ours.append(error)

    def read(self, file: Member) -> bytes:
        """Gives the content that tells this file from others."""
        opened = self._opener.open(file.name, file.content)
        if isinstance(opened, Records):
            self._read_records(file.name, opened)
            return opened.identity
        if isinstance(opened, Sheets):
            self._read_sheets(file.name, opened.grids)
        else:
            self._read_text(file.name, opened.text)
        return file.content

    def _read_table(self, ways: Ways, *, is_one_of_several: bool = False) -> bool:
        """Says whether there was a table. One of several may be of another market or product."""
        try:
            table = self.tables.read(ways)
        except NothingOfOursError as error:
            if not is_one_of_several:
                raise
            self.not_ours.append(error)
            return True
        if table is not None:
            self._add(table)
        return table is not None

    def _read_records(self, name: str, records: Records) -> None:
        if records.grid is None:
            kinds = [kind for kind, words in _KIND_IN_NAME.items() if re.search(words, base_name(name).lower())]
            self._add(self.tables.accept(ReadTable(name, kinds[0] if len(kinds) == 1 else "", None)))
        elif not self._read_table([records.grid]):
            raise self.tables.refusal(name, [records.grid])

    def _read_text(self, name: str, text: bytes) -> None:
        delimited = self._opener.delimited_tables(name, text)
        if self._read_all(name, delimited):
            return
        lines = published_values.published_lines(name, text)
        if lines is not None:
            self._add(self.tables.accept(ReadTable(name, "official", lines)))
            return
        for spaced in self._opener.spaced_tables(name, text):
            if self._read_all(name, spaced):
                return
        if text.lstrip().startswith(b"<"):
            raise UnreadableError(f"{name} is XML, not a table.")
        raise self.tables.refusal(name, delimited[0])

    def _read_all(self, name: str, tables: list[Ways]) -> bool:
        """Reads all of the tables, or none if the first is no table."""
        first, *others = tables
        if not self._read_table(first, is_one_of_several=bool(others)):
            return False
        for ways in others:
            if not self._read_table(ways, is_one_of_several=True):
                raise self.tables.refusal(name, ways)
        return True

    def _read_sheets(self, name: str, sheets: list[Grid]) -> None:
        notes, unread = self._notes_in(sheets), []
        for sheet in sheets:
            with_notes = replace(sheet, elsewhere=(*sheet.elsewhere, *notes))
            if not self._read_table([with_notes], is_one_of_several=self._version.skips_sheets_of_other_products):
                unread.append(sheet)
        # A sheet may be only notes, but not if it looks like market data.
        for sheet in unread:
            if any(map(looks_like_data, sheet.head)):
                raise self.tables.refusal(sheet.name, [sheet])
        if len(unread) == len(sheets):
            raise self.tables.refusal(name, sheets)

    def _notes_in(self, sheets: list[Grid]) -> list[Remark]:
        """Gives the first lines of the sheets without a table, which may be about all the others."""
        notes = []
        for sheet in sheets:
            if self._version.looks_up_what_it_does_not_read and not self.tables.has_a_table(sheet):
                notes += [Remark(Place.ELSEWHERE, " ".join(row)) for row in sheet.head]
        return notes
