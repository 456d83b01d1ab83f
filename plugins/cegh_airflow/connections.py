"""Opening the installation in a task, with secrets from Airflow's Connections."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException
from airflow.sdk.log import mask_secret
from sqlalchemy import URL

from cegh.errors import FolderError, SourceError, SourceRefusedError, UsageError
from cegh.folders.base import Credentials
from cegh.installation import Installation
from cegh.settings import Settings, load_settings
from cegh.store import faults
from cegh.store.faults import Failing, FaultKind

# The settings that a Connection's host and password stand for.
_CONNECTIONS = {
    "cegh_eex": ("eex_url", "eex_token"),
    "cegh_website": ("website_url", "website_token"),
    "cegh_alerts": ("alert_webhook_url", None),
    "cegh_apprise": ("alert_apprise_urls", None),
    "cegh_heartbeat": ("heartbeat_url", None),
}
_TLS_OPTIONS = ("sslmode", "sslrootcert", "sslcert", "sslkey")


def _connection(connection_id: str) -> Connection | None:
    try:
        found: Connection = Connection.get(connection_id)
    except AirflowNotFoundException:
        # Airflow takes a Connection that it cannot parse for one that is not there.
        variable = f"AIRFLOW_CONN_{connection_id.upper()}"
        if os.environ.get(variable):
            raise UsageError(f"The Connection in {variable} is neither valid JSON nor a valid URI.") from None
        return None
    except Exception as error:
        # Its text may quote the Connection, secret and all.
        raise UsageError(f"The Connection {connection_id} cannot be read ({type(error).__name__}).") from None
    return found


def is_readable(connection_id: str) -> bool:
    try:
        _connection(connection_id)
    except UsageError:
        return False
    return True


def folder_credentials(setting: str) -> Credentials:
    try:
        connection = _connection(f"cegh_{setting}")
    except UsageError as error:
        raise FolderError(str(error)) from None
    return Credentials(connection.login, connection.password, connection.extra_dejson) if connection else Credentials()


def database_url(connection_id: str) -> str:
    """Gives the address of a feed's database. One that needs more than a Connection's fields goes in its password."""
    try:
        connection = _connection(connection_id)
    except UsageError as error:
        raise SourceError(str(error)) from None
    if connection is None:
        raise SourceError(f"A feed names the Connection {connection_id}, which does not exist.")
    if "://" in (connection.password or ""):
        return str(connection.password)
    if connection.conn_type == "sqlite":
        return f"sqlite:///{connection.host or connection.schema}"
    extra = connection.extra_dejson
    options = {key: str(extra[key]) for key in _TLS_OPTIONS if key in extra}
    host = connection.host
    if host and host.startswith("/"):
        # PostgreSQL's socket is a folder, which has no place in the host of a URL.
        options["host"] = host
        host = None
    parts = connection.login, connection.password, host, connection.port, connection.schema
    return URL.create(connection.conn_type or "", *parts, options).render_as_string(hide_password=False)


def with_connections(settings: Settings, *connection_ids: str) -> Settings:
    for connection_id in connection_ids:
        connection = _connection(connection_id)
        if not connection:
            continue
        url_setting, token_setting = _CONNECTIONS[connection_id]
        values = {}
        if connection.host:
            values[url_setting] = connection.host
        # A webhook's address is its secret, so it may be kept in the password, which Airflow encrypts and hides.
        if connection.password:
            values[token_setting or url_setting] = connection.password
        settings = settings.overridden(values, f"The Connection {connection_id}")
    for secret in filter(None, (settings.eex_token, settings.website_token)):
        mask_secret(secret.get_secret_value())
    return settings


def connected(*, source: bool = False, website: bool = False, create: bool = True) -> Installation:
    """Opens the installation with the Connections that the caller needs, so that no other can stop it."""
    settings = load_settings()
    website_fault = None
    if source and "eex" in settings.source:
        settings = with_connections(settings, "cegh_eex")
    if website:
        try:
            settings = with_connections(settings, "cegh_website")
        except UsageError as error:
            website_fault = str(error)
            settings = settings.model_copy(update={"website_url": None})
    installation = Installation(settings, create=create, credentials=folder_credentials, connection_url=database_url)
    if website_fault:
        # Like any website that fails, it must not keep values from the folder.
        faults.note(installation.store, Failing(FaultKind.DESTINATION, "website"), website_fault, installation.now())
    return installation


@contextmanager
def opened(*, source: bool = False, website: bool = False) -> Iterator[Installation]:
    """Opens the installation for a task. A failure that no retry can mend fails the task at once."""
    try:
        with connected(source=source, website=website) as installation:
            yield installation
    except (UsageError, SourceRefusedError) as error:
        raise AirflowFailException(str(error)) from None
