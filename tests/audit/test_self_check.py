"""The weekly check, its backups, and restoring one. All data is made up."""

import sqlite3
from contextlib import closing

import pytest

from cegh.audit.self_check import check
from tests.support.data import RIGHT, february


def check_at(site, when):
    site.at(when)
    with site.open() as installation:
        return check(installation).is_good


def self_check_incidents(site):
    return [key for key in site("status").keys if key.startswith("self-check")]


def publish(site):
    site.at("2025-02-23 08:00")
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")


def test_the_last_four_backups_are_kept_and_one_restores_into_a_new_database(either_site, postgres, watch):
    site, folder = either_site, either_site.home / "backup"
    site.set(backup="backup")
    publish(site)
    watch("2025-02-26 09:00")
    other = site.file("../home/backup/cegh-2019.db", "not ours")
    assert all(check_at(site, f"2025-03-0{day} 10:00") for day in range(1, 6))
    backups = sorted(set(folder.iterdir()) - {other.resolve()})
    assert ([backup.name[14:22] for backup in backups], other.exists()) == ([f"2025030{n}" for n in range(2, 6)], True)

    before = site("values", "fm22").json
    assert (site.text("restore", backups[-1]).status, site.text("restore", other).status) == (2, 2)
    for database_url in ("sqlite:///new.db", postgres.new_database()):
        site.set(database_url=database_url)
        assert site.text("restore", backups[-1]).status == 0
        assert (site("values", "fm22").json, before[0]["value"], site("verify").status) == (before, RIGHT, 0)
    assert watch("2025-03-05 11:00")  # New alerts get numbers after the restored ones.


def test_damage_stays_an_incident_and_spares_the_old_backups_until_a_check_passes(site):
    def set_content(content):
        with closing(sqlite3.connect(site.home / "cegh.db")) as db, db:
            (old,) = db.execute("SELECT content_zstd FROM deliveries").fetchone()
            db.execute("UPDATE deliveries SET content_zstd = ?", [content])
        return old

    site.set(backup="backup")
    publish(site)
    whole = set_content(b"damaged")
    assert not any(check_at(site, f"2025-03-0{day} 10:00") for day in range(1, 6))
    site.at("2025-03-12 09:00")
    assert (self_check_incidents(site), len(list((site.home / "backup").iterdir()))) == (["self-check:verify"], 5)
    set_content(whole)
    assert (check_at(site, "2025-03-12 10:00"), self_check_incidents(site)) == (True, [])


def test_a_store_whose_record_was_edited_gives_no_backup(site):
    site.set(backup="backup")
    publish(site)
    with closing(sqlite3.connect(site.home / "cegh.db")) as db, db:
        db.execute("UPDATE revisions SET value = '1.000'")
    assert (check_at(site, "2025-02-26 10:00"), (site.home / "backup").exists()) == (False, False)
    assert self_check_incidents(site) == ["self-check:backup", "self-check:verify"]


@pytest.mark.parametrize("folder", ["/dev/null/backup", "published/site/backup", "inbox"])
def test_a_backup_folder_that_cannot_be_used_is_an_incident_and_fails_the_doctor(site, folder):
    site.set(backup=folder)
    assert (check_at(site, "2025-02-26 10:00"), self_check_incidents(site)) == (False, ["self-check:backup"])
    assert [record["part"] for record in site("doctor").json if record["ok"] is False] == ["backup"]
