"""Telling people: when an incident begins, when its deadline passes, daily while it lasts, and when it clears."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from cegh.errors import DestinationError
from cegh.indices import INDICES
from cegh.installation import Installation
from cegh.monitoring.incident import Incident
from cegh.monitoring.incidents import incidents
from cegh.monitoring.messages import Alert, Event, shortened
from cegh.monitoring.warnings import warnings
from cegh.store import faults, housekeeping
from cegh.store.faults import Failing, FaultKind
from cegh.store.housekeeping import Told

log = logging.getLogger(__name__)
MOST_SINGLE_ALERTS = 3
"""More news than this at one time goes out as one message."""
_REMIND_AFTER = timedelta(days=1)
_MOST_SECONDS_ON_FAILURES = 5
"""A run may be waiting to publish, so a channel that fails slowly is left until the next time."""
_LONGEST_BARE_TITLE = 100


class Channel(NamedTuple):
    name: str
    send: Callable[[Alert], None] = lambda _: None
    """It raises a DestinationError if the alert was not taken."""
    wants_warnings: bool = False
    fault: str = ""
    """This says why the channel could not even be set up. That shows at once, and not only at the first incident."""
    probe: Callable[[], str] = lambda: "Its address is well formed."
    """It tries the channel without sending anything."""

    def require_set_up(self) -> None:
        if self.fault:
            raise DestinationError(self.fault)


def send_alerts(
    installation: Installation, channels: Iterable[Channel], base_url: str, *, is_catching_up: bool = False
) -> bool:
    """Brings each channel up to date. Gives False if there are incidents, and no channel works.

    While the runs are catching up after an outage, what they will mend by themselves is not alerted yet.
    """
    # If another process is sending alerts, it or the next round of the watchdog will say the same.
    with suppress(housekeeping.LeaseTakenError), housekeeping.lease(installation.store, "alerts", wait=30):
        current = {incident.key: incident for incident in incidents(installation)}
        are_working = [
            _Correspondence(installation, channel, base_url, is_catching_up).bring_up_to_date(current)
            for channel in channels
        ]
        return not current or any(are_working)
    return True


class _Correspondence:
    """What one channel has been told, and what it has still to be told."""

    def __init__(self, installation: Installation, channel: Channel, base_url: str, is_catching_up: bool) -> None:
        self._installation = installation
        self._channel = channel
        self._base_url = base_url
        self._is_catching_up = is_catching_up
        self._failing = Failing(FaultKind.ALERTS, channel.name)

    def bring_up_to_date(self, current: Mapping[str, Incident]) -> bool:
        """Says whether the channel works. What it did not take is sent again the next time."""
        store = self._installation.store
        try:
            self._channel.require_set_up()
            self._send_all(self._alerts_due(current))
        except DestinationError as error:
            log.warning("%s", error)
            faults.note(store, self._failing, str(error), self._installation.now())
            return False
        faults.clear(store, self._failing)
        return True

    def _alerts_due(self, current: Mapping[str, Incident]) -> list[Alert]:
        with self._installation.store.read() as db:
            told = housekeeping.raised_alerts(db, self._channel.name)
        others = {key: incident for key, incident in current.items() if key != str(self._failing)}
        new, still_open = self._new_and_still_open(others.values(), told)
        cleared = [_cleared(key, earlier.title) for key, earlier in told.items() if key not in others]
        alerts = [
            *self._bundled(Event.RAISED, new),
            *self._bundled(Event.RAISED, still_open, is_reminder=True),
            *self._bundled(Event.CLEARED, cleared),
            *self._untold_warnings(),
        ]
        own_failure = current.get(str(self._failing))
        if own_failure and not alerts:
            # Only a message that the channel takes shows that it works again.
            return self._bundled(Event.CLEARED, [_cleared(own_failure.key, own_failure.title)])
        return alerts

    def _new_and_still_open(
        self, current: Iterable[Incident], told: Mapping[str, Told]
    ) -> tuple[list[Incident], list[Incident]]:
        now = self._installation.now()
        new, still_open = [], []
        for incident in current:
            if incident.is_being_published or (self._is_catching_up and incident.is_mended_by_a_run):
                continue
            earlier = told.get(incident.key)
            if earlier is None or _is_news(incident, earlier):
                new.append(incident)
            elif _is_time_to_remind(incident, earlier, now):
                still_open.append(incident)
        return new, still_open

    def _untold_warnings(self) -> list[Alert]:
        if not self._channel.wants_warnings:
            return []
        current = warnings(self._installation)
        with self._installation.store.read() as db:
            told = housekeeping.told_warnings(db, self._channel.name, [warning.key for warning in current])
        untold = [warning for warning in current if warning.key not in told]
        return [self._alert(Event.WARNING, untold)] if untold else []

    def _bundled(self, event: Event, about: list[Incident], *, is_reminder: bool = False) -> list[Alert]:
        if len(about) > MOST_SINGLE_ALERTS:
            return [self._alert(event, about, is_reminder)]
        return [self._alert(event, [incident], is_reminder) for incident in about]

    def _alert(self, event: Event, about: list[Incident], is_reminder: bool = False) -> Alert:
        return Alert(event, about, self._base_url, self._installation.store.is_demo, is_reminder)

    def _send_all(self, alerts: Sequence[Alert]) -> None:
        """A message that is turned down must not block those after it. Raises the first failure at the end."""
        failures: list[DestinationError] = []
        for alert in alerts:
            give_up_at = time.monotonic() + _MOST_SECONDS_ON_FAILURES
            failure = self._try(alert)
            if failure and time.monotonic() < give_up_at:
                failure = self._try(_bare(alert))
            if not failure:
                self._remember(alert)
                continue
            failures.append(failure)
            if time.monotonic() >= give_up_at:
                break
        if failures:
            raise failures[0]

    def _try(self, alert: Alert) -> DestinationError | None:
        try:
            self._channel.send(alert)
        except DestinationError as error:
            return error
        except Exception as error:
            # A library's own words may quote the channel's address, which is a secret.
            return DestinationError(f"Sending an alert by {self._channel.name} failed ({type(error).__name__}).")
        return None

    def _remember(self, alert: Alert) -> None:
        """This comes after sending, so that a crash in between repeats an alert and never loses one."""
        now = self._installation.now()
        told = [Told(incident.key, incident.title, incident.proposals, incident.code, now) for incident in alert.about]
        with self._installation.store.write() as db:
            housekeeping.log_alerts(db, self._channel.name, alert.event, told)


def _is_news(incident: Incident, told: Told) -> bool:
    """It is news when a person must now act: on another value, on a new hold, or because the run has given up."""
    has_another_proposal = told.proposals is not None and not set(incident.proposals) <= set(told.proposals)
    needs_a_person = incident.is_held or incident.needs_a_run
    return has_another_proposal or (needs_a_person and told.code != incident.code)


def _is_time_to_remind(incident: Incident, told: Told, now: datetime) -> bool:
    has_missed_its_deadline_since = incident.due_by is not None and told.sent_at < incident.due_by <= now
    return has_missed_its_deadline_since or now >= told.sent_at + _REMIND_AFTER


def _bare(alert: Alert) -> Alert:
    """Gives the alert with little more than its links, in plain ASCII, for a service that turned the whole down."""
    about = []
    for incident in alert.about:
        title = shortened(incident.title.encode("ascii", "replace").decode(), _LONGEST_BARE_TITLE)
        about.append(replace(incident, title=title, detail="", advice=""))
    return replace(alert, about=about)


def _cleared(key: str, title: str) -> Incident:
    cleared = Incident(key, title, "This no longer needs anyone.", "")
    kind, _, subject = key.partition(":")
    if kind != "period":
        return cleared
    job_name, _, period = subject.partition(":")
    return replace(cleared, index=job_name if job_name in INDICES else None, period=period)
