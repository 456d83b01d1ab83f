import random
from datetime import UTC, date, datetime

import pytest

from cegh.indices.schedule import Rules
from cegh.indices.spot.index import Ceghedi
from cegh.pipeline import backfill, calculate
from cegh.sources.samples import Samples
from tests.support.data import SETTLEMENTS, trades
from tests.support.site import age

RANGE = ("--from", "2024-12-16", "--to", "2025-01-03")


@pytest.fixture
def filled(site):
    site.set(demo="true")
    samples, now = Samples(Rules()), datetime.now(UTC)
    samples.write(site.folder / "samples", date(2024, 10, 1), date(2025, 1, 31), now, ("settlements",))
    samples.write(site.folder / "samples", date(2024, 10, 28), date(2025, 1, 3), now, ("trades", "quotes"))
    age(site.folder / "samples")
    site("load", site.folder / "samples")
    return site


def outcomes(done):
    return done.err.splitlines()[-1]


def test_bulk_and_single_runs_in_any_order_give_the_same_values_and_derivations(filled):
    def explained():
        records = [record for index, period in periods for record in filled("explain", index, period).json]
        return [(record["contract"], record["value"], record["warnings"], record["derivation"]) for record in records]

    done = filled("backfill", "all", *RANGE)
    # 12 exchange days fix 18 contracts; each futures index has one period.
    assert (done.status, outcomes(done)) == (0, "21 new, 0 unchanged, 0 differing, 0 missing")
    periods = sorted({(record["index"], record["period"]) for record in done.json})
    bulk = explained()
    assert {"orders", "trades-and-orders", "settlements"} <= {record["method"] for record in done.json}
    assert outcomes(filled("backfill", "all", *RANGE)) == "0 new, 21 unchanged, 0 differing, 0 missing"

    filled.set(home=filled.folder / "single")
    filled("load", filled.folder / "samples")
    for index, period in random.Random(1).sample(periods, len(periods)):
        filled("run", index, period)
    assert explained() == bulk


def test_differences_are_listed_by_a_dry_run_and_approved_together(filled):
    months = ("--from", "2024-12", "--to", "2025-02")
    before = filled("backfill", "fm22", *months).values
    filled.deliver("correction-1.csv", SETTLEMENTS + "2024-11-05,2024-12,30\n")
    filled.deliver("correction-2.csv", SETTLEMENTS + "2025-01-07,2025-02,30\n")
    files, deliveries = filled.published(), filled("deliveries").json
    dry = filled("backfill", "fm22", *months, "--dry-run")
    assert (dry.status, [record["outcome"] for record in dry.json]) == (1, ["differing", "unchanged", "differing"])
    assert (filled("proposals").json, filled("deliveries").json) == ([], deliveries)

    real = filled("backfill", "fm22", *months)
    assert (filled.published(), filled("values", "fm22").values) == (files, before)
    assert [record["proposed_value"] for record in real.json] == [record["proposed_value"] for record in dry.json]
    numbers = real.err.split("cegh approve ")[1].split()[0]
    assert [record["revision"] for record in filled("approve", numbers, "--reason", "EEX corrected both").json] == [
        2,
        2,
    ]


def test_a_dry_run_publishes_nothing(filled):
    assert outcomes(filled("backfill", "all", *RANGE, "--dry-run")).startswith("21 new")
    assert (filled.published(), filled("values", "ceghedi").json) == ({}, [])


def test_bad_periods_are_reported_and_stop_nothing(filled, monkeypatch):
    unbroken = Ceghedi.calculate
    monkeypatch.setattr(
        Ceghedi,
        "calculate",
        lambda self, period, *rest: 1 / 0 if period == "2024-12-18" else unbroken(self, period, *rest),
    )
    filled("load", filled.file("wild.csv", trades("17:20:00 9000", day="2024-12-16", contract="DA 2024-12-17")))
    done = filled("backfill", "ceghedi", "--from", "2024-12-16", "--to", "2025-01-06")
    assert (done.status, outcomes(done)) == (1, "16 new, 0 unchanged, 0 differing, 2 missing")
    assert "ceghedi 2024-12-18 could not be calculated" in done.err


def test_an_interrupted_backfill_goes_on_and_lets_a_live_run_through(filled, monkeypatch):
    monkeypatch.setattr(calculate, "_CHUNK_DAYS", 30)

    def interrupt(_):
        assert filled("run", "fm22", "2025-01").status == 0
        raise KeyboardInterrupt

    with filled.open() as installation, pytest.raises(KeyboardInterrupt):
        backfill.backfill(
            installation, backfill.plan(installation, ["ceghedi"], "2024-10-28", "2025-01-03"), progress=interrupt
        )
    kept = len(filled("values", "ceghedi").json)
    done = filled("backfill", "ceghedi", "--from", "2024-10-28", "--to", "2025-01-03")
    assert 0 < kept < len(done.json) == len(filled.published("ceghedi.txt").splitlines()) - 1
    assert (done.status, f"{kept} unchanged" in outcomes(done)) == (0, True)
