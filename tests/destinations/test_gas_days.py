"""One row for each gas day, and each value's first and last gas day. All prices and consumption are made up."""

import csv
import json
import subprocess
import sys
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from importlib import metadata

import cegh
from cegh.market import calendars
from tests.destinations.reading_the_site import INTERNAL, rows, section, spot_days, text
from tests.support.data import (
    DAYS_OF_Q1_2024,
    QUARTERS_2024,
    RIGHT,
    february,
    full_day,
    joined,
    settlements,
    trades,
    varying,
    weekdays,
)
from tests.support.docs import blocks

# 5 and 26 May 2025 were bank holidays in England, so the spot market was closed and those weekends had three days.
BANK_HOLIDAYS = ("2025-05-05", "2025-05-26")
EXCHANGE_DAYS = weekdays("2025-04-30", "2025-06-30", without=BANK_HOLIDAYS)
GAS_DAYS = [str(date(2025, 5, 1) + timedelta(n)) for n in range(61)]


def last_exchange_day_before(gas_day):
    return max(day for day in EXCHANGE_DAYS if day < gas_day)


def contract_of(gas_day):
    if gas_day in EXCHANGE_DAYS:
        return f"DA {gas_day}"
    return f"WE {date.fromisoformat(last_exchange_day_before(gas_day)) + timedelta(1)}"


def made_up_trades(contract):
    """Give three prices with their quantities in MW. No two contracts have the same."""
    start = date.fromisoformat(contract[3:])
    price = 35 + Decimal(start.timetuple().tm_yday - 120) * Decimal("0.037") - contract.startswith("WE")
    return [(price, 10), (price + Decimal("0.125"), 20), (price + Decimal("0.310"), 40)]


def by_the_specification(contract):
    """Section 3: the volume-weighted average price of the trades, rounded to three digits."""
    turnover = sum(price * mw for price, mw in made_up_trades(contract))
    return (turnover / 70).quantize(Decimal("0.001"), ROUND_HALF_UP)


def consumption_mwh(gas_day):
    return 100 + int(gas_day[-2:])


def test_a_month_is_priced_from_the_gas_day_file_alone_across_a_weekend_in_two_months(site):
    site.at("2025-07-01 09:00")
    tables = []
    for number, (contract, day) in enumerate({contract_of(d): last_exchange_day_before(d) for d in GAS_DAYS}.items()):
        in_the_window = [f"17:2{n}:00 {price} {mw}" for n, (price, mw) in enumerate(made_up_trades(contract))]
        tables.append(trades(*in_the_window, "17:40:00 36", day=day, contract=contract, first_id=10 * number))
    site.deliver("spot.csv", joined(*tables))
    assert site("backfill", "ceghedi", "--from", "2025-04-30", "--to", "2025-06-27").status == 0

    published = rows(site, "data/ceghedi-by-gas-day.csv")
    assert [(row["gas_day"], row["status"]) for row in published] == [(day, "published") for day in GAS_DAYS]
    for month in ("2025-05", "2025-06"):
        own = [row for row in published if row["gas_day"].startswith(month)]
        invoice = sum(Decimal(row["value"]) * consumption_mwh(row["gas_day"]) for row in own)
        days = [day for day in GAS_DAYS if day.startswith(month)]
        assert invoice == sum(by_the_specification(contract_of(day)) * consumption_mwh(day) for day in days)
    june = site("values", "ceghedi", "--by-gas-day", "--from", "2025-06", "--to", "2025-06").json
    assert [row["gas_day"] for row in june] == GAS_DAYS[31:]
    # 10 MW at 35.147, 20 at 35.272 and 40 at 35.457 come to 2475.19 / 70 = 35.360.
    assert [(row["contract"], row["value"]) for row in published[30:32]] == [("WE 2025-05-31", "35.360")] * 2


def test_the_manuals_example_prices_its_days_and_refuses_one_without_a_value(tmp_path):
    example = dict(blocks("publishing.md"))

    def run_on(table):
        (tmp_path / "ceghedi-by-gas-day.csv").write_text(table)
        return subprocess.run([sys.executable, "-c", example["python"]], cwd=tmp_path, capture_output=True, text=True)

    assert run_on(example["csv"]).stdout == "9839.560\n"  # 120 x 36.323 + 155 x 35.360
    assert "2025-05-30 has no value" in run_on(example["csv"].replace("published", "retracted", 1)).stderr


def test_a_months_or_quarters_value_stands_on_each_of_its_days(site):
    site.at("2025-03-12 09:00")
    site.deliver("month.csv", february())
    site.deliver("quarters.csv", settlements(DAYS_OF_Q1_2024, QUARTERS_2024, varying))
    site("run", "fm22", "2025-03")
    site("run", "fq22", "2024-Q1")
    same = {"value": RIGHT, "unit": "%", "contract": "2025-03", "revision": 1, "status": "published"}
    march = [{"gas_day": f"2025-03-{day:02}", **same} for day in range(1, 32)]
    assert json.loads(text(site, "data/fm22-by-gas-day.json")) == march
    quarter = [row["gas_day"] for row in rows(site, "data/fq22-by-gas-day.csv")]
    assert (quarter[0], quarter[-1], len(set(quarter))) == ("2024-01-01", "2024-03-31", 31 + 29 + 31)


def test_easter_is_one_weekend_and_a_saturday_contract_does_not_replace_it(site):
    site.at("2025-04-17 18:00")
    thursday = "2025-04-17"
    contracts = {"WE 2025-04-18": 40, "SAT 2025-04-19": 39, "DA 2025-04-22": 41}
    site.deliver("spot.csv", joined(*(full_day(p, thursday, c, 10 * p) for c, p in contracts.items())))
    site("run", "ceghedi", thursday)
    assert [
        (row["contract"], row["delivery_start"], row["delivery_end"]) for row in rows(site, "data/ceghedi.csv")
    ] == [
        ("WE 2025-04-18", "2025-04-18", "2025-04-21"),
        ("SAT 2025-04-19", "2025-04-19", "2025-04-19"),
        ("DA 2025-04-22", "2025-04-22", "2025-04-22"),
    ]
    assert [row["value"] for row in rows(site, "data/ceghedi-by-gas-day.csv")] == ["40.000"] * 4 + ["41.000"]
    # Nobody waits for the Saturday contract, so it is neither on time nor late.
    assert section(site, "ceghedi/index.html", "punctuality").endswith(": 2 of 2.")


def test_a_value_has_its_first_and_last_gas_day_wherever_it_is_given_as_data(site, web):
    site.set(website_url=web.url)
    site.at("2025-03-12 09:00")
    prices = site.deliver("prices.csv", february())
    given = {
        "calc": site("calc", "fm22", "2025-03", prices).only,
        "run": site("run", "fm22", "2025-03").only,
        "values": site("values", "fm22").only,
        "explain": site("explain", "fm22", "2025-03").only,
        "dry run": site("load", site.file("higher.csv", february(d12="48.12")), "--dry-run").only,
        "website": web.calls[0].body,
        "folder's JSON": json.loads(site.published("fm22.json"))[0],
        "folder's CSV": rows(site, "../fm22.csv")[0],
        "site's JSON": json.loads(text(site, "data/fm22.json"))[0],
        "cegh.values": cegh.values("fm22").iloc[0],
        "cegh.calculate": cegh.calculate("fm22", "2025-03", prices).iloc[0],
    }
    for command in (("calc", "fm22", "2025-03", prices), ("run", "fm22", "2025-03"), ("values", "fm22")):
        given[f"CSV of {command[0]}"] = next(csv.DictReader(site.text(*command, "--format", "csv").out.splitlines()))
    days = {where: (str(record["delivery_start"]), str(record["delivery_end"])) for where, record in given.items()}
    assert days == dict.fromkeys(given, ("2025-03-01", "2025-03-31"))
    assert given["values"]["due_by"] == "2025-02-23T08:00:00+01:00"
    # A program that reads columns by their position finds those of earlier releases in their places.
    assert list(given["CSV of run"])[9:15] == [
        "demo",
        "state",
        "proposal",
        "proposed_value",
        "published_value",
        "problems",
    ]


def test_a_change_of_calendar_or_times_rewrites_the_files_and_is_no_tampering(site, watch):
    site.set(live_since="2025-05-01")
    site.at("2025-03-07 18:00")
    site.deliver("spot.csv", spot_days("2025-03-07", "2025-03-07"))
    site("run", "ceghedi", "2025-03-07")
    site.configure('[times.ceghedi]\ndue_by = "22:00"\n[calendar.spot]\nclosed = [2025-03-10]\n')
    assert site("verify").json == []
    watch("2025-03-07 18:05")
    weekend = json.loads(site.published("ceghedi.json"))[0]
    assert (weekend["due_by"], site("verify").json) == ("2025-03-07T22:00:00+01:00", [])
    # Monday was published under its own contract, and keeps that value.
    assert [row["value"] for row in rows(site, "data/ceghedi-by-gas-day.csv")] == ["44.000", "44.000", "41.000"]


def test_a_holiday_that_a_new_library_adds_is_no_tampering(site, monkeypatch):
    site.at("2025-03-07 18:00")
    site.deliver("spot.csv", spot_days("2025-03-07", "2025-03-07"))
    site("run", "ceghedi", "2025-03-07")
    holidays, version = calendars._public_holidays, metadata.version
    monkeypatch.setattr(calendars, "_public_holidays", lambda *which: holidays(*which) | {date(2025, 3, 10)})
    monkeypatch.setattr(metadata, "version", lambda name: "99" if name == "holidays" else version(name))
    assert site("verify").json == []


def test_a_retracted_or_overdue_day_has_its_row_without_a_value(site, watch):
    site.set(live_since="2025-03-07")
    site.at("2025-03-07 18:00")
    site.deliver("spot.csv", spot_days("2025-03-07", "2025-03-07"))
    site("run", "ceghedi", "2025-03-07")
    site.at("2025-03-10 09:00")
    site("retract", "ceghedi", "WE 2025-03-08", "--notice", "Wrong.", *INTERNAL)
    site("review", "ceghedi", "DA 2025-03-10", *INTERNAL)
    watch("2025-03-10 21:00")
    assert text(site, "data/ceghedi-by-gas-day.csv") == (
        "gas_day,value,unit,contract,revision,status\n"
        "2025-03-08,,EUR/MWh,WE 2025-03-08,2,retracted\n"
        "2025-03-09,,EUR/MWh,WE 2025-03-08,2,retracted\n"
        "2025-03-10,41.000,EUR/MWh,DA 2025-03-10,1,under review\n"
        "2025-03-11,,EUR/MWh,DA 2025-03-11,,overdue\n"
    )
    assert site.text("values", "ceghedi", "--by-gas-day", "--format", "csv").out == text(
        site, "data/ceghedi-by-gas-day.csv"
    )
    frame = cegh.values("ceghedi", start="2025-03-09", by_gas_day=True)
    assert list(frame.columns) == ["gas_day", "value", "unit", "contract", "revision", "status"]
    assert list(frame.gas_day) == [date(2025, 3, day) for day in (9, 10, 11)]
    assert (list(frame.value), list(frame.revision.dropna())) == ([None, Decimal("41.000"), None], [2, 1])
    earlier = site("values", "ceghedi", "--by-gas-day", "--as-of", "2025-03-09").json
    assert [(row["value"], row["status"]) for row in earlier] == [
        (v, "published") for v in ("44.000", "44.000", "41.000")
    ]
