"""An installation in a scratch folder, driven through the command line as an operator would."""

import io
import json
import os
import pty
import re
import shlex
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from datetime import datetime
from functools import cache
from typing import NamedTuple
from unittest.mock import patch
from zoneinfo import ZoneInfo

import time_machine
import typer.main

from cegh import cli
from cegh.installation import Installation

# Typer would build all the commands anew for each call, which takes longer than most of them run.
typer.main.get_command = cache(typer.main.get_command)


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)

    @property
    def only(self):
        (record,) = self.json
        return record

    @property
    def keys(self):
        return [record["key"] for record in self.json]

    @property
    def values(self):
        return {record["contract"]: record["value"] for record in self.json}


def run_cegh(*arguments):
    """Runs `cegh` in this process."""
    out, err = io.StringIO(), io.StringIO()
    with patch.object(sys, "argv", ["cegh", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            cli.run()
        except SystemExit as stop:
            return Done(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def at_a_terminal(*arguments, typed=""):
    """Runs `cegh` on a real pseudo-terminal. `out` is all that the screen showed."""
    keyboard, terminal = pty.openpty()
    command = [sys.executable, "-m", "cegh", *map(str, arguments)]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal, env=environment) as process:
        os.close(terminal)
        os.write(keyboard, typed.encode())
        shown = b""
        # On Linux, reading fails once the other end is closed.
        with suppress(OSError):
            while part := os.read(keyboard, 4096):
                shown += part
    os.close(keyboard)
    return Done(process.returncode, shown.decode(), "")


def codes(findings, effect=None):
    """The codes of findings, or of those in a JSON record."""
    listed = findings["findings"] if isinstance(findings, dict) else map(vars, findings)
    return [finding["code"] for finding in listed if effect in (None, finding["effect"])]


def save(path, content, age=60, at=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    os.utime(path, (vienna(at).timestamp() if at else time.time() - age,) * 2)
    return path


def vienna(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("Europe/Vienna"))


def age(folder):
    """As if its files had been saved an hour ago, and so before any that a test delivers."""
    for path in folder.iterdir():
        os.utime(path, (time.time() - 3600, time.time() - 3600))


class Site:
    def __init__(self, folder, monkeypatch):
        self.folder, self.home, self._monkeypatch, self._travel = folder, folder / "home", monkeypatch, None
        self.set(home=self.home)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._travel:
            self._travel.stop()
            self._travel = None

    def set(self, **settings):
        for name, value in settings.items():
            self._monkeypatch.setenv(f"CEGH_{name.upper()}", str(value))

    def configure(self, toml):
        save(self.home / "cegh.toml", toml)

    def at(self, when):
        """Set the clock, in Vienna time."""
        if isinstance(when, str):
            when = vienna(when)
        if self._travel:
            self._clock.move_to(when.timestamp())
        else:
            self._travel = time_machine.travel(when.timestamp())
            self._clock = self._travel.start()

    def deliver(self, name, content, saved=None):
        """`saved` is a Vienna time; without it, a minute ago."""
        return save(self.home / "inbox" / name, content, at=saved)

    def file(self, name, content, saved=None):
        return save(self.folder / "files" / name, content, at=saved)

    def text(self, *arguments):
        return run_cegh(*arguments)

    def __call__(self, *arguments):
        return self.text(*arguments, "--format", "json")

    def calc(self, index, period, *contents):
        return self("calc", index, period, *(self.file(f"{n}.csv", content) for n, content in enumerate(contents)))

    def follow(self, problem):
        """Run the command that a hold or wait gives as its way out."""
        command = re.search(r"\(cegh ([^()]+)\)", problem)
        assert command, problem
        done = self(*shlex.split(command[1]), "--reason", "as advised")
        assert done.status == 0, done.err

    def open(self):
        return Installation()

    def published(self, name=None):
        folder = self.home / "published"
        if name:
            return (folder / name).read_text()
        return {path.name: path.read_bytes() for path in folder.glob("*.*") if path.name != "manifest.json"}
