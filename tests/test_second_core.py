import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from cegh import second_core
from cegh.second_core import map_ahead, shared_map


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    monkeypatch.setattr(second_core, "_can_fork", lambda: True)
    monkeypatch.setattr(second_core, "_PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(second_core, "_PATIENCE_AHEAD_SECONDS", 2)


def wait_for(condition):
    give_up = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


either_map = pytest.mark.parametrize("mapped", [shared_map, map_ahead])
mishaps = pytest.mark.parametrize(
    "mishap",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: 1 / 0, lambda: time.sleep(600), lambda: lambda: None],
    ids=["killed", "raises", "hangs", "cannot be pickled"],
)


def with_the_copy_first(folder, in_the_copy):
    """Work in which this process waits until the copy has begun its share."""
    here, begun = os.getpid(), folder / "begun"

    def work(number):
        if os.getpid() != here:
            begun.touch()
            return in_the_copy(number)
        wait_for(begun.exists)
        return number

    return work


@either_map
@pytest.mark.parametrize("count", [0, 1, 2, 3, 255, 256, 257, 1000])
def test_the_results_come_in_order(mapped, count):
    assert list(mapped(str, range(count))) == list(map(str, range(count)))


@either_map
def test_a_result_may_be_none(mapped):
    assert list(mapped({2: "two"}.get, range(4))) == [None, None, "two", None]


def test_the_copy_does_a_share(tmp_path, monkeypatch):
    monkeypatch.setattr(second_core, "_PATIENCE_SECONDS", 60)
    results = list(shared_map(with_the_copy_first(tmp_path, lambda number: -number), range(1, 6)))
    assert (list(map(abs, results)), results[:2]) == ([1, 2, 3, 4, 5], [1, -2])


def test_the_copy_goes_on_while_the_caller_has_a_result(tmp_path):
    results = shared_map(lambda name: (tmp_path / name).write_text(name), "abc")
    assert next(results) == 1
    wait_for((tmp_path / "c").exists)
    assert list(results) == [1, 1]


def test_work_ahead_is_done_elsewhere_before_any_of_it_is_asked_for(tmp_path):
    results = map_ahead(lambda name: (tmp_path / name).touch() or os.getpid(), "abc")
    wait_for(lambda: len(list(tmp_path.iterdir())) == 3)
    assert [process == os.getpid() for process in results] == [False] * 3


def test_no_copy_works_on_once_the_caller_has_gone(tmp_path):
    def work(number):
        (tmp_path / f"{os.getpid()}-{number}").touch()
        time.sleep(0.02)

    def copies():
        return {path.name.partition("-")[0] for path in tmp_path.iterdir()}

    def has_ended(process):
        try:
            return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] == "Z"
        except OSError:
            return True

    results = map_ahead(work, range(250))
    wait_for(lambda: len(copies()) == 2)
    del results
    wait_for(lambda: all(map(has_ended, copies())))
    assert len(list(tmp_path.iterdir())) < 250 - 1


@mishaps
def test_whatever_happens_to_the_copy_its_share_is_done(mishap, tmp_path):
    assert list(shared_map(with_the_copy_first(tmp_path, lambda _: mishap()), range(5))) == [0, 1, 2, 3, 4]


@mishaps
@pytest.mark.parametrize("unlucky", [0, 1, 3])
def test_whatever_happens_ahead_each_result_comes_once(mishap, unlucky, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(second_core, "_can_fork", lambda: os.getpid() == here)
    results = map_ahead(lambda number: mishap() if number == unlucky and os.getpid() != here else number, range(5))
    assert list(results) == [0, 1, 2, 3, 4]


@either_map
def test_no_process_can_be_made(mapped, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(mapped(str, [1, 2, 3])) == ["1", "2", "3"]


@either_map
@pytest.mark.parametrize("divisors", [[1, 0], [0, 1], [1, 1, 0]])
def test_an_error_is_raised_here_whoever_met_it(mapped, divisors):
    with pytest.raises(ZeroDivisionError):
        list(mapped(lambda divisor: 1 / divisor, divisors))


def test_files_can_be_read_before_the_database_library_is_imported():
    code = "import sys, cegh.cli; cegh.cli.app_for('load'); print('sqlalchemy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_backfill_and_its_proof_come_out_the_same_on_one_core(site, monkeypatch):
    site.set(demo="true")
    site.at("2025-01-10 12:00")
    site.text("samples", site.folder / "files", "--from", "2024-05-01", "--to", "2024-12-31")
    forks, fork, found = [], os.fork, []
    monkeypatch.setattr(os, "fork", lambda: forks.append(site.home.name) or fork())
    for can_fork in (True, False):
        monkeypatch.setattr(second_core, "_can_fork", lambda can_fork=can_fork: can_fork)
        site.home = site.folder / str(can_fork)
        site.set(home=site.home)
        loaded = site("load", site.folder / "files")
        values = site("backfill", "ceghedi", "--from", "2024-06-03", "--to", "2024-12-31").values
        explained = site("explain", "ceghedi", "2024-11-05").only["derivation"]
        found.append((loaded.json, loaded.err.splitlines()[2:], values, explained["inputs"], site("verify").json))
    assert found[0] == found[1]
    # 149 exchange days, three midweek holidays and 30 weekends.
    assert (len(found[0][2]), found[0][4], forks) == (149 + 3 + 30, [], ["True"] * 3)


def test_where_files_in_memory_are_forbidden_all_is_done_here(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.undo()
    monkeypatch.setattr(threading, "enumerate", list)
    monkeypatch.setattr(os, "memfd_create", refuse)
    assert list(shared_map(str, [1, 2, 3])) == ["1", "2", "3"]
