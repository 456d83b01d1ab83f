"""A folder on a disk of this machine."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from cegh.errors import FolderError
from cegh.folders.base import Folder


class LocalFolder(Folder):
    def __init__(self, path: Path) -> None:
        self._path, self.address = path, str(path)

    def read(self, name: str) -> bytes | None:
        try:
            return (self._path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise FolderError(f"{self._path / name} cannot be read: {error.strerror}.") from None

    def write(self, files: Mapping[str, bytes]) -> None:
        """All files are on disk before the first is put in place."""
        staged: dict[Path, Path] = {}
        try:
            for name, content in files.items():
                (target := self._path / name).parent.mkdir(parents=True, exist_ok=True)
                # Always the same name, so that what a crash leaves behind goes with the next write.
                staged[target] = target.with_name(f".{target.name}.tmp")
                with staged[target].open("wb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
            for target, temporary in staged.items():
                temporary.replace(target)
            for folder in {target.parent for target in staged}:
                _sync(folder)
        except OSError as error:
            for temporary in staged.values():
                with suppress(OSError):
                    temporary.unlink()
            raise FolderError(f"The folder {self._path} cannot be written: {error.strerror}.") from None

    def remove(self, names: Iterable[str]) -> None:
        try:
            for name in names:
                (self._path / name).unlink(missing_ok=True)
        except OSError as error:
            raise FolderError(f"The folder {self._path} cannot be written: {error.strerror}.") from None


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
