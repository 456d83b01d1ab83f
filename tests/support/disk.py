"""No test cuts the power, and on a busy machine waiting for the disk would take most of the time."""

import os
import sqlite3

from sqlalchemy import Pool, event


def stop_waiting():
    def hurry(connection, *_):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")

    os.fsync = lambda _: None
    event.listen(Pool, "checkout", hurry)
