import os
import time

import pytest

from cegh.sources import inbox
from tests.support.data import CORRECTED, CORRECTION, FEBRUARY_2019, TO_THE_22ND, trades
from tests.support.site import save


@pytest.mark.parametrize("name", [".x.csv", "~$x.xlsx", "x.csv.part", "x.TMP", "x.csv.crdownload", ".staging/x.csv"])
def test_temporary_files_are_ignored(site, name):
    site.deliver(name, FEBRUARY_2019)
    assert site("run", "fm22", "2019-03").status == 1
    assert site("deliveries").json == []


def test_a_file_that_is_open_for_writing_waits(site):
    with site.deliver("prices.csv", FEBRUARY_2019).open("ab"):
        assert "still being written" in site("run", "fm22", "2019-03").err
        assert site("deliveries").json == []
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"


def test_a_fresh_file_that_stops_in_mid_line_waits(site):
    path = save(site.home / "inbox/prices.csv", FEBRUARY_2019[: FEBRUARY_2019.index("18.459") + 4], age=5)
    assert site("run", "fm22", "2019-03").only["value"] is None
    save(path, FEBRUARY_2019, age=0)
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"


def test_known_files_are_not_read_again(site, monkeypatch):
    site.deliver("2019/prices.csv", FEBRUARY_2019)
    site("run", "fm22", "2019-03")
    monkeypatch.setattr(inbox.Inbox, "_content", lambda _, file: pytest.fail(f"{file} was read again"))
    assert site("run", "fm-reference", "2019-03").only["value"] == "84.011"


def test_the_file_saved_later_is_the_later_delivery(site):
    os.utime(site.deliver("a.csv", CORRECTION), (0, time.time() - 10))
    site.deliver("b.csv", FEBRUARY_2019)
    assert site("run", "fm22", "2019-03").only["value"] == CORRECTED


def test_an_unreadable_file_is_reported_kept_and_stops_nothing(site):
    site.at("2025-03-11 12:00")
    bad = site.deliver("bad.csv", CORRECTION + "2019-02-13,2019-03,oops\n")
    site.deliver("good.csv", FEBRUARY_2019)
    done = site("run", "fm22", "2019-03")
    assert (done.status, done.only["value"], bad.exists()) == (0, "100.000", True)
    assert "unfinished or unreadable" in done.only["warnings"][0]
    assert "bad.csv, line 3, column 3" in done.err
    assert "line 3, column 3" in site("status").only["detail"]
    bad.unlink()
    site("run", "fm22", "2019-03")
    assert site("status").status == 0


def test_an_odd_file_name_stays_text(either_site):
    either_site.deliver(os.fsdecode(b"'; DROP--\n\xe4\x1b[2J.csv"), FEBRUARY_2019)
    assert either_site("run", "fm22", "2019-03").status == 0
    assert either_site("deliveries").only["name"] == r"'; DROP--\n\udce4\x1b[2J.csv"


def test_a_production_store_refuses_samples_and_a_demo_store_says_what_it_is(site):
    assert site.text("samples", site.folder / "samples", "--from", "2025-03-11", "--to", "2025-03-11").status == 0
    refused = site("load", site.folder / "samples")
    assert (refused.status, refused.json, "made-up data" in refused.err) == (2, [], True)
    site.set(demo="true")
    assert "production store, for good" in site("status").err
    site.set(home=site.folder / "demo")
    site("load", site.folder / "samples")
    done = site("run", "ceghedi", "2025-03-11")
    assert (done.only["demo"], "Demo store" in done.err) == (True, True)
    assert (site.folder / "demo/published/ceghedi.txt").read_text().startswith("# Demo store")


def test_a_file_that_may_be_unfinished_keeps_its_place_in_the_order(site):
    original = save(site.home / "inbox/prices.csv", FEBRUARY_2019.strip(), age=20)
    correction = save(site.home / "inbox/correction.csv", CORRECTION, age=10)
    assert site("run", "fm22", "2019-03").only["state"] == "waiting for data"
    for file in (original, correction):
        os.utime(file, (0, file.stat().st_mtime - 60))
    assert site("run", "fm22", "2019-03").only["value"] == CORRECTED


def test_a_file_that_is_overwritten_and_put_back_makes_three_revisions(site):
    for content, value, revision in (
        (FEBRUARY_2019, "100.000", 1),
        (CORRECTION, CORRECTED, 2),
        (FEBRUARY_2019, "100.000", 3),
    ):
        site.deliver("prices.csv", content)
        record = site("run", "fm22", "2019-03").only
        if revision > 1:
            record = site("approve", record["proposal"], "--reason", "confirmed").only
        assert (record["value"], record["revision"]) == (value, revision)
    site.deliver("prices.csv", FEBRUARY_2019)
    assert (site("run", "fm22", "2019-03").status, len(site("deliveries").json)) == (0, 3)


def test_an_empty_reply_says_none_only_by_its_own_name(site):
    site.deliver("trades.csv", trades("17:20:00 40", "17:40:00 40"))
    site.deliver("tob/october-2025-03-11.json", "[]")
    assert site("run", "ceghedi", "2025-03-11").only["state"] == "waiting for data"
    site.deliver("tobs_2025-03-11.json", "[]")
    assert site("run", "ceghedi", "2025-03-11").only["value"] == "40.000"


def test_putting_a_file_back_counts_even_if_its_successor_first_came_another_way(site):
    def run(content, age):
        save(site.home / "inbox/prices.csv", content, age)
        return site("run", "fm22", "2019-03").only

    corrected = FEBRUARY_2019.replace("18.702", "19.702")
    run(FEBRUARY_2019, 300)
    site("load", site.file("mail.csv", corrected))
    site("approve", site("proposals").only["proposal"], "--reason", "confirmed")
    assert run(corrected, 50)["state"] == "published"
    assert run(FEBRUARY_2019, 40)["proposed_value"] == "100.000"
    assert site("load", site.file("mail.csv", corrected)).only["result"] == "known"


@pytest.mark.parametrize("command", ["run fm22 2019-03", "backfill fm22 --from 2019-03 --to 2019-03"])
def test_a_value_released_past_an_unreadable_file_says_so(site, command):
    site.deliver("prices.csv", FEBRUARY_2019)
    site.deliver("correction.csv", "Please correct the price of the 12th.\n")
    site(*command.split())
    assert "unfinished or unreadable" in site("values", "fm22").only["warnings"][0]


def test_a_file_that_changes_while_it_is_read_is_left_for_the_next_look(site, monkeypatch):
    path = site.deliver("prices.csv", FEBRUARY_2019.replace("18.702", "19.702"))
    read = inbox.Inbox._content

    def read_and_be_overwritten(*arguments):
        content = read(*arguments)
        save(path, FEBRUARY_2019, age=50)
        return content

    with monkeypatch.context() as patch:
        patch.setattr(inbox.Inbox, "_content", read_and_be_overwritten)
        assert site("run", "fm22", "2019-03").only["state"] == "waiting for data"
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"


@pytest.mark.parametrize("name", ["prices.csv", "prices.csv.part"])
def test_a_file_that_stays_open_or_unfinished_for_15_minutes_is_an_incident(site, name):
    def incidents(clock):
        site.at(f"2019-02-23 {clock}")
        site("run", "fm22", "2019-03")
        return [incident["title"] for incident in site("status").json]

    site.set(live_since="2019-02-23T09:00")
    site.at("2019-02-23 09:00")
    path = site.deliver(name, TO_THE_22ND, "2019-02-23 08:59:30")
    with path.open("ab"):
        assert (incidents("09:00"), incidents("09:14")) == ([], [])
        assert incidents("09:16") == [f"The inbox file {name} stays unfinished"]
    path.rename(path.with_name("prices.csv"))
    assert incidents("09:17") == []


def test_a_linked_folder_is_read_once_and_a_link_within_the_inbox_not_again(site):
    export = site.file("export/prices.csv", FEBRUARY_2019).parent
    (site.home / "inbox/own").mkdir(parents=True)
    links = {"prices": export, "same": export, "own/up": site.home / "inbox", "everything": site.folder}
    for name, target in links.items():
        (site.home / "inbox" / name).symlink_to(target)
    (export / "itself").symlink_to(export)
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"
    with site.open() as installation:
        assert [file.name for file in installation.inbox.listing(lambda _: False)] == ["prices/prices.csv"]
