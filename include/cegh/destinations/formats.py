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
from cegh.market.contracts import contract_order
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
    """None in a retraction."""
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

    def as_json(self) -> dict[str, Any]:
        """A notice and the mark of a review show only where there is one."""
        return {name: said for name, said in vars(self).items() if said or name not in ("notice", "under_review")}


def published_value(index: AnyIndex, revision: Revision, *, demo: bool, under_review: bool = False) -> PublishedValue:
    findings = [wording.as_published(finding) for finding in revision.findings]
    if under_review:
        findings.append(warn(Code.UNDER_REVIEW))
    return PublishedValue(
        index.name, revision.period, revision.contract, revision.value or None, index.unit, revision.method,
        wording.messages(findings), [], revision.revision,
        iso(revision.published_at), demo, revision.notice, under_review, wording.as_json(findings),
    )  # fmt: skip


def published_values(
    db: Connection,
    index: AnyIndex,
    as_of: datetime | None = None,
    *,
    demo: bool,
    contracts: Sequence[str] | None = None,
) -> list[PublishedValue]:
    revisions = values.published(db, index.name, contracts, as_of).values()
    in_order = sorted(revisions, key=lambda revision: contract_order(revision.period, revision.contract))
    reviews = decisions.reviews(db, as_of)
    return [
        published_value(index, revision, demo=demo, under_review=bool(reviews) and revision.key in reviews)
        for revision in in_order
    ]


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return (
            " ".join(map(str, value)) if all(str(part).endswith(".") for part in value) else "; ".join(map(str, value))
        )
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def as_csv(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(_csv_cells([record.get(column) for record in records]) for column in columns), strict=True))
    return stream.getvalue()


def _csv_cells(column: Sequence[object]) -> Iterable[str]:
    """By the column, since most columns have only a few different cells."""
    cells = [cell if isinstance(cell, str) else cell_text(cell) for cell in column]
    disarmed = {cell: _never_a_formula(cell) for cell in set(cells) if not cell[:1].isalnum()}
    return map(disarmed.get, cells, cells)


def _never_a_formula(cell: str) -> str:
    return f"'{cell}" if cell and _FORMULA_START.match(cell) and not _NUMBER.fullmatch(cell) else cell


def index_files(index: AnyIndex, published: Sequence[PublishedValue], *, demo: bool) -> dict[str, bytes]:
    """The three files of an index, from the last revision of each of its values."""
    lines = [f"# {DEMO_NOTICE}"] if demo else []
    lines += [index.line(value.contract, value.value or "") for value in published]
    records = [value.as_json() for value in published]
    text, as_json = "".join(f"{line}\n" for line in lines), json.dumps(records).replace('}, {"index"', '},\n {"index"')
    contents = zip(EXTENSIONS, (text, as_csv(records, VALUE_COLUMNS), f"{as_json}\n"), strict=True)
    return {f"{index.name}.{extension}": content.encode() for extension, content in contents}
