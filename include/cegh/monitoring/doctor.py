"""Trying each part of an installation, so that a wrong setting shows now and not at the first release or incident."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from cegh.decisions.confirming import unconfirmed
from cegh.destinations.kinds import destinations_of
from cegh.destinations.web import call, reach
from cegh.errors import CeghError, OutOfReachError
from cegh.installation import Installation
from cegh.monitoring.alerts import Channel
from cegh.monitoring.channels import apprise_channels, webhooks
from cegh.monitoring.incident import Incident
from cegh.monitoring.messages import Alert, Event
from cegh.pipeline.load import Loader
from cegh.settings import Settings, load_settings
from cegh.settings.loading import settings_file
from cegh.sources.feeds.setting_up.checking import file_feed_checks

_TEST = Incident("test", "A test alert", "Someone ran the doctor to see that alerts arrive.", "Nothing needs doing.")
SET_A_CHANNEL = "Set alert_emails, alert_webhook_url or alert_apprise_urls."
_IN_A_TASK = "Run the DAG cegh_doctor: only tasks can read Airflow's Connections."


class Diagnosis(NamedTuple):
    part: str
    ok: bool | None
    """It is None if it was not tried."""
    detail: str
    remedy: str = ""


class Doctor:
    """As on the command line. In a task, a subclass adds what Airflow's Connections say."""

    def __init__(self, *, send: bool) -> None:
        self._send = send

    def open(self, settings: Settings) -> Installation:
        return Installation(settings)

    def completed(self, settings: Settings) -> tuple[Settings, list[Diagnosis]]:
        """Gives the settings with all that is known beyond them, and what is wrong with that."""
        return settings, []

    def channels(self, settings: Settings) -> Sequence[Channel]:
        return [*webhooks(settings), *apprise_channels(settings)]

    def other_channels(self, settings: Settings, found: Sequence[Channel]) -> Iterator[Diagnosis]:
        if settings.alert_emails:
            yield Diagnosis("alerts by e-mail", None, "E-mail goes through the Connection smtp_default.", _IN_A_TASK)
        elif not found:
            detail = "No setting names a channel. Unless a Connection does, nobody will be told of an incident."
            yield Diagnosis("alerts", None, detail, f"{SET_A_CHANNEL} {_IN_A_TASK}")

    def link_url(self, settings: Settings) -> str:
        return settings.link_url.get_secret_value() if settings.link_url else "http://localhost:8080"

    def diagnoses(self) -> Iterator[Diagnosis]:
        try:
            settings, wrong = self.completed(load_settings())
        except CeghError as error:
            yield Diagnosis("settings", False, str(error), "Mend it; docs/settings.md lists them all.")
            return
        yield from wrong
        try:
            with self.open(settings) as installation:
                yield from self._with_the_store(installation)
        except CeghError as error:
            yield Diagnosis("settings", True, "They can be read.")
            yield Diagnosis(
                "store", False, str(error), "Check database_url and home. Sources and destinations need it."
            )
        channels = self.channels(settings)
        for channel in channels:
            remedy = "Check its address or Connection, and that this machine can reach it."
            yield _tried(f"alerts by {channel.name}", partial(self._try_channel, channel, settings), remedy)
        yield from self.other_channels(settings, channels)
        yield self._heartbeat(settings)

    def _with_the_store(self, installation: Installation) -> Iterator[Diagnosis]:
        store = installation.store
        # Taking the lock shows that the store can be written.
        with store.write():
            pass
        yield from _of_the_settings(installation)
        age = "new " if store.is_new else ""
        kind = "demo" if store.is_demo else "production"
        yield Diagnosis("store", True, f"A {age}{kind} store at {store.place}.")
        for source in Loader(installation, dry_run=True).sources:
            yield _tried(source.name, source.diagnose, "Check its settings and its credentials.")
        for check in file_feed_checks(installation):
            yield Diagnosis(*check)
        destinations = destinations_of(installation, installation.indices)
        for name, destination in {destination.name: destination for destination in destinations}.items():
            yield _tried(name, destination.diagnose, "Check its address and its credentials.")
        if installation.settings.backup:
            yield _tried("backup", partial(_try_backup_folder, installation), "Check its address and its credentials.")

    def _try_channel(self, channel: Channel, settings: Settings) -> str:
        channel.require_set_up()
        if not self._send:
            return f"{channel.probe()} No alert was sent."
        channel.send(Alert(Event.TEST, [_TEST], self.link_url(settings), bool(settings.demo)))
        return "It took a test alert. See that it has arrived."

    def _heartbeat(self, settings: Settings) -> Diagnosis:
        url = settings.heartbeat_url
        if not url:
            return Diagnosis(
                "heartbeat", None, "None is set, so nobody hears of a dead scheduler.", "Set heartbeat_url."
            )

        def ping() -> str:
            call("heartbeat", url)
            return "It took a ping."

        return _tried("heartbeat", ping if self._send else partial(reach, "heartbeat", url), "Check its address.")


def _of_the_settings(installation: Installation) -> Iterator[Diagnosis]:
    doubts = unconfirmed(installation)
    for doubt in doubts:
        remedy = f"Change it, or cegh confirm {doubt.key}."
        yield Diagnosis("settings", False, f"{doubt.name} may be a slip. {doubt.why}", remedy)
    if not doubts:
        origin = f"the environment and {settings_file()}" if settings_file().exists() else "the environment"
        yield Diagnosis("settings", True, f"From {origin}.")


def _try_backup_folder(installation: Installation) -> str:
    with closing(installation.backup_folder()) as folder:
        folder.write({".doctor": b""})
        folder.remove([".doctor"])
    return f"{folder.address} can be written."


def _tried(part: str, attempt: Callable[[], str], remedy: str) -> Diagnosis:
    try:
        return Diagnosis(part, True, attempt())
    except OutOfReachError as error:
        return Diagnosis(part, None, str(error), _IN_A_TASK)
    except CeghError as error:
        return Diagnosis(part, False, str(error), remedy)
