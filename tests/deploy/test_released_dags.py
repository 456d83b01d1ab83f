"""Users hold copies of the DAG files of each release. Never edit those in released/."""

import shutil
from pathlib import Path

import pytest

from scripts.local_airflow import ROOT, LocalAirflow, free_port
from tests.support.airflow import Api, eventually
from tests.support.data import CORRECTION, DAY, DAYS_OF_Q1_2024, FEBRUARY_2019, QUARTERS_2024, full_day, settlements
from tests.support.docs import blocks
from tests.support.site import save


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.py")}


@pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("released/*")), ids=lambda path: path.name)
def test_they_parse_and_run_and_the_docs_downstream_dag_reads_the_value(tmp_path, release):
    if contents(release) == contents(ROOT / "dags"):
        pytest.skip("these are today's DAG files, which test_scheduler.py runs")
    shutil.copytree(release, tmp_path / "dags")
    (downstream,) = (text for language, text in blocks("examples.md") if language == "python")
    save(tmp_path / "dags/downstream.py", downstream)
    airflow = LocalAirflow(tmp_path, free_port(), {"AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path / "dags")})
    save(tmp_path / "cegh/cegh.toml", "demo = true\n")
    for name, content in {
        "a": FEBRUARY_2019,
        "b": full_day(),
        "c": settlements(DAYS_OF_Q1_2024, ["2024-01", *QUARTERS_2024]),
    }.items():
        save(tmp_path / f"cegh/inbox/{name}.csv", content)
    airflow.run("airflow", "db", "migrate")
    try:
        airflow.start()
        api = Api(airflow.url, "admin", airflow.password())
        api.await_dags(len(list((tmp_path / "dags").glob("*.py"))))
        periods = {"eod": DAY, "fm22": "2019-03", "fq22": "2024-Q1", "fm_reference": "2019-03"}
        runs = [api.trigger(f"cegh_{name}", period=period) for name, period in periods.items()]
        assert [api.outcome(run, 400) for run in runs] == ["success"] * 4
        (priced, *_) = eventually(lambda: api.runs("price_contracts", "asset_triggered"))
        assert (api.outcome(priced), api.xcom(priced, "latest_fm22")) == ("success", "2019-03 100.000")

        save(tmp_path / "cegh/inbox/d.csv", CORRECTION)
        form = {"index": "fm22", "from": "2019-03", "to": "2019-03", "reason": "made up"}
        runs = [api.trigger("cegh_backfill", **form), api.trigger("cegh_settlements", period="2023-12-22")]
        assert api.answer(api.question("FM 22 2019-03"), "Approve", reason="confirmed") == "success"
        assert api.outcome(runs[0]) == api.outcome(api.trigger("cegh_watchdog")) == "success"
        assert (tmp_path / "cegh/published/fm22.txt").read_text().endswith("03-19 100.323 %\n")
        assert api.outcome(runs[1]) == "success"
    finally:
        airflow.stop()
