"""Downloads as xlsx, read back by three other programs. All values are made up."""

import csv
import io
import random
import subprocess

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from cegh.destinations.workbook import as_xlsx
from tests.support.airflow import program

COLUMNS = "contract", "value", "revision", "official", "warnings"
ODD = ["=1+1", "<b>&amp;</b></sheetData>", ' "ö€😀" ', "a\nb", "\\1", "007"]
RECORDS = [dict(zip(COLUMNS, (text, "-40.120", 2, None, ["One.", "Two."]), strict=True)) for text in ODD]


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.parametrize("count", [0, len(ODD)])
def test_figures_are_numbers_with_three_decimals_and_text_stays_text(count, read_only):
    sheet = openpyxl.load_workbook(io.BytesIO(as_xlsx("fm22", RECORDS[:count], COLUMNS)), read_only=read_only)["fm22"]
    assert list(sheet.values) == [COLUMNS, *((text, -40.12, 2, None, "One. Two.") for text in ODD[:count])]
    for text, value, revision, *_ in list(sheet.rows)[1:]:
        assert (text.data_type, value.number_format, revision.number_format) == ("s", "0.000", "General")


def test_any_text_comes_back():
    pieces, choices = [*"a<>&'\"_ \x00\x1b\t\r\n", "_x000D_", "]]>"], random.Random(1).choices
    texts = ["".join(choices(pieces, k=5)) for _ in range(300)]
    workbook = as_xlsx("fm22", [{"contract": text} for text in texts], ["contract"])
    rows = CalamineWorkbook.from_filelike(io.BytesIO(workbook)).get_sheet_by_index(0).to_python()
    assert rows[1:] == [[text] for text in texts]


def test_libreoffice_shows_what_was_written(tmp_path):
    (tmp_path / "fm22.xlsx").write_bytes(as_xlsx("fm22", RECORDS, COLUMNS))
    as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", as_shown, "fm22.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with (tmp_path / "fm22.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[1:] == [[text, "-40.120", "2", "", "One. Two."] for text in ODD]
