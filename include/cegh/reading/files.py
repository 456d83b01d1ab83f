"""Finding every table in one file of a delivery."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from cegh.errors import NothingOfOursError, UnreadableError
from cegh.reading.archives import Member
from cegh.reading.file_names import kind_in_name
from cegh.reading.formats.grids import Candidates, Grid
from cegh.reading.formats.opening import Opener, Records, Sheets
from cegh.reading.layouts import published_values
from cegh.reading.layouts.recognition import looks_like_data
from cegh.reading.tables import ParsedTable, TableReader
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.remarks import Place, Remark


class FileReader:
    """Opens files, has `tables` read each grid in them, and hands each table to `add`."""

    def __init__(self, tables: TableReader, add: Callable[[ParsedTable], None], version: ReaderVersion) -> None:
        self._tables = tables
        self._add = add
        self._version = version
        self._opener = Opener(version, tables.is_header)
        self.not_ours: list[NothingOfOursError] = []

    @contextmanager
    def skipping_what_is_not_ours(self) -> Iterator[None]:
        """Lets an archive have files of other markets or products beside ours."""
        try:
            yield
        except NothingOfOursError as error:
            self.not_ours.append(error)

    def read(self, file: Member) -> bytes:
        """Reads all tables of the file, and gives the content that goes into the delivery's identity."""
        opened = self._opener.open(file.name, file.content)
        if isinstance(opened, Records):
            self._read_records(file.name, opened)
            return opened.identity
        if isinstance(opened, Sheets):
            self._read_sheets(file.name, opened.grids)
        else:
            self._read_text(file.name, opened.text)
        return file.content

    def _try_table(self, candidates: Candidates, *, may_be_foreign: bool = False) -> bool:
        """Reads the table if there is one, and says whether there was.

        With `may_be_foreign`, a table of another market or product is skipped, and the file's other tables still count.
        """
        try:
            parsed = self._tables.read(candidates)
        except NothingOfOursError as error:
            if not may_be_foreign:
                raise
            self.not_ours.append(error)
            return True
        if parsed is None:
            return False
        self._add(parsed)
        return True

    def _read_records(self, name: str, records: Records) -> None:
        if records.grid is None:
            self._add(self._tables.accept(ParsedTable(name, kind_in_name(name), table=None)))
        elif not self._try_table([records.grid]):
            raise self._tables.refusal(name, [records.grid])

    def _read_text(self, name: str, text: bytes) -> None:
        """Tries the text as delimited tables, then as published lines, then as columns set apart by spaces."""
        delimited = self._opener.delimited_tables(name, text)
        if self._try_tables(name, delimited):
            return
        lines = published_values.published_lines(name, text)
        if lines is not None:
            self._add(self._tables.accept(ParsedTable(name, "official", lines)))
            return
        for spaced in self._opener.spaced_tables(name, text):
            if self._try_tables(name, spaced):
                return
        if text.lstrip().startswith(b"<"):
            raise UnreadableError(f"{name} is XML, not a table.")
        raise self._tables.refusal(name, delimited[0])

    def _try_tables(self, name: str, tables: list[Candidates]) -> bool:
        """Reads all of the tables and gives True, or reads none and gives False if the first is no table."""
        first, *others = tables
        if not self._try_table(first, may_be_foreign=bool(others)):
            return False
        for candidates in others:
            if not self._try_table(candidates, may_be_foreign=True):
                raise self._tables.refusal(name, candidates)
        return True

    def _read_sheets(self, name: str, sheets: list[Grid]) -> None:
        notes = self._notes_in(sheets)
        without_a_table = []
        for sheet in sheets:
            with_notes = replace(sheet, elsewhere=(*sheet.elsewhere, *notes))
            if not self._try_table([with_notes], may_be_foreign=self._version.skips_sheets_of_other_products):
                without_a_table.append(sheet)
        # A sheet may be only notes, but not if it looks like market data.
        for sheet in without_a_table:
            if any(map(looks_like_data, sheet.head)):
                raise self._tables.refusal(sheet.name, [sheet])
        if len(without_a_table) == len(sheets):
            raise self._tables.refusal(name, sheets)

    def _notes_in(self, sheets: list[Grid]) -> list[Remark]:
        """Gives the first lines of the sheets without a table, which may be about all the others."""
        if not self._version.looks_up_what_it_does_not_read:
            return []
        notes = []
        for sheet in sheets:
            if not self._tables.has_a_table(sheet):
                notes += [Remark(Place.ELSEWHERE, " ".join(row)) for row in sheet.head]
        return notes
