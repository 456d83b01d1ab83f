"""The site's data files. Unlike the folder's own files, they carry no warnings."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from cegh.destinations.formats import DELIVERY_COLUMNS, as_csv, as_german_csv, delivery_fields, status_text
from cegh.destinations.history.entries import Entry, Status
from cegh.destinations.history.gas_days import GasDay, gas_days
from cegh.destinations.site.latest import Latest
from cegh.destinations.site.means import MonthlyMean
from cegh.destinations.workbook import as_xlsx
from cegh.indices.base import AnyIndex
from cegh.market.clock import iso
from cegh.store.values import Revision

_VALUE_COLUMNS = ("contract", "value", "unit", "revision", "published_at", "status", *DELIVERY_COLUMNS)
_REVISION_COLUMNS = (*_VALUE_COLUMNS, "notice")
_MEAN_COLUMNS = ("month", "mean", "unit", "gas_days", "status")
_LONGEST_SHEET_NAME = 31

File = tuple[str, bytes]
"""This is a name on the site, and the content."""


class Download(NamedTuple):
    name: str
    columns: Sequence[str]
    records: list[dict[str, Any]]
    extensions: Sequence[str] = ("csv", "json", "xlsx")

    def files(self) -> Iterator[File]:
        yield f"data/{self.name}.csv", as_csv(self.records, self.columns).encode()
        yield f"de/data/{self.name}.csv", as_german_csv(self.records, self.columns).encode()
        if "json" in self.extensions:
            yield f"data/{self.name}.json", _as_json(self.records)
        if "xlsx" in self.extensions:
            yield f"data/{self.name}.xlsx", as_xlsx(self.name[:_LONGEST_SHEET_NAME], self.records, self.columns)


def of_values(index: AnyIndex, entries: Iterable[Entry], *, demo: bool) -> Download:
    """Only the values that are out are in it, and their status is empty unless there is something to say."""
    records = []
    for entry in entries:
        if entry.last and entry.value:
            status = status_text(Status.UNDER_REVIEW if entry.review else "", demo=demo)
            records.append(_record(entry, entry.last, status))
    return Download(index.name, _VALUE_COLUMNS, records)


def of_gas_days(index: AnyIndex, entries: Iterable[Entry], *, demo: bool) -> Download:
    records = [row._asdict() for row in gas_days(entries, demo=demo)]
    return Download(f"{index.name}-by-gas-day", GasDay._fields, records, extensions=("csv", "json"))


def of_revisions(index: AnyIndex, entries: Iterable[Entry], *, demo: bool) -> Download:
    records = []
    for entry in entries:
        for revision in entry.revisions:
            status = status_text(_status_of_revision(entry, revision), demo=demo)
            records.append(_record(entry, revision, status) | {"notice": revision.notice})
    return Download(f"{index.name}-revisions", _REVISION_COLUMNS, records, extensions=("csv",))


def _status_of_revision(entry: Entry, revision: Revision) -> str:
    if not revision.value:
        return Status.RETRACTED
    return entry.status if revision is entry.last else "superseded"


def of_means(index: AnyIndex, means: Mapping[date, MonthlyMean], *, demo: bool) -> Download:
    records = [
        {
            "month": f"{month:%Y-%m}",
            "mean": mean.figure,
            "unit": index.unit,
            "gas_days": mean.gas_days,
            "status": status_text("derived", Status.UNDER_REVIEW if mean.is_under_review else "", demo=demo),
        }
        for month, mean in means.items()
    ]
    return Download(f"{index.name}-monthly-means", _MEAN_COLUMNS, records)


def latest_json(of_each_index: Iterable[Latest], *, demo: bool) -> File:
    records = []
    for latest in of_each_index:
        own = [_record(entry, entry.last, status_text(entry.status, demo=demo)) for entry in latest.entries]
        if not own:
            nothing_yet = {"unit": latest.index.unit, "status": status_text("no value yet", demo=demo)}
            own = [dict.fromkeys(_VALUE_COLUMNS) | nothing_yet]
        records += [{"index": latest.index.name, **record, "next_due_by": iso(latest.next_due_by)} for record in own]
    return "data/latest.json", _as_json(records)


def _record(entry: Entry, revision: Revision | None, status: str) -> dict[str, Any]:
    """An overdue contract has no revision."""
    return {
        "contract": entry.contract,
        "value": revision.value if revision and revision.value else None,
        "unit": entry.index.unit,
        "revision": revision.revision if revision else None,
        "published_at": iso(revision.published_at) if revision else None,
        "status": status,
        **delivery_fields(entry.index, entry.contract),
    }


def _as_json(records: Sequence[Mapping[str, Any]]) -> bytes:
    return json.dumps(records).encode() + b"\n"
