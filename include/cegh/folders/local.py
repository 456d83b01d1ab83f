"""A folder on a disk of this machine."""

import os
import signal
import stat
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from cegh.errors import FolderError, printable
from cegh.folders.base import File, Folder

_WRITERS = 8


class LocalFolder(Folder):
    shows_writers = True

    def __init__(self, path: Path) -> None:
        self._path, self.address = path, str(path)

    def listing(self, is_skipped: Callable[[str], bool]) -> list[File]:
        def refuse(error: OSError) -> None:
            raise FolderError(f"The folder {printable(str(error.filename))} cannot be read: {error.strerror}.")

        files, roots = [], [self._path.resolve()]
        for parent, folders, names in os.walk(self._path, onerror=refuse, followlinks=True):
            wanted = [name for name in sorted(folders) if not is_skipped(name)]
            folders[:] = [name for name in wanted if _leads_to_new_files(Path(parent, name), roots)]
            prefix = f"{Path(parent).relative_to(self._path)}/".removeprefix("./")
            files += [self.stat(prefix + name) for name in names]
        return list(filter(None, files))

    def stat(self, name: str) -> File | None:
        try:
            status = os.stat(f"{self.address}/{name}")  # noqa: PTH116  (a Path for each of ten thousand files is slow)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise FolderError(f"{printable(str(self._path / name))} cannot be read: {error.strerror}.") from None
        return File(status.st_mtime_ns, name, status.st_size) if stat.S_ISREG(status.st_mode) else None

    def has_writer(self, name: str) -> bool:
        try:
            with (self._path / name).open("rb", buffering=0) as stream:
                return _has_writer(stream.fileno())
        except OSError:
            return False  # Reading it will say why.

    def read(self, name: str) -> bytes | None:
        try:
            return (self._path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise FolderError(f"{printable(str(self._path / name))} cannot be read: {error.strerror}.") from None

    def write(self, files: Mapping[str, bytes]) -> None:
        """All files are on disk before the first is put in place."""
        staged: dict[Path, Path] = {}
        try:
            for name in files:
                target = self._path / name
                target.parent.mkdir(parents=True, exist_ok=True)
                # The name is always the same, so that what a crash leaves behind goes with the next write.
                staged[target] = target.with_name(f".{target.name}.tmp")
            # They are written together, since a disk takes about as long to confirm several files as one.
            with ThreadPoolExecutor(_WRITERS) as writers:
                list(writers.map(_write_to_disk, staged.values(), files.values()))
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


def _leads_to_new_files(folder: Path, roots: list[Path]) -> bool:
    """A link is followed, and added to `roots`, unless it leads into or above a folder that is listed anyway."""
    if not folder.is_symlink():
        return True
    target = folder.resolve()
    if any(target.is_relative_to(root) or root.is_relative_to(target) for root in roots):
        return False
    roots.append(target)
    return True


def _write_to_disk(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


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
