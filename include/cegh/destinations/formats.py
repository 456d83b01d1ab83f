"""Published values as text lines, CSV and JSON."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import warn
from cegh.indices.base import AnyIndex
from cegh.market.clock import iso
from cegh.market.contracts import contract_order, delivery_start
from cegh.store import decisions, values
from cegh.store.values import Revision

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
DELIVERY_COLUMNS = ("delivery_start", "delivery_end")
TIMING_COLUMNS = (*DELIVERY_COLUMNS, "due_by")
"""They stand at the end of a CSV, so that the columns of earlier releases keep their places."""
FIGURE_COLUMNS = ("value", "official", "mean")
"""They hold figures with three decimals."""
EXTENSIONS = ("txt", "csv", "json")
_FORMULA_START = re.compile(r"\s*[=+@-]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@dataclass(frozen=True)
class PublishedValue:
    """A revision as the public sees it. These are its JSON fields."""

    index: str
    period: str
    contract: str
    value: str | None
    """A retraction has none."""
    unit: str
    method: str
    warnings: list[str]
    problems: list[str]
    revision: int
    published_at: str
    demo: bool
    notice: str | None = None
    under_review: bool = False
    findings: list[dict[str, str]] = field(default_factory=list)
    delivery_start: str | None = None
    delivery_end: str | None = None
    due_by: str | None = None
    """These three are lacking only in what is read from an earlier release's files."""

    def as_json(self) -> dict[str, Any]:
        """A notice and the mark of a review show only where there is one."""
        fields = dict(vars(self))
        if not self.notice:
            del fields["notice"]
        if not self.under_review:
            del fields["under_review"]
        return fields


def published_value(index: AnyIndex, revision: Revision, *, demo: bool, under_review: bool = False) -> PublishedValue:
    findings = [wording.as_published(finding) for finding in revision.findings]
    if under_review:
        findings.append(warn(Code.UNDER_REVIEW))
    return PublishedValue(
        index=index.name,
        period=revision.period,
        contract=revision.contract,
        value=revision.value or None,
        unit=index.unit,
        method=revision.method,
        warnings=wording.messages(findings),
        problems=[],
        revision=revision.revision,
        published_at=iso(revision.published_at),
        demo=demo,
        notice=revision.notice,
        under_review=under_review,
        findings=wording.as_json(findings),
        **delivery_fields(index, revision.contract),
        due_by=iso(index.deadlines(revision.period).due_by),
    )


def published_values(
    db: Connection, index: AnyIndex, as_of: datetime | None = None, *, demo: bool
) -> list[PublishedValue]:
    """Gives each value that is out at its last revision, the oldest period first."""
    revisions = values.published(db, index.name, as_of=as_of).values()
    in_order = sorted(revisions, key=lambda revision: contract_order(revision.period, revision.contract))
    reviews = decisions.reviews(db, as_of)
    return [published_value(index, revision, demo=demo, under_review=revision.key in reviews) for revision in in_order]


def delivery_fields(index: AnyIndex, contract: str) -> dict[str, str]:
    """Gives the contract's first and last gas day."""
    return {
        "delivery_start": str(delivery_start(contract)),
        "delivery_end": str(index.calendar.delivery_end(contract)),
    }


def status_text(*remarks: str, demo: bool) -> str:
    """Gives the cell of a `status` column. A demo's says so, since a file can travel without its page."""
    said = [remark for remark in remarks if remark]
    if demo:
        said.append("made-up demo data")
    return "; ".join(said)


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        parts = [str(part) for part in value]
        are_sentences = all(part.endswith(".") for part in parts)
        return " ".join(parts) if are_sentences else "; ".join(parts)
    return str(value)


def as_csv(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return _csv_text(columns, _rows(records, columns), delimiter=",")


def as_german_csv(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Gives CSV as Excel expects it in Austria and Germany, where it would read 208.708 as a whole number.

    It has semicolons and decimal commas. The byte order mark tells Excel that the text is UTF-8.
    """
    rows = _rows(records, columns)
    figure_positions = [position for position, column in enumerate(columns) if column in FIGURE_COLUMNS]
    for row in rows:
        for position in figure_positions:
            row[position] = row[position].replace(".", ",")
    return "\N{BYTE ORDER MARK}" + _csv_text(columns, rows, delimiter=";")


def _rows(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> list[list[str]]:
    rows = []
    for record in records:
        rows.append([_never_a_formula(cell_text(record.get(column))) for column in columns])
    return rows


def _never_a_formula(cell: str) -> str:
    is_formula = _FORMULA_START.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def _csv_text(columns: Sequence[str], rows: Iterable[Sequence[str]], *, delimiter: str) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(rows)
    return stream.getvalue()


def index_files(index: AnyIndex, published: Sequence[PublishedValue], *, demo: bool) -> dict[str, bytes]:
    """Gives the three files of an index, from the last revision of each of its values."""
    lines = [f"# {DEMO_NOTICE}"] if demo else []
    lines += [index.line(value.contract, value.value or "") for value in published]
    records = [value.as_json() for value in published]
    one_object_on_each_line = ",\n ".join(json.dumps(record) for record in records)
    return {
        f"{index.name}.txt": "".join(f"{line}\n" for line in lines).encode(),
        f"{index.name}.csv": as_csv(records, (*VALUE_COLUMNS, *TIMING_COLUMNS)).encode(),
        f"{index.name}.json": f"[{one_object_on_each_line}]\n".encode(),
    }
