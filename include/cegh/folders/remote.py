"""What all folders at a URL share: trying again, keeping secrets out of messages, and remembering hashes."""

import json
import os
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Protocol, TypeVar
from urllib.parse import unquote

from cegh.errors import FolderError, printable, without_secrets
from cegh.folders.base import Credentials, File, Folder

TIMEOUT_SECONDS = 20
"""How long a server may stay silent."""
_PAUSES_SECONDS = (0, 0.5)
"""There is one for each further try. A longer outage is left to the run's next look."""
_MOST_SINGLE_LOOKS = 20
_SHORTEST_SECRET = 8
_COARSEST_TIME = timedelta(seconds=3)

T = TypeVar("T")


class Memory(Protocol):
    """A text that outlasts the process."""

    def recall(self) -> str | None: ...

    def keep(self, text: str) -> None: ...


class RemoteFolder(Folder):
    """A subclass makes one try at each operation, and raises whatever its driver raises."""

    extra: str | None = None
    """This is the extra of this package that installs its driver."""

    def __init__(self, url: str, credentials: Callable[[], Credentials], memory: Memory) -> None:
        self._url = url
        self._find_credentials = credentials
        self._memory = memory
        scheme, _, rest = url.partition("://")
        login, _, place = rest.rpartition("@")
        self.address = printable(f"{scheme}://{place.partition('?')[0]}".rstrip("/"))
        password = login.partition(":")[2]
        query = rest.partition("?")[2]
        self._secrets = [password, unquote(password), query, os.environ.get("AWS_SECRET_ACCESS_KEY")]

    @abstractmethod
    def _exists(self) -> bool: ...

    @abstractmethod
    def _list(self, is_skipped: Callable[[str], bool]) -> list[File]: ...

    @abstractmethod
    def _stat(self, name: str) -> File | None: ...

    @abstractmethod
    def _read(self, name: str) -> bytes | None: ...

    @abstractmethod
    def _write(self, name: str, content: bytes) -> None: ...

    @abstractmethod
    def _remove(self, name: str) -> None: ...

    def listing(self, is_skipped: Callable[[str], bool]) -> list[File]:
        return self._with_retries("listed", partial(self._list, is_skipped))

    def stat(self, name: str) -> File | None:
        return self._with_retries("read", partial(self._stat, name))

    def read(self, name: str) -> bytes | None:
        return self._with_retries("read", partial(self._read, name))

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self._with_retries("written", partial(self._write, name, content))

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            self._with_retries("written", partial(self._remove, name))

    def _credentials(self) -> Credentials:
        credentials = self._find_credentials()
        self._secrets.append(credentials.password)
        for text in map(str, credentials.extra.values()):
            if len(text) >= _SHORTEST_SECRET:
                self._secrets.append(text)
        return credentials

    def _with_retries(self, done: str, operation: Callable[[], T]) -> T:
        """Every failure ends as a FolderError, so that none can pass for a file that is not there."""
        pauses = list(_PAUSES_SECONDS)
        while True:
            try:
                return operation()
            except FolderError:
                raise
            except ImportError as error:
                raise self._missing_driver(error) from None
            except Exception as error:  # Each driver has exceptions of its own.
                self.close()
                if not pauses or not self._is_worth_another_try(error):
                    cause = without_secrets(error, self._secrets)
                    raise FolderError(f"{self.address} cannot be {done} ({cause}).") from None
            time.sleep(pauses.pop(0))

    def _is_worth_another_try(self, error: Exception) -> bool:
        # A refused login that is repeated can lock the account. A silent server has cost its time already.
        return not isinstance(error, PermissionError | TimeoutError)

    def _missing_driver(self, error: ImportError) -> FolderError:
        remedy = str(error)
        if self.extra:
            remedy = f"pip install '/path/to/checkout[{self.extra}]', that is cegh-indices[{self.extra}]"
        return FolderError(f"{self.address} needs a driver that is not installed: {remedy}.")

    def hashes(self, names: Sequence[str]) -> dict[str, str]:
        """Downloads only those files that have changed since they were last read."""
        remembered: dict[str, list[str]] = json.loads(self._memory.recall() or "{}")
        hashes, changed = {}, []
        for file in self._files_named(names):
            version, digest = remembered.get(file.name, ("", ""))
            if version == file.version:
                hashes[file.name] = digest
            else:
                changed.append(file)
        if not changed:
            return hashes
        downloaded = super().hashes([file.name for file in changed])
        for file in changed:
            hashes[file.name] = downloaded.get(file.name, "")
            if _may_change_unseen(file):
                remembered.pop(file.name, None)
            else:
                remembered[file.name] = [file.version, hashes[file.name]]
        self._memory.keep(json.dumps(remembered))
        return hashes

    def _files_named(self, names: Sequence[str]) -> list[File]:
        if len(names) <= _MOST_SINGLE_LOOKS:
            return [file for file in map(self.stat, names) if file]
        if not self._with_retries("listed", self._exists):
            return []
        wanted = set(names)
        return [file for file in self.listing(lambda _: False) if file.name in wanted]


def _may_change_unseen(file: File) -> bool:
    """Without a tag only the time tells versions apart, and another change in the same second would not show."""
    return not file.tag and datetime.now(UTC) - file.modified_at < _COARSEST_TIME
