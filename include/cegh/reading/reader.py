"""Reading a delivery: unpack it, recognise each table by its columns, and cut it into days."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pyarrow as pa

from cegh.errors import UnreadableError, printable
from cegh.market.tables import Slice
from cegh.reading import grids, workbooks
from cegh.reading.archives import MB, is_workbook, unpack
from cegh.reading.cells import Cells
from cegh.reading.delivery import MADE_UP_MARK, OPENING_STATE_ORIGIN, READER_VERSION, Delivery, Reading
from cegh.reading.grids import Grid
from cegh.reading.headers import Header
from cegh.reading.layouts import prose as official
from cegh.reading.layouts.eex import EEX_LAYOUTS, OtherProductsError
from cegh.reading.layouts.plain import PLAIN_LAYOUTS, SETTLEMENTS, Layout, Table
from cegh.reading.slicing import SpanOfDay, cut
from cegh.reading.spellings import parse_day, parse_futures, parse_spot, tidy
from cegh.settings import Codes

# The first layout whose required columns are all there is taken.
LAYOUTS = (*EEX_LAYOUTS, *PLAIN_LAYOUTS)
_DELIMITERS = ",;\t"
_DAY_IN_NAME = re.compile(r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d\.\d\d\.20\d\d)(?!\d)")
_KIND_IN_NAME = {"trades": r"(?<![a-z])(trds?|trades?)(?![a-z])", "quotes": r"(?<![a-z])(tobs?|quotes?|book)(?![a-z])"}


def read(delivery: Delivery, codes: Codes, span_of: SpanOfDay, version: int = READER_VERSION) -> Reading:
    """All of it, or an UnreadableError."""
    reader = _Reader(codes, version)
    skipped = []
    for name, content in unpack(printable(delivery.name), delivery.content):
        try:
            reader.read_member(name, content)
        except OtherProductsError as error:
            skipped.append(error)
        except (ValueError, ArithmeticError, LookupError, pa.ArrowException) as error:
            # No file, however odd, may stop the others.
            raise UnreadableError(
                f"{name} cannot be read ({printable(repr(error))[:200]}). Export it again."
            ) from error
    if not reader.members_read and not delivery.answers:
        raise (
            skipped[0] if skipped else UnreadableError(f"{printable(delivery.name)} is an archive without data files.")
        )
    slices = {
        (piece.kind, piece.day): piece for kind, tables in reader.tables.items() for piece in cut(kind, tables, span_of)
    }
    if version == 1:
        slices = {key: replace(piece, first_stamp_ns=0) for key, piece in slices.items()}
    complete = {delivery.answers} if delivery.answers else reader.said_to_be_empty
    for kind, day in complete:
        slices[kind, day] = replace(slices.get((kind, day), Slice(kind, day)), covers_day=True)
    # The same empty table means something else for each day, and the same codes something else per setting.
    reader.digest.update(repr(sorted(complete)).encode())
    if delivery.origin == OPENING_STATE_ORIGIN:
        reader.digest.update(delivery.origin.encode())
    if reader.used_codes:
        reader.digest.update(codes.model_dump_json(exclude_defaults=True).encode())
    return Reading([slices[key] for key in sorted(slices)], reader.digest.hexdigest(), reader.made_up)


class _Reader:
    def __init__(self, codes: Codes, version: int) -> None:
        self._codes, self._version = codes, version
        self.tables: dict[str, list[Table]] = defaultdict(list)
        self.said_to_be_empty: set[tuple[str, date]] = set()
        self.digest = hashlib.sha256()
        self.members_read = 0
        self.made_up = self.used_codes = False

    def read_member(self, name: str, content: bytes) -> None:
        if is_workbook(content):
            self._read_workbook(name, workbooks.sheets(name, content))
        elif not (text := grids.as_utf8(name, content)) or text.isspace():
            raise UnreadableError(f"{name} is empty. Export it again.")
        elif re.match(rb'\s*(\[\s*([{\]"\[]|$)|\{)', text):
            grid, content = grids.json_grid(name, text)
            if grid is None:
                kinds = [kind for kind, words in _KIND_IN_NAME.items() if re.search(words, _base(name).lower())]
                self._note_empty(name, kinds[0] if len(kinds) == 1 else "")
            elif not self._read_table([grid]):
                raise _unrecognised(name, [grid])
        elif grid := grids.sftp_grid(name, text):
            if not self._read_table([grid]):
                raise _unrecognised(name, [grid])
        else:
            self._read_text(name, text)
        self.digest.update(content)
        self.members_read += 1

    def _read_text(self, name: str, text: bytes) -> None:
        ways = [grids.text_grid(name, text, delimiter) for delimiter in _DELIMITERS if delimiter.encode() in text[:MB]]
        if not self._read_table(ways):
            lines = official.published_lines(name, text)
            if lines is None:
                raise _unrecognised(name, ways)
            self.tables["official"].append(lines)

    def _read_workbook(self, name: str, sheets: list[Grid]) -> None:
        unread = [sheet for sheet in sheets if not self._read_table([sheet])]
        # Notes may be passed over, but no sheet that looks like market data.
        for sheet in unread:
            if any(map(_looks_like_data, sheet.head)):
                raise _unrecognised(sheet.name, [sheet])
        if len(unread) == len(sheets):
            raise _unrecognised(name, sheets)

    def _read_table(self, ways: list[Grid]) -> bool:
        """`ways` are the same rows, split by different delimiters."""
        found = _find_header(ways) or _find_bare_settlements(ways)
        if found is None:
            table = next(filter(None, map(official.month_by_year, ways)), None)
            if table:
                self.tables["official"].append(table)
            return table is not None
        grid, first_row, header, layout = found
        self.made_up |= any(row and row[0].startswith(MADE_UP_MARK) for row in grid.head[:first_row])
        self.used_codes |= layout in EEX_LAYOUTS
        positions = _positions(grid, first_row, header, layout)
        cells = Cells(grid, header, first_row, positions, self._version, short_rows=layout.short_rows)
        if len(cells):
            self.tables[layout.kind].append(layout.read(cells, self._codes))
        else:
            self._note_empty(grid.name, layout.kind)
        return True

    def _note_empty(self, name: str, kind: str) -> None:
        """A table without rows says "none" for the day in its file's name."""
        days = set(_DAY_IN_NAME.findall(_base(name)))
        if kind in ("trades", "quotes", "orders") and len(days) == 1:
            with suppress(ValueError):
                self.said_to_be_empty.add((kind, parse_day(days.pop().replace("_", "-"), None)))


def _base(name: str) -> str:
    return re.split(r"[/:\\]", name)[-1]


def _headers(ways: list[Grid]) -> Iterator[tuple[Grid, int, Header]]:
    for at in range(max((len(grid.head) for grid in ways), default=0)):
        for grid in ways:
            if at < len(grid.head) and len(grid.head[at]) > 1:
                yield grid, at, Header(grid.head[at])


def _missing(header: Header, layout: Layout) -> list[str]:
    return [field for field in layout.required.split() if not header.positions(field)]


def _find_header(ways: list[Grid]) -> tuple[Grid, int, Header, Layout] | None:
    for grid, at, header in _headers(ways):
        for layout in LAYOUTS:
            if not _missing(header, layout):
                units = [cell.strip(" []()") for row in grid.head[at + 1 : at + 2] for cell in row]
                if len(units) == len(header.headings) and any(units) and not re.search(r"\d", "".join(units)):
                    headings = [
                        f"{h} ({unit})" if unit.strip("-") else h
                        for h, unit in zip(header.headings, units, strict=True)
                    ]
                    return grid, at + 2, Header(headings), layout
                return grid, at + 1, header, layout
    return None


def _find_bare_settlements(ways: list[Grid]) -> tuple[Grid, int, Header, Layout] | None:
    """Day, contract and price with no header, as in the FM 22 specification. Unknown headings are not guessed at."""
    for grid in ways:
        at, row = next(((at, row) for at, row in enumerate(grid.head) if sum(map(bool, row)) > 1), (0, []))
        roles = list(map(_role, row))
        if sorted(filter(None, roles)) == ["contract", "price", "trading_day"]:
            return grid, at, Header(roles), SETTLEMENTS
    return None


def _role(cell: str) -> str:
    """What a cell looks like, where no header says."""
    text = tidy(cell)
    if re.fullmatch(r"[-+]?\d{1,4}([.,]\d+)?|-?\d+e-\d+", text):
        return "price"
    for role, parse in (("trading_day", parse_day), ("contract", parse_futures), ("spot contract", parse_spot)):
        for day_first in (True, False):
            with suppress(ValueError):
                return role if parse(text, day_first) else ""
    return "other figure" if re.search(r"\d", text) else ""


def _looks_like_data(row: list[str]) -> bool:
    roles = [role for role in map(_role, row) if role]
    return len(roles) > 2 and bool({"contract", "spot contract"} & set(roles))


def _positions(grid: Grid, first_row: int, header: Header, layout: Layout) -> dict[str, int]:
    positions = {}
    for field in f"{layout.required} {layout.optional} currency unit area hub time_zone".split():
        found = header.positions(field)
        if len(found) > 1:
            raise UnreadableError(
                f"{grid.name}, {grid.row_word} {first_row}, columns {found[0] + 1} and {found[1] + 1}: "
                f"both are headed {printable(header.headings[found[0]])}. Remove or rename one."
            )
        if found:
            positions[field] = found[0]
    return positions


def _nearest(ways: list[Grid]) -> tuple[Layout, list[str]]:
    fits = [(layout, _missing(header, layout)) for _, _, header in _headers(ways) for layout in LAYOUTS[::-1]]
    nothing = SETTLEMENTS, SETTLEMENTS.required.split()
    return max([nothing, *fits], key=lambda fit: len(fit[0].required.split()) - 2 * len(fit[1]))


def _unrecognised(name: str, ways: list[Grid]) -> UnreadableError:
    layout, missing = _nearest(ways)
    return UnreadableError(
        f"{name}: no row among the first {grids.HEAD_ROWS} is the header of a known layout. The nearest is "
        f"'{layout.title}' ({layout.required.replace(' ', ', ')}), which lacks {', '.join(missing)}. "
        "Name the columns as in docs/inputs.md."
    )
