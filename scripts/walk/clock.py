"""A clock that can be moved, for child processes only. The machine's own clock is never touched.

It takes libfaketime, because Airflow asks its database what time it is, and Python cannot change that answer.
"""

import time
from datetime import UTC, datetime
from pathlib import Path

# Under libfaketime, Python 3.11's own time.sleep fails with "Invalid argument".
_SITE_CUSTOMIZE = """\
import select
import time


def sleep(seconds):
    select.select([], [], [], seconds)


time.sleep = sleep
"""


class MovedClock:
    def __init__(self, folder: Path, start: datetime) -> None:
        folder.mkdir(parents=True)
        (folder / "sitecustomize.py").write_text(_SITE_CUSTOMIZE)
        self._file = folder / "offset"
        self._set(start)
        self.environment = {
            "LD_PRELOAD": str(_library()),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            # With this fix on, Python's threads spin while they wait for each other, and the API server crawls.
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
            "PYTHONPATH": str(folder),
        }

    def now(self) -> datetime:
        return datetime.fromtimestamp(time.time() + self._offset_seconds, UTC)

    def move_to(self, instant: datetime) -> None:
        """The clock runs on from there. It never goes back."""
        if instant > self.now():
            self._set(instant)

    def _set(self, instant: datetime) -> None:
        self._offset_seconds = round(instant.timestamp() - time.time())
        # Every process reads the file all the time, so it is replaced in one step.
        temporary = self._file.with_suffix(".tmp")
        temporary.write_text(f"{self._offset_seconds:+}\n")
        temporary.replace(self._file)


def _library() -> Path:
    for library in Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"):
        return library
    raise RuntimeError("The walk needs libfaketime. On Debian: apt-get install libfaketime")
