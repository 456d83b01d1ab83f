import json
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from cegh.indices.schedule import Rules
from cegh.sources.samples import Samples
from scripts.local_airflow import LocalAirflow, free_port
from tests.support.airflow import Api
from tests.support.cluster import sign_in
from tests.support.page import chromium
from tests.support.servers import Mailbox, Recorder, Statsd
from tests.support.site import age, save


@pytest.fixture(scope="module")
def live(tmp_path_factory, postgres):
    """A running Airflow that went live yesterday, an exchange day whatever the weekday, and has no data for it."""
    folder = tmp_path_factory.mktemp("live")
    yesterday = datetime.now(ZoneInfo("Europe/Vienna")).date() - timedelta(1)
    with Recorder() as web, Mailbox() as mailbox, Statsd() as statsd:
        settings = {
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin,operator-2:user,viewer:viewer",
            # On SQLite, creating a backfill beside a running scheduler sometimes fails with "database is locked".
            "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": postgres.new_database().replace("ql:", "ql+psycopg:", 1),
            "AIRFLOW_CONN_SMTP_DEFAULT": mailbox.connection,
            **{
                f"AIRFLOW_CONN_CEGH_{name.upper()}": json.dumps({"conn_type": "http", "host": f"{web.url}/{name}"})
                for name in ("alerts", "heartbeat", "website")
            },
            "AIRFLOW__METRICS__STATSD_ON": "true",
            "AIRFLOW__METRICS__STATSD_HOST": "127.0.0.1",
            "AIRFLOW__METRICS__STATSD_PORT": str(statsd.port),
            "CEGH_BACKUP": "backup",
            "CEGH_EEX_URL": "http://127.0.0.1:9",
        }
        airflow, home = LocalAirflow(folder, free_port(), settings), folder / "cegh"
        save(
            home / "cegh.toml",
            f"demo = true\nfour_eyes = true\npoll_seconds = 5\n"
            'alert_emails = "ops@example.org"\n'
            f"live_since = {yesterday}T12:00:00\n[calendar.spot]\nopened = [{yesterday}, {yesterday + timedelta(1)}]\n"
            # Today's runs start late, and find their data, so that they do not crowd the tests' runs.
            '[times.ceghedi]\nruns_at = "23:50"\nalert_at = "23:55"\ndue_by = "23:59"\n',
        )
        samples, far_ahead = Samples(Rules()), datetime(2099, 1, 1, tzinfo=UTC)
        samples.write(folder / "samples", date(2023, 10, 1), date(2024, 3, 31), far_ahead)
        today = yesterday + timedelta(1)
        samples.write(folder / "samples", today - timedelta(200), today, far_ahead, ("settlements",))
        age(folder / "samples")
        airflow.run("cegh", "load", str(folder / "samples"))
        airflow.run("airflow", "db", "migrate")
        airflow.password("operator-2"), airflow.password("viewer")
        try:
            airflow.start()
            api = Api(airflow.url, "admin", airflow.password())
            api.await_dags()

            def cegh(*arguments):
                return json.loads(airflow.run("cegh", *map(str, arguments), "--format", "json"))

            yield SimpleNamespace(
                airflow=airflow,
                api=api,
                cegh=cegh,
                web=web,
                mailbox=mailbox,
                statsd=statsd,
                home=home,
                yesterday=yesterday,
            )
        finally:
            airflow.stop()


@pytest.fixture(scope="module")
def page(filled):
    """Signed in as admin. Each module has its own `filled`."""
    with chromium(viewport={"width": 1400, "height": 900}, base_url=filled.airflow.url) as page:
        page.set_default_timeout(90_000)
        expect.set_options(timeout=60_000)
        page.surprises = []
        page.on("dialog", lambda dialog: page.surprises.append(dialog.message))
        page.on(
            "request",
            lambda r: r.url.startswith((filled.airflow.url, "data:", "blob:")) or page.surprises.append(r.url),
        )
        sign_in(page, "/cegh/", filled.airflow.password())
        yield page
        assert page.surprises == []
