"""What the commands share: opening the installation, and printing."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

import typer

from cegh.cli.options import Format
from cegh.destinations.formats import DELIVERY_COLUMNS, DEMO_NOTICE, VALUE_COLUMNS, as_csv, cell_text
from cegh.installation import Installation
from cegh.market.clock import iso
from cegh.pipeline.validate import State, Validation
from cegh.reports.json_fields import Json, of_validation
from cegh.reports.text_tables import screen, table
from cegh.settings import Settings

VALIDATION_COLUMNS = (*VALUE_COLUMNS, "state", "proposal", "proposed_value", "published_value", "problems")
_FINDINGS = ("findings", "overruled")
_SENTENCES = ("problems", "warnings", "new_warnings", "detail", "advice", "remedy")
_NOT_IN_TABLES = ("demo", "key", "skipped", "goes_out_at_once", *DELIVERY_COLUMNS, *_SENTENCES)


def say(text: str) -> None:
    print(text, file=sys.stderr)


def finish(is_done: bool) -> NoReturn:
    raise typer.Exit(0 if is_done else 1)


@contextmanager
def opened(settings: Settings | None = None, *, create: bool = True) -> Iterator[Installation]:
    with Installation(settings, create=create) as installation:
        if installation.store.is_demo:
            say(DEMO_NOTICE)
        yield installation


def show(records: Sequence[Json], columns: Sequence[str], style: Format) -> None:
    if style == Format.JSON:
        print(json.dumps(records, indent=2))
    elif style == Format.CSV:
        print(as_csv([_with_codes(record, columns) for record in records], columns), end="")
    else:
        _show_as_table(records, columns)


def _with_codes(record: Json, columns: Sequence[str]) -> Json:
    """One cell cannot hold findings as objects, so it gets their codes."""
    codes = {name: [finding["code"] for finding in record[name]] for name in _FINDINGS if name in columns}
    return record | codes if codes else record


def _show_as_table(records: Sequence[Json], columns: Sequence[str]) -> None:
    """A table leaves out empty columns, and puts sentences under their row."""
    filled = [column for column in columns if column == "value" or _is_filled(column, records)]
    shown = [column for column in filled if column not in _NOT_IN_TABLES]
    rows = [{column: cell_text(record.get(column)) or "-" for column in shown} for record in records]
    print_table(rows, [list(_sentences(record, filled)) for record in records])


def _is_filled(column: str, records: Sequence[Json]) -> bool:
    return any(record.get(column) not in (None, "", []) for record in records)


def print_table(rows: Sequence[dict[str, str]], notes: Sequence[Sequence[str]]) -> None:
    if rows:
        print("\n".join(table(rows, screen(), notes)))


def _sentences(record: Json, columns: Sequence[str]) -> Iterator[str]:
    for column in _SENTENCES:
        if column not in columns or not record.get(column):
            continue
        label = column.removesuffix("s").replace("_", " ")
        sentences = record[column] if isinstance(record[column], list) else record[column].splitlines()
        for sentence in sentences:
            yield f"{label}: {sentence}"


def show_validations(installation: Installation, validations: Sequence[Validation], style: Format) -> None:
    records = [of_validation(validation, demo=installation.store.is_demo) for validation in validations]
    show(records, (*VALIDATION_COLUMNS, *DELIVERY_COLUMNS), style)
    for record in records:
        if record["state"] == State.READY and record["release_at"] > iso(installation.now()):
            say(f"{record['contract']} is checked. A run publishes it from {record['release_at']} on.")
