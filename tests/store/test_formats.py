import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine, text

from cegh.store import schema
from cegh.store.database import migrate
from tests.support.data import FEBRUARY_2019

RELEASES = sorted(Path(__file__).parent.glob("releases/*.sql"))


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_the_migrations_give_the_tables_that_a_new_store_gets(database, request):
    url = "sqlite://" if database == "sqlite" else request.getfixturevalue("postgres").new_database()
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as db:
        migrate(db)
        assert (
            compare_metadata(
                MigrationContext.configure(db, opts={"version_table": schema.VERSION_TABLE}), schema.metadata
            )
            == []
        )
        assert db.scalar(text(f"SELECT version_num FROM {schema.VERSION_TABLE}")) == schema.MIGRATIONS[-1]
    engine.dispose()


@pytest.mark.parametrize("dump", RELEASES, ids=lambda dump: dump.stem)
def test_a_store_of_an_earlier_release_opens_whole(site, dump):
    """Never regenerate these dumps: they are what users have on disk."""
    site.home.mkdir()
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript(dump.read_text())
    for command, expected in json.loads(dump.with_suffix(".json").read_text()).items():
        found = site(*command.split()).json
        assert [
            {field: record[field] for field in old} for record, old in zip(found, expected, strict=True)
        ] == expected
    for index, period in (
        ("fm22", "2019-03"),
        ("fq22", "2024-Q1"),
        ("fm-reference", "2019-03"),
        ("ceghedi", "2025-03-11"),
    ):
        site("run", index, period)
        assert site("explain", index, period, "--revision", 1).status == 0
    assert site("verify").json == []


def test_a_store_of_a_newer_version_is_refused_and_left_alone(site):
    site("load", site.file("prices.csv", FEBRUARY_2019))
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript(f"UPDATE {schema.VERSION_TABLE} SET version_num = '9999'")
    before = (site.home / "cegh.db").read_bytes()
    done = site("run", "fm22", "2019-03")
    assert (done.status, "written by a newer version" in done.err) == (2, True)
    assert (site.home / "cegh.db").read_bytes() == before


def test_an_unreachable_database_is_named_without_its_password(site):
    site.set(database_url="postgresql://cegh:made-up-secret@127.0.0.1:9/cegh")
    done = site("status")
    assert (done.status, "The store cannot be used" in done.err, "made-up-secret" in done.err) == (1, True, False)
