"""Backups of the store. Each is one SQLite file, whichever database the store is in.

The rows are copied through SQLAlchemy, so a worker needs no pg_dump, and a backup can be opened at once to prove it.
"""

import re
import shutil
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, Table, delete, func, insert, select, text

from cegh.encodings import sha256
from cegh.errors import FolderError, StoreError, UsageError, printable
from cegh.folders.base import Folder
from cegh.installation import Installation
from cegh.settings import Settings
from cegh.store import chains, schema
from cegh.store.database import Store

BACKUPS_KEPT = 4
_ROWS_AT_A_TIME = 50
"""A row can hold a whole delivery."""
_TABLES = [table for table in schema.metadata.sorted_tables if table not in (schema.leases, schema.uploads)]


def write_backup(installation: Installation, folder: Folder) -> str:
    """Gives the name of the new backup, once it is proved and has been read back from the folder."""
    store, now = installation.store, installation.now()
    name = f"{_prefix(store)}{now.astimezone(UTC):%Y%m%dT%H%M%SZ}.db"
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "backup.db")
        with closing(Store(f"sqlite:///{file}", now)) as copy, store.snapshot() as source, copy.write() as target:
            _copy_rows(source, target)
        with closing(Store(f"sqlite:///{file}", now, create=False)) as reopened:
            _prove(reopened)
        content = file.read_bytes()
    folder.write({name: content})
    if sha256(folder.read(name) or b"") != sha256(content):
        folder.remove([name])
        raise FolderError(f"{folder.address} did not give {name} back as it was written.")
    return name


def remove_old_backups(store: Store, folder: Folder) -> None:
    """Touches no file but this store's own backups."""
    is_ours = re.compile(rf"{_prefix(store)}\d{{8}}T\d{{6}}Z\.db").fullmatch
    names = sorted(file.name for file in folder.listing(lambda _: True) if is_ours(file.name))
    folder.remove(names[:-BACKUPS_KEPT])


def restore(backup: Path, settings: Settings, now: datetime) -> str:
    """Fills the store that the settings name, which must be new or empty. Gives its place."""
    with tempfile.TemporaryDirectory() as scratch:
        # Opening a store may migrate it, and the backup itself must stay as it is.
        file = shutil.copyfile(backup, Path(scratch, "backup.db"))
        try:
            with closing(Store(f"sqlite:///{file}", now, create=False)) as copy:
                _prove(copy)
        except StoreError as error:
            raise UsageError(f"{printable(str(backup))} is no whole backup of a store. {error}") from None
        settings.home.mkdir(parents=True, exist_ok=True)
        with (
            closing(Store(f"sqlite:///{file}", now, demo=settings.demo)) as copy,
            closing(Store(settings.store_url, now, demo=copy.is_demo)) as store,
            copy.snapshot() as source,
            store.write() as target,
        ):
            if any(_count(target, table) for table in chains.TABLES.values()):
                raise UsageError(f"The store at {store.place} is not empty. Move it away, or name a new database.")
            _copy_rows(source, target)
            return store.place


def _prefix(store: Store) -> str:
    return f"cegh-{store.id[:8]}-"


def _count(db: Connection, table: Table) -> int:
    return db.execute(select(func.count()).select_from(table)).scalar_one()


def _copy_rows(source: Connection, target: Connection) -> None:
    for table in reversed(_TABLES):
        target.execute(delete(table))
    for table in _TABLES:
        rows = source.execute(select(table).execution_options(yield_per=_ROWS_AT_A_TIME))
        for batch in rows.mappings().partitions():
            target.execute(insert(table), [dict(row) for row in batch])
        if target.dialect.name == "postgresql" and table.autoincrement_column is not None:
            _continue_numbering(target, table.name, table.autoincrement_column.name)


def _continue_numbering(db: Connection, table: str, column: str) -> None:
    """PostgreSQL would otherwise hand out the numbers of the copied rows again."""
    db.execute(text(f"SELECT setval(pg_get_serial_sequence('{table}', '{column}'), max({column})) FROM {table}"))


def _prove(backup: Store) -> None:
    with backup.read() as db:
        if db.scalar(text("PRAGMA integrity_check")) != "ok":
            raise StoreError("SQLite finds the backup damaged.")
        for table in chains.TABLES.values():
            if chains.lacks_its_newest(db, table) or list(chains.broken(db, table)):
                raise StoreError(f"In the backup, the table {table.name} does not match its checksums.")
