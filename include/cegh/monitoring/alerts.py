"""Telling people: once when an incident begins and once when it clears, and once of a warning."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import quote

from cegh.destinations.formats import DEMO_NOTICE
from cegh.errors import DestinationError
from cegh.indices import INDICES
from cegh.installation import Installation
from cegh.monitoring.incident import Incident
from cegh.monitoring.incidents import incidents
from cegh.monitoring.warnings import warnings
from cegh.store import faults, housekeeping
from cegh.store.faults import Failing, FaultKind
from cegh.store.housekeeping import Told

log = logging.getLogger(__name__)
MOST_SINGLE_ALERTS = 3
"""More news than this at one time goes out as one message."""
MOST_IN_A_DIGEST = 50


class Event(StrEnum):
    RAISED = "raised"
    CLEARED = "cleared"
    WARNING = "warning"
    TEST = "test"


@dataclass(frozen=True)
class Alert:
    event: Event
    about: Sequence[Incident]
    base_url: str
    demo: bool

    @property
    def subject(self) -> str:
        count = f"{len(self.about)} {'warnings' if self.event == Event.WARNING else 'incidents'}"
        what = self.about[0].title if len({incident.title for incident in self.about}) == 1 else count
        return f"[CEGH{' demo' if self.demo else ''}] {'Cleared: ' if self.event == Event.CLEARED else ''}{what}"

    @property
    def text(self) -> str:
        shown, more = self.about[:MOST_IN_A_DIGEST], len(self.about) - MOST_IN_A_DIGEST
        parts = ["\n".join(filter(None, [i.title, i.detail, i.advice, self.link(i)])) for i in shown]
        parts += [f"And {more} more; see cegh status."] if more > 0 else []
        return "\n\n".join([self.subject, *parts, *([DEMO_NOTICE] if self.demo else [])])

    def link(self, incident: Incident) -> str:
        base = self.base_url.rstrip("/")
        periods = {incident.period} if incident.period else {v.calculation.period for v in incident.undecided}
        if incident.index and len(periods) == 1:
            return f"{base}/cegh/indices/{incident.index}/{quote(periods.pop())}"
        return f"{base}/dags/{incident.dag_id}" if incident.dag_id and not incident.index else f"{base}/cegh/"


class Channel(NamedTuple):
    name: str
    send: Callable[[Alert], None] = lambda _: None
    """Raises a DestinationError."""
    wants_warnings: bool = False
    fault: str = ""
    """Why it could not even be set up. That shows at once, and not only at the first incident."""

    probe: Callable[[], str] = lambda: "Its address is well formed."
    """Tries it without sending anything."""

    def require_set_up(self) -> None:
        if self.fault:
            raise DestinationError(self.fault)


def send_alerts(installation: Installation, channels: Iterable[Channel], base_url: str) -> bool:
    """Bring each channel up to date; one that fails is tried again next time. False if incidents reach nobody."""
    is_heard = True
    # If another process is at it, it or the next watchdog run will say the same.
    with suppress(housekeeping.LeaseTakenError), housekeeping.lease(installation.store, "alerts", wait=30):
        current = {incident.key: incident for incident in incidents(installation)}
        is_heard = not current
        for channel in channels:
            failing = Failing(FaultKind.ALERTS, channel.name)
            try:
                channel.require_set_up()
                news = _news(installation, channel, {k: i for k, i in current.items() if k != str(failing)})
                # Only a message that it takes shows that it works again.
                if not news and (own := current.get(str(failing))):
                    news = [(Event.CLEARED, [_cleared(own.key, own.title)])]
                for event, about in news:
                    channel.send(Alert(event, about, base_url, installation.store.is_demo))
                    # Logged after sending: a crash in between repeats an alert rather than loses it.
                    with installation.store.write() as db:
                        told = [Told(each.key, each.title, each.proposals, each.code) for each in about]
                        housekeeping.log_alerts(db, channel.name, event, told, installation.now())
            except DestinationError as error:
                log.warning("%s", error)
                faults.note(installation.store, failing, str(error), installation.now())
            else:
                faults.clear(installation.store, failing)
                is_heard = True
    return is_heard


def _news(
    installation: Installation, channel: Channel, current: Mapping[str, Incident]
) -> list[tuple[Event, list[Incident]]]:
    warned = warnings(installation) if channel.wants_warnings else []
    with installation.store.read() as db:
        told = housekeeping.raised_alerts(db, channel.name)
        told_warnings = housekeeping.told_warnings(db, channel.name, [warning.key for warning in warned])
    raised = [incident for key, incident in current.items() if key not in told or _is_news(incident, told[key])]
    cleared = [_cleared(key, old.title) for key, old in told.items() if key not in current]
    news = [
        (event, about)
        for event, found in ((Event.RAISED, raised), (Event.CLEARED, cleared))
        for about in ([found] if len(found) > MOST_SINGLE_ALERTS else [[incident] for incident in found])
    ]
    untold = [warning for warning in warned if warning.key not in told_warnings]
    return [*news, (Event.WARNING, untold)] if untold else news


def _is_news(incident: Incident, told: Told) -> bool:
    """A new hold, a run that has given up, or another value to decide on: nothing more happens by itself."""
    is_another = told.proposals is not None and not set(incident.proposals) <= set(told.proposals)
    return is_another or ((incident.is_held or incident.needs_a_run) and told.code != incident.code)


def _cleared(key: str, title: str) -> Incident:
    kind, _, subject = key.partition(":")
    index, _, period = subject.partition(":") if kind == "period" else ("", "", "")
    return Incident(key, title, "This no longer needs anyone.", "", index if index in INDICES else None, period or None)
