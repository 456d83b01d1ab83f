"""Recognising a data file that an earlier release wrote, where no manifest has its hash.

Releases add fields and columns, and never take one away. So such a file is right if it has the same rows as today's
file would, and agrees with it in every field that it has.
"""

import csv
import io
import json
from collections.abc import Mapping
from typing import Any

from cegh.errors import UnreadableError
from cegh.folders.base import Folder

_Row = dict[str, Any]
_NEVER_LACKING = {"contract", "value", "unit", "revision", "published_at", "status", "demo", "notice", "under_review"}
"""Every release wrote these wherever today's does, so a file without one of them was edited."""


def accepting_earlier_releases(folder: Folder, expected: Mapping[str, bytes]) -> dict[str, bytes]:
    """Gives the expected files, with the folder's own content in place of each that says the same."""
    accepted = dict(expected)
    for name, content in expected.items():
        found = folder.read(name)
        if found is not None and says_the_same(name, found, content):
            accepted[name] = found
    return accepted


def says_the_same(name: str, found: bytes, expected: bytes) -> bool:
    if found == expected:
        return True
    try:
        found_rows = _rows(name, found)
        expected_rows = _rows(name, expected)
    except (ValueError, csv.Error, UnreadableError):
        return False
    return len(found_rows) == len(expected_rows) and all(map(_agrees, found_rows, expected_rows))


def _agrees(found: _Row, expected: _Row) -> bool:
    lacking = expected.keys() - found.keys()
    if lacking & _NEVER_LACKING:
        return False
    return all(field in expected and expected[field] == cell for field, cell in found.items())


def _rows(name: str, content: bytes) -> list[_Row]:
    """Raises a ValueError if the file is not a table."""
    if name.endswith(".csv"):
        return list(csv.DictReader(io.StringIO(content.decode())))
    if name.endswith(".json"):
        return _json_rows(content)
    if name.endswith(".xlsx"):
        return _workbook_rows(name, content)
    raise ValueError(f"{name} has no fields")


def _json_rows(content: bytes) -> list[_Row]:
    rows = json.loads(content)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("it is not a list of objects")
    return rows


def _workbook_rows(name: str, content: bytes) -> list[_Row]:
    from cegh.reading.formats.workbooks import rows_by_sheet  # pyarrow is slow to import

    (sheet,) = rows_by_sheet(name, content).values()
    header, *rows = sheet
    return [dict(zip(map(str, header), row, strict=True)) for row in rows]
