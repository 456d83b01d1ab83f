"""Bytes as text, and as a checksum."""

import codecs
import hashlib


def as_utf8(content: bytes) -> bytes:
    """Converts UTF-8, UTF-16 or Windows-1252, and gives plain line ends. It may raise a UnicodeError."""
    content = _without_mark_in_utf8(content)
    if b"\r" not in content:
        return content  # This spares two passes over a large file.
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _without_mark_in_utf8(content: bytes) -> bytes:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").encode()
    start = content[:200]
    if any(start) and start.count(0) > len(start) // 3:
        # In UTF-16 without a byte-order mark, every other byte of plain text is zero.
        return content.decode("utf-16-be" if start[0] == 0 else "utf-16-le").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            return content.decode("cp1252").encode()
    return content


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
