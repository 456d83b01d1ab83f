"""The failures a user is told about. Each message says what is wrong and what to do."""

from collections.abc import Iterable
from datetime import date
from urllib.parse import quote


class CeghError(Exception):
    """Shown without a traceback."""

    exit_status = 1


class UsageError(CeghError):
    """A wrong call or setting."""

    exit_status = 2


class UnreadableError(UsageError):
    """A delivery of which nothing can be loaded."""


class NothingOfOursError(UnreadableError):
    """A table that can be read, and has nothing that an index uses."""


class ImpossibleRowError(UnreadableError):
    """A row that cannot be true. `concerns` has each such row's contract and day: one of the two is still right."""

    def __init__(self, message: str, concerns: Iterable[tuple[str, date]] = ()) -> None:
        super().__init__(message)
        self.concerns = frozenset(concerns)


class NotCalculatedError(CeghError):
    """There is nothing to explain."""


class SourceError(CeghError):
    """The source gave no usable answer; asking later may help."""


class SourceRefusedError(SourceError):
    """The source will not answer until a person mends the token or a code."""


class NotSubscribedError(SourceRefusedError):
    """The token may be right, but not for this route or these days."""


class OutOfReachError(SourceRefusedError):
    """The source may well work, but this process cannot ask it. That is no incident."""


class StoreError(CeghError):
    """The database could not be read or written."""


class NoStoreError(StoreError):
    """There is none where the settings point."""


class FolderError(CeghError):
    """The inbox or the published folder could not be listed, read or written."""


class NotFetchedError(FolderError):
    """A file is there, but its bytes could not be had. That says nothing about the file, so it is tried again."""


class DestinationError(CeghError):
    """A folder, website or alert channel did not take what it was given."""


class DestinationRefusedError(DestinationError):
    """The destination works, but turned this one message down."""


def printable(text: str) -> str:
    """Gives outside text with control characters made visible, so that it cannot steer a terminal, log or header."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def without_secrets(error: BaseException, secrets: Iterable[str | None]) -> str:
    """Gives a library's own words for what went wrong, which may quote what it was given."""
    text = str(error)
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return printable(f"{type(error).__name__}: {text.strip().partition(chr(10))[0][:300]}".rstrip(": ."))
