"""Inbox and published folder on moto's S3 server and on a real OpenSSH server."""

import json
import os
import re
import shutil
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from cegh.errors import FolderError
from cegh.folders.base import Credentials
from cegh.installation import Installation
from scripts.local_s3 import LocalS3
from tests.support.daemons import new_key, sftp_server
from tests.support.data import DA, DAY, QUOTES, RIGHT, WRONG, february, full_day, indications, trades
from tests.support.site import save, vienna

WHY = ("--reason", "made up")


@pytest.fixture(scope="module")
def moto(tmp_path_factory):
    with LocalS3(tmp_path_factory.mktemp("s3") / "requests.log") as server:
        yield server


class Bucket:
    def __init__(self, server):
        self.server, self.name = server, uuid.uuid4().hex
        self.url = f"s3://{self.name}"
        server.client.create_bucket(Bucket=self.name)

    def put(self, key, text, **metadata):
        self.server.client.put_object(Bucket=self.name, Key=key, Body=text.encode(), Metadata=metadata)

    def get(self, key):
        return self.server.client.get_object(Bucket=self.name, Key=key)["Body"].read().decode()

    def downloads(self):
        return re.findall(rf"GET /{self.name}/(\S+) HTTP/1.1\S*\" 20", self.server.log.read_text())


@pytest.fixture
def s3(site, moto, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto.url)
    bucket = Bucket(moto)
    site.set(inbox=f"{bucket.url}/in", published=f"{bucket.url}/out")
    return bucket


@pytest.fixture
def sftp(site, monkeypatch, request):
    with sftp_server(site.folder, **getattr(request, "param", {})) as server:
        monkeypatch.setenv("HOME", str(server.home))
        (server.files / "in").mkdir()
        site.set(inbox=f"{server.url}/in", published=f"{server.url}/out")
        server.put = lambda key, text: save(server.files / key, text, age=0)
        server.get = lambda key: (server.files / key).read_text()
        yield server


@pytest.fixture(params=["s3", "sftp"])
def remote(request):
    return request.getfixturevalue(request.param)


def test_from_a_remote_inbox_to_a_remote_folder_with_its_manifest(site, remote):
    assert site("run", "fm22", "2025-03").only["state"] == "waiting for data"
    remote.put("in/2025/prices [1]*.csv", february())
    remote.put("in/wrong.csv.part", february(d12="48.12"))
    remote.put("in/.staging/wrong.csv", february(d12="48.12"))
    assert site("run", "fm22", "2025-03").status == 0
    assert (remote.get("out/fm22.txt"), site("deliveries").only["name"]) == (
        f"03-25 {RIGHT} %\n",
        "2025/prices [1]*.csv",
    )
    assert (RIGHT in remote.get("out/site/index.html"), site("verify").status, site("doctor").status) == (True, 0, 0)

    remote.put("out/fm22.txt", f"03-25 {WRONG} %\n")
    assert "fm22.txt" in site("status").out
    site("run", "fm22", "2025-03")
    assert remote.get("out/fm22.txt") == f"03-25 {RIGHT} %\n"
    site.set(database_url="sqlite:///typo.db")
    assert "belongs to another store" in site("run", "fm22", "2025-03").err
    assert not (site.home / "inbox").exists()


def test_a_listing_is_paged_and_fresh_and_nothing_known_is_downloaded_again(site, s3):
    list(ThreadPoolExecutor(4).map(lambda n: s3.put(f"in/.hidden/{n}", ""), range(1001)))
    s3.put("in/prices.csv", february())
    assert site("run", "fm22", "2025-03").only["value"] == RIGHT
    site("status")
    before = len(s3.downloads())
    site("run", "fm22", "2025-03")
    site("status")
    assert set(s3.downloads()[before:]) == {"out/manifest.json"}
    s3.put("in/prices.csv", february(d12="48.12"))  # of the same size
    assert site("run", "fm22", "2025-03").only["state"] == "held"
    page = s3.server.client.head_object(Bucket=s3.name, Key="out/site/index.html")
    assert (page["ContentType"], page["CacheControl"]) == ("text/html", "no-cache")


def test_a_noon_export_keeps_its_saved_time(site, remote):
    noon, content = f"{DAY} 12:00", trades("11:00:00 40")
    if isinstance(remote, Bucket):
        remote.put("in/trades.csv", content, mtime=str(vienna(noon).timestamp()))
    else:
        save(remote.files / "in/trades.csv", content, at=noon)
    assert site("run", "ceghedi", DAY).only["value"] is None
    assert site("deliveries").only["saved_at"] == f"{DAY}T12:00:00+01:00"


def test_a_file_that_grows_on_a_server_whose_clock_is_behind_is_left(site, sftp):
    lines, stop = february().splitlines(True), threading.Event()

    def grow():
        for count in range(2, len(lines)):
            save(sftp.files / "in/prices.csv", "".join(lines[:count]), age=3600)
            if stop.wait(1):
                break

    (writer := threading.Thread(target=grow)).start()
    time.sleep(0.1)
    done = site("run", "fm22", "2025-03")
    stop.set()
    writer.join()
    assert ("still being written" in done.err, site("deliveries").json) == (True, [])


@pytest.mark.parametrize("sftp", [{"command": "internal-sftp -P posix-rename", "certified": True}], indirect=True)
def test_a_server_with_a_certificate_without_posix_rename_and_with_a_name_in_latin_1(site, sftp):
    hosts = sftp.home / ".ssh/known_hosts"
    hosts.write_text(f"no-entry\n{hosts.read_text()}")
    sftp.put(os.fsdecode("in/März.csv".encode("latin-1")), february())
    done = site("run", "fm22", "2025-03")
    assert done.only["value"] == RIGHT, done.err
    sftp.put("out/fm22.txt", f"03-25 {WRONG} %\n")
    site("run", "fm22", "2025-03")
    assert (sftp.get("out/fm22.txt"), list(sftp.files.rglob("*.tmp"))) == (f"03-25 {RIGHT} %\n", [])


@pytest.mark.parametrize("sftp", [{"command": "cat > /dev/null; exit"}], indirect=True)
def test_a_server_that_lets_us_in_and_then_says_nothing_is_given_up_on(site, sftp, monkeypatch):
    monkeypatch.setattr("cegh.folders.remote.TIMEOUT_SECONDS", 2)
    with site.open() as installation, pytest.raises(FolderError, match="TimeoutError"):
        installation.inbox.listing(lambda _: False)


def test_with_the_keys_of_a_connection_a_file_of_several_pieces_goes_there_and_back(site, sftp):
    content, keys = os.urandom(2_500_000), {"host_key": sftp.host_key, "private_key": sftp.private_key}
    shutil.rmtree(sftp.home / ".ssh")
    with Installation(credentials=lambda _: Credentials(extra=keys)) as installation:
        installation.published.write({"a/b/large": content, "empty": b""})
        assert [installation.published.read(name) for name in ("a/b/large", "empty", "none")] == [content, b"", None]


@pytest.mark.parametrize("known", ["unknown", "changed"])
def test_a_host_key_that_is_not_the_known_one_is_refused(site, sftp, known):
    sftp.put("in/prices.csv", february())
    hosts = sftp.home / ".ssh/known_hosts"
    hosts.write_text(
        hosts.read_text().replace(sftp.host_key, new_key(site.folder / "other")) if known == "changed" else ""
    )
    assert ("The host key of [127.0.0.1]" in site("run", "fm22", "2025-03").err, site("deliveries").json) == (True, [])


@pytest.mark.parametrize(
    "inbox", ["s3://no-such-bucket/in", "{sftp}/typo", "sftp://user:made-up%40secret@127.0.0.1:9/in", "typo"]
)
def test_an_outage_is_an_incident_and_no_empty_inbox(site, s3, sftp, inbox):
    site.set(inbox=inbox.format(sftp=sftp.url), published="")
    site.at(f"{DAY} 12:00")
    done = site("run", "fm22", "2025-03")
    assert (done.status, site("status").only["title"], site("doctor").status) == (1, "The inbox cannot be read", 1)
    assert "secret" not in done.err + site("status").out + site("doctor").out


def test_nothing_is_recorded_while_the_remote_manifest_cannot_be_checked(site, sftp):
    site("load", site.file("prices.csv", february()))
    sftp.process.terminate()
    sftp.process.wait()
    assert (site("run", "fm22", "2025-03").status, site("values", "fm22").json) == (1, [])


def test_another_kind_of_store_needs_no_code_of_ours(site):
    import fsspec

    site.set(inbox=f"memory://{uuid.uuid4().hex}", published=(out := f"memory://{uuid.uuid4().hex}"))
    with site.open() as installation:
        installation.inbox.write({"prices.csv": february().encode()})
    assert site("run", "fm22", "2025-03").status == 0
    assert json.loads(fsspec.filesystem("memory").cat(f"{out}/fm22.json"))[0]["value"] == RIGHT


def test_a_missing_driver_is_named(site, monkeypatch):
    monkeypatch.setitem(sys.modules, "cegh.folders.ssh", None)
    site.set(inbox="sftp://127.0.0.1:9/in")
    assert "pip install '/path/to/checkout[sftp]'" in site("run", "fm22", "2025-03").err


@pytest.mark.parametrize(("source", "value"), [("eex", None), ("eex, inbox", "40.150")])
def test_the_inbox_is_read_beside_the_api_if_the_setting_says_so(site, eex, source, value):
    site.set(source=source)
    eex.serve(trades("17:40:00 40"), full_day(40, "2025-03-10", f"DA {DAY}", 11))
    site.deliver("indications.csv", indications(40.1, 40.2))
    site.deliver(f"quotes-{DAY}.csv", QUOTES)
    assert site("run", "ceghedi", DAY).values == {DA: value}
