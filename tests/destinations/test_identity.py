"""Slips with the store, its backups and the published folder. Backups are by the commands in docs/operations.md."""

import shutil
import sqlite3
import subprocess
import threading
import time
from contextlib import closing

import pytest

from tests.support import crash
from tests.support.data import RIGHT, WRONG, february, settlements, weekdays

WHY = ("--reason", "made up")
MARCH = settlements(weekdays("2025-03-03", "2025-03-21"), ["2025-04"], lambda day, _: f"40.{day[-2:]}")
ONE_HIGHER = february("2025-02-12", "2025-02-12", d12="48.12")


@pytest.fixture(autouse=True)
def quiet(site):
    site.set(live_since="2025-05-01")
    site.at("2025-04-01 12:00")


@pytest.fixture
def out(site, web):
    site.set(website_url=f"{web.url}/in")
    site.deliver("february.csv", february(), "2025-02-22 19:00")
    assert site("run", "fm22", "2025-03").status == 0
    return site


@pytest.fixture
def back_up(site, request):
    """Makes a backup, and gives the function that restores it."""

    def make():
        with site.open() as installation:
            url = installation.settings.store_url
        if url.startswith("postgres"):
            postgres = request.getfixturevalue("postgres")
            dump = subprocess.check_output([postgres.programs / "pg_dump", "--format=custom", url])
        else:
            with closing(sqlite3.connect(site.home / "cegh.db")) as db:
                db.execute("VACUUM INTO ?", [str(site.folder / "backup.db")])

        def restore():
            if url.startswith("postgres"):
                site.set(database_url=(new := postgres.new_database()))
                subprocess.run([postgres.programs / "pg_restore", "--dbname", new], input=dump, check=True)
            else:
                for file in site.home.glob("cegh.db*"):
                    file.unlink()
                shutil.copy(site.folder / "backup.db", site.home / "cegh.db")

        return restore

    return make


def correct(site, content=ONE_HIGHER):
    site("load", site.file("correction.csv", content))
    assert site("approve", site("proposals").only["proposal"], *WHY).status == 0


def keys(site):
    return [record["key"] for record in site("status").json]


@pytest.mark.parametrize("manifest", ["kept", "deleted", "damaged"])
def test_a_store_made_by_a_typo_records_writes_and_posts_nothing(out, web, manifest):
    if manifest != "kept":
        (out.home / "published/manifest.json").unlink()
    if manifest == "damaged":
        (out.home / "published/manifest.json").write_text("{")
    before = out.published()
    out.set(database_url="sqlite:///chge.db")
    out.deliver("march.csv", MARCH)
    done = out("run", "fm22", "2025-04")
    assert (done.status, f"no store at {out.home}/chge.db, so a new one was made" in done.err) == (1, True)
    assert (out.published(), len(web.calls), out("values", "fm22").json) == (before, 1, [])
    assert out("status").only["title"] == "The published folder belongs to another store"
    assert [out(*call).status for call in (("backfill", "all", "--from", 2025, "--to", 2025), ("recover", *WHY))] == [
        1,
        2,
    ]
    out.set(database_url="")
    assert (out("run", "fm22", "2025-04").status, keys(out)) == (0, [])


def test_a_fresh_backup_just_goes_on(either_site, out, back_up):
    correct(out)
    back_up()()
    assert (out("verify").status, keys(out), out("values", "fm22").values) == (0, [], {"2025-03": WRONG})
    assert out("load", out.file("more.csv", MARCH)).only["delivery"] == 3


def test_after_an_old_backup_nothing_goes_out_until_what_was_published_is_taken_back(either_site, out, web, back_up):
    restore = back_up()
    out.deliver("march.csv", MARCH, "2025-03-22 19:00")
    out("run", "fm22", "2025-04")
    correct(out)
    correct(out, february("2025-02-12", "2025-02-12", d12="41.62"))  # 0.1 more on average: 40.22 / 19.223
    before, history, posts = out.published(), out("explain", "fm22", "2025-03").only["revisions"], list(web.calls)
    restore()
    assert (out("run", "fm22", "2025-04").status, out.published(), web.calls) == (1, before, posts)
    assert out("verify").status == 1

    out.follow(out("status").only["advice"])
    assert (out.published(), out("explain", "fm22", "2025-03").json[0]["revisions"]) == (before, history)
    assert {call.headers["Idempotency-Key"] for call in web.calls} == {
        call.headers["Idempotency-Key"] for call in posts
    }
    # The corrections came by `cegh load`, so the restored store lacks them. April's file is still in the inbox.
    proposal = out("proposals").only
    assert (proposal["published_value"], proposal["proposed_value"]) == ("209.229", RIGHT)
    out("load", out.folder / "files/correction.csv")
    assert (keys(out), out("verify").status, out("recover", *WHY).status) == ([], 0, 2)


def test_a_value_that_nobody_approved_does_not_become_revision_1(site, back_up):
    restore = back_up()
    site.deliver("february.csv", february(), "2025-02-22 19:00")
    site("run", "fm22", "2025-03")
    site.deliver("never-approved.csv", ONE_HIGHER)
    restore()
    site("run", "fm22", "2025-03")
    assert site("recover", *WHY).only["proposed_value"] == WRONG
    assert (site("run", "fm22", "2025-03").only["state"], site.published("fm22.txt")) == ("held", f"03-25 {RIGHT} %\n")


def test_a_lost_store_gets_its_values_back_but_not_from_an_edited_or_a_demos_file(out):
    file = out.home / "published/fm22.json"
    right = file.read_text()
    out.set(database_url="sqlite:///demo.db", demo="true")
    assert "must never mix" in out("recover", "--store-lost", *WHY).err
    out.set(database_url="sqlite:///new.db", demo="")
    file.write_text(right.replace(RIGHT, WRONG))
    assert "cannot be believed" in out("recover", "--store-lost", *WHY).err
    file.write_text(right)
    assert out("recover", "--store-lost", *WHY).status == 0
    assert (out("values", "fm22").values, keys(out), out("verify").status) == ({"2025-03": RIGHT}, [], 0)


def test_a_folder_without_a_manifest_is_adopted_if_it_agrees_and_recovered_from_if_it_is_ahead(out, web, back_up):
    restore, manifest = back_up(), out.home / "published/manifest.json"
    manifest.unlink()
    assert (keys(out), out("run", "fm22", "2025-03").status, manifest.exists(), len(web.calls)) == ([], 0, True, 1)
    correct(out)
    manifest.unlink()
    restore()
    out.follow(out("status").only["advice"])
    assert (out("values", "fm22").only["revision"], out("verify").status) == (2, 0)


RETRACT = ("retract", "fm22", "2025-03", "--notice", "An input was wrong.", *WHY)


@pytest.mark.parametrize(
    "steps", ["run back-up retract restore", "back-up run retract restore", "back-up run restore retract"]
)
def test_a_retraction_holds_the_other_index_across_a_restore(site, back_up, steps):
    site.deliver("prices.csv", february("2025-01-31", "2025-02-27", d12="48.12"))
    site("backfill", "fq22", "--from", "2025-Q1", "--to", "2025-Q1")
    for step in steps.split():
        if step == "back-up":
            restore = back_up()
        elif step == "restore":
            restore()
            site("recover", *WHY)
        else:
            assert site(*(RETRACT if step == "retract" else ("run", "fm22", "2025-03"))).status == 0
    assert "fm22 2025-03 was retracted" in " ".join(site("run", "fm-reference", "2025-03").only["problems"])


def test_a_restore_does_not_release_the_correction_that_waited_at_a_retraction(out, back_up):
    restore = back_up()
    out.deliver("correction.csv", ONE_HIGHER)
    out("run", "fm22", "2025-03")
    out(*RETRACT)
    restore()
    out("recover", *WHY)
    assert out("run", "fm22", "2025-03").only["state"] == "held"


def test_an_installation_that_is_moved_as_a_whole_goes_on(out, web):
    out.home = out.home.rename(out.folder / "moved")
    out.set(home=out.home)
    out.deliver("march.csv", MARCH)
    assert (keys(out), out("run", "fm22", "2025-04").status, len(web.calls)) == ([], 0, 2)


def test_nothing_is_published_while_the_manifest_cannot_be_read(out, web):
    (manifest := out.home / "published/manifest.json").unlink()
    manifest.mkdir()
    out.deliver("march.csv", MARCH)
    assert (out("run", "fm22", "2025-04").status, len(web.calls), keys(out)) == (1, 1, ["folder:unreadable"])


def older_folder(site):
    shutil.copytree(site.home / "published", site.folder / "older")
    correct(site)
    shutil.copytree(site.folder / "older", site.home / "published", dirs_exist_ok=True)


SLIPS = {
    "edited": lambda site: (site.home / "published/fm22.txt").write_text("03-25 99.999 %\n"),
    "renamed": lambda site: (site.home / "published/fm22.txt").rename(site.home / "published/fm22.old"),
    "all gone": lambda site: shutil.rmtree(site.home / "published"),
    "an older folder": older_folder,
}


@pytest.mark.parametrize("slip", SLIPS)
def test_status_names_a_changed_file_and_the_watchdog_restores_it(out, watch, slip):
    SLIPS[slip](out)
    assert "fm22.txt" in out("status").only["detail"]
    told = watch("2025-04-01 12:05", warned=["hook"])
    assert (keys(out), out("verify").status) == ([], 0)
    assert len(told) == (slip in ("edited", "renamed", "all gone"))
    copies = [path.read_text() for path in out.home.glob("published/set-aside/*/*")]
    assert copies == (["03-25 99.999 %\n"] if slip == "edited" else [])


def test_a_new_website_gets_the_history_and_the_old_one_only_what_it_missed(out, web):
    out.set(website_url=f"{web.url}/new")
    correct(out)
    out.set(website_url=web.url.replace("//", "//user:made-up@") + "/in/")
    out("run", "fm22", "2025-03")
    assert [(call.path, call.body["revision"]) for call in web.calls] == [
        ("/in", 1),
        ("/new", 1),
        ("/new", 2),
        ("/in/", 2),
    ]


def test_two_runs_never_post_at_once_and_a_conflict_is_tried_again(site, web):
    site.set(website_url=web.url)
    site.deliver("february.csv", february())
    site("load", site.home / "inbox")
    busy, answers = threading.Lock(), iter([409])

    def slowly(path, body):
        if not busy.acquire(blocking=False):
            return 400
        time.sleep(1)
        busy.release()
        return next(answers, 200)

    web.status_for = slowly
    with site:
        pass  # the runs have the real clock
    runs = [crash.start("run", "fm22", "2025-03") for _ in range(3)]
    assert ([crash.finish(run) for run in runs], [call.status for call in web.calls]) == ([0] * 3, [409, 200])


@pytest.mark.parametrize("command", ["status", "verify"])
def test_checking_where_there_is_no_store_makes_none(either_site, command):
    for _ in range(2):
        done = either_site(command)
        assert (done.status, "There is no store at" in done.err, either_site.home.exists()) == (1, True, False)


def test_a_relative_path_is_in_the_home_folder_unless_an_earlier_release_put_it_elsewhere(site, monkeypatch):
    site.set(database_url="sqlite:///mine.db")
    monkeypatch.chdir(site.folder)
    site("load", site.file("february.csv", february()))
    (site.home / "mine.db").rename(site.folder / "mine.db")
    assert (len(site("deliveries").json), keys(site)) == (1, ["setting:database_url = a relative path"])


@pytest.mark.parametrize("command", ["retract", "review"])
def test_a_restore_undoes_neither_a_retraction_nor_a_review(out, back_up, command):
    restore = back_up()
    out(command, "fm22", "2025-03", "--notice", "In doubt.", *WHY)
    before = out.published()
    restore()
    assert (out("run", "fm22", "2025-03").status, out.published()) == (1, before)
    out("recover", *WHY)
    out("run", "fm22", "2025-03")
    assert (out.published(), out("verify").status) == (before, 0)
