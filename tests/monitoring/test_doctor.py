"""The doctor, and the alert channels that it tries."""

import json
import logging

import pytest

from cegh.monitoring.alerts import send_alerts
from cegh.monitoring.channels import apprise_channels
from cegh_airflow.doctor import TaskDoctor
from tests.support.data import february, full_day


def verdicts(done):
    return {
        record["part"].rstrip("0123456789abcdef ") if "JSON" in record["part"] else record["part"]: record["ok"]
        for record in done.json
    }


def apprise_url(web, path):
    return web.url.replace("http", "json") + path


def test_each_part_has_a_row_and_nothing_is_published_or_sent_unasked(site, web, eex):
    eex.serve(february(), full_day())
    site.set(source="inbox,eex", website_url=f"{web.url}/in", alert_webhook_url=f"{web.url}/hook")
    site.set(
        heartbeat_url=f"{web.url}/beat", alert_apprise_urls=apprise_url(web, "/chat"), alert_emails="ops@example.org"
    )
    site.deliver("prices.csv", february())
    done = site("doctor")
    parts = [
        "settings",
        "store",
        "inbox",
        "EEX API",
        "folder",
        "site",
        "website",
        "alerts by webhook",
        "alerts by JSON",
    ]
    assert (done.status, verdicts(done)) == (0, dict.fromkeys([*parts, "heartbeat"], True) | {"alerts by e-mail": None})
    assert (web.calls, site("deliveries").json, list((site.home / "published").iterdir())) == ([], [], [])
    assert (site("doctor", "--send").status, [call.path for call in web.calls]) == (0, ["/hook", "/chat", "/beat"])


@pytest.mark.parametrize(
    ("settings", "failing", "cause"),
    [
        ({"source": "ftp"}, ["settings"], "'inbox' or 'eex'"),
        ({"live_since": "2092-01-01"}, ["settings"], "may be a slip"),
        ({"database_url": "postgresql://cegh:made-up-secret@127.0.0.1:9/cegh"}, ["store"], "cannot be used"),
        ({"source": "eex"}, ["EEX API"], "There is no EEX token"),
        ({"published": "/dev/null/out"}, ["folder", "site"], "cannot be written"),
        ({"website_url": "http://127.0.0.1:9/made-up-secret"}, ["website"], "cannot be reached"),
        ({"heartbeat_url": "http://127.0.0.1:9/made-up-secret"}, ["heartbeat"], "cannot be reached"),
        ({"alert_apprise_urls": "json://127.0.0.1:9/made-up-secret"}, ["alerts by JSON"], "Connection error"),
    ],
)
def test_a_part_that_fails_has_its_cause_and_remedy(site, settings, failing, cause):
    site.set(**settings)
    done = site("doctor", "--send")
    assert (done.status, [part for part, ok in verdicts(done).items() if ok is False]) == (1, failing)
    assert all(cause in record["detail"] and record["remedy"] for record in done.json if record["ok"] is False)
    assert "made-up-secret" not in done.out + done.err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "It took a test alert"),
        ({"extra": {"from_email": "cegh@example.org"}}, "both SSL and STARTTLS"),
        ({"port": 9}, "Connection refused"),
        ({"login": "cegh", "password": "made-up-secret"}, "AUTH extension not supported"),
        ({"extra": {"disable_ssl": True, "disable_tls": True}}, "from_email"),
    ],
)
def test_a_failed_e_mail_names_its_real_cause(site, mailbox, monkeypatch, change, cause):
    monkeypatch.setenv("AIRFLOW_CONN_SMTP_DEFAULT", json.dumps(json.loads(mailbox.connection) | change))
    site.set(alert_emails="ops@example.org")
    (detail,) = (found.detail for found in TaskDoctor(send=True).diagnoses() if found.part == "alerts by e-mail")
    assert (cause in detail, "made-up-secret" in detail, len(mailbox.messages)) == (True, False, not change), detail


def alert(site):
    with site.open() as installation:
        send_alerts(installation, apprise_channels(installation.settings), "http://airflow.example")


def test_each_apprise_address_is_a_channel_of_its_own(site, web, caplog):
    caplog.set_level(logging.DEBUG, "apprise")
    site.set(
        alert_apprise_urls=f"{apprise_url(web, '/made-up-secret')},{apprise_url(web, '/chat')} nothing://made-up-secret"
    )
    site.at("2025-03-11 12:00")
    site.deliver("bad.csv", "nothing")
    site("run", "fm22", "2025-03")
    web.status_for = lambda path, body: 200 if path == "/chat" else 404
    alert(site)
    alert(site)
    titles = [body["title"] for body in web.taken("/chat")]
    assert [title.split(" by ")[0] for title in titles] == [
        "[CEGH] The inbox file bad.csv cannot be read",
        *["[CEGH] Alerts"] * 2,
    ]
    assert ("404" in site("status").out, "made-up-secret" in site("status").out + caplog.text) == (True, False)
