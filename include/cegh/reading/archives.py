"""Unpacking gzip, zip and tar within fixed limits."""

import gzip
import io
import re
import tarfile
import zipfile
import zlib
from calendar import timegm
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import IO

from cegh.errors import UnreadableError, printable

MB = 10**6
MOST_FILE_BYTES = 900 * MB
MOST_UNPACKED_BYTES = 2000 * MB
MOST_MEMBERS = 50_000
MOST_NESTING = 3
_NOT_DATA = re.compile(r"(^|/)(\.[^./]|__MACOSX/|readme[^/]*$|thumbs\.db$)|\.(pdf|md5|sha256)$", re.IGNORECASE)
_BROKEN = (OSError, EOFError, zlib.error, zipfile.BadZipFile, tarfile.TarError, RuntimeError, ValueError)


def read_file(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MOST_FILE_BYTES:
            with path.open("rb") as file:
                content = file.read() if path.is_file() else file.read(MOST_FILE_BYTES + 1)
            if len(content) <= MOST_FILE_BYTES:
                return content
    except OSError as error:
        raise UnreadableError(f"{printable(str(path))} cannot be read: {error.strerror}.") from None
    raise too_large(str(path))


def too_large(name: str) -> UnreadableError:
    return UnreadableError(f"{printable(name)} is over the limit of {MOST_FILE_BYTES // MB} MB. Split it.")


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    return content.startswith(b"\xd0\xcf\x11\xe0")


def last_saved_member(content: bytes) -> datetime | None:
    """When the newest file in an archive was saved, at the latest. None if that is not recorded."""
    seconds: list[float] = []
    with suppress(*_BROKEN, OverflowError):
        if content.startswith(b"PK\x03\x04") and not is_workbook(content):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                # A zip names no zone, and UTC is the latest reading in Europe. Its times go in steps of two seconds.
                seconds = [timegm(entry.date_time) + 1 for entry in archive.infolist() if not entry.is_dir()]
        elif content.startswith(b"\x1f\x8b") or content[257:262] == b"ustar":
            # The gzip of a single file ends here, and keeps that file's time anyway.
            with tarfile.open(fileobj=io.BytesIO(content)) as tar:
                seconds = [info.mtime for info in tar if info.isfile()]
        return datetime.fromtimestamp(max(seconds) + 1, UTC) if any(seconds) else None
    return None


def unpack(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    """The files in a delivery, one at a time; a plain file is its own only member."""
    try:
        yield from _Unpacker(name).members(name, content, 0)
    except _BROKEN as error:
        raise UnreadableError(
            f"{name} is a damaged, cut-off or encrypted archive ({printable(str(error))}). Deliver it again."
        ) from None


class _Unpacker:
    def __init__(self, name: str) -> None:
        self._name = name
        self._bytes = self._members = 0

    def members(self, name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if depth > MOST_NESTING:
            raise UnreadableError(f"{name} lies more than {MOST_NESTING} archives deep. Unpack it.")
        if content.startswith(b"\x1f\x8b"):
            self._count_stream(gzip.open(io.BytesIO(content)))  # type: ignore[arg-type]  # noqa: SIM115
            yield from self.members(name, gzip.decompress(content), depth + 1)
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(content):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                entries = [entry for entry in archive.infolist() if not entry.is_dir()]
                self._count(sum(entry.file_size for entry in entries), len(entries))
                for entry in entries:
                    if not _NOT_DATA.search(entry.filename):
                        with archive.open(entry) as member:
                            # The stated size was counted, so read no more than that.
                            inner = member.read(entry.file_size + 1)
                        yield from self.members(_inside(name, entry.filename), inner, depth + 1)
        elif content[257:262] == b"ustar":
            if len(content) % tarfile.BLOCKSIZE or not content.endswith(bytes(tarfile.BLOCKSIZE)):
                raise EOFError("its end is missing")
            with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
                for info in tar:
                    self._count(info.size if info.issparse() else 0, 1)
                    if info.isfile() and not _NOT_DATA.search(info.name) and (file := tar.extractfile(info)):
                        yield from self.members(_inside(name, info.name), file.read(), depth + 1)
        else:
            yield name, content

    def _count_stream(self, stream: IO[bytes]) -> None:
        """A gzip's stated size cannot be trusted, so it is measured before anything is kept."""
        while chunk := stream.read(100_000):
            self._count(len(chunk), 0)

    def _count(self, size: int, members: int) -> None:
        self._bytes += size
        self._members += members
        if self._bytes > MOST_UNPACKED_BYTES:
            raise UnreadableError(
                f"{self._name} unpacks to over the limit of {MOST_UNPACKED_BYTES // MB} MB. Split it."
            )
        if self._members > MOST_MEMBERS:
            raise UnreadableError(f"{self._name} holds more than the limit of {MOST_MEMBERS} files. Split it.")


def _inside(archive: str, member: str) -> str:
    return f"{archive}:{printable(str(PurePosixPath(member)))}"
