"""A look at the columns of files that nothing is known about yet."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import pyarrow.compute as pc

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import unpack
from cegh.reading.cells import Array
from cegh.reading.delivery import Delivery
from cegh.reading.formats.grids import Grid, Wanted
from cegh.reading.formats.opening import Opener, Records, Sheets
from cegh.reading.spellings import tidy
from cegh.reading.versions import READER_VERSION, VERSIONS

OUR_HUB = re.compile(r"(?i)cegh|austria|österreich|baumgarten")
HUB_HEADING = re.compile(r"(?i)hub|market|area|location")
_MOST_TEXTS = 2000
_FIGURE = re.compile(r"[-+]?\d[\d.,:/T+Ze -]*")


@dataclass
class Sample:
    names: list[str] = field(default_factory=list)
    """These are the names of the files."""
    columns: dict[str, list[str]] = field(default_factory=dict)
    """This has, by heading, the distinct texts below it."""


def sample_of(deliveries: Iterable[Delivery]) -> Sample:
    """Raises an UnreadableError if a file has no table, or other columns than the first."""
    sample = Sample()
    for delivery in deliveries:
        name = printable(delivery.name)
        columns = _columns_of(name, delivery.content)
        if sample.names and columns.keys() != sample.columns.keys():
            raise UnreadableError(f"{name} has other columns than {sample.names[0]}. Give the files of one feed.")
        sample.names.append(name)
        for heading, texts in columns.items():
            sample.columns[heading] = list(dict.fromkeys([*sample.columns.get(heading, ()), *texts]))[:_MOST_TEXTS]
    return sample


def _columns_of(name: str, content: bytes) -> dict[str, list[str]]:
    """The header is the first row that has the most headings."""
    rows = [(grid, at) for grid in _grids(name, content) for at in range(len(grid.head))]
    best = max(rows, key=lambda pair: _count_of_headings(pair[0].head[pair[1]]), default=None)
    if best is None or _count_of_headings(best[0].head[best[1]]) < 2:
        raise UnreadableError(f"{name} has no row of headings, so there are no columns to declare.")
    grid, at = best
    headings = {position: tidy(cell) for position, cell in enumerate(grid.head[at]) if cell.strip()}
    wanted = Wanted(at + 1, len(grid.head[at]), list(headings), VERSIONS[READER_VERSION], may_be_short=True)
    arrays = grid.body(wanted).columns
    columns = {heading: arrays[position] for position, heading in headings.items()}
    return {heading: _distinct(column) for heading, column in _of_our_hub(columns).items()}


def _of_our_hub(columns: dict[str, Array]) -> dict[str, Array]:
    """Other hubs' products and prices would only raise needless questions. The column of hubs itself stays whole."""
    for heading, column in columns.items():
        ours = [text for text in column.unique()[:_MOST_TEXTS].to_pylist() if OUR_HUB.search(text)]
        if len(ours) == 1 and HUB_HEADING.search(heading):
            is_ours = pc.equal(column, ours[0])
            return {other: cells if other == heading else cells.filter(is_ours) for other, cells in columns.items()}
    return columns


def _distinct(column: Array) -> list[str]:
    return list(dict.fromkeys(map(tidy, column.unique()[:_MOST_TEXTS].to_pylist())))


def _count_of_headings(row: list[str]) -> int:
    cells = [cell.strip() for cell in row if cell.strip()]
    return 0 if any(map(_FIGURE.fullmatch, cells)) else len(cells)


def _grids(name: str, content: bytes) -> Iterator[Grid]:
    """Of an archive, only the first file is looked at."""
    opener = Opener(VERSIONS[READER_VERSION], is_header=lambda _: False)
    for file in unpack(name, content):
        opened = opener.open(file.name, file.content)
        if isinstance(opened, Sheets):
            yield from opened.grids
        elif isinstance(opened, Records):
            yield from [opened.grid] if opened.grid else []
        else:
            yield from opener.delimited_tables(file.name, opened.text)[0]
        return
