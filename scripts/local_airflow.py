"""A small Airflow on this machine, on loopback only: for the demo, `make up` and the tests."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil
import requests

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent
_MOST_LOG_BYTES = 10_000_000


class LocalAirflow:
    def __init__(self, folder: Path, port: int, settings: Mapping[str, str] | None = None) -> None:
        self.folder, self.port, self.url = folder, port, f"http://127.0.0.1:{port}"
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        folder.mkdir(parents=True, exist_ok=True)
        # The caller's own settings must not point the demo at a real database, source or website.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AIRFLOW", "CEGH_"))}
        self.environment = inherited | {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "CEGH_HOME": str(folder / "cegh"),
            "AIRFLOW_HOME": str(folder / "airflow"),
            "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
            "AIRFLOW__CORE__PARALLELISM": "3",
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin",
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(folder / "passwords.json"),
            # Also how long a finished task may go unnoticed; one that is resumed in that time counts as failed.
            "AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL": "1",
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(port),
            "AIRFLOW__API__BASE_URL": self.url,
            "AIRFLOW__DAG_PROCESSOR__PARSING_PROCESSES": "1",
            "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "300",
            **(settings or {}),
        }

    def password(self, user: str = "admin") -> str:
        file = self.folder / "passwords.json"
        passwords: dict[str, str] = json.loads(file.read_text()) if file.exists() else {}
        if user not in passwords:
            passwords[user] = secrets.token_urlsafe(12)
            file.touch(0o600)
            file.write_text(json.dumps(passwords))
        return passwords[user]

    def run(self, *command: str, statuses: tuple[int, ...] = (0,)) -> str:
        """Gives standard output. A failure shows all the output."""
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, check=False)
        if done.returncode not in statuses:
            raise RuntimeError(f"{done.stdout[-6000:]}{done.stderr[-3000:]}\n`{' '.join(command)}` failed.")
        return done.stdout

    def spawn(self, name: str, *command: str, **own: str) -> "subprocess.Popen[bytes]":
        with (self.folder / f"{name}.log").open("ab") as log:
            # In a session of its own, so that Ctrl-C reaches only us, and we can stop everything in order.
            self._running[name] = subprocess.Popen(
                command,
                env=self.environment | own,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self._running[name]

    def start(self, *api_options: str, scheduler: bool = True, triggerer: bool = False) -> None:
        """The API server first: a task that starts before it cannot report back."""
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                raise RuntimeError(f"Port {self.port} is in use. Choose another: make up PORT=8081")
        self.password()
        self.spawn("api-server", "airflow", "api-server", *api_options)
        deadline = time.monotonic() + 180
        while not self._answers():
            self.check()
            if time.monotonic() > deadline:
                raise RuntimeError(f"The API server does not answer. See {self.folder / 'api-server.log'}.")
            time.sleep(0.5)
        if scheduler:
            self.spawn("dag-processor", "airflow", "dag-processor")
            self.spawn("scheduler", "airflow", "scheduler", "--skip-serve-logs")
        if triggerer:
            self.spawn("triggerer", "airflow", "triggerer", "--skip-serve-logs")

    def check(self) -> None:
        for name, process in self._running.items():
            if process.poll() is not None:
                raise RuntimeError(f"Airflow's {name} has stopped. See {self.folder / name}.log.")

    def trim_logs(self) -> None:
        """Keeps what each component has printed within twice the size limit."""
        for name in self._running:
            log = self.folder / f"{name}.log"
            if log.stat().st_size > _MOST_LOG_BYTES:
                # The component has the file open, so it is emptied and not renamed.
                shutil.copyfile(log, log.with_suffix(".log.1"))
                os.truncate(log, 0)

    def stop(self) -> None:
        family = [member for process in self._running.values() for member in descendants(process.pid)]
        for process in reversed(self._running.values()):
            process.terminate()
        psutil.wait_procs(family, timeout=8)
        kill([late for member in family if member.is_running() for late in descendants(member.pid)])
        self._running.clear()

    def _answers(self) -> bool:
        try:
            return requests.get(f"{self.url}/api/v2/monitor/health", timeout=5).ok
        except requests.RequestException:
            return False


def descendants(pid: int) -> list[psutil.Process]:
    """The process, and all that it started."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, timeout=3)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
