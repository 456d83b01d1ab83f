"""What a folder can do, wherever it is. Names are relative, with slashes. Failures are FolderErrors."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping


class Folder(ABC):
    address: str
    """Without any secret."""

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def write(self, files: Mapping[str, bytes]) -> None:
        """In this order, and under the store's lock. A reader sees each old file or its new one, never a part."""

    @abstractmethod
    def remove(self, names: Iterable[str]) -> None: ...
