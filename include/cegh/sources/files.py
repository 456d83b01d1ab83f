"""Finding the files in a folder that are finished."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from cegh.errors import FolderError, printable
from cegh.folders.base import File, Folder
from cegh.folders.local import LocalFolder
from cegh.reading.archives import MOST_FILE_BYTES

QUIET_SECONDS = 2
QUIET_SECONDS_WITHOUT_LINE_END = 30
_UPLOAD = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download")
_NEVER_DATA = ("thumbs.db", "desktop.ini", "_temporary", "_delta_log", "_spark_metadata")
_TEMPORARY = (*_UPLOAD, "~", ".swp", ".lock", ".bak")
_MARKER = re.compile(
    r"(?i)(^|/)(_success|_(started|committed)_\w+|_(common_)?metadata)$|\.(crc|md5|sha256)$|\$folder\$$"
)
_MARKER_IF_EMPTY = (".done", ".ok", ".ready", ".complete", ".flag", ".trigger")
_LINE_END_BYTES = 2
_BATCH_FILES = 500

T = TypeVar("T")


def is_upload(file: File) -> bool:
    """It has the name of a transfer that is under way."""
    return file.name.lower().endswith(_UPLOAD)


def _is_marker(file: File) -> bool:
    """It only says that an export is finished. A file that was renamed to prices.csv.done is data, and is not empty."""
    if file.size <= _LINE_END_BYTES and file.name.lower().endswith(_MARKER_IF_EMPTY):
        return True
    return bool(_MARKER.search(file.name))


def files_in(folder: Folder, *, uploads_too: bool = False) -> list[File]:
    """Gives the oldest first, so that the later of two files is the later delivery."""

    def is_temporary(name: str) -> bool:
        name = name.lower()
        return name.startswith((".", "~", "#")) or name.endswith(_TEMPORARY) or name in _NEVER_DATA

    listed = [file for file in folder.listing(is_temporary) if not _is_marker(file)]
    return sorted(f for f in listed if not is_temporary(f.name.rpartition("/")[2]) or (uploads_too and is_upload(f)))


def saved_at(path: Path) -> datetime | None:
    with suppress(FolderError):  # reading it will say why
        file = LocalFolder(path.parent).stat(path.name)
        if file:
            return file.modified_at
    return None


def in_batches(items: Iterable[T], size: Callable[[T], int], most_bytes: int = 50_000_000) -> Iterator[list[T]]:
    """A transaction costs more than a small file, and memory must not grow with the number of files."""
    batch, total = list[T](), 0
    for item in items:
        batch.append(item)
        total += size(item)
        if len(batch) == _BATCH_FILES or total >= most_bytes:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def expand(paths: Iterable[Path]) -> Iterator[tuple[int, Path]]:
    """Gives each file with the place of its argument; the files of a folder oldest first."""
    for position, path in enumerate(paths):
        found = (path / file.name for file in files_in(LocalFolder(path))) if path.is_dir() else [path]
        yield from ((position, file) for file in found)


def finished(folder: Folder, files: list[File], known: Mapping[str, str]) -> tuple[list[File], list[File]]:
    """Of the files not yet known in this version, gives those that are complete, and those still being written."""
    new = [file for file in files if known.get(printable(file.name)) != file.version]
    if not new or folder.files_appear_whole:
        return new, []
    # By another machine's clock, a file that is growing can look old.
    time.sleep(min(max(QUIET_SECONDS - _age(new[-1]), 0), QUIET_SECONDS) if folder.shows_writers else QUIET_SECONDS)
    ready: list[File] = []
    for file in new:
        if is_unchanged(folder, file) and not (folder.has_writer(file.name) or _may_be_cut(folder, file)):
            ready.append(file)
        elif abs(_age(file)) < 2 * QUIET_SECONDS_WITHOUT_LINE_END:
            # It may be whole after all, and must then not outrank the files saved after it.
            break
    return ready, sorted(set(new) - set(ready))


def is_unchanged(folder: Folder, file: File) -> bool:
    return folder.stat(file.name) == file


def _age(file: File) -> float:
    return time.time() - file.modified_ns / 1e9


def _may_be_cut(folder: Folder, file: File) -> bool:
    """A price cut off after "18.7" looks whole, so text without a last line end must rest longer."""
    if abs(_age(file)) >= QUIET_SECONDS_WITHOUT_LINE_END or file.size > MOST_FILE_BYTES:
        return False
    content = folder.read(file.name) or b""
    is_text = not content.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf", b"[", b"{"))
    return is_text and not content.endswith((b"\n", b"\r", b"\0"))
