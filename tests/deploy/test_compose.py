"""docker-compose.yaml through a Compose parser, and its services as plain processes. No container is started."""

import json
import re
import subprocess
import sys
import threading
from datetime import UTC, date, datetime

import psutil
import pytest
import requests
from playwright.sync_api import expect

from cegh.indices.schedule import Rules
from cegh.sources.samples import Samples
from scripts.local_airflow import ROOT, descendants, free_port, kill
from tests.support.airflow import Api, eventually
from tests.support.cluster import compose, natively, services_in, sign_in, start
from tests.support.daemons import nginx
from tests.support.data import CORRECTED, CORRECTION, DAY, FEBRUARY_2019, full_day
from tests.support.eex_server import TOKEN, EexServer
from tests.support.page import act, chromium
from tests.support.site import save


@pytest.fixture
def services(tmp_path):
    return services_in(tmp_path)


def test_there_are_no_default_passwords(tmp_path):
    assert "run make env" in compose(tmp_path).stderr
    envs = [tmp_path / name / ".env" for name in "ab"]
    made = [subprocess.run([sys.executable, ROOT / "scripts/make_env.py", env]).returncode for env in [*envs, envs[0]]]
    assert made == [0, 0, 1]
    shared = set(envs[0].read_text().split()) & set(envs[1].read_text().split())
    assert ([line.partition("=")[0] for line in shared], envs[0].stat().st_mode & 0o077) == (["AIRFLOW_UID"], 0)


def test_the_services(services):
    assert set(services) == {
        "postgres",
        "redis",
        "init",
        "api-server",
        "scheduler",
        "dag-processor",
        "triggerer",
        "worker",
        "cleaner",
        "site",
    }
    for name, service in services.items():
        assert name == "init" or (service["restart"], "test" in service["healthcheck"]) == ("unless-stopped", True)
        assert "max-size" in service["logging"]["options"]
    assert [port for service in services.values() for port in service.get("ports", [])] == [
        "127.0.0.1:8080:8080/tcp",
        "127.0.0.1:8090:80/tcp",
    ]
    pinned = re.search(r"^apache-airflow==(\S+)", (ROOT / "requirements.txt").read_text(), re.MULTILINE)[1]
    assert f"FROM apache/airflow:slim-{pinned}-" in (ROOT / "Dockerfile").read_text()


def test_two_workers_run_the_four_dags_and_one_is_killed_while_publishing(services, tmp_path, postgres, web):
    posting, killed = threading.Event(), threading.Event()

    def website(path, body):
        if posting.is_set():
            return 200
        posting.set()
        killed.wait(60)
        return 500

    web.status_for = website
    files = Samples(Rules()).write(
        tmp_path / "samples", date(2023, 10, 1), date(2023, 12, 22), datetime.now(UTC), ("settlements",)
    )
    save(tmp_path / "data/config/cegh.toml", 'source = "eex"\ndemo = true\nlive_since = 2099-01-01T00:00:00\n')
    cluster, local = natively(services, tmp_path, postgres)
    with EexServer() as eex:
        eex.serve(FEBRUARY_2019, full_day(), *(file.read_text() for file in files))
        try:
            workers = start(cluster, services, local, "triggerer")
            api = Api(cluster.url, "admin", cluster.environment["ADMIN_PASSWORD"])
            api("connections", "POST", connection_id="cegh_eex", conn_type="http", host=f"{eex.url}/v2", password=TOKEN)
            api("connections", "POST", connection_id="cegh_website", conn_type="http", host=f"{web.url}/site")
            api.await_dags()
            api("dags/cegh_watchdog", "PATCH", is_paused=True)
            periods = {"cegh_eod": DAY, "cegh_fm22": "2019-03", "cegh_fq22": "2024-Q1", "cegh_fm_reference": "2019-03"}
            runs = [api.trigger(dag_id, period=period) for dag_id, period in periods.items()]

            eventually(lambda: cluster.check() or posting.is_set(), 300)
            website_port = int(web.url.rpartition(":")[2])
            kill(descendants(next(worker.pid for worker in workers if is_calling(worker.pid, website_port))))
            killed.set()
            assert [api.outcome(run, 400) for run in runs] == ["success"] * 4
            assert max(api.task(run, "publish")["try_number"] for run in runs) > 1

            survivor = next(n for n, worker in enumerate(workers) if worker.poll() is None)
            cluster.environment["HOSTNAME"] = f"worker-{survivor}"
            for name in ("api-server", "scheduler", "dag-processor", "triggerer", "worker"):
                kind, *command = map(local, services[name]["healthcheck"]["test"])
                cluster.run(*(["bash", "-c"] if kind == "CMD-SHELL" else []), *command)
            cluster.run("cegh-clean-airflow")
            check_published_once(cluster, web)
            check_another_address_and_port(cluster)
            check_the_site(cluster)
            check_access_per_dag(cluster)
        finally:
            killed.set()
            cluster.stop()
    logs = list((tmp_path / "airflow/logs").rglob("attempt*.log"))
    assert logs
    assert not [log for log in [*logs, *tmp_path.glob("*.log")] if TOKEN in log.read_text()]


def is_calling(pid, port):
    for process in descendants(pid):
        try:
            if any(
                socket.raddr and socket.raddr.port == port and socket.status == "ESTABLISHED"
                for socket in process.net_connections()
            ):
                return True
        except psutil.NoSuchProcess:
            pass
    return False


def check_published_once(cluster, web):
    lines = {}
    for index in ("ceghedi", "fm22", "fq22", "fm-reference"):
        (value,) = json.loads(cluster.run("cegh", "values", index, "--format", "json"))
        assert value["revision"] == 1
        lines[index] = (cluster.folder / f"data/published/{index}.txt").read_text().splitlines()[1:]
        calls = [call for call in web.calls if call.body["index"] == index]
        assert (len({call.headers["Idempotency-Key"] for call in calls}), 200 in {call.status for call in calls}) == (
            1,
            True,
        )
    assert [lines["ceghedi"], lines["fm22"], lines["fm-reference"]] == [
        ["DA 2025-03-12 40.000 EUR/MWh"],
        ["03-19 100.000 %"],
        ["Mar-19 84.011 %"],
    ]
    cluster.run("cegh", "verify")


def check_another_address_and_port(cluster):
    """As with AIRFLOW_BIND or AIRFLOW_PORT alone: Airflow is reached under an address that it was never told."""
    port = free_port()
    passing_on = f"proxy_pass {cluster.url}; proxy_set_header Host $http_host;"
    with (
        nginx(cluster.folder, port, f"server {{ listen 127.0.0.1:{port}; location / {{ {passing_on} }} }}"),
        chromium() as page,
    ):
        sign_in(page, f"http://localhost:{port}/cegh/", cluster.environment["ADMIN_PASSWORD"])
        assert page.url.startswith(f"http://localhost:{port}/")
        page.goto(f"http://localhost:{port}/cegh/deliveries")
        page.get_by_role("button", name="Withdraw").first.click()
        expect(page.locator("h1")).to_have_text("Check, then confirm", timeout=60_000)


def check_the_site(cluster):
    port, server = free_port(), (ROOT / "scripts/site.conf").read_text()
    server = server.replace("listen 80", f"listen 127.0.0.1:{port}").replace("/srv", f"{cluster.folder}/data")
    with nginx(cluster.folder, port, server):
        replies = [requests.get(f"http://127.0.0.1:{port}/{path}", timeout=9) for path in ("de", "fm22.json")]
    assert ("100,000" in replies[0].text, replies[1].status_code) == (True, 404)


def check_access_per_dag(cluster):
    cluster.run("airflow", "roles", "create", "fm22-only")
    cluster.run("airflow", "sync-perm", "--include-dags")
    cluster.run("airflow", "roles", "add-perms", "fm22-only", "-a", "can_read", "-r", "DAG:cegh_fm22")
    names = ["-f", "Made-up", "-l", "Reader", "-e", "reader@example.org"]
    cluster.run("airflow", "users", "create", "-u", "reader", "-p", "made-up-password", "-r", "fm22-only", *names)
    reader = Api(cluster.url, "reader", "made-up-password")
    for path in (
        "indices/{}",
        "indices/{}/2019-03",
        "download/{}.csv",
        "api/indices/{}/values",
        "api/indices/{}/derivations/2019-03",
    ):
        assert [reader.fetch(f"/cegh/{path.format(index)}").status_code for index in ("fm22", "fm-reference")] == [
            200,
            403,
        ]
    cluster.run("cegh", "load", str(save(cluster.folder / "correction.csv", CORRECTION)), "--by", "operator-1")
    proposals = {r["index"]: r["proposal"] for r in json.loads(cluster.run("cegh", "proposals", "--format", "json"))}
    assert act(reader, kind="approve", proposals=proposals["fm22"]).status_code == 403
    assert [reader.fetch(f"/cegh/deliveries/{n}/download").status_code for n in range(1, 9)].count(403) > 0
    cluster.run("airflow", "roles", "add-perms", "fm22-only", "-a", "can_edit", "-r", "DAG:cegh_fm22", "HITL Detail")
    reader = Api(cluster.url, "reader", "made-up-password")
    assert act(reader, kind="excuse", day="2025-03-12", contracts="DA 2025-03-13").status_code == 403
    assert act(reader, kind="exclude", what="settlement", contract="2019-03", targets="2019-02-12").status_code == 403
    statuses = [act(reader, kind="approve", proposals=proposals[name]).status_code for name in ("fm-reference", "fm22")]
    assert statuses == [403, 303]
    assert json.loads(cluster.run("cegh", "decisions", "--format", "json"))[-1]["who"] == "reader"
    overview = reader.fetch("/cegh/").text
    assert (CORRECTED in overview, "84.011" in overview, 'id="spot"' in reader.fetch("/cegh/coverage").text) == (
        True,
        False,
        False,
    )
