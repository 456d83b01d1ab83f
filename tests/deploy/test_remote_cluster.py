"""Compose's services behind a TLS proxy with a path, on workers that share no folder. No container is started."""

import json
import re
import subprocess
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from scripts.local_airflow import free_port
from scripts.local_s3 import LocalS3
from tests.support.airflow import Api, eventually, program
from tests.support.cluster import natively, services_in, sign_in, start
from tests.support.daemons import nginx, sftp_server
from tests.support.data import CORRECTED, CORRECTION, DAY, FEBRUARY_2019, full_day
from tests.support.docs import blocks
from tests.support.page import chromium
from tests.support.site import save

SECRET = "made-up-secret-4711"


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def proxy(folder, port, cluster):
    """The docs' own settings, with a certificate made for the occasion."""
    certificate = ["-subj", "/CN=localhost", "-keyout", folder / "key.pem", "-out", folder / "cert.pem"]
    subprocess.run(
        [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *certificate],
        check=True,
        capture_output=True,
    )
    (location,) = (text for language, text in blocks("installing.md") if language == "nginx")
    tls = f"listen 127.0.0.1:{port} ssl; ssl_certificate {folder}/cert.pem; ssl_certificate_key {folder}/key.pem;"
    return nginx(folder, port, f"server {{ {tls} {location.replace('http://127.0.0.1:8080', cluster.url)} }}")


def test_from_s3_and_sftp_to_s3_with_alerts_through_apprise(tmp_path, postgres, web, stack):
    s3, sftp, port = (
        stack.enter_context(LocalS3(tmp_path / "s3.txt")),
        stack.enter_context(sftp_server(tmp_path)),
        free_port(),
    )
    s3.client.create_bucket(Bucket="gas")
    public = f"https://localhost:{port}/airflow"
    services = services_in(tmp_path, AIRFLOW_BASE_URL=public)

    def configure(inbox):
        settings = f'inbox = "{inbox}"\npublished = "s3://gas/out"\npoll_seconds = 5\nlive_since = 2099-01-01\n'
        save(tmp_path / "data/config/cegh.toml", settings)

    def published(name):
        return s3.client.get_object(Bucket="gas", Key=f"out/{name}")["Body"].read().decode()

    configure("s3://gas/in")
    cluster, local = natively(services, tmp_path, postgres)
    stack.callback(cluster.stop)
    start(cluster, services, local, homes=tmp_path / "homes")
    cluster.run("cegh", "confirm", "live_since", "--reason", "a test", "--by", "operator-1")
    api = Api(f"{cluster.url}/airflow", "admin", cluster.environment["ADMIN_PASSWORD"])
    aws = {
        "conn_type": "generic",
        "login": "made-up-key",
        "password": SECRET,
        "extra": json.dumps({"endpoint_url": s3.url}),
    }
    for name in ("cegh_inbox", "cegh_published"):
        api("connections", "POST", connection_id=name, **aws)
    chat = web.url.replace("http", "json") + f"/{SECRET}"
    api("connections", "POST", connection_id="cegh_apprise", conn_type="generic", password=chat)
    api.await_dags()

    s3.client.put_object(Bucket="gas", Key="in/february.csv", Body=FEBRUARY_2019.encode())
    runs = [api.trigger("cegh_fm22", period="2019-03"), api.trigger("cegh_doctor", send=True)]
    assert ([api.outcome(run, 300) for run in runs], published("fm22.txt")) == (["success"] * 2, "03-19 100.000 %\n")
    assert "[CEGH] A test alert" in [body["title"] for body in web.taken(f"/{SECRET}")]

    ssh = {"host_key": sftp.host_key, "private_key": sftp.private_key}
    api(
        "connections/cegh_inbox",
        "PATCH",
        connection_id="cegh_inbox",
        conn_type="generic",
        login="",
        password="",
        extra=json.dumps(ssh),
    )
    configure(sftp.url)
    save(sftp.files / "trades.csv", full_day())
    save(sftp.files / "correction.csv", CORRECTION, age=0)
    assert api.outcome(api.trigger("cegh_eod", period=DAY), 300) == "success"
    assert published("ceghedi.txt") == "DA 2025-03-12 40.000 EUR/MWh\n"
    alert = eventually(lambda: [body for body in web.taken(f"/{SECRET}") if "history has changed" in body["title"]])[0]

    link = re.search(r"https://\S+", alert["message"])[0]
    assert link == f"{public}/cegh/indices/fm22/2019-03"
    with proxy(tmp_path, port, cluster), chromium(ignore_https_errors=True) as page:
        sign_in(page, link, cluster.environment["ADMIN_PASSWORD"])
        page.goto(link)
        page.get_by_role("button", name=f"Approve {CORRECTED}").click()
        page.get_by_label("Reason").fill("confirmed")
        page.get_by_role("button", name="Confirm").click()
        expect(page.get_by_role("status")).to_contain_text("goes out at once", timeout=60_000)
        page.goto(f"{public}/")
        page.get_by_role("link", name="Indices").click()
        expect(page.frame_locator("iframe").locator("#fm22")).to_contain_text(CORRECTED, timeout=60_000)
    assert (published("fm22.txt"), CORRECTED in published("site/index.html")) == (f"03-19 {CORRECTED} %\n", True)

    logs = [*(tmp_path / "airflow/logs").rglob("attempt*.log"), *tmp_path.glob("*.log")]
    secrets = SECRET, sftp.private_key.splitlines()[3]
    assert [log for log in logs if any(secret in log.read_text() for secret in secrets)] == []
    assert not (tmp_path / "homes").exists()
