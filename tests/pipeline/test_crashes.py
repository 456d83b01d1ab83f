"""Whatever happens at whichever write, running again gives an undisturbed run's result."""

import csv
import json
import signal
import threading
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

from cegh.errors import FolderError
from cegh.folders.local import LocalFolder
from tests.support import crash
from tests.support.data import FEBRUARY_2019, full_day, joined, weekdays


def assert_whole(files):
    for name, content in files.items():
        if name.endswith(".json"):
            assert json.loads(content)
        elif name.endswith(".csv"):
            assert content.endswith(b"\n")
            assert {len(row) for row in csv.reader(content.decode().splitlines())} == {13}
        elif name.endswith(".txt"):
            assert content.endswith((b" %\n", b" EUR/MWh\n"))


def survive(site, disaster, attempts, status, new_database=None, website=None):
    """Gives the number of attempts that met the disaster."""
    site.set(live_since=(datetime.now(UTC) + timedelta(30)).date())
    for number, at in enumerate(attempts):
        site.home = site.folder / f"home-{at}"
        site.set(home=site.home, database_url=new_database() if new_database else "")
        site.deliver("prices.csv", FEBRUARY_2019)
        if website:
            website.calls.clear()
        ended = crash.finish(crash.start("run", "fm22", "2019-03", disaster=disaster, at=at))
        if ended == crash.UNDISTURBED:
            return number
        assert ended == status
        assert_whole(site.published())
        again = site("run", "fm22", "2019-03")
        assert (again.status, again.only["value"], again.only["revision"]) == (0, "100.000", 1)
        assert sorted(site.published()) == ["fm22.csv", "fm22.json", "fm22.txt"]
        assert site.published("fm22.txt") == "03-19 100.000 %\n"
        assert (len(site("deliveries").json), site("verify").status, site("status").status) == (1, 0, 0)
        if website:
            assert len({call.headers["Idempotency-Key"] for call in website.calls}) == 1
    raise AssertionError("no attempt ran to its end")


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_killed_at_every_write(site, web, database, request):
    site.set(website_url=web.url)
    new_database = request.getfixturevalue("postgres").new_database if database == "postgresql" else None
    assert survive(site, "kill", count(1), -signal.SIGKILL, new_database, web) > 30


def test_the_database_connection_is_lost_at_every_write(site, postgres):
    assert survive(site, "disconnect", count(1), 1, postgres.new_database) > 15


def test_no_space_for_the_store(site):
    """A limit on the size of files stands in for a full disk."""
    assert survive(site, "no space", count(1000, 25_000), 1) > 5


def test_no_space_for_the_published_files(site, postgres):
    assert survive(site, "no space", [5, 100, 200, 10_000], 1, postgres.new_database) == 3


def test_files_that_cannot_all_be_written_are_all_left_as_they_were(tmp_path):
    LocalFolder(tmp_path).write({"a.txt": b"old", "b": b"in the way"})
    with pytest.raises(FolderError):
        LocalFolder(tmp_path).write({"a.txt": b"new", "b/c.txt": b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a.txt": b"old", "b": b"in the way"}


@pytest.mark.parametrize("same", [True, False], ids=["same period", "different periods"])
def test_eight_runs_at_once(either_site, same):
    site = either_site
    days = [day for day in weekdays("2025-03-03", "2025-03-13") if day != "2025-03-07"]
    contracts = [f"DA 2025-03-{int(day[-2:]) + 1:02}" for day in days]
    site.deliver("trades.csv", joined(*(full_day(40 + n, day, contracts[n]) for n, day in enumerate(days))))
    seen, stop = [], threading.Event()

    def read_meanwhile():
        while not stop.wait(0.001):
            paths = [site.home / "published" / f"ceghedi.{extension}" for extension in ("txt", "csv", "json")]
            seen.append({path.name: path.read_bytes() for path in paths if path.exists()})

    (reader := threading.Thread(target=read_meanwhile)).start()
    try:
        runs = [crash.start("run", "ceghedi", days[0] if same else day) for day in days]
        assert [crash.finish(run) for run in runs] == [0] * 8
    finally:
        stop.set()
        reader.join()
    assert any(seen)
    for files in seen:
        assert_whole(files)
    expected = [f"{contract} {40 + n}.000 EUR/MWh" for n, contract in enumerate(contracts[: 1 if same else 8])]
    assert site.published("ceghedi.txt").splitlines() == expected
    assert {record["revision"] for record in site("values", "ceghedi").json} == {1}
    assert (len(site("deliveries").json), site("verify").status) == (1, 0)
