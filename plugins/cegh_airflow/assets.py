"""The Assets that downstream DAGs can schedule on."""

from typing import Any

from airflow.sdk import Asset, AssetAlias, Context

from cegh.destinations.formats import delivery_fields
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.pipeline.publish import why_not_publish
from cegh.store import values
from cegh.store.values import Revision

ANY_INDEX = AssetAlias("cegh_indices")
"""For tasks that only know at run time which index they publish."""
_DESTINATION = "airflow"
_MOST_VALUES = 10
_named: dict[tuple[object, str], list[Revision]] = {}
"""By task instance and index, from a task to its callback, which runs in the same process."""


def index_asset(index_name: str) -> Asset:
    return Asset(name=f"cegh_{index_name.replace('-', '_')}", uri=f"cegh://indices/{index_name}")


def _announced(installation: Installation, context: Context, index: AnyIndex) -> dict[str, Any]:
    """The index's revisions that no event has named yet, as an event's extra."""
    with installation.store.read() as db:
        new = values.unsent(db, _DESTINATION, index.name)
        new = [] if new and why_not_publish(installation, db) else new
    _named[context["ti"].id, index.name] = new
    named = [
        {
            "period": revision.period,
            "contract": revision.contract,
            "value": revision.value or None,
            "revision": revision.revision,
            **delivery_fields(index, revision.contract),
        }
        for revision in new[-_MOST_VALUES:]
    ]
    return {"count": len(new), "values": named, "demo": installation.store.is_demo}


def describe_event(installation: Installation, context: Context, index: AnyIndex) -> None:
    """For a task that has the index's Asset as its outlet."""
    context["outlet_events"][index_asset(index.name)].extra = _announced(installation, context, index)


def announce(installation: Installation, context: Context) -> None:
    """Emit an event for each index with new revisions, whoever published them."""
    for index in installation.indices:
        if (extra := _announced(installation, context, index))["count"]:
            context["outlet_events"][ANY_INDEX].add(index_asset(index.name), extra=extra)


def note_announced(context: Context) -> None:
    """The success callback of whatever announces: a task that fails emits no event, so the next must name the same."""
    named = [revision for key in list(_named) if key[0] == context["ti"].id for revision in _named.pop(key)]
    if named:
        with Installation() as installation, installation.store.write() as db:
            values.acknowledge(db, _DESTINATION, named, installation.now())
