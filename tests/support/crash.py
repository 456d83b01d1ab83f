"""Runs `cegh` in a child process that meets a disaster at its n-th write."""

import multiprocessing
import os
import resource
import signal
import sys

from sqlalchemy import Engine, event

import cegh.reading.reader  # noqa: F401
from cegh import cli
from cegh.destinations.site.pages import TEMPLATES
from tests.support import disk

UNDISTURBED = 70
# Once, in the fork server, and not in each child.
disk.stop_waiting()
list(map(TEMPLATES.get_template, TEMPLATES.list_templates()))
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__])


def _child(environment, arguments, disaster, at):
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, sys.stdout, sys.stderr = ["cegh", *arguments], *[open(os.devnull, "w")] * 2  # noqa: PTH123, SIM115
    writes = 0

    def write(connection=None, *_):
        nonlocal writes
        if disaster == "disconnect" and not hasattr(connection, "connection"):
            return
        writes += 1
        if writes == at and disaster == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if writes == at and disaster == "disconnect":
            import psycopg

            with psycopg.connect(environment["CEGH_DATABASE_URL"]) as other:
                victim = connection.connection.driver_connection.info.backend_pid
                other.execute("SELECT pg_terminate_backend(%s, 5000)", [victim])

    def statement(connection, cursor, text, *_):
        if text.split()[0] in ("INSERT", "UPDATE", "DELETE") or "TABLE revisions" in text:
            write(connection)

    event.listen(Engine, "before_cursor_execute", statement)
    event.listen(Engine, "commit", write)
    if not environment.get("CEGH_DATABASE_URL"):  # files are written alike, whichever the database
        replace = os.replace

        def counted_replace(source, target):
            if "/site/de/" not in str(target):  # Each is written just like its English twin.
                write()
            replace(source, target)

        os.replace = counted_replace
    if disaster == "no space":
        resource.setrlimit(resource.RLIMIT_FSIZE, (at, at))
    try:
        cli.run()
    except SystemExit as stop:
        os._exit(UNDISTURBED if disaster and not stop.code else stop.code or 0)
    except BaseException:
        os._exit(99)


def start(*arguments, disaster=None, at=0):
    process = _context.Process(target=_child, args=(dict(os.environ), arguments, disaster, at))
    process.start()
    return process


def finish(process):
    process.join(120)
    return process.exitcode
