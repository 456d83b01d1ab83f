"""The Assets that downstream DAGs can schedule on."""

from typing import Any

from airflow.sdk import Asset, AssetAlias, Context

from cegh.destinations.formats import delivery_fields
from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.pipeline.publish import why_not_publish
from cegh.store import values
from cegh.store.values import Revision

ANY_INDEX = AssetAlias("cegh_indices")
"""This is for tasks that only know at run time which index they publish."""
_DESTINATION = "airflow"
_MOST_VALUES = 10
_named: dict[tuple[object, str], list[Revision]] = {}
"""A task leaves here what it announced, by task instance and index, for its callback in the same process."""


def index_asset(index_name: str) -> Asset:
    return Asset(name=f"cegh_{index_name.replace('-', '_')}", uri=f"cegh://indices/{index_name}")


def _announced(installation: Installation, context: Context, index: AnyIndex) -> dict[str, Any]:
    """Gives an event's extra, with the index's revisions that no event has named yet."""
    with installation.store.read() as db:
        new = values.unsent(db, _DESTINATION, index.name)
        if new and why_not_publish(installation, db):
            new = []
    _named[context["ti"].id, index.name] = new
    latest = [_as_json(index, revision) for revision in new[-_MOST_VALUES:]]
    return {"count": len(new), "values": latest, "demo": installation.store.is_demo}


def _as_json(index: AnyIndex, revision: Revision) -> dict[str, Any]:
    return {
        "period": revision.period,
        "contract": revision.contract,
        "value": revision.value or None,
        "revision": revision.revision,
        **delivery_fields(index, revision.contract),
    }


def describe_event(installation: Installation, context: Context, index: AnyIndex) -> None:
    """Fills in the event of a task that has the index's Asset as its outlet."""
    context["outlet_events"][index_asset(index.name)].extra = _announced(installation, context, index)


def announce(installation: Installation, context: Context) -> bool:
    """Emits an event for each index with new revisions, whoever published them. Says whether there was any."""
    has_announced = False
    for index in installation.indices:
        extra = _announced(installation, context, index)
        if extra["count"]:
            context["outlet_events"][ANY_INDEX].add(index_asset(index.name), extra=extra)
            has_announced = True
    return has_announced


def note_announced(context: Context) -> None:
    """This is a success callback, because a task that fails emits no event. The next one must then name the same."""
    named = []
    for index_name in INDICES:
        named += _named.pop((context["ti"].id, index_name), [])
    if named:
        with Installation() as installation, installation.store.write() as db:
            values.acknowledge(db, _DESTINATION, named, installation.now())
