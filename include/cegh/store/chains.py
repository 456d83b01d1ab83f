"""Each row of the record carries a checksum of itself and the row before it, so an edit or a removal shows."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from functools import cache
from typing import Any

from sqlalchemy import Connection, Select, Table, select

from cegh.store import schema

TABLES = {
    "delivery": schema.deliveries,
    "decision": schema.decisions,
    "calculation": schema.calculations,
    "revisions row": schema.revisions,
}
_UNCOVERED = ("id", "checksum", "content_zstd")  # the content has its own SHA-256


def _day_or_instant(value: date) -> str:
    return (value.astimezone(UTC) if isinstance(value, datetime) else value).isoformat()


_ENCODER = json.JSONEncoder(sort_keys=True, default=_day_or_instant)


def _checksum(before: str, row: Mapping[Any, Any]) -> str:
    # Nulls are left out, so that a migration can add a column without breaking the chain.
    covered = {str(name): value for name, value in row.items() if name not in _UNCOVERED and value is not None}
    return hashlib.sha256(_ENCODER.encode([before, covered]).encode()).hexdigest()


@cache
def _last_checksum(table: Table) -> Select[str]:
    return select(table.c.checksum).order_by(table.c.id.desc()).limit(1)


def linked(db: Connection, table: Table, new: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The rows to insert, in this order and under the store's lock."""
    checksum, rows = db.scalar(_last_checksum(table)) or "", []
    for row in new:
        checksum = _checksum(checksum, row)
        rows.append({name: value for name, value in row.items() if name != "id"} | {"checksum": checksum})
    return rows


def broken(db: Connection, table: Table) -> Iterator[int]:
    """The rows that were altered, or whose predecessor was removed."""
    before = ""
    columns = [column for column in table.c if column.name != "content_zstd"]
    for row in db.execute(select(*columns).order_by(table.c.id)).mappings():
        if _checksum(before, row) != row["checksum"]:
            yield row["id"]
        before = row["checksum"]
