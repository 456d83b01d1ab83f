"""Audit packs: proved with no store, and recalculated by LibreOffice."""

import csv
import hashlib
import io
import shutil
import subprocess
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from tests.support.airflow import program
from tests.support.data import (
    CORRECTED,
    CORRECTION,
    DAYS_OF_Q1_2024,
    FEBRUARY_2019,
    QUARTERS_2024,
    QUOTES,
    full_day,
    quotes,
    settlements,
    trades,
)

WHY = ("--reason", "made up")


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(site, index, period):
    path = site.folder / f"{index}-{period}.zip"
    assert site("audit-pack", index, period, "--output", path).status == 0
    return path


def test_each_index_is_proved_without_a_store_and_its_workbook_comes_to_the_published_value(site):
    site.configure("[[parameters.fq22]]\nfrom = 2019-01-01\nmonthly_rounding = 'ceiling'")
    site.deliver("february.csv", FEBRUARY_2019)
    site.deliver(
        "q.csv", settlements(DAYS_OF_Q1_2024, QUARTERS_2024, lambda day, _: "24.0012" if day > "2023-12" else "24.0002")
    )
    days = [{"day": f"2025-03-{n}", "contract": f"DA 2025-03-{n + 1}"} for n in (10, 11, 12, 13)]
    site.deliver("tie.csv", trades("17:16:00 40.001", "17:17:00 40 10 active exchange =1+1", "17:40:00 40", **days[0]))
    site.deliver("mixed.csv", trades("17:16:00 40", "17:20:00 40.3 20", "17:21:00 49", "17:40:00 40", **days[1]))
    for number in (1, 2):
        site.deliver(
            f"book-{number}.csv", quotes("17:00:00 41 41.2", "17:25:00 41.3 41.5", "17:40:00 41 41.2", **days[number])
        )
    for number in (2, 3):
        site.deliver(f"quiet-{number}.csv", trades("17:40:00 41", **days[number]))
    for number in (0, 3):
        site.deliver(f"quotes-{days[number]['day']}.csv", QUOTES)
    site("load", site.home / "inbox")
    site("exclude", "trade", days[1]["contract"], 3, *WHY)
    site("enter", "indication", days[3]["contract"], "a=41.1", "b=41.2", *WHY)
    expected = {
        ("fm22", "2019-03"): "100.000",
        ("fm-reference", "2019-03"): "84.011",
        ("fq22", "2024-Q1"): "99.951",  # up: 24.001, 24.001 and 24.002, over 24.013
        ("ceghedi", "2025-03-10"): "40.001",  # a tie
        ("ceghedi", "2025-03-11"): "40.450",  # 0.75 x 40.2 + 0.25 x 41.2
        ("ceghedi", "2025-03-12"): "41.200",  # ten minutes at 41.1, five at 41.4
        ("ceghedi", "2025-03-13"): "41.150",
    }
    assert [site("run", *value).only["value"] for value in expected] == list(expected.values())
    packs = [pack(site, *value) for value in expected]
    shutil.rmtree(site.home)
    assert ([site("verify", path).status for path in packs], site.home.exists()) == ([0] * 7, False)

    books = []
    for number, path in enumerate(packs):
        (content,) = (content for name, content in members(path).items() if name.endswith(".xlsx"))
        books.append(site.file(f"{number}.xlsx", content))
    # With one price 1 higher, the formulas must follow.
    edited = openpyxl.load_workbook(books[0])
    next(row for row in edited["settlements"].rows if row[0].value == "2019-02-12")[2].value += 1
    edited.save(site.folder / "files/7.xlsx")
    profile = f"-env:UserInstallation={(site.folder / 'office').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", "csv", *site.folder.glob("files/?.xlsx")]
    subprocess.run(command, cwd=site.folder, check=True, capture_output=True)
    results = [dict(csv.reader(io.StringIO((site.folder / f"{n}.csv").read_text()))) for n in range(8)]
    assert [Decimal(result["Calculated value"]) for result in results] == [
        *map(Decimal, [*expected.values(), CORRECTED])
    ]
    assert [result["They agree"] for result in results] == ["yes"] * 7 + ["NO"]
    ids = openpyxl.load_workbook(books[3])["trades"]["A3"]
    assert (ids.value, ids.data_type) == ("=1+1", "s")


@pytest.fixture
def revised(site):
    site.deliver("february.csv", FEBRUARY_2019)
    site("run", "fm22", "2019-03")
    site("load", site.file("odd <name>.csv", CORRECTION))
    site("approve", site("proposals").only["proposal"], *WHY)
    site("retract", "fm22", "2019-03", "--notice", "Wrong.", *WHY)
    return pack(site, "fm22", "2019-03")


def test_a_pack_has_every_revision(site, revised):
    assert site("verify", revised).err.splitlines() == [
        f"Proved: fm22 2019-03 revision {n}, {value}."
        for n, value in enumerate(("100.000", CORRECTED, "retracted"), start=1)
    ]
    assert b"changed from 18.702 to 19.702" in members(revised)["fm22-2019-03-revision-2.txt"]
    assert "has not been published" in site("audit-pack", "fq22", "2024-Q1", "--output", site.folder / "none.zip").err


def other_workbook(found):
    found["fm22-2019-03-revision-1.xlsx"] = found["fm22-2019-03-revision-2.xlsx"]


def replacing(name, old, new):
    def tamper(found):
        assert old in found[name]
        found[name] = found[name].replace(old, new)

    return tamper


def other_delivery_and_its_hash(found):
    name, before = "deliveries/1-february.csv", hashlib.sha256(FEBRUARY_2019.encode()).hexdigest().encode()
    replacing(name, b"18.702", b"18.902")(found)
    replacing("pack.json", before, hashlib.sha256(found[name]).hexdigest().encode())(found)


TAMPERINGS = {
    "a delivery": replacing("deliveries/1-february.csv", b"18.790", b"18.791"),
    "a delivery and its hash": other_delivery_and_its_hash,
    "a missing delivery": lambda found: found.pop("deliveries/1-february.csv"),
    "the value": replacing("pack.json", b'"100.000"', b'"100.001"'),
    "a parameter": replacing("pack.json", b'"19.223"', b'"19.224"'),
    "a reason": replacing("pack.json", b"made up", b"other"),
    "the text": replacing("fm22-2019-03-revision-1.txt", b"18.702", b"18.902"),
    "the workbook": other_workbook,
    "a file more": lambda found: found.update({"note.txt": b"All is well."}),
    "no record": lambda found: found.pop("pack.json"),
}


def test_a_tampered_pack_fails_even_with_its_sums_made_to_fit(site, revised):
    for what, tamper in TAMPERINGS.items():
        for sums_fit in (False, True):
            tamper(found := members(revised))
            if sums_fit:
                sums = (
                    f"{hashlib.sha256(c).hexdigest()}  {name}\n" for name, c in found.items() if name != "SHA256SUMS"
                )
                found["SHA256SUMS"] = "".join(sums)
            with zipfile.ZipFile(site.folder / "tampered.zip", "w") as archive:
                for name, content in found.items():
                    archive.writestr(name, content)
            assert (what, site("verify", site.folder / "tampered.zip").status) == (what, 1)
    assert site("verify", site.file("cut.zip", revised.read_bytes()[:-40])).status == 2


def test_a_pack_follows_withdrawals_and_a_widened_window(site):
    day = {"day": "2025-03-11", "contract": "DA 2025-03-12"}
    site("load", site.file("right.csv", trades("16:10:00 40", "16:11:00 41", "16:12:00 42", "17:40:00 41", **day)))
    site("load", site.file("wrong.csv", full_day(400, first_id=11)))
    site("withdraw", 2, *WHY)
    site("widen", day["contract"], "--window-start", "16:00", *WHY)
    assert site("run", "ceghedi", day["day"]).only["value"] == "41.000"
    assert site("verify", pack(site, "ceghedi", day["day"])).status == 0
