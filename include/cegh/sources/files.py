"""Finding the files in a folder that are finished."""

import os
import re
import signal
import stat
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from cegh.errors import SourceError, printable
from cegh.market.clock import from_ns

QUIET_SECONDS = 2
QUIET_SECONDS_WITHOUT_LINE_END = 30
_UPLOAD = re.compile(r"\.(tmp|temp|part|partial|filepart|crdownload|download)$", re.IGNORECASE)
_TEMPORARY = re.compile(
    r"^[.~#]|~$|\.(tmp|temp|part|partial|filepart|crdownload|download|swp|lock|bak)$|^(thumbs\.db|desktop\.ini)$",
    re.IGNORECASE,
)


class File(NamedTuple):
    modified_ns: int
    name: str
    path: str
    size: int

    @property
    def saved_at(self) -> datetime:
        return from_ns(self.modified_ns)

    @property
    def is_upload(self) -> bool:
        """It has the name of a transfer that is under way."""
        return bool(_UPLOAD.search(self.name))

    @property
    def version(self) -> str:
        return f"{self.modified_ns}:{self.size}"


def files_in(folder: Path, *, uploads_too: bool = False) -> list[File]:
    """Oldest first, so that the later of two files is the later delivery."""

    def refuse(error: OSError) -> None:
        raise SourceError(f"The folder {printable(str(error.filename))} cannot be read: {error.strerror}.")

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _TEMPORARY.search(name)]
        prefix = f"{Path(parent).relative_to(folder)}/".removeprefix("./")
        for name in names:
            is_wanted = not _TEMPORARY.search(name) or (uploads_too and _UPLOAD.search(name))
            if is_wanted and (file := _stat(printable(prefix + name), f"{parent}/{name}")):
                files.append(file)
    return sorted(files)


def saved_at(path: Path) -> datetime | None:
    try:
        file = _stat("", str(path))
    except OSError:
        return None  # reading it will say why
    return file.saved_at if file else None


def expand(paths: Iterable[Path]) -> Iterator[tuple[int, Path]]:
    """Each file with the place of its argument; the files of a folder oldest first."""
    for position, path in enumerate(paths):
        found = (Path(file.path) for file in files_in(path)) if path.is_dir() else [path]
        yield from ((position, file) for file in found)


def _stat(name: str, path: str) -> File | None:
    try:
        status = os.stat(path)  # noqa: PTH116  (a Path for each of ten thousand files is slow)
    except FileNotFoundError:
        return None
    is_regular = stat.S_ISREG(status.st_mode)
    return File(status.st_mtime_ns, name, path, status.st_size) if is_regular else None


def finished(files: list[File], known: Mapping[str, str]) -> tuple[list[File], list[File]]:
    """Of the files not yet known in this version: those that are complete, and those still being written."""
    new = [file for file in files if known.get(file.name) != file.version]
    if new:
        time.sleep(min(max(QUIET_SECONDS - _age(new[-1]), 0), QUIET_SECONDS))
    ready: list[File] = []
    for file in new:
        if is_unchanged(file) and not _is_being_written(file):
            ready.append(file)
        elif abs(_age(file)) < 2 * QUIET_SECONDS_WITHOUT_LINE_END:
            # It may be whole after all, and must then not outrank the files saved after it.
            break
    return ready, sorted(set(new) - set(ready))


def is_unchanged(file: File) -> bool:
    return _stat(file.name, file.path) == file


def _age(file: File) -> float:
    return time.time() - file.modified_ns / 1e9


def _is_being_written(file: File) -> bool:
    try:
        with Path(file.path).open("rb") as stream:
            if _has_writer(stream.fileno()):
                return True
            is_text = not stream.read(2).startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf", b"[", b"{"))
            stream.seek(max(file.size - 1, 0))
            # A price cut off after "18.7" looks whole, so text without a last line end must rest longer.
            may_be_cut = is_text and stream.read(1) not in (b"\n", b"\r", b"\0")
    except OSError:
        return False  # reading it will say why
    return may_be_cut and abs(_age(file)) < QUIET_SECONDS_WITHOUT_LINE_END


def _has_writer(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # the default signal of a broken lease would kill us
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
