"""Finding the header of a declared table, and which of its columns is which."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from cegh.errors import UnreadableError, printable
from cegh.reading.formats.grids import Candidates, possible_headers
from cegh.reading.layouts.base import Layout
from cegh.reading.layouts.eex import EEX_LAYOUTS
from cegh.reading.layouts.futures import FUTURES_LAYOUTS
from cegh.reading.layouts.plain import PLAIN_LAYOUTS
from cegh.reading.layouts.recognition import FoundTable, widened, with_a_row_of_units
from cegh.reading.spellings import tidy
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.headers import Header, is_listed
from cegh.settings.feeds import Declaration, folded

_MARKET_FIELDS = ("area", "hub")


@dataclass(frozen=True)
class Columns:
    """A row of a grid taken as the header of a declared table."""

    found: FoundTable
    positions: dict[str, int]
    """They go by the layout's name of the field. A column of `only` goes by `filter_field` of its heading."""
    missing: list[str]
    """This is what the declaration needs and the header lacks, in words."""
    doubled: list[str]
    new: dict[int, str]
    """This has, by their position, the headings that the declaration does not account for."""

    @property
    def place(self) -> str:
        return f"{self.found.grid.name}, {self.found.grid.row_word} {max(self.found.first_row, 1)}"


def filter_field(heading: str) -> str:
    return f"only {heading}"


def layout_field(field: str, declaration: Declaration) -> str:
    return "settlement_price" if (declaration.table, field) == ("settlements", "price") else field


def best_header(candidates: Candidates, declaration: Declaration, version: ReaderVersion) -> Columns | None:
    """Gives the first row that has all the columns; failing that, the row that comes closest."""
    layouts = [layout for layout in (*FUTURES_LAYOUTS, *PLAIN_LAYOUTS[::-1]) if layout.kind == declaration.table]
    closest = None
    for grid, at in possible_headers(candidates):
        for layout in layouts:
            columns = columns_of(FoundTable(grid, at + 1, Header(grid.head[at], version), layout), declaration)
            if not columns.missing:
                return replace(columns, found=with_a_row_of_units(columns.found))
            if len(columns.positions) > (len(closest.positions) if closest else 0):
                closest = columns
    return closest


def columns_of(found: FoundTable, declaration: Declaration) -> Columns:
    headings = found.header.headings
    matching = _usual_columns(found, declaration)
    for field, heading in _stated_columns(declaration).items():
        matching[field] = _positions_of(heading, headings)
    positions = {field: columns[0] for field, columns in matching.items() if columns}
    return Columns(
        found,
        positions=positions,
        missing=_missing_columns(found.layout, declaration, positions),
        doubled=[printable(headings[columns[0]]) for columns in matching.values() if len(columns) > 1],
        new=_new_columns(found, declaration, used=list(positions.values())),
    )


def _missing_columns(layout: Layout, declaration: Declaration, positions: dict[str, int]) -> list[str]:
    stated = _stated_columns(declaration)
    missing = [f"'{printable(heading)}'" for field, heading in stated.items() if field not in positions]
    with_a_default = {layout_field(field, declaration) for field in declaration.defaults}
    for field in layout.required.split():
        if field not in stated and field not in positions and field not in with_a_default:
            missing.append(f"one for {field.removeprefix('settlement_')}")
    return missing


def _stated_columns(declaration: Declaration) -> dict[str, str]:
    """Gives the headings that `columns` and `only` name, by their field."""
    named = {layout_field(field, declaration): heading for field, heading in declaration.columns.items()}
    return named | {filter_field(heading): heading for heading in declaration.only}


def _usual_columns(found: FoundTable, declaration: Declaration) -> dict[str, list[int]]:
    """Looks for each field under its usual headings, among the columns that the declaration has left free."""
    taken = [*declaration.columns.values(), *declaration.ignore]
    free = _without(found.header, taken)
    # With `only` the operator has said which rows are of our market, by whatever name the file has for it.
    unfiltered = _without(found.header, [*taken, *declaration.only])
    named = {layout_field(field, declaration) for field in declaration.columns}
    return {
        field: (unfiltered if field in _MARKET_FIELDS else free).positions(field)
        for field in _fields_of(found.layout, declaration)
        if field not in named
    }


def _fields_of(layout: Layout, declaration: Declaration) -> list[str]:
    fields = [*layout.required.split(), *layout.optional.split(), "currency", "unit", *_MARKET_FIELDS]
    fields += [field for field in ("delivery_start", "delivery_end", "product") if field in layout.confirming.split()]
    if "price" not in declaration.columns and "kind" in layout.confirming.split():
        fields.append("kind")
    if not declaration.time_zone:
        fields.append("time_zone")
    return fields


def _new_columns(found: FoundTable, declaration: Declaration, used: list[int]) -> dict[int, str]:
    new = {}
    for position, heading in enumerate(_without(found.header, declaration.ignore).headings):
        is_the_exchanges = found.layout in EEX_LAYOUTS and is_listed(heading, "eex_headings", found.header.version)
        if heading.strip() and position not in used and not is_the_exchanges:
            new[position] = printable(tidy(heading)[:100])
    return new


def _without(header: Header, headings: Iterable[str]) -> Header:
    keys = set(map(_key, headings))
    return Header(["" if _key(heading) in keys else heading for heading in header.headings], header.version)


def _positions_of(heading: str, headings: list[str]) -> list[int]:
    return [position for position, other in enumerate(headings) if _key(other) == _key(heading)]


def _key(heading: str) -> str:
    return folded(tidy(heading[:200]))


def lacking_columns(columns: Columns, feed: str) -> UnreadableError:
    headings = printable(", ".join(filter(None, map(str.strip, columns.found.header.headings)))[:200])
    return UnreadableError(
        f"{columns.place}: the feed {feed} needs more columns: {', '.join(columns.missing)}. The file has "
        f"{headings}. Mend the file, or columns and defaults in [feeds.{feed}]."
    )


def with_empty_columns(columns: Columns, fields: list[str]) -> Columns:
    """Gives each of these fields that the file has no column for an empty one, after the file's own."""
    absent = [field for field in dict.fromkeys(fields) if field not in columns.positions]
    added = {field: position for position, field in enumerate(absent, start=len(columns.found.header.headings))}
    return replace(columns, found=widened(columns.found, absent), positions=columns.positions | added)
