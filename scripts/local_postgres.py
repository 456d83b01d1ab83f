"""The system's PostgreSQL as a throwaway server, on a socket only: for the tests and the benchmark."""

import os
import shutil
import subprocess
import tempfile
from itertools import count
from pathlib import Path
from typing import Self

import psycopg


def postgres_programs() -> Path | None:
    """Debian keeps them off the PATH, in a folder for each version."""
    initdb = shutil.which("initdb")
    if initdb:
        return Path(initdb).resolve().parent
    installed = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    return max((initdb.parent for initdb in installed), key=lambda folder: float(folder.parent.name), default=None)


class LocalPostgres:
    def __init__(self, *, fsync: bool = True) -> None:
        programs = postgres_programs()
        if not programs:
            raise RuntimeError("PostgreSQL is not installed.")
        self.programs, self._fsync, self._numbers = programs, fsync, count()
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root

    def __enter__(self) -> Self:
        # A folder of its own, since the server's user may not enter the caller's.
        self.folder = Path(tempfile.mkdtemp(prefix="cegh-pg-"))
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        with (self.folder / "data/postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = ''\nunix_socket_directories = '{self.folder}'\nfsync = {self._fsync}\n")
        self._run("pg_ctl", "start", "--log=server.log")
        return self

    def __exit__(self, *_: object) -> None:
        self._run("pg_ctl", "stop", "--mode=immediate")
        shutil.rmtree(self.folder)

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://postgres@/{database}?host={self.folder}"

    def new_database(self) -> str:
        name = f"db_{next(self._numbers)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _run(self, program: str, *arguments: str) -> None:
        command = [str(self.programs / program), f"--pgdata={self.folder}/data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, stdout=subprocess.DEVNULL, check=True)
