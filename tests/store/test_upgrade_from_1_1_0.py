"""A store of release 1.1.0 with values that were approved, rejected, held and told of. All prices are made up."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from cegh.audit.replay import replay_of
from cegh.indices import result
from cegh.store import values
from tests.support.data import full_day, indications
from tests.support.site import codes

UPGRADES = Path(__file__).parent / "upgrades"
WHY = ("--reason", "made up")
OPEN = [("DA 2025-03-12", "rejected"), ("DA 2025-03-14", "held")]


@pytest.fixture
def old(site):
    site.home.mkdir()
    with closing(sqlite3.connect(site.home / "cegh.db")) as db:
        db.executescript((UPGRADES / "decided-1.1.0.sql").read_text())
    site.set(live_since="2025-03-10")
    site.at("2025-03-14 17:56")
    return site


def undecided(site):
    found = site("proposals").json
    return [(record["contract"], record["state"]) for record in found if record["state"] in ("held", "rejected")]


def test_with_every_message_reworded_nothing_is_reopened_and_nobody_is_alerted(old, watch, reword):
    reword()
    numbers = [record["proposal"] for record in old("proposals").json]
    # A change of the rules, however far ahead, has every value calculated again.
    # What was told more than a day ago gets its daily reminder, and nothing is told as new.
    assert watch("2025-03-14 17:56", warned=["hook"]) == ["[CEGH] Still open: 4 incidents"]
    old.configure("[[parameters.fq22]]\nfrom = 2025-07-01\nneighbour_warn_percent = 26\n")
    assert watch("2025-03-14 17:57", warned=["hook"]) == []
    backfilled = old("backfill", "all", "--from", "2025-02-22", "--to", "2025-03-13").json
    assert [record["contract"] for record in backfilled if record["new_warnings"]] == []
    assert watch("2025-03-14 17:58", warned=["hook"]) == []
    assert undecided(old) == OPEN
    assert set(numbers) <= {record["proposal"] for record in old("proposals").json}
    old.at("2025-03-14 18:00")
    assert old("run", "ceghedi", "2025-03-14").values["WE 2025-03-15"] == "52.000"
    assert old("verify").json == []


def test_its_findings_have_a_code_of_their_own(old):
    (approved,) = old("values", "ceghedi", "--from", "2025-03-10", "--to", "2025-03-10").json
    assert approved["findings"] == [
        {"code": "from-earlier-release", "effect": "warn", "message": approved["warnings"][0]}
    ]


def test_a_new_doubt_about_an_approved_value_is_still_pointed_out(old, watch):
    external = indications(70, kind="external").replace("member-1", "member-2")
    old.deliver("more.csv", external.replace("03-11", "03-10").replace("03-12", "03-11"))
    assert "[CEGH] CEGHEDI 2025-03-10 is held" in watch("2025-03-14 17:58")


def test_a_held_value_is_freed_by_better_data(old):
    old.deliver("0313.csv", full_day(50, "2025-03-13", "DA 2025-03-14"))
    record = old("run", "ceghedi", "2025-03-13").only
    assert (record["value"], codes(record, "hold")) == ("50.000", [])


@pytest.fixture
def newer_rules(monkeypatch):
    monkeypatch.setattr(result, "RULES_VERSION", result.RULES_VERSION + 1)


def test_its_values_and_its_audit_pack_are_proved_from_their_rows(old, watch, newer_rules):
    watch("2025-03-14 17:56")
    for done in (old("verify"), old("verify", UPGRADES / "pack-1.1.0.zip")):
        assert (done.json, "release 1.1.0 under older rules" in done.err) == ([], True)


def with_figure(row, name, figure):
    return lambda rows: [*rows[:row], rows[row] | {name: figure}, *rows[row + 1 :]]


# The value, the table of its derivation, and the forgery.
FORGERIES = {
    "a settlement price": ("fm22", "2025-03", "settlements", with_figure(0, "price_eur_mwh", "41.000")),
    "a price from before the window": (
        "fm22",
        "2025-03",
        "settlements",
        lambda rows: [*rows, rows[0] | {"trading_day": "2025-01-31", "price_eur_mwh": "40.310"}],
    ),
    "a day twice": ("fm22", "2025-03", "settlements", lambda rows: [*rows, rows[0]]),
    "a trade's price": ("ceghedi", "2025-03-03", "trades", with_figure(0, "price_eur_mwh", "41.000")),
    "a trade's quantity": ("ceghedi", "2025-03-03", "trades", with_figure(0, "quantity_mw", "30")),
    "a trade after the window": (
        "ceghedi",
        "2025-03-10",
        "trades",
        lambda rows: [*rows, rows[0] | {"trade_id": "4", "time": "17:40:00"}],
    ),
    "a quote": ("ceghedi", "2025-03-03", "book", with_figure(1, "bid_eur_mwh", "40.300")),
    "a quote's time": ("ceghedi", "2025-03-03", "book", with_figure(0, "seconds", "200")),
    "two quotes at once": ("ceghedi", "2025-03-03", "book", with_figure(0, "seconds", "900")),
    "an order that had ended": ("ceghedi", "2025-03-04", "book", with_figure(2, "bid_eur_mwh", "40.200")),
    "an indication": ("ceghedi", "2025-03-05", "indications", with_figure(0, "price_eur_mwh", "40.200")),
    "an entered price": ("ceghedi", "2025-03-06", "other_source", with_figure(0, "price_eur_mwh", "41.000")),
}


@pytest.mark.parametrize("case", FORGERIES)
def test_a_forged_row_or_value_fails_though_every_hash_was_made_to_fit(old, newer_rules, case):
    name, period, table, forge = FORGERIES[case]
    with old.open() as installation, installation.store.read() as db:
        (revision,) = (found for found in values.all_revisions(db, name) if found.period == period)
        true = replay_of(db, revision.calculation_id)
        index = installation.index(name)

    def faults(inputs, value):
        derivation, calculation = replace(true.derivation, inputs=inputs), replace(true.calculation, value=value)
        fingerprint = derivation.fingerprint(value, revision.method, calculation.sealed_findings)
        forged = replace(true, derivation=derivation, calculation=replace(calculation, fingerprint=fingerprint))
        return list(forged.faults(value, revision.method))

    inputs = true.derivation.inputs
    assert faults(inputs, revision.value) == []
    assert len(faults(inputs, "39.999")) == 1
    forged_inputs = inputs | {table: forge(inputs[table])}
    assert len(faults(forged_inputs, str(index.value_from_rows(period, forged_inputs)[0]))) == 1
