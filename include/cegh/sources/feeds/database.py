"""Asking a feed's database: read-only, within a time and a number of rows, and without ever showing its password."""

import re
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import URL, Connection, Date, Engine, NullPool, TextClause, bindparam, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from cegh.errors import SourceError, SourceRefusedError, without_secrets
from cegh.settings.feeds import QUERY_PARAMETER, Feed

PAUSES_SECONDS = (1, 3)
"""These pauses lie between the tries of a query that found no connection, or lost it."""
_ROWS_AT_ONCE = 10_000
_SQLITE_STEPS_BETWEEN_CHECKS = 100_000


class Result(NamedTuple):
    headings: list[str]
    rows: list[Sequence[Any]]


class _NoConnectionError(SourceError):
    """Another try may find one."""


class Database:
    """Every failure is a SourceError that names the feed."""

    def __init__(self, name: str, feed: Feed, url: str, home: Path) -> None:
        self._name, self._feed = name, feed
        self._address = _address_of(url, name, home)
        options = [value for values in self._address.normalized_query.values() for value in values]
        # A password can also be among the options. The short ones, like "require", are no secrets.
        secret_options = [value for key in ("password", "pwd") for value in self._address.normalized_query.get(key, ())]
        self._secrets = [url, self._address.password, *secret_options, *(value for value in options if len(value) > 15)]

    def ask(self, first_day: date, last_day: date) -> Result:
        for pause in PAUSES_SECONDS:
            try:
                return self._ask_in_time(first_day, last_day)
            except _NoConnectionError:
                time.sleep(pause)
        return self._ask_in_time(first_day, last_day)

    def _ask_in_time(self, first_day: date, last_day: date) -> Result:
        """Drivers differ in whether and how they give up, so the wait for any of them is ended here."""
        answer: Future[Result] = Future()

        def ask() -> None:
            try:
                answer.set_result(self._ask_once(first_day, last_day))
            except BaseException as error:
                answer.set_exception(error)

        # A daemon thread does not keep the process alive if the driver hangs for good.
        threading.Thread(target=ask, daemon=True).start()
        try:
            return answer.result(self._feed.timeout_seconds)
        except TimeoutError:
            raise SourceError(
                f"The database of the feed {self._name} gave no answer within {self._feed.timeout_seconds:g} seconds. "
                f"Speed up the query, or raise feeds.{self._name}.timeout_seconds."
            ) from None

    def _ask_once(self, first_day: date, last_day: date) -> Result:
        engine = self._engine()
        try:
            db = engine.connect()
        except Exception as error:
            raise _NoConnectionError(self._failure("cannot be reached", error)) from None
        try:
            # Nothing is committed, so leaving the block undoes whatever the query may have changed.
            with db:
                self._restrict(db)
                return self._fetch(db, first_day, last_day)
        except SourceError:
            raise
        except Exception as error:
            if isinstance(error, DBAPIError) and error.connection_invalidated:
                raise _NoConnectionError(self._failure("broke off", error)) from None
            raise SourceError(self._failure("refused the query", error)) from None

    def _engine(self) -> Engine:
        options: dict[str, Any] = {}
        if self._address.drivername == "postgresql+psycopg":
            # Behind PgBouncer, the next transaction may get a server connection that lacks a prepared statement.
            options = {"connect_timeout": int(self._feed.timeout_seconds) + 1, "prepare_threshold": None}
        if self._address.get_backend_name() == "sqlite" and not Path(self._address.database or "").is_file():
            raise SourceError(f"The database of the feed {self._name} is not there: {self._address.database}.")
        try:
            return create_engine(self._address, poolclass=NullPool, hide_parameters=True, connect_args=options)
        except Exception as error:
            raise SourceRefusedError(
                f"{self._failure('has no driver here', error)} Install the one for {self._address.drivername}."
            ) from None

    def _restrict(self, db: Connection) -> None:
        """Has the database itself refuse to write, and stop working soon after we have stopped waiting."""
        seconds = self._feed.timeout_seconds + 1
        if db.dialect.name == "postgresql":
            db.exec_driver_sql("SET TRANSACTION READ ONLY")
            db.exec_driver_sql(f"SET LOCAL statement_timeout = {int(seconds * 1000)}")
        elif db.dialect.name == "sqlite":
            db.exec_driver_sql("PRAGMA query_only = ON")
            deadline = time.monotonic() + seconds
            sqlite: Any = db.connection.dbapi_connection
            sqlite.set_progress_handler(lambda: time.monotonic() > deadline, _SQLITE_STEPS_BETWEEN_CHECKS)

    def _fetch(self, db: Connection, first_day: date, last_day: date) -> Result:
        statement = _statement(self._feed.query or "", first_day, last_day)
        with db.execution_options(stream_results=True).execute(statement) as found:
            result = Result(list(found.keys()), [])
            for rows in found.partitions(_ROWS_AT_ONCE):
                result.rows.extend(rows)
                if len(result.rows) > self._feed.most_rows:
                    raise SourceError(
                        f"The query of the feed {self._name} gives more than {self._feed.most_rows:,} rows for "
                        f"{first_day} to {last_day}, so none was loaded. Narrow it, or raise "
                        f"feeds.{self._name}.most_rows."
                    )
        return result

    def _failure(self, what: str, error: Exception) -> str:
        cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
        return f"The database of the feed {self._name} {what} ({without_secrets(cause, self._secrets)})."


def _address_of(url: str, feed: str, home: Path) -> URL:
    try:
        address = make_url(url.strip())
    except (ArgumentError, ValueError):
        address = None
    # After an @ in a password, its rest would be taken for the host, and be quoted in the driver's error.
    if address is None or "@" in f"{address.host}{address.database if address.host else ''}":
        raise SourceRefusedError(
            f"The address of the feed {feed} must look like postgresql://user:password@host/db. "
            "In a password, write @ as %40."
        )
    if address.drivername in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() == "sqlite":
        return address.set(database=str(home / Path(address.database or "").expanduser()))
    return address


def _statement(query: str, first_day: date, last_day: date) -> TextClause:
    """Only our two names are parameters. Any other colon, as in '17:30' or time::date, stays the operator's text."""
    escaped = re.sub(rf"{QUERY_PARAMETER}|:", lambda found: r"\:" if found[0] == ":" else found[0], query)
    days = bindparam("first_day", first_day, Date), bindparam("last_day", last_day, Date)
    return text(escaped.strip().removesuffix(";")).bindparams(*days)
