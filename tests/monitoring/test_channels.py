"""Services with limits, as stand-ins on loopback that refuse what the real ones refuse. All data is made up."""

import pytest
from apprise.plugins import discord, pagerduty

from cegh.monitoring.alerts import send_alerts
from cegh.monitoring.channels import apprise_channels
from cegh.store import faults
from cegh.store.faults import Failing, FaultKind

BASE = "http://airflow.example"
DISCORD = f"discord://{'1' * 24}/{'t' * 64}"


@pytest.fixture
def alert(site, web, monkeypatch):
    """Makes these DAGs the ones that have failed, each with its detail, and sends the alerts."""
    monkeypatch.setattr(pagerduty, "PAGERDUTY_API_LOOKUP", dict.fromkeys(pagerduty.PAGERDUTY_API_LOOKUP, web.url))
    monkeypatch.setattr(discord.NotifyDiscord, "notify_url", web.url)
    site.set(live_since="2025-03-11T12:00")
    site.at("2025-03-11 12:00")

    def with_failed(**details):
        with site.open() as installation:
            with installation.store.read() as db:
                earlier = faults.listed(db, FaultKind.DAG)
            for fault in earlier:
                faults.clear(installation.store, fault.failing)
            for dag_id, detail in details.items():
                faults.note(installation.store, Failing(FaultKind.DAG, dag_id), detail, installation.now())
            return send_alerts(installation, apprise_channels(installation.settings), BASE)

    return with_failed


def test_a_long_page_is_fitted_keeps_its_link_and_is_resolved_later(site, web, alert):
    site.set(alert_apprise_urls="pagerduty://madeupintegrationkey@madeupapikey")
    web.status_for = lambda _, body: 400 if len(body.get("payload", {}).get("summary", "")) > 1024 else 202
    assert alert(long="word " * 1000) and alert()
    page, resolution = (call.body for call in web.calls)
    assert (page["event_action"], resolution["event_action"]) == ("trigger", "resolve")
    assert (page["routing_key"], page["dedup_key"]) == ("madeupintegrationkey", resolution["dedup_key"])
    assert page["payload"]["summary"].endswith(f"\n{BASE}/dags/long") and "word " * 100 in page["payload"]["summary"]


@pytest.mark.parametrize(("count", "link"), [(1, "/dags/dag_0"), (4, "/dags/dag_3"), (60, "/cegh/")])
def test_a_long_message_or_digest_is_fitted_for_discord(site, web, alert, count, link):
    site.set(alert_apprise_urls=DISCORD)
    web.status_for = lambda _, body: 400 if len(body["content"]) > 2000 else 200
    assert alert(**{f"dag_{number}": "word " * 1000 for number in range(count)})
    (message,) = web.calls
    assert (message.status, message.body["content"].endswith(BASE + link)) == (200, True)


def test_a_message_that_is_refused_goes_out_bare_or_else_blocks_no_other(site, web, alert):
    site.set(alert_apprise_urls=web.url.replace("http", "json") + "/chat")
    web.status_for = lambda _, body: 400 if "banned" in body["message"] else 200
    assert not alert(a_banned="", b="banned", c="")
    assert [body["message"].rpartition("/")[2] for body in web.taken("/chat")] == ["b", "c"]
