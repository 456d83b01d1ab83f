"""A correction that may be in the inbox, but cannot be listed or fetched. All prices are made up."""

import shutil
from urllib.parse import urlsplit

import pytest

from cegh.pipeline.run import run
from cegh.pipeline.validate import State
from scripts.local_s3 import LocalS3
from tests.support.daemons import sftp_server
from tests.support.data import DAY, RIGHT, WRONG, february, full_day
from tests.support.servers import Relay
from tests.support.site import codes, save

LARGE_CORRECTION = february() + "\n" * 300_000


@pytest.fixture
def s3(site, monkeypatch):
    with LocalS3(site.folder / "s3.log") as server, Relay(server.port) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay.port}")
        server.client.create_bucket(Bucket="gas")
        site.set(inbox="s3://gas/in")
        relay.put = lambda name, text: server.client.put_object(Bucket="gas", Key=f"in/{name}", Body=text.encode())
        yield relay


@pytest.fixture
def sftp(site, monkeypatch):
    monkeypatch.setattr("cegh.sources.files.QUIET_SECONDS", 0)
    with sftp_server(site.folder) as server, Relay(urlsplit(server.url).port) as relay:
        monkeypatch.setenv("HOME", str(server.home))
        save(server.home / ".ssh/known_hosts", f"[127.0.0.1]:{relay.port} {server.host_key}\n")
        site.set(inbox=server.url.replace(f":{relay.target}", f":{relay.port}"))
        relay.put = lambda name, text: save(server.files / name, text)
        relay.server = server.process
        yield relay


@pytest.mark.parametrize("kind", ["s3", "sftp"])
def test_the_value_waits_while_the_connection_drops_and_one_drop_costs_nothing(site, request, kind):
    inbox = request.getfixturevalue(kind)
    site("load", site.file("prices.csv", february(d12="48.12"), "2025-02-22 19:00"))
    inbox.put("correction.csv", LARGE_CORRECTION)
    inbox.drops = 1000
    waiting = site("run", "fm22", "2025-03").only
    assert (waiting["state"], codes(waiting, "wait")) == ("waiting for data", ["file-not-fetched"])
    assert "unfetched:correction.csv" in site("status").keys

    inbox.drops = 1
    assert (site("run", "fm22", "2025-03").only["value"], inbox.drops) == (RIGHT, 0)
    assert "unfetched:correction.csv" not in site("status").keys


def test_the_value_waits_while_the_inbox_cannot_be_listed(site):
    inbox = site.folder / "files" / "share"
    site.set(inbox=inbox)
    site.at("2025-02-23 07:56")
    site("load", site.file("prices.csv", february(d12="48.12"), "2025-02-22 19:00"))
    waiting = site("run", "fm22", "2025-03").only
    assert (waiting["state"], codes(waiting, "wait")) == ("waiting for data", ["file-not-fetched"])

    site.at("2025-02-23 08:05")
    site.file("share/correction.csv", february(), "2025-02-23 07:00")
    published = site("run", "fm22", "2025-03").only
    assert (published["value"], published["revision"]) == (RIGHT, 1)


def test_an_hour_after_the_server_went_down_the_value_is_held_and_can_be_approved(site, sftp, monkeypatch):
    def go_down(folder, *_):
        sftp.server.terminate()
        sftp.server.wait()
        folder.close()
        folder.stat("correction.csv")

    site.at("2025-02-23 07:56")
    site("load", site.file("prices.csv", february(d12="48.12"), "2025-02-22 19:00"))
    sftp.put("correction.csv", february())
    monkeypatch.setattr("cegh.sources.files.finished", go_down)
    assert codes(site("run", "fm22", "2025-03").only, "wait") == ["file-not-fetched"]

    site.at("2025-02-23 08:57")
    held = site("run", "fm22", "2025-03").only
    assert codes(held, "hold") == ["file-not-fetched"]
    assert site("approve", held["proposal"], "--reason", "made up").only["value"] == WRONG


def test_an_inbox_that_has_been_down_since_before_the_window_holds_the_value_until_it_is_approved(site):
    site.set(inbox=site.folder / "share")
    site.at("2025-03-10 23:00")
    site("run", "fm22", "2025-03")
    site.at(f"{DAY} 18:00")
    site("load", site.file("trades.csv", full_day()))
    held = site("run", "ceghedi", DAY).only
    assert codes(held, "hold") == ["file-not-fetched"]
    assert site("approve", held["proposal"], "--reason", "made up").only["state"] == "published"


def run_without_the_default_inbox(site):
    with site.open() as installation:
        shutil.rmtree(installation.inbox.address)
        (validation,) = run(installation, installation.index("fm22"), "2025-03").validations
    return validation.state


def test_a_default_inbox_that_was_never_used_holds_nothing(site):
    site("load", site.file("prices.csv", february(), "2025-02-22 19:00"))
    assert run_without_the_default_inbox(site) == State.PUBLISHED


def test_a_default_inbox_that_has_delivered_before_is_waited_for(site):
    site.at("2025-02-22 20:00")
    site.deliver("prices.csv", february(), "2025-02-22 19:00")
    assert site("run", "fm22", "2025-03").only["state"] == "awaiting release"
    site.at("2025-02-23 08:00")
    assert run_without_the_default_inbox(site) == State.WAITING


def test_a_default_inbox_that_was_moved_away_is_not_made_anew(site):
    site.at("2025-02-22 20:00")
    site.deliver("prices.csv", february(), "2025-02-22 19:00")
    assert site("run", "fm22", "2025-03").only["state"] == "awaiting release"
    site.deliver("correction.csv", february(d12="48.12"), "2025-02-22 19:30")
    (site.home / "inbox").rename(site.home / "moved")
    site.at("2025-02-23 07:56")
    assert codes(site("run", "fm22", "2025-03").only, "wait") == ["file-not-fetched"]
    (site.home / "moved").rename(site.home / "inbox")
    assert site("run", "fm22", "2025-03").only["value"] == WRONG


def test_a_file_of_a_feed_keeps_no_index_of_the_other_market_waiting(site, sftp):
    site.configure('[feeds.curve]\nfiles = "curve-*.csv"\ntable = "settlements"\ndelivers = "snapshots"\n')
    site.at(f"{DAY} 18:00")
    sftp.put("curve-1.csv", LARGE_CORRECTION)
    sftp.put("trades.csv", full_day())
    sftp.drops = 1000
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"
    assert "unfetched:curve-1.csv" in site("status").keys
