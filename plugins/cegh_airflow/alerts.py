"""The alert channels, and the failure alert that every task has."""

import html
import logging
from datetime import timedelta
from functools import partial
from typing import Any

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException

from cegh.errors import CeghError, DestinationError, UsageError, printable
from cegh.installation import Installation
from cegh.monitoring.alerts import Alert, Channel, Event, send_alerts, webhook
from cegh.monitoring.incident import Incident
from cegh.settings import Settings, load_settings
from cegh.store import faults
from cegh.store.faults import Failing, FaultKind
from cegh_airflow.addresses import base_url
from cegh_airflow.connections import with_connections

log = logging.getLogger(__name__)


class AlertedFailure(AirflowFailException):
    """A failure whose cause is an incident already, so that it needs no second alert."""


def channels(settings: Settings) -> list[Channel]:
    found = [Channel("e-mail", partial(_send_email, settings.alert_emails), True)] if settings.alert_emails else []
    try:
        if url := with_connections(settings, "cegh_alerts").alert_webhook_url:
            found.append(webhook("webhook", url, wants_warnings=settings.alert_webhook_warnings))
    except UsageError as error:
        found.append(Channel("webhook", fault=str(error)))
    return found


def alert(installation: Installation) -> bool:
    """False if incidents reach nobody."""
    return send_alerts(installation, channels(installation.settings), base_url())


def _send_email(recipients: str, content: Alert) -> None:
    from airflow.providers.smtp.hooks.smtp import SmtpHook

    try:
        with SmtpHook() as smtp:
            body = f'<p style="white-space: pre-wrap">{html.escape(content.text)}</p>'
            smtp.send_email_smtp(to=recipients, subject=printable(content.subject), html_content=body)
    except Exception as error:
        raise DestinationError(f"The Connection smtp_default took no e-mail ({type(error).__name__}).") from None


def is_backfill(context: Context) -> bool:
    return bool(context["dag_run"].run_type == "backfill")


def notify(installation: Installation, context: Context) -> None:
    """Alert now, rather than at the watchdog's next round. Whatever goes wrong here is left to that."""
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
        with Installation(settings) as installation:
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
            channel.send(Alert(Event.RAISED, [incident], base_url(), bool(settings.demo)))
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
