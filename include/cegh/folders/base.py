"""What a folder can do, wherever it is. Names are relative, with slashes. Failures are FolderErrors."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence


class Folder(ABC):
    address: str
    """Without any secret."""

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    def hashes(self, names: Sequence[str]) -> dict[str, str]:
        """The SHA-256 of each of these files that is there."""
        found = ((name, self.read(name)) for name in names)
        return {name: hashlib.sha256(content).hexdigest() for name, content in found if content is not None}

    @abstractmethod
    def write(self, files: Mapping[str, bytes]) -> None:
        """In this order, and one writer at a time. A reader sees each old file or its new one, never a part."""

    @abstractmethod
    def remove(self, names: Iterable[str]) -> None: ...
