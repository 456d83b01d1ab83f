"""Unpacking gzip, zip and tar within fixed limits."""

import gzip
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cegh.errors import UnreadableError, printable
from cegh.reading.archive_times import saved_by_ns, zip_times

MB = 10**6
MOST_FILE_BYTES = 900 * MB
MOST_UNPACKED_BYTES = 2000 * MB
MOST_MEMBERS = 50_000
MOST_NESTING = 3
_NOT_DATA = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|readme[^/]*$|thumbs\.db$|_success$)|\.(pdf|md5|sha256)$", re.IGNORECASE
)
_GZIP_START = b"\x1f\x8b"
_ZIP_START = b"PK\x03\x04"
_EMPTY_ZIP_START = b"PK\x05\x06"
_XLS_START = b"\xd0\xcf\x11\xe0"
_ERRORS_OF_A_DAMAGED_ARCHIVE = (
    OSError,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    tarfile.TarError,
    RuntimeError,
    ValueError,
)


class Member(NamedTuple):
    """One file of a delivery."""

    name: str
    content: bytes
    saved_ns: int = 0
    """The archive says that the file was saved by this time. It is zero for a plain file."""
    other_zone_ns: int = 0
    """Where the archive's time zone is a guess, this is the saved time in the other zone."""


def read_file(path: Path) -> bytes:
    """Gives the bytes of a file or a pipe, or raises an UnreadableError if they cannot be had or are too many."""
    try:
        if path.stat().st_size > MOST_FILE_BYTES:
            raise too_large(str(path))
        with path.open("rb") as file:
            # A pipe has no size, so it is read only until it is known to be too large.
            content = file.read() if path.is_file() else file.read(MOST_FILE_BYTES + 1)
    except OSError as error:
        raise UnreadableError(f"{printable(str(path))} cannot be read: {error.strerror}.") from None
    if len(content) > MOST_FILE_BYTES:
        raise too_large(str(path))
    return content


def too_large(name: str) -> UnreadableError:
    return UnreadableError(f"{printable(name)} is over the limit of {MOST_FILE_BYTES // MB} MB. Split it.")


def is_workbook(content: bytes) -> bool:
    if content.startswith(_ZIP_START):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    return content.startswith(_XLS_START)


def unpack(name: str, content: bytes) -> Iterator[Member]:
    """Gives the files in a delivery, one at a time. A plain file is its own only member."""
    try:
        yield from _Unpacker(name).members(Member(name, content), depth=0)
    except _ERRORS_OF_A_DAMAGED_ARCHIVE as error:
        raise UnreadableError(
            f"{name} is a damaged, cut-off or encrypted archive ({printable(str(error))}). Deliver it again."
        ) from None


class _Unpacker:
    """Unpacks one delivery, and counts the bytes and files of all its archives against the limits."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._bytes = self._members = 0

    def members(self, file: Member, depth: int) -> Iterator[Member]:
        if depth > MOST_NESTING:
            raise UnreadableError(f"{file.name} lies more than {MOST_NESTING} archives deep. Unpack it.")
        if file.content.startswith(_GZIP_START):
            inner_files = self._in_gzip(file)
        elif file.content.startswith((_ZIP_START, _EMPTY_ZIP_START)) and not is_workbook(file.content):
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
                self._count(size=len(chunk))
        yield file._replace(content=gzip.decompress(file.content))

    def _in_zip(self, file: Member) -> Iterator[Member]:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            self._count(size=sum(entry.file_size for entry in entries), members=len(entries))
            for entry in entries:
                if _NOT_DATA.search(entry.filename):
                    continue
                with archive.open(entry) as stream:
                    # The stated size was counted, so read no more than that.
                    content = stream.read(entry.file_size + 1)
                yield Member(_member_name(file.name, entry.filename), content, *zip_times(entry))

    def _in_tar(self, file: Member) -> Iterator[Member]:
        if len(file.content) % tarfile.BLOCKSIZE or not file.content.endswith(bytes(tarfile.BLOCKSIZE)):
            raise EOFError("its end is missing")
        with tarfile.open(fileobj=io.BytesIO(file.content), mode="r:") as tar:
            for entry in tar:
                # Only a sparse file can be larger than the tar that holds it.
                self._count(size=entry.size if entry.issparse() else 0, members=1)
                if not entry.isfile() or _NOT_DATA.search(entry.name):
                    continue
                stream = tar.extractfile(entry)
                if stream:
                    yield Member(_member_name(file.name, entry.name), stream.read(), saved_by_ns(entry.mtime))

    def _count(self, *, size: int, members: int = 0) -> None:
        self._bytes += size
        self._members += members
        if self._bytes > MOST_UNPACKED_BYTES:
            raise UnreadableError(
                f"{self._name} unpacks to over the limit of {MOST_UNPACKED_BYTES // MB} MB. Split it."
            )
        if self._members > MOST_MEMBERS:
            raise UnreadableError(f"{self._name} holds more than the limit of {MOST_MEMBERS} files. Split it.")


def _member_name(archive: str, member: str) -> str:
    return f"{archive}:{printable(str(PurePosixPath(member)))}"


def base_name(name: str) -> str:
    """Gives a file's name without its folders and archives."""
    return re.split(r"[/:\\]", name)[-1]
