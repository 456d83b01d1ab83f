"""The alert channels that need no Airflow: the webhook, and whatever Apprise reaches."""

import hashlib
import logging
import re
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

from pydantic import SecretStr

from cegh.destinations.web import call, reach
from cegh.errors import DestinationError, printable
from cegh.monitoring.alerts import MOST_IN_A_DIGEST, Alert, Channel, Event
from cegh.settings import Settings

_NOTIFY_TYPES = {Event.RAISED: "failure", Event.CLEARED: "success", Event.WARNING: "warning", Event.TEST: "info"}


def webhooks(settings: Settings) -> list[Channel]:
    url = settings.alert_webhook_url
    return [webhook("webhook", url, wants_warnings=settings.alert_webhook_warnings)] if url else []


def webhook(name: str, url: SecretStr, *, wants_warnings: bool = False) -> Channel:
    def send(alert: Alert) -> None:
        about = [incident.as_json() | {"link": alert.link(incident)} for incident in alert.about[:MOST_IN_A_DIGEST]]
        body = {"event": str(alert.event), "subject": alert.subject, "text": alert.text, "incidents": about}
        call("alert webhook", url, body)

    return Channel(name, send, wants_warnings, probe=partial(reach, "alert webhook", url))


def apprise_channels(settings: Settings) -> list[Channel]:
    """Each is named by its service and a digest, since its address is its secret."""
    text = settings.alert_apprise_urls.get_secret_value() if settings.alert_apprise_urls else ""
    urls = dict.fromkeys(filter(None, re.split(r",?\s+|,(?=\w+://)", text)))
    return [_apprise_channel(url, settings.alert_webhook_warnings) for url in urls]


def _apprise_channel(url: str, wants_warnings: bool) -> Channel:
    from apprise import Apprise

    # Its log quotes parts of addresses.
    log = logging.getLogger("apprise")
    log.propagate, log.handlers = False, log.handlers or [logging.NullHandler()]
    log.setLevel(logging.WARNING)
    digest = hashlib.sha256(url.encode()).hexdigest()[:6]
    if (service := Apprise.instantiate(url)) is None:
        return Channel(f"Apprise {digest}", fault="Apprise cannot use this address. See its docs for the service.")
    return Channel(f"{service.service_name} {digest}", partial(_notify, service, url), wants_warnings)


def _notify(service: Any, url: str, alert: Alert) -> None:
    from apprise import Apprise

    is_pager = service.service_name == "Pager Duty"
    for part in [replace(alert, about=[incident]) for incident in alert.about] if is_pager else [alert]:
        if is_pager:
            # Otherwise the news that an incident has cleared would wake someone too.
            service.action, service.dedup = "map", hashlib.sha256(part.about[0].key.encode()).hexdigest()
        body, kind = part.text.partition("\n\n")[2], _NOTIFY_TYPES[part.event]
        with Apprise(service).notify(body, printable(part.subject), kind, "text", log_level=logging.WARNING) as result:
            if not result:
                cause = " ".join(entry.message for entry in result.logs())
                for secret in re.findall(r"[^/:@?&=#,]{5,}", url.partition("://")[2]):
                    cause = cause.replace(secret, "***").replace(unquote(secret), "***")
                raise DestinationError(f"{service.service_name} took no alert. {printable(cause[:300])}".strip())
