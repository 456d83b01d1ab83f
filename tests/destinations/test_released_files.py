"""What earlier releases published is still right, though their files may have fewer fields than today's.

Each zip in `released/` was written by that release from made-up prices: a dump of its store and its published folder.
From 1.1.0 on, it also has two audit packs. Release 1.0.0 wrote no manifest and no site. Never edit them.
"""

import io
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest

from tests.support.data import DA, RIGHT, full_day

WORKBOOK = "site/data/fm22.xlsx"


def unpack(site, release):
    with zipfile.ZipFile(Path(__file__).parent / f"released/{release}.zip") as archive:
        archive.extractall(site.home)
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript((site.home / "store.sql").read_text())
    site.set(live_since="2025-05-01")
    site.at("2025-03-12 10:00")
    return site


@pytest.fixture(params=["1.1.0", "1.2.0"])
def released(site, request):
    return unpack(site, request.param)


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0", "1.2.0"])
def test_its_files_do_not_count_as_changed_and_are_written_anew(site, watch, release):
    unpack(site, release)
    assert (site("verify").json, site("status").json) == ([], [])
    assert watch("2025-03-12 10:05", warned=["hook"]) == []
    assert (site("verify").json, site("status").json) == ([], [])
    assert not (site.home / "published/set-aside").exists()
    assert json.loads(site.published("fm22.json")) == site("values", "fm22").json


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("fm22.csv", RIGHT, "208.709"), ("fm22.json", '"%"', '"EUR"'), ("fm22.json", ', "demo": false', "")],
    ids=["another value", "another unit", "a field taken out"],
)
def test_an_edit_to_its_files_is_still_found(site, release, name, old, new):
    unpack(site, release)
    (site.home / "published" / name).write_text(site.published(name).replace(old, new))
    assert site("verify").only["what"] == f"file {name}"
    assert name in site("status").only["detail"]


def test_a_new_value_replaces_its_workbook_without_a_warning(released, watch):
    released.at("2025-03-12 19:00")
    released.deliver("next.csv", full_day(42, "2025-03-12", "DA 2025-03-13", 11))
    assert released("run", "ceghedi", "2025-03-12").status == 0
    sheet = openpyxl.load_workbook(released.home / "published/site/data/ceghedi.xlsx").active
    assert [row[:2] for row in sheet.values] == [("contract", "value"), (DA, 41), ("DA 2025-03-13", 42)]
    assert (watch("2025-03-12 19:05", warned=["hook"]), released("verify").json) == ([], [])
    assert not (released.home / "published/set-aside").exists()


def test_its_files_are_right_even_if_the_manifest_is_lost(released):
    (released.home / "published/manifest.json").unlink()
    assert (released("verify").json, released("status").json) == ([], [])


def with_another_value(content):
    workbook = openpyxl.load_workbook(io.BytesIO(content))
    assert workbook.active["B2"].value == float(RIGHT)
    workbook.active["B2"] = 208.709
    workbook.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("has_manifest", [True, False])
@pytest.mark.parametrize("change", [with_another_value, lambda content: content[:-40]], ids=["edited", "cut off"])
def test_a_changed_workbook_is_still_found(released, change, has_manifest):
    workbook = released.home / "published" / WORKBOOK
    workbook.write_bytes(change(workbook.read_bytes()))
    if not has_manifest:
        (released.home / "published/manifest.json").unlink()
    assert released("verify").only["what"] == f"file {WORKBOOK}"
    assert WORKBOOK in released("status").only["detail"]


@pytest.mark.parametrize("pack", ["fm22.zip", "ceghedi.zip"])
def test_its_audit_packs_verify(released, pack):
    verified = released("verify", released.home / "packs" / pack)
    assert (verified.status, verified.json) == (0, [])
