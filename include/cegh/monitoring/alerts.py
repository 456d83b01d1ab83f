"""Telling people: once when an incident begins, and once when it clears."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from urllib.parse import quote

from cegh.destinations.formats import DEMO_NOTICE, Record
from cegh.errors import DestinationError
from cegh.indices import INDICES
from cegh.installation import Installation
from cegh.monitoring.incidents import Incident, incidents
from cegh.monitoring.warnings import warnings
from cegh.store import housekeeping

log = logging.getLogger(__name__)
MOST_SINGLE_ALERTS = 3
"""More news than this at one time goes out as one message."""
_MOST_IN_A_DIGEST = 50

Channel = Callable[[Record], None]
"""Sends a message, or raises a DestinationError."""


def link(incident: Incident, base_url: str) -> str:
    base = base_url.rstrip("/")
    if incident.index and incident.period:
        return f"{base}/cegh/indices/{incident.index}/{quote(incident.period)}"
    return f"{base}/dags/{incident.dag_id}" if incident.dag_id and not incident.index else f"{base}/cegh/"


def incident_record(incident: Incident) -> Record:
    fields = ("key", "title", "index", "period", "detail", "advice")
    return {field: getattr(incident, field) for field in fields}


def message(event: str, about: Sequence[Incident], base_url: str, *, demo: bool) -> Record:
    is_one = len({one.title for one in about}) == 1
    subject = about[0].title if is_one else f"{len(about)} {'warnings' if event == 'warning' else 'incidents'}"
    subject = f"[CEGH{' demo' if demo else ''}] {'Cleared: ' if event == 'cleared' else ''}{subject}"
    shown = about[:_MOST_IN_A_DIGEST]
    parts = ["\n".join(filter(None, [one.title, one.detail, one.advice, link(one, base_url)])) for one in shown]
    parts += [f"And {len(about) - len(shown)} more; see cegh status."] if len(about) > len(shown) else []
    parts += [DEMO_NOTICE] if demo else []
    records = [incident_record(one) | {"link": link(one, base_url)} for one in shown]
    return {"event": event, "subject": subject, "text": "\n\n".join([subject, *parts]), "incidents": records}


def send_alerts(
    installation: Installation, channels: Mapping[str, Channel], base_url: str, warned: Collection[str] = ()
) -> bool:
    """Bring each channel up to date; one that fails is tried again next time. False if incidents reach nobody.

    `warned` names the channels that are told of warnings too.
    """
    is_heard = True
    # If another process is at it, it or the next watchdog run will say the same.
    with suppress(housekeeping.LeaseTakenError), housekeeping.lease(installation.store, "alerts", 300, wait=30):
        current = {incident.key: incident for incident in incidents(installation)}
        is_heard = not current
        for name, channel in channels.items():
            try:
                _update(installation, name, channel, current, base_url)
                if name in warned:
                    _warn(installation, name, channel, base_url)
            except DestinationError as error:
                log.warning("%s", error)
                housekeeping.note_fault(installation.store, f"alerts:{name}", str(error), installation.now())
            else:
                housekeeping.clear_fault(installation.store, f"alerts:{name}")
                is_heard = True
    return is_heard


def _update(
    installation: Installation, name: str, channel: Channel, current: Mapping[str, Incident], base_url: str
) -> None:
    with installation.store.read() as db:
        told = housekeeping.raised_alerts(db, name)
    # Waiting for data that turns into waiting for a decision is news: nothing more happens by itself.
    untold = [one for key, one in current.items() if key not in told or (one.is_held and told[key] != one.title)]
    raised = [one for one in untold if one.key != f"alerts:{name}"]
    cleared = [_cleared(key, title) for key, title in told.items() if key not in current]
    for event, news in (("raised", raised), ("cleared", cleared)):
        for about in [news] if len(news) > MOST_SINGLE_ALERTS else [[one] for one in news]:
            # Logged after sending: a crash in between repeats an alert rather than loses it.
            channel(message(event, about, base_url, demo=installation.store.is_demo))
            with installation.store.write() as db:
                housekeeping.log_alerts(db, name, event, [(one.key, one.title) for one in about], installation.now())


def _warn(installation: Installation, name: str, channel: Channel, base_url: str) -> None:
    current = warnings(installation)
    with installation.store.read() as db:
        told = housekeeping.told_warnings(db, name, [warning.key for warning in current])
    if news := [warning for warning in current if warning.key not in told]:
        channel(message("warning", news, base_url, demo=installation.store.is_demo))
        with installation.store.write() as db:
            housekeeping.log_alerts(db, name, "warning", [(one.key, one.title) for one in news], installation.now())


def _cleared(key: str, title: str) -> Incident:
    kind, _, subject = key.partition(":")
    index, _, period = subject.partition(":") if kind == "period" else ("", "", "")
    return Incident(key, title, "This no longer needs anyone.", "", index if index in INDICES else None, period or None)
