"""What a folder can do, wherever it is. Names are relative, with slashes. Failures are FolderErrors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from cegh.encodings import sha256
from cegh.errors import FolderError, NotFetchedError
from cegh.market.clock import from_ns


class File(NamedTuple):
    """A file as a listing shows it. The time comes first, so that files sort oldest first."""

    modified_ns: int
    name: str
    size: int
    tag: str = ""
    """It tells two contents apart where times are coarse, as an ETag does."""

    @property
    def modified_at(self) -> datetime:
        return from_ns(self.modified_ns)

    @property
    def version(self) -> str:
        return f"{self.modified_ns}:{self.size}{self.tag}"


@dataclass(frozen=True)
class Credentials:
    """The fields are those of an Airflow Connection."""

    login: str | None = None
    password: str | None = field(default=None, repr=False)
    extra: Mapping[str, Any] = field(default_factory=dict, repr=False)


class Folder(ABC):
    address: str
    """It holds no secret, so messages may show it."""
    files_appear_whole = False
    """This says whether a file is never seen half written, as in an object store."""
    shows_writers = False
    """This says whether its clock is ours, and `has_writer` knows."""
    most_readers = 1
    """This says how many threads it pays to read with."""

    @abstractmethod
    def listing(self, is_skipped: Callable[[str], bool]) -> list[File]:
        """All its files as they are now, but for those in subfolders of a skipped name."""

    @abstractmethod
    def stat(self, name: str) -> File | None: ...

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """Gives None if there is no such file."""

    @abstractmethod
    def write(self, files: Mapping[str, bytes]) -> None:
        """Writes them in this order. A reader never sees a part of a file. There must be one writer at a time."""

    @abstractmethod
    def remove(self, names: Iterable[str]) -> None: ...

    def fetch(self, file: File) -> bytes | None:
        """Gives the content of a file that was listed, or None if it has gone since. Raises a NotFetchedError."""
        try:
            content = self.read(file.name)
            is_short = content is None or len(content) < file.size
            if is_short and self.stat(file.name) == file:
                raise FolderError(f"{self.address} gave less than the {file.size} bytes that it lists.")
        except FolderError as error:
            raise NotFetchedError(str(error)) from None
        return content

    def hashes(self, names: Sequence[str]) -> dict[str, str]:
        """Gives the SHA-256 of each of these files that is there."""
        hashes = {}
        for name in names:
            content = self.read(name)
            if content is not None:
                hashes[name] = sha256(content)
        return hashes

    def saved_at(self, file: File) -> datetime:
        return file.modified_at

    def has_writer(self, name: str) -> bool:
        return False

    def close(self) -> None:  # noqa: B027  (most have nothing open)
        pass
