"""Opening the installation in a task, with secrets from Airflow's Connections."""

from collections.abc import Iterator
from contextlib import contextmanager

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException
from airflow.sdk.log import mask_secret

from cegh.errors import SourceRefusedError, UsageError
from cegh.installation import Installation
from cegh.settings import Settings, load_settings

# The settings that a Connection's host and password stand for.
_CONNECTIONS = {
    "cegh_eex": ("eex_url", "eex_token"),
    "cegh_website": ("website_url", "website_token"),
    "cegh_alerts": ("alert_webhook_url", None),
    "cegh_heartbeat": ("heartbeat_url", None),
}


def with_connections(settings: Settings, *connection_ids: str) -> Settings:
    for connection_id in connection_ids:
        try:
            connection = Connection.get(connection_id)
        except AirflowNotFoundException:
            continue
        url_setting, token_setting = _CONNECTIONS[connection_id]
        values = {url_setting: connection.host}
        # A webhook's address is its secret, so it may be kept in the password, which Airflow encrypts and hides.
        values |= {token_setting or url_setting: connection.password} if connection.password else {}
        settings = settings.overridden({k: v for k, v in values.items() if v}, f"The Connection {connection_id}")
    for secret in filter(None, (settings.eex_token, settings.website_token)):
        mask_secret(secret.get_secret_value())
    return settings


@contextmanager
def opened(*, source: bool = False, website: bool = False) -> Iterator[Installation]:
    """A failure that no retry can mend fails the task at once."""
    try:
        settings = load_settings()
        wanted = {"cegh_eex": source and settings.source == "eex", "cegh_website": website}
        with Installation(with_connections(settings, *filter(wanted.get, wanted))) as installation:
            yield installation
    except (UsageError, SourceRefusedError) as error:
        raise AirflowFailException(str(error)) from None
