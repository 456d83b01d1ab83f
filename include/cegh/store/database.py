"""Opening the store, and its two kinds of access: reading, and writing one at a time."""

import json
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
from sqlalchemy import Connection, Engine, create_engine, event, insert, inspect, make_url, select, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from cegh.errors import NoStoreError, StoreError, UsageError
from cegh.store import schema

_LOCK_WAIT_SECONDS = 120
_ADVISORY_LOCK = 0xCE64


class Store:
    """Made and migrated on first use. Whether it is a demo store is settled then, for good."""

    def __init__(self, url: str, now: datetime, *, demo: bool | None = None, create: bool = True) -> None:
        self._engine = _engine(url)
        self._rehearsal: Connection | None = None
        address = self._engine.url
        is_file = address.get_backend_name() == "sqlite"
        self.place = str(address.database if is_file else address.set(query={}, drivername="postgresql"))
        """It names the store without any password."""
        self.is_new = False
        try:
            self._bring_up_to_date(now, demo=bool(demo), create=create, is_file=is_file)
            with self.read() as db:
                facts: dict[str, str] = {row.name: row.value for row in db.execute(select(schema.facts))}
            self.id, self.is_demo = facts["id"], facts["kind"] == "demo"
            self.created_at = datetime.fromisoformat(facts["created_at"])
            if demo is not None and demo != self.is_demo:
                raise UsageError(
                    f"The setting demo is {str(demo).lower()}, but this is a {facts['kind']} store, for good. "
                    "Use another CEGH_HOME or database."
                )
        except BaseException:
            self.close()
            raise

    def _bring_up_to_date(self, now: datetime, *, demo: bool, create: bool, is_file: bool) -> None:
        version = None
        # Merely connecting would make an SQLite file.
        if create or not is_file or Path(self.place).exists():
            with self.read() as db:
                version = self._version(db)
        if version is None and not create:
            raise NoStoreError(f"There is no store at {self.place}. Check CEGH_HOME and the setting database_url.")
        if version != schema.MIGRATIONS[-1]:
            self._make_or_migrate(now, demo=demo)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        try:
            with nullcontext(self._rehearsal) if self._rehearsal else self._engine.connect() as db:
                yield db
        except DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            raise StoreError(f"The store cannot be used: {cause}. Mend that and run again; nothing is lost.") from None

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Opens one transaction under the store's one lock, so that numbers are handed out in the order of commits."""
        if self._rehearsal:
            with self.read() as db, db.begin_nested():
                yield db
            return
        with self.read() as db, db.begin():
            if db.dialect.name == "sqlite":
                db.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                db.exec_driver_sql(
                    f"SET LOCAL lock_timeout = '{_LOCK_WAIT_SECONDS}s'; "
                    # A writer whose machine vanished must not keep the lock.
                    f"SET LOCAL idle_in_transaction_session_timeout = '{_LOCK_WAIT_SECONDS}s'; "
                    f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})"
                )
            yield db

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Reads the store as it is at one moment, without holding up writers."""
        with self.read() as db:
            if not self._rehearsal:
                is_sqlite = db.dialect.name == "sqlite"
                db.exec_driver_sql("BEGIN" if is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield db

    @property
    def is_rehearsing(self) -> bool:
        return self._rehearsal is not None

    @contextmanager
    def rehearsal(self) -> Iterator[Callable[[], None]]:
        """All reading and writing inside is one transaction, which is undone unless the function it gives is called."""
        kept: list[bool] = []
        with self.write() as db:
            self._rehearsal = db
            try:
                yield lambda: kept.append(True)
            finally:
                self._rehearsal = None
            if not kept:
                db.rollback()

    def _version(self, db: Connection) -> str | None:
        if not inspect(db).has_table(schema.VERSION_TABLE):
            return None
        version: str | None = db.scalar(text(f"SELECT version_num FROM {schema.VERSION_TABLE}"))
        if version not in schema.MIGRATIONS:
            raise UsageError(
                f"The store was written by a newer version of cegh (format {version}; this one knows up to "
                f"{schema.MIGRATIONS[-1]}). It was left as it is. Upgrade cegh, or restore an older backup."
            )
        return version

    def _make_or_migrate(self, now: datetime, *, demo: bool) -> None:
        with self.write() as db:
            if self._version(db) is not None:
                migrate(db)
                return
            self.is_new = True
            # Quicker than importing Alembic; a test proves that the migrations give the same tables.
            schema.metadata.create_all(db)
            db.execute(text(f"CREATE TABLE {schema.VERSION_TABLE} (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"))
            db.execute(text(f"INSERT INTO {schema.VERSION_TABLE} VALUES (:head)"), {"head": schema.MIGRATIONS[-1]})
            facts = {"id": uuid.uuid4().hex, "kind": "demo" if demo else "production", "created_at": now.isoformat()}
            db.execute(insert(schema.facts), [{"name": name, "value": value} for name, value in facts.items()])


def migrate(db: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")


def _engine(url: str) -> Engine:
    try:
        address = make_url(url)
    except (ArgumentError, ValueError):
        address = None
    if address is None or address.get_backend_name() not in ("sqlite", "postgresql", "postgres"):
        raise UsageError(
            "The setting database_url must look like sqlite:///file.db or postgresql://user:password@host/db."
        )
    if address.get_backend_name() == "sqlite":
        if address.database in (None, "", ":memory:"):
            raise UsageError(
                "The setting database_url names no file, so nothing would be kept. Write sqlite:///cegh.db."
            )
        waiting = {"timeout": _LOCK_WAIT_SECONDS}
        engine = create_engine(
            address, hide_parameters=True, connect_args=waiting, json_serializer=_as_json, json_deserializer=parsed_json
        )
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    try:
        address = address.set(drivername="postgresql+psycopg")
        # Behind PgBouncer, the next transaction may get a server connection that lacks a prepared statement.
        options = {"connect_timeout": 20, "prepare_threshold": None}
        return create_engine(address, hide_parameters=True, pool_pre_ping=True, connect_args=options)
    except ImportError:
        raise UsageError("PostgreSQL needs its driver: install this package with the extra [postgres].") from None


def _as_json(content: object) -> str:
    """msgspec is several times as fast as the standard library, but refuses a lone surrogate."""
    try:
        return msgspec.json.encode(content).decode()
    except ValueError:
        return json.dumps(content)


def parsed_json(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except ValueError:
        return json.loads(text)


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # `Store.write` begins transactions itself
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA page_size = 16384")  # for a new store; an archive is mostly long rows
    # Switching to WAL ignores the busy timeout when several processes make the store at once.
    for tries_left in range(100, -1, -1):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not tries_left or "locked" not in str(error):
                raise
            time.sleep(0.1)
