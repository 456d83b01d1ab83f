"""docker-compose.yaml's services as plain processes."""

import re
import shutil
import subprocess
import sys

import yaml

from scripts.local_airflow import ROOT, LocalAirflow, free_port
from tests.support.airflow import program


def compose(folder):
    shutil.copy(ROOT / "docker-compose.yaml", folder)
    return subprocess.run([program("docker-compose"), "config"], cwd=folder, capture_output=True, text=True)


def services_in(folder, **settings):
    subprocess.run([sys.executable, ROOT / "scripts/make_env.py", folder / ".env"], check=True)
    with (folder / ".env").open("a") as env:
        env.writelines(f"{name}={value}\n" for name, value in settings.items())
    parsed = compose(folder)
    assert parsed.returncode == 0, parsed.stderr
    return yaml.safe_load(parsed.stdout.replace("$$", "$"))["services"]


def natively(services, folder, postgres):
    """The file's environment, with each container's address and path swapped for a local one."""
    port, redis_port = free_port(), free_port()
    swaps = {
        r"@postgres:5432/(\w+)": rf"@/\1?host={postgres.folder}",
        "@redis:6379": f"@127.0.0.1:{redis_port}",
        "(api-server|localhost):8080": f"127.0.0.1:{port}",
        "/opt/cegh": str(folder / "data"),
    }

    def local(text):
        for pattern, replacement in swaps.items():
            text = re.sub(pattern, replacement, text)
        return text

    environment = {
        k: local(v) for name in ("postgres", "redis", "init") for k, v in services[name]["environment"].items()
    }
    cluster = LocalAirflow(folder, port, environment | {"CEGH_EEX_URL": "http://127.0.0.1:9"})
    del cluster.environment["AIRFLOW__CORE__EXECUTION_API_SERVER_URL"]
    cluster.run(
        str(postgres.programs / "psql"),
        postgres.url(),
        "-v",
        "ON_ERROR_STOP=1",
        "-f",
        str(ROOT / "scripts/make_databases.sql"),
    )
    cluster.spawn(
        "redis",
        program("redis-server"),
        *services["redis"]["command"][1:],
        "--bind",
        "127.0.0.1",
        "--port",
        str(redis_port),
    )
    return cluster, local


def start(cluster, services, local, *others, homes=None):
    """Gives the workers. With `homes`, each has a folder of its own there."""
    cluster.run(*services["init"]["command"])
    cluster.start(*services["api-server"]["command"][2:], scheduler=False)
    for name in ("scheduler", "dag-processor", *others):
        cluster.spawn(name, *services[name]["command"])
    workers = []
    for name in (f"worker-{n}" for n in range(services["worker"]["deploy"]["replicas"])):
        options = "-H", f"celery@{name}", "--pid", str(cluster.folder / f"{name}.pid")
        own = {"CEGH_HOME": str(homes / name)} if homes else {}
        workers.append(cluster.spawn(name, *map(local, services["worker"]["command"]), *options, **own))
    return workers


def sign_in(page, url, password):
    """As someone would who follows the link in an alert."""
    page.set_default_timeout(90_000)
    page.goto(url)
    page.get_by_role("link", name="sign in to Airflow").click()
    page.locator("input[name=username]").fill("admin")
    page.locator("input[name=password]").fill(password)
    page.locator("[type=submit]").click()
    page.wait_for_url(lambda now: "/auth/" not in now)
