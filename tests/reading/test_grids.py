"""Splitting delimited text into columns. All rows are made up."""

import pytest

from cegh.reading.formats.delimited import text_grid
from cegh.reading.formats.grids import Wanted
from cegh.reading.versions import VERSION_1

MARK = "\N{ZERO WIDTH NO-BREAK SPACE}"


def columns(text):
    wanted = Wanted(first_row=1, width=2, positions=[0, 1], version=VERSION_1)
    found = text_grid("made-up.csv", text.encode(), ",").body(wanted).columns
    return [found[position].to_pylist() for position in (0, 1)]


@pytest.mark.parametrize("end", ["", "\n"])
def test_cells_stay_as_they_were_written(end):
    assert columns(f"id,price\n007, 1.50\nNA,\nnull,ä\\{end}") == [["007", "NA", "null"], [" 1.50", "", "ä\\"]]


@pytest.mark.parametrize(
    ("more_rows", "first_cell"),
    [("", f"{MARK}1"), ("\n2,41\n", "1"), ("2,41\n" * 100_000, "1")],
    ids=["small", "with a blank line", "large"],
)
def test_a_byte_order_mark_below_the_header_is_read_as_in_release_1_1_0(more_rows, first_cell):
    assert columns(f"id,price\n{MARK}1,40\n{more_rows}")[0][0] == first_cell
