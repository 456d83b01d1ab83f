"""Unpacking gzip, zip and tar within fixed limits."""

import gzip
import io
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cegh.errors import UnreadableError, printable
from cegh.market.clock import SECOND_NS, VIENNA

MB = 10**6
MOST_FILE_BYTES = 900 * MB
MOST_UNPACKED_BYTES = 2000 * MB
MOST_MEMBERS = 50_000
MOST_NESTING = 3
_NOT_DATA = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|readme[^/]*$|thumbs\.db$|_success$)|\.(pdf|md5|sha256)$", re.IGNORECASE
)
_UNIX = 3
_INFO_ZIP_TIMES, _OLD_INFO_ZIP_TIMES, _NTFS_TIMES = 0x5455, 0x5855, 0x000A
_SECONDS_FROM_1601 = 11_644_473_600
_BROKEN = (OSError, EOFError, zlib.error, zipfile.BadZipFile, tarfile.TarError, RuntimeError, ValueError)


class Member(NamedTuple):
    name: str
    content: bytes
    saved_ns: int = 0
    """Its archive says that it was saved by then. It is zero for a plain file."""
    or_saved_ns: int = 0
    """Where the archive's time zone is a guess, this is the time in the other zone."""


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


def unpack(name: str, content: bytes) -> Iterator[Member]:
    """Gives the files in a delivery, one at a time. A plain file is its own only member."""
    try:
        yield from _Unpacker(name).members(Member(name, content), 0)
    except _BROKEN as error:
        raise UnreadableError(
            f"{name} is a damaged, cut-off or encrypted archive ({printable(str(error))}). Deliver it again."
        ) from None


class _Unpacker:
    def __init__(self, name: str) -> None:
        self._name = name
        self._bytes = self._members = 0

    def members(self, file: Member, depth: int) -> Iterator[Member]:
        if depth > MOST_NESTING:
            raise UnreadableError(f"{file.name} lies more than {MOST_NESTING} archives deep. Unpack it.")
        if file.content.startswith(b"\x1f\x8b"):
            inner_files = self._in_gzip(file)
        elif file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(file.content):
            inner_files = self._in_zip(file)
        elif file.content[257:262] == b"ustar":
            inner_files = self._in_tar(file)
        else:
            yield file
            return
        for inner in inner_files:
            yield from self.members(inner, depth + 1)

    def _in_gzip(self, file: Member) -> Iterator[Member]:
        # A gzip's stated size cannot be trusted, so it is measured before anything is kept.
        with gzip.open(io.BytesIO(file.content)) as stream:
            for chunk in iter(lambda: stream.read(100_000), b""):
                self._count(len(chunk), 0)
        yield file._replace(content=gzip.decompress(file.content))

    def _in_zip(self, file: Member) -> Iterator[Member]:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            self._count(sum(entry.file_size for entry in entries), len(entries))
            for entry in entries:
                if _NOT_DATA.search(entry.filename):
                    continue
                with archive.open(entry) as stream:
                    # The stated size was counted, so read no more than that.
                    content = stream.read(entry.file_size + 1)
                yield Member(_inside(file.name, entry.filename), content, *_zipped_ns(entry))

    def _in_tar(self, file: Member) -> Iterator[Member]:
        if len(file.content) % tarfile.BLOCKSIZE or not file.content.endswith(bytes(tarfile.BLOCKSIZE)):
            raise EOFError("its end is missing")
        with tarfile.open(fileobj=io.BytesIO(file.content), mode="r:") as tar:
            for entry in tar:
                # Only a sparse file can be larger than the tar that holds it.
                self._count(entry.size if entry.issparse() else 0, 1)
                stream = tar.extractfile(entry) if entry.isfile() and not _NOT_DATA.search(entry.name) else None
                if stream:
                    yield Member(_inside(file.name, entry.name), stream.read(), _saved_ns(entry.mtime))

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


def _zipped_ns(entry: zipfile.ZipInfo) -> tuple[int, int]:
    """Gives when the file was saved; and, where the zone is a guess, when that would be in the other zone."""
    seconds = _exact_seconds(entry.extra)
    if seconds:
        return _saved_ns(seconds), 0
    # A zip's own clock names no zone, and goes in steps of two seconds. Windows suggests a desktop, Unix a server.
    with suppress(ValueError):
        in_vienna, in_utc = (datetime(*entry.date_time, tzinfo=zone).timestamp() + 1 for zone in (VIENNA, UTC))
        likely, other = (in_utc, in_vienna) if entry.create_system == _UNIX else (in_vienna, in_utc)
        return _saved_ns(likely), _saved_ns(other)
    return 0, 0


def _exact_seconds(extra: bytes) -> int:
    """Reads the time from a zip's extra fields. It gives zero if they have none."""
    with suppress(struct.error):
        while extra:
            tag, size = struct.unpack_from("<HH", extra)
            field, extra = extra[4 : 4 + size], extra[4 + size :]
            if tag == _INFO_ZIP_TIMES and struct.unpack_from("<B", field)[0] & 1:
                return int(struct.unpack_from("<I", field, 1)[0])
            if tag == _OLD_INFO_ZIP_TIMES:
                return int(struct.unpack_from("<I", field, 4)[0])
            ticks = struct.unpack_from("<Q", field, 8)[0] if tag == _NTFS_TIMES else 0
            if ticks:
                return int(ticks // 10**7 - _SECONDS_FROM_1601)
    return 0


def _saved_ns(seconds: float) -> int:
    """A fraction of a second may have been cut off."""
    return (int(seconds) + 1) * SECOND_NS if 0 < seconds < 2**32 else 0


def base_name(name: str) -> str:
    """Gives a file's name without its folders and archives."""
    return re.split(r"[/:\\]", name)[-1]
