import os
import signal
import time

import pytest

from cegh import second_core
from cegh.second_core import shared_map


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    monkeypatch.setattr(second_core, "_can_fork", lambda: True)
    monkeypatch.setattr(second_core, "_PATIENCE_SECONDS", 0.5)


def with_the_copy_first(folder, in_the_copy):
    """Work in which this process waits until the copy has begun its share."""
    here, begun = os.getpid(), folder / "begun"

    def work(number):
        if os.getpid() != here:
            begun.touch()
            return in_the_copy(number)
        while not begun.exists():
            time.sleep(0.01)
        return number

    return work


@pytest.mark.parametrize("count", [0, 1, 2, 3, 255, 256, 257, 1000])
def test_the_results_come_in_order(count):
    assert list(shared_map(str, range(count))) == list(map(str, range(count)))


def test_the_copy_does_a_share(tmp_path, monkeypatch):
    monkeypatch.setattr(second_core, "_PATIENCE_SECONDS", 60)
    results = list(shared_map(with_the_copy_first(tmp_path, lambda number: -number), range(1, 6)))
    assert (list(map(abs, results)), results[:2]) == ([1, 2, 3, 4, 5], [1, -2])


@pytest.mark.parametrize(
    "mishap",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: 1 / 0, lambda: time.sleep(600), lambda: lambda: None],
    ids=["killed", "raises", "hangs", "cannot be pickled"],
)
def test_whatever_happens_to_the_copy_its_share_is_done(mishap, tmp_path):
    assert list(shared_map(with_the_copy_first(tmp_path, lambda _: mishap()), range(5))) == [0, 1, 2, 3, 4]


def test_no_process_can_be_made(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(shared_map(str, [1, 2, 3])) == ["1", "2", "3"]


@pytest.mark.parametrize("divisors", [[1, 0], [0, 1]])
def test_an_error_is_raised_here_whoever_met_it(divisors):
    with pytest.raises(ZeroDivisionError):
        list(shared_map(lambda divisor: 1 / divisor, divisors))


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
