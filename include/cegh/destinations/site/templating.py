"""The site's templates. Compiling them takes longer than rendering a day's pages, so it is done only once."""

import zlib
from contextlib import suppress
from typing import Any

import jinja2
from jinja2.bccache import Bucket

_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
# Jinja itself notices only a changed template.
_FILE_NAME = f"cegh-%s-{zlib.crc32(repr([jinja2.__version__, _OPTIONS]).encode()):08x}.cache"


class _Compiled(jinja2.BytecodeCache):
    """In Jinja's own temporary folder, which it checks to be this user's alone each time. A failure only costs time."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            jinja2.FileSystemBytecodeCache(pattern=_FILE_NAME).load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, RuntimeError):
            jinja2.FileSystemBytecodeCache(pattern=_FILE_NAME).dump_bytecode(bucket)


templates = jinja2.Environment(
    loader=jinja2.PackageLoader("cegh.destinations.site"),
    bytecode_cache=_Compiled(),
    undefined=jinja2.StrictUndefined,
    auto_reload=False,
    **_OPTIONS,
)
