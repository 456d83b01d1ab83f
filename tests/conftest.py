import os
import socket
import tempfile
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, settings
from pydantic import SecretStr

from cegh.findings import wording
from cegh.monitoring import periods
from cegh.monitoring.alerts import send_alerts
from cegh.monitoring.channels import webhook
from cegh.monitoring.watchdog import catch_up
from tests.support import disk
from tests.support.eex_server import TOKEN, EexServer
from tests.support.servers import Mailbox, Recorder, running_postgres
from tests.support.site import Site

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
disk.stop_waiting()

# Importing Airflow writes its configuration, and must never find the developer's own.
for name in [
    name
    for name in os.environ
    if name.startswith(("AIRFLOW", "CEGH_", "AWS_", "SSH_", "PG", "COLUMNS")) or name.lower().endswith("_proxy")
]:
    del os.environ[name]
_SCRATCH = tempfile.TemporaryDirectory()
os.environ |= {
    "AIRFLOW_HOME": f"{_SCRATCH.name}/airflow",
    "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
    "CEGH_HOME": f"{_SCRATCH.name}/cegh",
    "CEGH_EEX_URL": "http://127.0.0.1:9",
    "AWS_ACCESS_KEY_ID": "made-up-key",
    "AWS_SECRET_ACCESS_KEY": "made-up-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host in ("127.0.0.1", "localhost", "::1", None, socket.gethostname()), f"a test tried to reach {host}"
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture
def site(tmp_path, monkeypatch):
    with Site(tmp_path, monkeypatch) as site:
        yield site


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def either_site(request, site):
    if request.param == "postgresql":
        site.set(database_url=request.getfixturevalue("postgres").new_database())
    return site


@pytest.fixture
def web():
    with Recorder() as recorder:
        yield recorder


@pytest.fixture
def mailbox():
    with Mailbox() as box:
        yield box


@pytest.fixture
def watch(site, web):
    """One round of the watchdog at a given time. Gives the subjects of the alerts it sent."""

    def round_at(when, paths=("/hook",), warned=()):
        site.at(when)
        before = len(web.calls)
        with site.open() as installation:
            catch_up(installation)
            channels = [
                webhook(path[1:], SecretStr(web.url + path), wants_warnings=path[1:] in warned) for path in paths
            ]
            send_alerts(installation, channels, "http://airflow.example")
        return [call.body["subject"] for call in web.calls[before:] if call.status == 200 and call.path in paths]

    return round_at


@pytest.fixture
def eex(site):
    with EexServer() as server:
        site.set(source="eex", eex_url=f"{server.url}/v2", eex_token=TOKEN, eex_seconds_between_requests=0)
        yield server


@pytest.fixture
def reword(monkeypatch):
    """Each call gives every finding, and every title of a period's incident, other words."""

    def reword_everything():
        catalogue = wording.catalogue()
        for entries in (catalogue.codes, catalogue.notes):
            for code, entry in entries.items():
                monkeypatch.setitem(entries, code, replace(entry, what=f"In other words: {entry.what}"))
        for code, (title, advice) in periods._STAGES.items():
            monkeypatch.setitem(periods._STAGES, code, (f"in other words {title}", advice))

    return reword_everything
