"""Writing to the tables whose key is a name."""

from collections.abc import Mapping

from sqlalchemy import Connection, Table, insert, update


def put(db: Connection, table: Table, name: str, if_new: Mapping[str, object] | None = None, **values: object) -> None:
    """Updates the row of this name, or inserts it. The values in `if_new` are set only when it is inserted."""
    updated = db.execute(update(table).where(table.c.name == name).values(**values))
    if not updated.rowcount:
        db.execute(insert(table).values(name=name, **values, **(if_new or {})))
