"""A folder on an sFTP server."""

import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from cegh.folders.base import File
from cegh.folders.remote import RemoteFolder

if TYPE_CHECKING:
    from cegh.folders.ssh import Entry, Session


class SftpFolder(RemoteFolder):
    extra = "sftp"
    _open_session: "Session | None" = None

    @property
    def _session(self) -> "Session":
        if self._open_session is None:
            # Imported here, so that a missing driver is a failure of this folder and of nothing else.
            # The driver's warnings about old ciphers would show on every command, and no operator can act on them.
            with warnings.catch_warnings(action="ignore"):
                from cegh.folders.ssh import Session

            self._open_session = Session(urlsplit(self._url), self._credentials())
        return self._open_session

    def close(self) -> None:
        """The next use connects again."""
        if self._open_session:
            self._open_session.close()
            self._open_session = None

    def _path(self, name: str) -> str:
        root = urlsplit(self._url).path.rstrip("/")
        return f"{root}/{name}"

    def _exists(self) -> bool:
        return self._session.stat(self._path("")) is not None

    def _list(self, is_skipped: Callable[[str], bool]) -> list[File]:
        return list(self._files_below("", is_skipped))

    def _files_below(self, prefix: str, is_skipped: Callable[[str], bool]) -> Iterator[File]:
        for name, entry in self._session.entries(self._path(prefix)).items():
            if stat.S_ISDIR(entry.mode):
                if not is_skipped(name):
                    yield from self._files_below(f"{prefix}{name}/", is_skipped)
                continue
            file = self._stat(prefix + name) if stat.S_ISLNK(entry.mode) else _as_file(prefix + name, entry)
            if file:
                yield file

    def _stat(self, name: str) -> File | None:
        entry = self._session.stat(self._path(name))
        return _as_file(name, entry) if entry else None

    def _read(self, name: str) -> bytes | None:
        try:
            return self._session.read(self._path(name))
        except FileNotFoundError:
            return None

    def _write(self, name: str, content: bytes) -> None:
        target = self._path(name)
        folder, _, file_name = target.rpartition("/")
        temporary = f"{folder}/.{file_name}.tmp"
        try:
            self._session.write(temporary, content)
        except FileNotFoundError:
            self._session.make_folders(folder)
            self._session.write(temporary, content)
        self._session.replace(temporary, target)

    def _remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._session.remove(self._path(name))


def _as_file(name: str, entry: "Entry") -> File | None:
    if stat.S_ISDIR(entry.mode) or stat.S_ISFIFO(entry.mode) or stat.S_ISSOCK(entry.mode):
        return None
    return File(entry.modified_seconds * 10**9, name, entry.size)
