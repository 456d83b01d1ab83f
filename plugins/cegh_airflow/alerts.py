"""The alert channels, and the failure alert that every task has."""

import html
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import Any

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException

from cegh.errors import CeghError, DestinationError, UsageError, printable, without_secrets
from cegh.installation import Installation
from cegh.monitoring.alerts import Channel, send_alerts
from cegh.monitoring.channels import apprise_channels, webhooks
from cegh.monitoring.incident import Incident
from cegh.monitoring.messages import Alert, Event
from cegh.monitoring.watchdog import note_sign_of_life
from cegh.settings import Settings, load_settings
from cegh.store import faults
from cegh.store.faults import Failing, FaultKind
from cegh_airflow.addresses import base_url
from cegh_airflow.connections import folder_credentials, with_connections

log = logging.getLogger(__name__)


class AlertedFailure(AirflowFailException):
    """A failure that needs no alert of its own: its cause is an incident already, or a person is watching."""


@contextmanager
def reading_the_trigger_form(context: Context) -> Iterator[None]:
    """A mistyped period fails the run, with the reason as its note. It is no incident, since nothing is broken."""
    try:
        yield
    except UsageError as error:
        context["ti"].xcom_push("result", f"Nothing was done. {error}")
        raise AlertedFailure(str(error)) from None


def has_a_channel(settings: Settings) -> bool:
    try:
        settings = with_connections(settings, "cegh_alerts", "cegh_apprise")
    except UsageError:
        return True  # One is meant to be there, and that it fails is an incident.
    return bool(settings.alert_emails or settings.alert_webhook_url or settings.alert_apprise_urls)


def channels(settings: Settings) -> list[Channel]:
    found = []
    if settings.alert_emails:
        found.append(Channel("e-mail", partial(_send_email, settings.alert_emails), True, probe=_sign_in_to_mail))
    for name, connection_id, make in (
        ("webhook", "cegh_alerts", webhooks),
        ("Apprise", "cegh_apprise", apprise_channels),
    ):
        try:
            found += make(with_connections(settings, connection_id))
        except UsageError as error:
            found.append(Channel(name, fault=str(error)))
    return found


def alert(installation: Installation) -> bool:
    """Gives False if there are incidents, and no channel works."""
    settings = installation.settings
    is_catching_up = note_sign_of_life(installation)
    return send_alerts(installation, channels(settings), base_url(settings), is_catching_up=is_catching_up)


@contextmanager
def _mail_server() -> Iterator[Any]:
    from airflow.providers.smtp.hooks.smtp import SmtpHook

    hook, password = SmtpHook(), None
    try:
        hook.smtp_connection = hook.get_connection(hook.smtp_conn_id)
        password = hook.smtp_password
        if hook.use_ssl and hook.smtp_starttls:
            raise DestinationError(
                "The Connection smtp_default asks for both SSL and STARTTLS, which no server takes. In its extra, set "
                '"disable_ssl": true for STARTTLS (port 587), or "disable_tls": true for SSL (port 465).'
            )
        with hook as smtp:
            yield smtp
    except DestinationError:
        raise
    except Exception as error:
        cause = without_secrets(error, [password])
        raise DestinationError(f"The Connection smtp_default took no e-mail ({cause}).") from None


def _send_email(recipients: str, content: Alert) -> None:
    with _mail_server() as smtp:
        body = f'<p style="white-space: pre-wrap">{html.escape(content.text)}</p>'
        smtp.send_email_smtp(to=recipients, subject=printable(content.subject), html_content=body)


def _sign_in_to_mail() -> str:
    with _mail_server() as smtp:
        if not smtp.from_email:
            raise DestinationError('The Connection smtp_default has no sender. Set "from_email" in its extra.')
    return "The mail server lets us in."


def is_backfill(context: Context) -> bool:
    return bool(context["dag_run"].run_type == "backfill")


def notify(installation: Installation, context: Context) -> None:
    """Alerts now, rather than at the watchdog's next round. Whatever goes wrong here is left to that."""
    try:
        if not is_backfill(context) and channels(installation.settings):
            alert(installation)
    except Exception as error:
        log.error("Alerting failed (%s); the watchdog tries again.", type(error).__name__)


def note_success(installation: Installation, context: Context) -> None:
    faults.clear(installation.store, Failing(FaultKind.DAG, context["ti"].dag_id))


def alert_on_failure(context: Context) -> None:
    task, error = context["ti"], context.get("exception")
    # Only our own messages are known to hold no secret.
    cause = str(error) if isinstance(error, CeghError | AirflowFailException) else "See its log."
    detail = f"The task {task.task_id} of the run {task.run_id} failed. {cause}"
    try:
        settings = load_settings()
    except CeghError as wrong:
        # The environment and the Connections may still name a channel.
        _alert_without_store(context, Settings(), "The settings are wrong", str(wrong))
        return
    try:
        with Installation(settings, credentials=folder_credentials) as installation:
            if not isinstance(error, AlertedFailure):
                failing = Failing(FaultKind.BACKFILL if is_backfill(context) else FaultKind.DAG, task.dag_id)
                faults.note(installation.store, failing, detail, installation.now())
            alert(installation)
    except CeghError as store_error:
        _alert_without_store(context, settings, "The store cannot be used", f"{detail} {store_error}")


def _alert_without_store(context: Context, settings: Settings, title: str, detail: str) -> None:
    """The store is what remembers who was told. Without it, the watchdog speaks once an hour and backfills never."""
    dag_id = context["ti"].dag_id
    if is_backfill(context) or (dag_id == "cegh_watchdog" and context["dag_run"].run_after.minute >= 5):
        return
    incident = Incident("installation", title, detail, "Mend it: nothing is published until then.", dag_id=dag_id)
    for channel in channels(settings):
        try:
            channel.require_set_up()
            channel.send(Alert(Event.RAISED, [incident], base_url(settings), bool(settings.demo)))
        except DestinationError as error:
            log.error("%s", error)


DEFAULT_ARGS: dict[str, Any] = {
    "owner": "data-ops",
    "retries": 5,
    "retry_delay": timedelta(seconds=15),
    "retry_exponential_backoff": 2,
    "max_retry_delay": timedelta(minutes=5),
    "execution_timeout": timedelta(minutes=30),
    "on_failure_callback": alert_on_failure,
}
