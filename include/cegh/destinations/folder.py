"""The folder of published files. A reader sees the old file or the new one, never a part."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from cegh.errors import DestinationError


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
