"""JSON as a list of rows, as the EEX API sends it, and JSON Lines."""

import json
from typing import Any

from cegh.errors import UnreadableError, printable
from cegh.reading.archives import MB
from cegh.reading.formats.grids import MOST_COLUMNS, RECORD, Grid, grid_of_rows
from cegh.reading.versions import ReaderVersion

MOST_JSON_BYTES = 200 * MB
# Numbers stay the text that they are in the file, since a float would round them.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

Record = dict[str, Any]


def json_grid(name: str, text: bytes, version: ReaderVersion) -> tuple[Grid | None, bytes]:
    """Gives the grid, or None if there are no rows; and the content in sorted order, since the API's is arbitrary."""
    if len(text) > MOST_JSON_BYTES:
        raise UnreadableError(f"{name} is over the limit of {MOST_JSON_BYTES // MB} MB for JSON. Split it.")
    records = _with_ticks_as_rows(_records(name, text.decode(), version))
    fields = sorted(set().union(*records))
    if len(fields) > MOST_COLUMNS:
        raise UnreadableError(f"{name} has more than the limit of {MOST_COLUMNS} columns.")
    rows = [[_cell_text(record.get(field)) for field in fields] for record in records]
    grid = grid_of_rows(name, list(enumerate([fields, *rows])), RECORD) if fields else None
    return grid, json.dumps([fields, sorted(rows)]).encode()


def _records(name: str, text: str, version: ReaderVersion) -> list[Record]:
    try:
        documents = _documents(text) if version.reads_json_lines else [_DECODER.decode(text)]
    except json.JSONDecodeError as error:
        raise UnreadableError(
            f"{name}, line {error.lineno}, column {error.colno}: broken or cut-off JSON ({error.msg}). Fetch it again."
        ) from None
    except RecursionError:
        documents = [None]
    records = []
    for document in documents:
        records += document if isinstance(document, list) else [document]
    if not all(isinstance(record, dict) for record in records):
        raise UnreadableError(f"{name} is JSON, but not a list of rows as the EEX API sends them.")
    return records


def _documents(text: str) -> list[Any]:
    """JSON Lines has one document after another, and so have replies that were joined."""
    documents, position = [], 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        else:
            document, position = _DECODER.raw_decode(text, position)
            documents.append(document)
    return documents


def _with_ticks_as_rows(records: list[Record]) -> list[Record]:
    """The index routes nest each series' values."""
    rows = []
    for record in records:
        ticks = record.get("Ticks")
        if "Index" in record and isinstance(ticks, list):
            rows += [record | {"Ticks": None} | tick for tick in ticks if isinstance(tick, dict)]
        else:
            rows.append(record)
    return rows


def _cell_text(cell: object) -> str:
    return "" if cell is None else printable(str(cell))
