"""The Assets that downstream DAGs can schedule on."""

from collections.abc import Iterable

from airflow.sdk import Asset, AssetAlias, Context

from cegh.publishing.formats import Record

ANY_INDEX = AssetAlias("cegh_indices")
"""For tasks that only know at run time which index they publish."""
_MOST_VALUES = 10


def index_asset(index_name: str) -> Asset:
    return Asset(name=f"cegh_{index_name.replace('-', '_')}", uri=f"cegh://indices/{index_name}")


def event_extra(records: list[Record]) -> Record:
    fields = ("period", "contract", "value", "revision", "demo")
    return {
        "count": len(records),
        "values": [{field: one[field] for field in fields} for one in records[-_MOST_VALUES:]],
    }


def announce(context: Context, published: Iterable[Record]) -> None:
    records = list(published)
    for name in sorted({one["index"] for one in records}):
        extra = event_extra([one for one in records if one["index"] == name])
        context["outlet_events"][ANY_INDEX].add(index_asset(name), extra=extra)
