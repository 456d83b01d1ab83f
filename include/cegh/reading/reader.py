"""Reading a delivery: unpack it, recognise each table by its columns, and cut it into days."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import date

import pyarrow as pa

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.evidence.complete import settled_at_ns
from cegh.market.clock import DAY, from_ns, to_ns, vienna
from cegh.market.data import Mention
from cegh.market.tables import Slice
from cegh.reading import grids, workbooks
from cegh.reading.archives import MB, Member, is_workbook, unpack
from cegh.reading.cells import BELOW_THE_TABLE, Cells
from cegh.reading.delivery import API_ORIGIN, MADE_UP_MARK, OPENING_STATE_ORIGIN, Delivery, Reading
from cegh.reading.grids import Grid
from cegh.reading.layouts import prose, shapes
from cegh.reading.layouts.base import Table, days_of, latest_event_ns, without_prices
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.mentions import LenientCells, mentions_in
from cegh.reading.layouts.possible import refuse_impossible_rows
from cegh.reading.layouts.recognition import Recogniser, looks_like_data, positions_of
from cegh.reading.slicing import SpanOfDay, cut
from cegh.reading.spellings import parse_day
from cegh.reading.versions import ReaderVersion
from cegh.settings import Codes

_MOST_NAMED_ROWS = 5000
"""A refused file with more is an export, which any later one of its days answers."""
_UNKNOWN_NS = 2**63
_DELIMITERS = ",;\t"
_DAY_IN_NAME = re.compile(r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d\.\d\d\.20\d\d)(?!\d)")
_KIND_IN_NAME = {"trades": r"(?<![a-z])(trds?|trades?)(?![a-z])", "quotes": r"(?<![a-z])(tobs?|quotes?|book)(?![a-z])"}
_NO_TABLE = {
    rb"%PDF": "a PDF",
    rb"(?i)\s*<(!doctype html|html)": "a web page",
    rb"\s*<": "XML",
    rb"\x89PNG|\xff\xd8": "a picture",
}


def read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    """All of it, or an UnreadableError."""
    with _refusing_what_is_odd(printable(delivery.name)):
        return _read(delivery, codes, span_of, version)


@contextmanager
def _refusing_what_is_odd(name: str) -> Iterator[None]:
    """No file, however odd, may stop the others."""
    try:
        yield
    except UnreadableError:
        raise
    except Exception as error:
        raise UnreadableError(f"{name} cannot be read ({printable(repr(error))[:200]}). Export it again.") from error


def _read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: ReaderVersion) -> Reading:
    reader, name = _Reader(delivery.content, codes, version), printable(delivery.name)
    for member in unpack(name, delivery.content):
        with _refusing_what_is_odd(member.name), reader.skipping_what_is_not_ours():
            reader.read_member(member)
    if not reader.tables_read and not delivery.answers:
        raise reader.not_ours[0] if reader.not_ours else UnreadableError(f"{name} is an archive without data files.")
    rows_read = reader.rows_read
    reading = Reading([], "", reader.checksum.hexdigest(), reader.made_up, rows_read, dict(reader.skipped))
    is_reply = delivery.origin.startswith(API_ORIGIN)
    if (
        version.refuses_a_file_whose_rows_were_all_skipped
        and not (rows_read or is_reply or reader.said_to_be_empty)
        and set(reader.skipped) - {BELOW_THE_TABLE}
    ):
        raise NothingOfOursError(
            f"{name} has nothing to load, since every row was skipped: {reading.what_was_skipped}."
        )
    if version.drops_intraday_prices_beside_settled_ones:
        reader.drop_intraday_prices()
    slices = {(p.kind, p.day): p for kind, tables in reader.tables.items() for p in cut(kind, tables, span_of, version)}
    complete = {delivery.answers} if delivery.answers else reader.said_to_be_empty
    for kind, day in complete:
        slices[kind, day] = replace(slices.get((kind, day), Slice(kind, day)), covers_day=True)
    if version.records_when_archive_members_were_saved:
        for key in sorted(reader.saved_ns.keys() & slices.keys()):
            slices[key] = reader.with_saved_times(slices[key])
    # The same empty table means something else for each day, and the same codes something else per setting.
    reader.digest.update(repr(sorted(complete)).encode())
    if delivery.origin == OPENING_STATE_ORIGIN:
        reader.digest.update(delivery.origin.encode())
    if reader.used_codes:
        reader.digest.update(codes.model_dump_json(exclude_defaults=True).encode())
    return replace(
        reading,
        slices=[slices[key] for key in sorted(slices)],
        identity=reader.digest.hexdigest(),
        last_saved_ns=reader.last_saved_ns,
        latest_event_ns=reader.latest_event_ns,
    )


def mentions(delivery: Delivery, codes: Codes, version: ReaderVersion) -> set[Mention]:
    """What can be made out of a delivery that was refused."""
    reader, found = _Reader(delivery.content, codes, version, is_lenient=True), set[Mention]()
    with suppress(Exception):
        for member in unpack(delivery.name, delivery.content):
            with suppress(Exception):
                reader.read_member(member)
    for kind in reader.tables.keys() - {"official", "totals"}:
        for table in reader.tables[kind]:
            with suppress(Exception):
                found |= mentions_in(kind, table, by_row=reader.rows_read <= _MOST_NAMED_ROWS)
    return found


class _Reader:
    def __init__(self, delivered: bytes, codes: Codes, version: ReaderVersion, *, is_lenient: bool = False) -> None:
        self._delivered, self._codes, self._version, self._is_lenient = delivered, codes, version, is_lenient
        self._recogniser = Recogniser(version)
        self.tables: dict[str, list[Table]] = defaultdict(list)
        self.said_to_be_empty: set[tuple[str, date]] = set()
        self.skipped: Counter[str] = Counter()
        self.not_ours: list[NothingOfOursError] = []
        self.digest, self.checksum = hashlib.sha256(), hashlib.sha256(delivered)
        self.tables_read = self.rows_read = self.latest_event_ns = 0
        self._saved_ns = self._or_saved_ns = self.last_saved_ns = 0
        self.saved_ns: dict[tuple[str, date], dict[str, int]] = defaultdict(dict)
        """As in a slice: when the last of the archive's files that have the rows was saved."""
        self._other_readings: dict[int, int] = {}
        """Of the saved times whose zone is a guess."""
        self._settlements_saved: dict[int, int] = {}
        """By their place among the tables."""
        self.made_up = self.used_codes = False

    @contextmanager
    def skipping_what_is_not_ours(self) -> Iterator[None]:
        try:
            yield
        except NothingOfOursError as error:
            self.not_ours.append(error)

    def read_member(self, member: Member) -> None:
        name, content, self._saved_ns, self._or_saved_ns = member
        self.last_saved_ns = max(self.last_saved_ns, member.saved_ns)
        if member.or_saved_ns:
            self._other_readings[member.saved_ns] = member.or_saved_ns
        what = next((what for start, what in _NO_TABLE.items() if re.match(start, content[:200])), None)
        if is_workbook(content):
            self._read_workbook(name, workbooks.sheets(name, content))
        elif what and what != "XML" and self._version.refuses_pdfs_web_pages_and_pictures:
            raise UnreadableError(f"{name} is {what}, not a table. Export the data as CSV or xlsx.")
        elif not (text := grids.as_text(name, content)) or text.isspace():
            raise UnreadableError(f"{name} is empty. Export it again.")
        elif re.match(rb'\s*(\[\s*([{\]"\[]|$)|\{)', text):
            grid, content = shapes.json_grid(name, text)
            if grid is None:
                kinds = [kind for kind, words in _KIND_IN_NAME.items() if re.search(words, _base(name).lower())]
                self._note_empty(name, kinds[0] if len(kinds) == 1 else "")
            elif not self._read_table([grid]):
                raise self._recogniser.refusal(name, [grid])
        elif grid := shapes.sftp_grid(name, text):
            if not self._read_table([grid]):
                raise self._recogniser.refusal(name, [grid])
        elif not self._read_text(name, text):
            raise (
                UnreadableError(f"{name} is {what}, not a table.")
                if what
                else self._recogniser.refusal(name, _ways(name, text))
            )
        if content is self._delivered:
            self.digest = self.checksum.copy()  # the same, without a second pass
        else:
            self.digest.update(content)

    def drop_intraday_prices(self) -> None:
        """Those of a noon download, where the archive has the evening's too."""
        for place, saved_ns in self._settlements_saved.items():
            settled_ns = settled_at_ns(day := from_ns(saved_ns).date())
            settled = [name for name, at in self.saved_ns.get(("settlements", day), {}).items() if at >= settled_ns]
            if settled and saved_ns < settled_ns:
                self.tables["settlements"][place] = without_prices(self.tables["settlements"][place], day, settled)

    def with_saved_times(self, piece: Slice) -> Slice:
        """Adds when its contracts were saved, where that was before the archive's newest file."""
        key = piece.kind, piece.day
        older = {contract: at for contract, at in sorted(self.saved_ns[key].items()) if at < self.last_saved_ns}
        zone_decides = self._settled_in_one_zone_only(piece.day) if piece.kind == "settlements" else []
        # Saved earlier on their own day, the same rows may have meant less.
        if early := [at for at in older.values() if at < to_ns(vienna(piece.day + DAY))]:
            self.digest.update(f"{key} {early}".encode())
        return replace(piece, saved_ns=older, zone_decides=zone_decides)

    def _settled_in_one_zone_only(self, day: date) -> list[str]:
        settled_ns = settled_at_ns(day)
        return [
            contract
            for contract, at in sorted(self.saved_ns["settlements", day].items())
            if contract and (at < settled_ns) != (self._other_readings.get(at, at) < settled_ns)
        ]

    def _read_text(self, name: str, text: bytes) -> bool:
        joined = shapes.with_headings_joined(text) if self._version.joins_headings_of_several_words else text
        if self._read_table(_ways(name, joined)):
            return True
        if (lines := prose.published_lines(name, text)) is not None:
            self._add("official", lines)
            return True
        return any(
            self._read_table([grids.text_grid(name, tabbed, "\t")]) for tabbed in shapes.with_tabs_for_spaces(text)
        )

    def _read_workbook(self, name: str, sheets: list[Grid]) -> None:
        unread = []
        for sheet in sheets:
            with self.skipping_what_is_not_ours() if self._version.skips_sheets_of_other_products else nullcontext():
                unread += [] if self._read_table([sheet]) else [sheet]
        # Notes may be passed over, but no sheet that looks like market data.
        for sheet in unread:
            if any(map(looks_like_data, sheet.head)):
                raise self._recogniser.refusal(sheet.name, [sheet])
        if len(unread) == len(sheets):
            raise self._recogniser.refusal(name, sheets)

    def _read_table(self, ways: list[Grid]) -> bool:
        found = self._recogniser.find(ways)
        if found is None:
            table = next(filter(None, map(prose.month_by_year, ways)), None)
            if table:
                self._add("official", table)
            return table is not None
        grid, first_row, header, layout = found
        self.made_up |= any(row and row[0].startswith(MADE_UP_MARK) for row in grid.head[:first_row])
        if layout in EEX_LAYOUTS or (grid.sheet and self._version.counts_the_codes_in_a_workbooks_identity):
            self.used_codes = True
        cells_type = LenientCells if self._is_lenient else Cells
        cells = cells_type(grid, header, first_row, positions_of(found), short_rows=layout.short_rows)
        try:
            if len(cells) or not layout.kind:
                table = layout.read(cells, self._codes)
                if self._version.refuses_impossible_rows and not self._is_lenient:
                    refuse_impossible_rows(layout.kind, table, cells)
                self._add(layout.kind, table)
            else:
                self._note_empty(grid.name, layout.kind if set(cells.skipped) <= {BELOW_THE_TABLE} else "")
        except NothingOfOursError:
            cells.skipped["tables of other products or kinds"] += len(cells)
            raise
        finally:
            self.skipped += cells.skipped
        return True

    def _add(self, kind: str, table: Table) -> None:
        self.tables[kind].append(table)
        self.tables_read += 1
        self.rows_read += len(table["contract"])
        if self._is_lenient or kind in ("official", "totals"):
            return
        self.latest_event_ns = max(self.latest_event_ns, event_ns := latest_event_ns(kind, table))
        if self._saved_ns:
            rows = pa.table({"day": days_of(kind, table), "contract": table["contract"].cast(pa.string())})
            found = rows.group_by(rows.column_names, use_threads=False).aggregate([]).to_pydict()
            self._note_saved(kind, zip(found["day"], found["contract"], strict=True), event_ns)
            if kind == "settlements" and self._saved_ns >= event_ns:
                self._settlements_saved[len(self.tables[kind]) - 1] = self._saved_ns

    def _note_saved(self, kind: str, rows: Iterable[tuple[date, str]], event_ns: int) -> None:
        """A time from before what the file says is not real."""
        if self._saved_ns < event_ns <= self._or_saved_ns:
            self._saved_ns = self._or_saved_ns
            self.last_saved_ns = max(self.last_saved_ns, self._saved_ns)
        saved_ns = self._saved_ns if self._saved_ns >= event_ns else _UNKNOWN_NS
        for day, contract in rows:
            known = self.saved_ns[kind, day]
            known |= {name: max(known.get(name, 0), saved_ns) for name in (contract, "")}

    def _note_empty(self, name: str, kind: str) -> None:
        """A table without rows says "none" for the day in its file's name."""
        self.tables_read += 1
        days = set(_DAY_IN_NAME.findall(_base(name)))
        if kind in ("trades", "quotes", "orders") and len(days) == 1:
            with suppress(ValueError):
                self.said_to_be_empty.add((kind, day := parse_day(days.pop().replace("_", "-"), None)))
                self._note_saved(kind, [(day, "")] if self._saved_ns else [], to_ns(vienna(day)))


def _ways(name: str, text: bytes) -> list[Grid]:
    return [grids.text_grid(name, text, mark) for mark in _DELIMITERS if text.find(mark.encode(), 0, MB) >= 0]


def _base(name: str) -> str:
    return re.split(r"[/:\\]", name)[-1]
