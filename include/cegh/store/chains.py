"""Each row of the record carries a checksum of itself and the row before it, so an edit or a removal shows.

Each table's last checksum is kept apart too, since no row follows the newest.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from functools import cache
from typing import Any

from sqlalchemy import Connection, Select, Table, bindparam, func, insert, select, update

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


_HEAD = select(schema.facts.c.value).where(schema.facts.c.name == bindparam("head"))
_MOVE_HEAD = update(schema.facts).where(schema.facts.c.name == bindparam("head"))


def _head(table: Table) -> dict[str, str]:
    return {"head": f"head:{table.name}"}


@cache
def _end_of(table: Table) -> Select[str, int]:
    return select(_HEAD.scalar_subquery(), select(func.max(table.c.id)).scalar_subquery())


def lacks_its_newest(db: Connection, table: Table) -> bool:
    newest = select(table.c.checksum).order_by(table.c.id.desc()).limit(1).scalar_subquery()
    # In one statement, so that a row added meanwhile is no difference.
    head, checksum = db.execute(select(_HEAD.scalar_subquery(), newest), _head(table)).one()
    return bool(head != checksum)


def linked(db: Connection, table: Table, new: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Gives the rows to insert, in this order and under the store's lock.

    They are numbered here, because a database's own sequence would leave a gap after each preview.
    """
    checksum, last = db.execute(_end_of(table), _head(table)).one()
    rows = []
    for number, row in enumerate(new, start=(last or 0) + 1):
        checksum = _checksum(checksum or "", row)
        rows.append({**row, "id": number, "checksum": checksum})
    if rows and not db.execute(_MOVE_HEAD, _head(table) | {"value": checksum}).rowcount:
        db.execute(insert(schema.facts).values(name=_head(table)["head"], value=checksum))
    return rows


def derivation_checksum(of_calculation: str, content: object) -> str:
    return hashlib.sha256(_ENCODER.encode([of_calculation, content]).encode()).hexdigest()


def altered_derivations(db: Connection) -> Iterator[int]:
    """Gives the calculations whose derivation was altered or is gone."""
    calculations, derivations = schema.calculations, schema.derivations
    columns = calculations.c.id, calculations.c.checksum, derivations.c.content, derivations.c.checksum
    query = select(*columns).outerjoin_from(calculations, derivations).execution_options(yield_per=200)
    for number, of_calculation, content, checksum in db.execute(query):
        if derivation_checksum(of_calculation, content) != checksum:
            yield number


def broken(db: Connection, table: Table) -> Iterator[int]:
    """Gives the rows that were altered, or whose predecessor was removed."""
    before = ""
    columns = [column for column in table.c if column.name != "content_zstd"]
    for row in db.execute(select(*columns).order_by(table.c.id)).mappings():
        if _checksum(before, row) != row["checksum"]:
            yield row["id"]
        before = row["checksum"]
