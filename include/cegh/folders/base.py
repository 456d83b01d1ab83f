"""What a folder can do, wherever it is. Names are relative, with slashes. Failures are FolderErrors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from cegh.encodings import sha256
from cegh.market.clock import from_ns


class File(NamedTuple):
    """They sort oldest first."""

    modified_ns: int
    name: str
    size: int
    tag: str = ""
    """Tells contents apart where times are coarse."""

    @property
    def modified_at(self) -> datetime:
        return from_ns(self.modified_ns)

    @property
    def version(self) -> str:
        return f"{self.modified_ns}:{self.size}{self.tag}"


@dataclass(frozen=True)
class Credentials:
    """As an Airflow Connection has them."""

    login: str | None = None
    password: str | None = field(default=None, repr=False)
    extra: Mapping[str, Any] = field(default_factory=dict, repr=False)


class Folder(ABC):
    address: str
    """Without any secret."""
    files_appear_whole = False
    """As in an object store."""
    shows_writers = False
    """Whether its clock is ours, and `has_writer` knows."""
    most_readers = 1
    """How many threads it pays to read with."""

    @abstractmethod
    def listing(self, is_skipped: Callable[[str], bool]) -> list[File]:
        """All its files as they are now, but for those in subfolders of a skipped name."""

    @abstractmethod
    def stat(self, name: str) -> File | None: ...

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def write(self, files: Mapping[str, bytes]) -> None:
        """In this order, and one writer at a time. A reader sees each old file or its new one, never a part."""

    @abstractmethod
    def remove(self, names: Iterable[str]) -> None: ...

    def hashes(self, names: Sequence[str]) -> dict[str, str]:
        """The SHA-256 of each of these files that is there."""
        found = ((name, self.read(name)) for name in names)
        return {name: sha256(content) for name, content in found if content is not None}

    def saved_at(self, file: File) -> datetime:
        return file.modified_at

    def has_writer(self, name: str) -> bool:
        return False

    def close(self) -> None:  # noqa: B027  (most have nothing open)
        pass
