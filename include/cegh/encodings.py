"""Bytes as text, and as a checksum."""

import codecs
import hashlib


def as_utf8(content: bytes) -> bytes:
    """From UTF-8, UTF-16 or Windows-1252; with plain line ends and no byte-order mark. Raises a UnicodeError."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    elif content[:200].count(0) > len(content[:200]) // 3 and any(content[:200]):
        content = content.decode("utf-16-be" if content[0] == 0 else "utf-16-le").encode()
    elif not (content := content.removeprefix(codecs.BOM_UTF8)).isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = content.decode("cp1252").encode()
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
