"""The folder of published files. A reader sees the old file or the new one, never a part."""

import os
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.formats import EXTENSIONS, index_files, published_values
from cegh.errors import DestinationError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import values
from cegh.store.faults import Failing, FaultKind


class Folder(Destination):
    """One index's files."""

    name = "folder"
    holds_up_runs = True

    def __init__(self, installation: Installation, index: AnyIndex) -> None:
        super().__init__(installation)
        self._index, self._path = index, installation.settings.published

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation, index) for index in indices]

    @property
    def failing(self) -> Failing:
        return Failing(FaultKind.DESTINATION, f"{self.name} ({self._index.name})")

    def expected_files(self, db: Connection) -> dict[str, bytes]:
        demo = self.installation.store.is_demo
        published = published_values(db, self._index, demo=demo)
        return index_files(self._index, published, demo=demo) if published else {}

    def send(self) -> None:
        # Under the lock, so that a slower writer cannot put older files over newer ones.
        with self.installation.store.write() as db:
            write_files(self._path, self.expected_files(db))
            values.acknowledge(db, self.name, values.unsent(db, self.name, self._index.name), self.installation.now())

    def is_behind(self) -> bool:
        """Files that merely differ are left for `cegh verify` to find."""
        with self.installation.store.read() as db:
            unsent = values.unsent(db, self.name, self._index.name)
        return bool(unsent) or len(list(self._path.glob(f"{self._index.name}.*"))) < len(EXTENSIONS)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Call under the store's lock. All files are on disk before the first is put in place."""
    staged: dict[Path, Path] = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            for left_by_a_crash in folder.glob(f".{name}.*.tmp"):
                left_by_a_crash.unlink()
            if not (target := folder / name).exists() or target.read_bytes() != content:
                staged[target] = folder / f".{name}.{uuid.uuid4().hex}.tmp"
                with staged[target].open("wb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
        for target, temporary in staged.items():
            temporary.replace(target)
        if staged:
            _sync_folder(folder)
    except OSError as error:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
        raise DestinationError(f"The folder {folder} cannot be written: {error.strerror}.") from None


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
