"""The alert channels that need no Airflow: the webhook, PagerDuty, and whatever else Apprise reaches."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

from pydantic import SecretStr

from cegh.destinations.web import call, reach
from cegh.encodings import sha256
from cegh.errors import DestinationError, printable
from cegh.monitoring.alerts import Channel
from cegh.monitoring.messages import MOST_IN_A_DIGEST, Alert, Event, shortened
from cegh.settings import Settings

_NOTIFY_TYPES = {Event.RAISED: "failure", Event.CLEARED: "success", Event.WARNING: "warning", Event.TEST: "info"}
_SEVERITIES = {Event.RAISED: "critical", Event.WARNING: "warning", Event.TEST: "info"}
_LONGEST_PAGE = 1024
_LONGEST_TITLE = 200
_ROOM_FOR_MARKUP = 16


def webhooks(settings: Settings) -> list[Channel]:
    if not settings.alert_webhook_url:
        return []
    return [webhook("webhook", settings.alert_webhook_url, wants_warnings=settings.alert_webhook_warnings)]


def webhook(name: str, url: SecretStr, *, wants_warnings: bool = False) -> Channel:
    return Channel(name, partial(_post, url), wants_warnings, probe=partial(reach, "alert webhook", url))


def _post(url: SecretStr, alert: Alert) -> None:
    about = [incident.as_json() | {"link": alert.link(incident)} for incident in alert.about[:MOST_IN_A_DIGEST]]
    body = {"event": str(alert.event), "subject": alert.subject, "text": alert.text, "incidents": about}
    call("alert webhook", url, body)


def apprise_channels(settings: Settings) -> list[Channel]:
    if not settings.alert_apprise_urls:
        return []
    # A comma may also stand inside an address, so it parts two only before a space or a scheme.
    urls = re.split(r",?\s+|,(?=\w+://)", settings.alert_apprise_urls.get_secret_value())
    return [_apprise_channel(url, settings.alert_webhook_warnings) for url in dict.fromkeys(urls) if url]


def _apprise_channel(url: str, wants_warnings: bool) -> Channel:
    """The channel is named by its service and a digest, since its address is a secret."""
    from apprise import Apprise

    digest = sha256(url.encode())[:6]
    with _apprise_log():
        service = Apprise.instantiate(url)
    if service is None:
        return Channel(f"Apprise {digest}", fault="Apprise cannot use this address. See its docs for the service.")
    name = f"{service.service_name} {digest}"
    if service.service_name == "Pager Duty":
        return Channel(name, partial(_page, service), wants_warnings)
    return Channel(name, partial(_notify, service, url), wants_warnings)


@contextmanager
def _apprise_log() -> Iterator[io.StringIO]:
    """Collects Apprise's log, which says why a call failed. It goes nowhere else, because it quotes addresses."""
    log, collected = logging.getLogger("apprise"), io.StringIO()
    log.propagate = False
    log.setLevel(logging.WARNING)
    log.handlers = [logging.StreamHandler(collected)]
    try:
        yield collected
    finally:
        log.handlers = [logging.NullHandler()]


def _notify(service: Any, url: str, alert: Alert) -> None:
    from apprise import Apprise

    title = shortened(printable(alert.subject), min(service.title_maxlen or _LONGEST_TITLE, service.body_maxlen // 3))
    # Many services put the title before the text, and count both against one limit.
    text = alert.fitted_text(service.body_maxlen - len(title) - _ROOM_FOR_MARKUP)
    with _apprise_log() as log:
        is_sent = Apprise(service).notify(text, title, _NOTIFY_TYPES[alert.event], "text")
    if not is_sent:
        cause = " ".join(log.getvalue().split())
        for secret in re.findall(r"[^/:@?&=#,]{5,}", url.partition("://")[2]):
            cause = cause.replace(secret, "***").replace(unquote(secret), "***")
        raise DestinationError(f"{service.service_name} took no alert. {printable(cause[:300])}".strip())


def _page(service: Any, alert: Alert) -> None:
    """Apprise only reads the address here. Its older versions cannot resolve, and would page again on good news."""
    from apprise.plugins.pagerduty import PAGERDUTY_API_LOOKUP

    url = SecretStr(PAGERDUTY_API_LOOKUP[service.region_name])
    for incident in alert.about:
        event: dict[str, Any] = {"routing_key": service.integration_key, "dedup_key": sha256(incident.key.encode())}
        if alert.event == Event.CLEARED:
            event["event_action"] = "resolve"
        else:
            event["event_action"] = "trigger"
            event["payload"] = _page_content(service, replace(alert, about=[incident]))
            event["links"] = [{"href": service.click or alert.link(incident)}]
        call("service PagerDuty", url, event)


def _page_content(service: Any, alert: Alert) -> dict[str, Any]:
    title = shortened(printable(alert.subject), _LONGEST_TITLE)
    content = {
        "summary": f"{title}\n{alert.fitted_text(_LONGEST_PAGE - len(title) - 1)}",
        "severity": service.severity or _SEVERITIES[alert.event],
        "source": service.source,
        "component": service.component,
        "group": service.group,
        "class": service.class_id,
        "custom_details": service.details,
    }
    return {name: given for name, given in content.items() if given}
