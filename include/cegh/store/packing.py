"""A delivery and its slices in the form in which they are stored. None of this needs a database."""

import re
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

from msgspec import json

from cegh.encodings import sha256
from cegh.errors import StoreError
from cegh.market.clock import Span
from cegh.market.decisions import Decision
from cegh.market.tables import ROW_TYPES, Slice

_RARE = "saved_ns", "zone_decides", "not_understood", "not_whole", "skipped_trades"
_ENCODED = [own.name for own in fields(Slice) if own.name not in ("kind", "day", "covers_day")]
_KEPT = re.compile(r'"kept": ?\[(\d+), ?(\d+)\]')


@dataclass(frozen=True)
class ArchivedDelivery:
    name: str
    origin: str
    loaded_by: str
    arrived_at: datetime
    sha256: str
    size: int
    read_with: dict[str, Any]
    """This is what besides the bytes decided how they were read."""
    saved_at: datetime | None = None
    """This says when its file was last saved, or the API was asked; None if that is not known."""
    given: str | None = None
    """For `cegh load`, this is a name for the call, and the file's place among its arguments."""
    replaces_id: int | None = None
    """This is the delivery that came under the same name before."""
    rows_read: int | None = None
    skipped: dict[str, int] | None = None
    """Rows, by the reason."""
    id: int = 0

    @property
    def file_name(self) -> str:
        """This name is safe in a header, an archive and any file system."""
        return f"{self.id}-" + re.sub(r"[^A-Za-z0-9.-]+", "_", self.name.rpartition("/")[2])[-100:]

    @property
    def reader_version(self) -> int:
        return int(self.read_with.get("reader", 1))

    @property
    def feed(self) -> str | None:
        """Gives the name of the feed whose declaration it was first read with."""
        return str(self.read_with["feed"]["name"]) if "feed" in self.read_with else None

    @property
    def is_snapshot(self) -> bool:
        """Says whether it was first read as a feed's snapshot."""
        return "feed" in self.read_with and self.read_with["feed"]["declaration"]["delivers"] == "snapshots"

    @property
    def saved_or_arrived_at(self) -> datetime:
        return self.saved_at or self.arrived_at


@dataclass(frozen=True)
class Rereading:
    """How a delivery was read again."""

    reader_version: int
    feed: dict[str, Any] | None = None
    """It takes the place of `feed` in the delivery's `read_with`."""

    @classmethod
    def of(cls, decision: Decision) -> Self:
        version = int(decision.contract.removeprefix("reader "))
        return cls(version, json.decode(decision.declared_as) if decision.declared_as else None)

    def recorded_in(self, decision: Decision) -> Decision:
        declared_as = json.encode(self.feed).decode() if self.feed else None
        return replace(decision, contract=f"reader {self.reader_version}", declared_as=declared_as)

    @cached_property
    def mark(self) -> str:
        """It follows the table's name in the kind of these slices, and tells them from those of other readings."""
        if not self.feed:
            return f"@{self.reader_version}"
        calendar = self.feed.get("calendar", {})
        # All deliveries that were read again under the same settings share it, so that queries can list the marks.
        settings = self.feed["declaration"], calendar.get("opened"), calendar.get("closed")
        return f"@{self.reader_version}-{sha256(json.encode(settings, order='sorted'))[:16]}"


def feed_in_force(entry: ArchivedDelivery, rereading: Rereading | None) -> dict[str, Any] | None:
    """Gives the recorded declaration that the delivery now counts by, if it has one."""
    recorded: dict[str, Any] | None = rereading.feed if rereading else entry.read_with.get("feed")
    return recorded


def compress(content: bytes) -> bytes:
    import pyarrow

    compressed: bytes = pyarrow.Codec("zstd", 1).compress(content, asbytes=True)
    return compressed


def decompress(entry: ArchivedDelivery, archived: bytes) -> bytes:
    """Gives the bytes as they arrived, or a StoreError."""
    import pyarrow

    try:
        original: bytes = pyarrow.Codec("zstd").decompress(archived, entry.size, asbytes=True)
    except (OSError, SystemError, pyarrow.ArrowException):
        original = b""
    if sha256(original) != entry.sha256:
        raise StoreError(f"The archived bytes of delivery {entry.id} ({entry.name}) do not match their SHA-256.")
    return original


def table_of(kind: str) -> str:
    """Gives the table's name without the version of a reader that read it again."""
    return kind.partition("@")[0]


class StoredSlice(NamedTuple):
    kind: str
    day: date
    covers_day: bool
    content: str

    @classmethod
    def of(cls, piece: Slice) -> Self:
        content = {name: getattr(piece, name) for name in _ENCODED if name not in _RARE or getattr(piece, name)}
        return cls(piece.kind, piece.day, piece.covers_day, json.encode(content).decode())

    @property
    def kept(self) -> Span | None:
        """Gives the span without decoding the rows."""
        found = _KEPT.search(self.content)
        return found and (int(found[1]), int(found[2]))

    @property
    def not_understood(self) -> list[str]:
        """It is found without decoding the rows."""
        if '"not_understood"' not in self.content:
            return []
        return json.decode(self.content, type=_WithoutRows).not_understood


@dataclass
class _WithoutRows:
    not_understood: list[str] = field(default_factory=list)


def decode(stored: StoredSlice) -> Slice:
    content, kind = json.decode(stored.content), table_of(stored.kind)
    # The rows of an older release may lack the last fields, which then take their defaults.
    content["rows"] = [ROW_TYPES[kind](*row) for row in content["rows"]]
    content["kept"] = content["kept"] and tuple(content["kept"])
    return Slice(kind, stored.day, covers_day=stored.covers_day, **content)


class Prepared(NamedTuple):
    """A delivery that is ready to be stored."""

    entry: ArchivedDelivery
    identity: str
    compressed: bytes
    slices: list[StoredSlice]
    is_made_up: bool
