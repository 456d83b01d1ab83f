"""An index's history as CSV, JSON and Excel. Unlike the folder's own files, they carry no warnings."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cegh.destinations.formats import as_csv
from cegh.destinations.site.facts import MonthlyMean, Value
from cegh.destinations.workbook import as_xlsx
from cegh.indices.base import AnyIndex
from cegh.market.clock import iso

_COLUMNS = ("contract", "value", "unit", "revision", "published_at", "status")
_MEAN_COLUMNS = ("month", "mean", "unit", "gas_days", "status")


def _status(*, is_under_review: bool, demo: bool, otherwise: str = "") -> str:
    return "; ".join(filter(None, [otherwise, "under review" * is_under_review, "made-up demo data" * demo]))


class Download(NamedTuple):
    name: str
    columns: Sequence[str]
    records: list[dict[str, Any]]

    def files(self) -> Iterator[tuple[str, bytes]]:
        yield f"data/{self.name}.csv", as_csv(self.records, self.columns).encode()
        yield f"data/{self.name}.json", json.dumps(self.records).encode() + b"\n"
        yield f"data/{self.name}.xlsx", as_xlsx(self.name[:31], self.records, self.columns)


def of_values(index: AnyIndex, values: Sequence[Value], *, demo: bool) -> Download:
    records = [
        {
            "contract": last.contract,
            "value": last.value,
            "unit": index.unit,
            "revision": last.revision,
            "published_at": iso(last.published_at),
            "status": _status(is_under_review=bool(value.review), demo=demo),
        }
        for value in values
        if (last := value.last).value
    ]
    return Download(index.name, _COLUMNS, records)


def of_means(index: AnyIndex, means: Sequence[MonthlyMean], *, demo: bool) -> Download:
    records = [
        {
            "month": f"{mean.start:%Y-%m}",
            "mean": mean.figure,
            "unit": index.unit,
            "gas_days": mean.gas_days,
            "status": _status(is_under_review=mean.is_under_review, demo=demo, otherwise="derived"),
        }
        for mean in means
    ]
    return Download(f"{index.name}-monthly-means", _MEAN_COLUMNS, records)
