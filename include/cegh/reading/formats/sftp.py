"""EEX's sFTP files. Comments name the columns of each type of line, and the PR lines, dated by ST, make a table."""

import re

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.reading.formats.delimited import split_lines
from cegh.reading.formats.grids import Grid, NumberedRow, grid_of_rows
from cegh.reading.spellings import tidy
from cegh.reading.versions import ReaderVersion

_HEAD_BYTES = 20_000
_NAMING_COMMENT = re.compile(
    rb'(?im)(?:^|(?P<before>[;,\t]))"?#\s*data type\s*\((?P<type>\w+)\)"? *(?P<after>[;,\t]|$)'
)
_LINE_OF_A_PRICE = re.compile(rb'(?im)^"?PR"?([;,\t])')
_NAMING_CELL = re.compile(r"#\s*DATA TYPE\s*\((\w+)\)")
_TYPES_WITHOUT_PRICES = ("OT", "AL")


def sftp_grid(name: str, text: bytes, version: ReaderVersion) -> Grid | None:
    """Gives None for any other file."""
    delimiter = _delimiter(name, text[:_HEAD_BYTES])
    if delimiter is None:
        return None
    first_price = _LINE_OF_A_PRICE.search(text, 0, _HEAD_BYTES)
    if first_price and version.splits_sftp_files_as_their_prices_are:
        # A program that saves the file again may leave the comments with their old delimiter.
        delimiter = first_price[1].decode()
    file = _SftpFile(name)
    for line, cells in split_lines(name, text, delimiter):
        if not file.take_headings(cells):
            file.take_line(line, cells)
    return file.grid()


def _delimiter(name: str, head: bytes) -> str | None:
    if b"data type" not in head.lower():
        return None
    comments = list(_NAMING_COMMENT.finditer(head))
    for comment in comments:
        delimiter: bytes | None = comment["after"] or comment["before"]
        if comment["type"].upper() == b"PR" and delimiter:
            return delimiter.decode()
    if any(comment["type"].upper() in (b"SP", b"IL") for comment in comments):
        raise NothingOfOursError(
            f"{name} is EEX's sFTP file of spot results. It holds the day's prices and indices, but no trades and "
            "no book, so no CEGHEDI can be made from it. Deliver the trades, or use the API."
        )
    return None


class _SftpFile:
    def __init__(self, name: str) -> None:
        self._name = name
        # For each type of line: its headings by position, and the position of the cell that names the type.
        self._headings: dict[str, dict[int, str]] = {}
        self._type_positions: dict[str, int] = {}
        self._days: list[str] = []
        self._rows: list[NumberedRow] = []

    def take_headings(self, cells: list[str]) -> bool:
        """Says whether this is a comment that names columns."""
        # A spreadsheet that saves the file again may leave a comment with its old delimiter.
        names = [tidy(heading) for heading in re.split(r"[;,\t]", ";".join(cells))]
        for type_position, cell in enumerate(names):
            found = _NAMING_CELL.match(cell.upper())
            if found:
                self._type_positions[found[1]] = type_position
                self._headings[found[1]] = dict(enumerate(name.title() for name in names))
                del self._headings[found[1]][type_position]
                return True
        return False

    def take_line(self, line: int, cells: list[str]) -> None:
        line_type = self._type_of(cells)
        if line_type == "ST":
            self._days.append(self._trading_date(cells))
        elif line_type == "PR":
            day, type_position = self._days[-1] if self._days else "", self._type_positions.get("PR", 0)
            self._rows.append((line, [day, *cells[:type_position], *cells[type_position + 1 :]]))
        elif self._is_unknown(line_type):
            shown = printable(line_type[:30])
            raise UnreadableError(f"{self._name}, line {line}, column 1: '{shown}' is no type of line.")

    def grid(self) -> Grid:
        if len(self._days) == 1:
            # The only ST line dates all prices, wherever it stands.
            for _, cells in self._rows:
                cells[0] = self._days[0]
        header = ["Trading Date", *self._headings.get("PR", {}).values()]
        return grid_of_rows(self._name, [(0, header), *self._rows])

    def _type_of(self, cells: list[str]) -> str:
        for line_type, position in self._type_positions.items():
            if position < len(cells) and tidy(cells[position]).upper() == line_type:
                return line_type
        return tidy(cells[0]).upper() if cells else ""

    def _trading_date(self, cells: list[str]) -> str:
        for position, heading in self._headings.get("ST", {}).items():
            if heading == "Trading Date":
                return cells[position] if position < len(cells) else ""
        return ""

    def _is_unknown(self, line_type: str) -> bool:
        is_among_the_data = bool(self._days) and not self._type_positions.get("PR")
        is_known = line_type in _TYPES_WITHOUT_PRICES or line_type in self._headings
        return is_among_the_data and line_type[:1].isalpha() and not is_known
