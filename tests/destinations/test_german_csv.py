"""CSV for a spreadsheet under an Austrian locale, opened by LibreOffice. All values are made up."""

import shutil
import subprocess

import openpyxl

from cegh.destinations.formats import as_german_csv
from tests.destinations.reading_the_site import INTERNAL
from tests.support.airflow import program
from tests.support.data import february

NOTICE = "=1+1; Preis geändert, z. B. 1.5"
# Fields end at a semicolon, text is in double quotes, and 3079 is the locale de-AT.
AUSTRIAN_IMPORT = "--infilter=Text - txt - csv (StarCalc):59,34,76,1,,3079"


def opened_in_libreoffice(folder, names):
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", AUSTRIAN_IMPORT, "--convert-to", "xlsx", *names]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return [list(openpyxl.load_workbook((folder / name).with_suffix(".xlsx")).active.values) for name in names]


def test_its_figures_are_the_right_numbers_and_its_text_stays_text(site, tmp_path):
    site.at("2025-03-12 09:00")
    site.deliver("prices.csv", february(d12="48.12"))
    site("run", "fm22", "2025-03")
    site("load", site.file("mended.csv", february("2025-02-12", "2025-02-12")))
    site("approve", site("proposals").only["proposal"], "--notice", NOTICE, *INTERNAL)
    names = ["fm22.csv", "fm22-by-gas-day.csv", "fm22-revisions.csv"]
    for name in names:
        shutil.copy(site.home / "published/site/de/data" / name, tmp_path)
    # This one shows that the locale is at work: a decimal point makes the value a thousand times too much.
    (tmp_path / "point.csv").write_text("value\n208.708\n")
    (tmp_path / "negative.csv").write_text(as_german_csv([{"value": "-1.250"}], ["value"]), "utf-8")

    values, gas_days, revisions, point, negative = opened_in_libreoffice(
        tmp_path, [*names, "point.csv", "negative.csv"]
    )
    assert [row[1] for row in values] == ["value", 208.708]
    assert [row[1] for row in gas_days] == ["value", *[208.708] * 31]
    assert [(row[1], row[-1]) for row in revisions[1:]] == [(211.481, None), (208.708, f"'{NOTICE}")]
    assert (point[1], negative[1]) == ((208708,), (-1.25,))
    assert (tmp_path / "fm22.csv").read_bytes().startswith(b"\xef\xbb\xbfcontract;value;")
