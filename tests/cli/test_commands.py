import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from cegh import cli
from cegh.indices import INDICES
from cegh.settings import Settings
from tests.support.data import DAY, FEBRUARY_2019, february, full_day, indications

DOCS = Path(__file__).parents[2] / "docs"


def test_calc_prints_each_format_and_stores_nothing(site):
    prices = site.file("prices.csv", FEBRUARY_2019)
    table = subprocess.run(
        [sys.executable, "-m", "cegh", "calc", "fm22", "2019-03", prices], capture_output=True, text=True
    )
    assert (table.returncode, table.stdout.split()[-3:], table.stderr) == (0, ["100.000", "%", "settlements"], "")
    lines = site.text("calc", "fm22", "2019-03", prices, "--format", "csv").out.splitlines()
    assert lines == [
        "index,period,contract,value,unit,method,warnings,problems,delivery_start,delivery_end",
        "fm22,2019-03,2019-03,100.000,%,settlements,,,2019-03-01,2019-03-31",
    ]
    assert not site.home.exists()


def test_schedule(site):
    assert site("schedule", "fq22", "--from", "2024-Q1", "--to", "2024-Q1").only == {
        "period": "2024-Q1",
        "contracts": ["2024-Q1", "2024-Q2", "2024-Q3", "2024-Q4"],
        "window_start": "2023-10-02",
        "window_end": "2023-12-22",
        "runs_at": "2023-12-22T19:00:00+01:00",
        "alert_at": "2023-12-22T23:00:00+01:00",
        "release_at": "2023-12-23T07:55:00+01:00",
        "due_by": "2023-12-23T08:00:00+01:00",
    }


@pytest.mark.parametrize(
    ("index", "start", "end", "periods"),
    [
        ("fm22", "2024-01", "2024-02", ["2024-01", "2024-02"]),
        ("fm22", "2024-01-22", "2024-02-22", ["2024-02", "2024-03"]),
        ("fm22", "2011", "2019-Q1", ["2019-03"]),
        ("fq22", "2011", "2019-04", ["2019-Q1", "2019-Q2"]),
        ("fm-reference", "2010", "2011-03", ["2011-02", "2011-03"]),
        ("ceghedi", "2025-04-17", "2025-04-22", ["2025-04-17", "2025-04-22"]),
    ],
)
def test_in_a_range_months_are_delivery_periods_and_dates_are_calculation_days(site, index, start, end, periods):
    assert [record["period"] for record in site("schedule", index, "--from", start, "--to", end).json] == periods


def test_operators_can_change_the_times(site):
    site.configure('[times.ceghedi]\nruns_at = "22:15"\nalert_at = "23:30"\ndue_by = "08:00 +1"\n')
    record = site("schedule", "ceghedi", "--from", "2025-07-01", "--to", "2025-07-01").only
    assert (record["runs_at"], record["due_by"]) == ("2025-07-01T22:15:00+02:00", "2025-07-02T08:00:00+02:00")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("run fm23 2019-03", "Choose from ceghedi, fm22"),
        ("run fm22 2019-Q1", "give a delivery month"),
        ("run fm22 2019-02", "starts with 2019-03"),
        ("run ceghedi 2025-03-15", "The one before it is 2025-03-14"),
        ("calc fm22 2019-03 nowhere.csv", "nowhere.csv cannot be read"),
        ("backfill fm22 --from 2024-05 --to 2024-01", "swap"),
        ("backfill fm22 --from 2090 --to 2091", "has been due yet"),
        ("backfill fm22 --from 2090 --to 2099-12-31", "has been due yet"),
        ("run fm22 2100-01", "give a delivery month"),
        ("values fm22 --from soon", "not a date, month, quarter or year"),
        ("values fm22 --as-of 2025-10-26T02:30", "came twice"),
        ("reconcile", "no official values"),
    ],
)
def test_a_wrong_call_says_what_to_do(site, call, message):
    done = site(*call.split())
    assert (done.status, done.out, message in done.err) == (2, "", True)


def test_a_run_far_ahead_waits_and_asks_about_the_year(site):
    site.at(f"{DAY} 12:00")
    done = site("run", "fm22", "2062-12")
    assert (done.status, done.only["state"], "Is its year mistyped?" in done.err) == (1, "waiting for data", True)
    assert site("status").json == []


def test_the_docs_list_every_command_setting_and_parameter():
    interface, settings = (DOCS / "interface.md").read_text(), (DOCS / "settings.md").read_text()
    assert set(re.findall(r"`cegh ([a-z-]+)", interface)) == set(typer.main.get_command(cli.app).commands)
    names = [
        *Settings.model_fields,
        *(name for index in INDICES.values() for name in index.parameter_type.model_fields),
    ]
    assert [name for name in names if f"`{name}`" not in settings] == []


@pytest.fixture
def filled(site):
    site.set(demo="true")
    site.at("2025-03-13 12:00")
    site.text("samples", site.folder / "samples", "--from", "2024-10-01")
    site("load", site.folder / "samples")
    site("backfill", "all", "--from", "2024-12-22", "--to", "2025-03-12")
    return site


def test_explain_takes_the_spellings_that_we_print_or_read(filled):
    spellings = {"fq22": ["Q1 2025", "Q1-25"], "fm22": ["Mar-25", "03-25"], "ceghedi": ["DA 2025-03-12", "11.03.2025"]}
    periods = {
        index: {filled("explain", index, text).only["period"] for text in texts} for index, texts in spellings.items()
    }
    assert periods == {"fq22": {"2025-Q1"}, "fm22": {"2025-03"}, "ceghedi": {"2025-03-11"}}


def test_tables_fit_80_columns_and_lose_nothing(filled, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    filled("exclude", "settlement", "2025-03", "2025-02-12", "--reason", "a long and made-up reason " * 5)
    commands = ["values ceghedi", "proposals", "decisions", "status", "estimate", "schedule fq22 --from 2025 --to 2025"]
    for command in [
        *commands,
        "explain fq22 2025-Q1",
        "explain ceghedi 2025-03-11",
        "explain fm22 2025-03",
        "-h",
        "run -h",
    ]:
        lines = filled.text(*command.split()).out.splitlines()
        assert (command, bool(lines), [line for line in lines if len(line) > 80]) == (command, True, [])
    assert all(record["sha256"] in filled.text("deliveries").out for record in filled("deliveries").json[:2])
    assert "Verifying" in filled.text("verify").err


def test_where_everyone_has_the_same_login_a_decision_needs_its_author(site):
    site.set(shared_login="true")
    excuse = ("excuse", "2025-02-12", "2025-03", "--reason", "made up")
    assert ("--by NAME" in site(*excuse).err, site(*excuse, "--by", "operator-1").status) == (True, 0)
    assert site("decisions").only["who"] == "operator-1"


def test_where_everyone_has_the_same_login_indications_need_the_name_of_whoever_loads_them(site):
    site.set(shared_login="true")
    given, prices = site.file("indications.csv", indications(40, 41)), site.file("prices.csv", february())
    refused = site("load", given, prices)
    assert (refused.status, "--by NAME" in refused.err, refused.only["name"]) == (2, True, str(prices))
    assert site("load", given, "--by", "operator-1").only["result"] == "loaded"


def test_an_audit_pack_replaces_only_another_zip(site):
    prices = site.file("prices.csv", february())
    site("load", prices)
    site("run", "fm22", "2025-03")
    outputs = prices, site.folder / "pack.zip", site.folder / "pack.zip"
    assert [site("audit-pack", "fm22", "2025-03", "--output", output).status for output in outputs] == [2, 0, 0]
    assert prices.read_text() == february()


def test_excluding_a_settlement_says_which_price_it_takes_out(site):
    site("load", site.file("prices.csv", february()))
    done = site("exclude", "settlement", "2025-03", "2025-02-12", "--reason", "made up")
    assert "The price 40.120 of 2025-03 on 2025-02-12 no longer counts" in done.err


@pytest.mark.parametrize(
    ("name", "heading", "status"),
    [("trades_UTC.csv", "time", 2), ("trades_UTC.csv", "time (Vienna)", 0), ("utc/outcome-1700UTC.csv", "time", 0)],
)
def test_a_zone_that_only_the_files_name_gives_is_asked_about(site, name, heading, status):
    done = site("calc", "ceghedi", DAY, site.file(name, full_day().replace(",time,", f",{heading},")))
    assert (done.status, "name speaks of UTC" in done.err) == (status, bool(status))
