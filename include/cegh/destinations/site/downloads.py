"""An index's history as CSV, JSON and Excel. Unlike the folder's own files, they carry no warnings."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from cegh.destinations.formats import as_csv
from cegh.destinations.site.facts import MonthlyMean, Value
from cegh.destinations.workbook import as_xlsx
from cegh.indices.base import AnyIndex
from cegh.market.clock import iso

_COLUMNS = ("contract", "value", "unit", "revision", "published_at", "status")
_MEAN_COLUMNS = ("month", "mean", "unit", "gas_days", "status")


def _status(*, is_under_review: bool, demo: bool, otherwise: str = "") -> str:
    return "; ".join(filter(None, [otherwise, "under review" * is_under_review, "made-up demo data" * demo]))


def of_values(index: AnyIndex, values: Sequence[Value], *, demo: bool) -> Iterator[tuple[str, bytes]]:
    rows = [
        (
            v.last.contract,
            v.figure,
            index.unit,
            v.last.revision,
            iso(v.last.published_at),
            _status(is_under_review=bool(v.review), demo=demo),
        )
        for v in values
        if v.figure
    ]
    return _in_each_format(index.name, _COLUMNS, rows)


def of_means(index: AnyIndex, means: Sequence[MonthlyMean], *, demo: bool) -> Iterator[tuple[str, bytes]]:
    rows = [
        (
            f"{m.start:%Y-%m}",
            m.figure,
            index.unit,
            m.gas_days,
            _status(is_under_review=m.is_under_review, demo=demo, otherwise="derived"),
        )
        for m in means
    ]
    return _in_each_format(f"{index.name}-monthly-means", _MEAN_COLUMNS, rows)


def _in_each_format(name: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> Iterator[tuple[str, bytes]]:
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    yield f"data/{name}.csv", as_csv(records, columns).encode()
    yield f"data/{name}.json", json.dumps(records).encode() + b"\n"
    yield f"data/{name}.xlsx", as_xlsx(name[:31], records, columns)
