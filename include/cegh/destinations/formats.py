"""Published values as text lines, CSV and JSON."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cegh.indices.base import AnyIndex

Record = dict[str, Any]
DEMO_NOTICE = "Demo store: values may come from made-up data. Not for invoicing."
VALUE_COLUMNS = (
    "index",
    "period",
    "contract",
    "value",
    "unit",
    "method",
    "revision",
    "published_at",
    "warnings",
    "demo",
)
EXTENSIONS = ("txt", "csv", "json")
_FORMULA_START = re.compile(r"\s*[=+@-]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def cell_text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value)) if all(str(one).endswith(".") for one in value) else "; ".join(map(str, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def as_csv(records: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for record in records:
        cells = [cell if isinstance(cell := record.get(column), str) else cell_text(cell) for column in columns]
        writer.writerow([f"'{c}" if _FORMULA_START.match(c) and not _NUMBER.fullmatch(c) else c for c in cells])
    return stream.getvalue()


def index_files(index: AnyIndex, records: Sequence[Record], *, demo: bool) -> dict[str, bytes]:
    """The three files of an index, from the last revision of each of its values."""
    lines = [f"# {DEMO_NOTICE}"] if demo else []
    lines += [index.line(record["contract"], record["value"]) for record in records]
    text, as_json = "".join(f"{line}\n" for line in lines), json.dumps(records).replace('}, {"index"', '},\n {"index"')
    contents = zip(EXTENSIONS, (text, as_csv(records, VALUE_COLUMNS), f"{as_json}\n"), strict=True)
    return {f"{index.name}.{extension}": content.encode() for extension, content in contents}
