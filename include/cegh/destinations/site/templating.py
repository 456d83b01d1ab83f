"""The site's templates. Compiling them takes longer than rendering a day's pages, so it is done only once."""

import zlib
from contextlib import suppress
from typing import Any

import jinja2
from jinja2.bccache import Bucket

_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}


class _Compiled(jinja2.FileSystemBytecodeCache):
    """In Jinja's own temporary folder, which only this user may enter. It is done without if anything fails."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _cache() -> _Compiled | None:
    made_with = zlib.crc32(repr([jinja2.__version__, _OPTIONS]).encode())  # Jinja notices only a changed template
    try:
        return _Compiled(pattern=f"cegh-%s-{made_with:08x}.cache")
    except (OSError, RuntimeError):
        return None


templates = jinja2.Environment(
    loader=jinja2.PackageLoader("cegh.destinations.site"),
    bytecode_cache=_cache(),
    undefined=jinja2.StrictUndefined,
    auto_reload=False,
    **_OPTIONS,
)
