"""A delivery, before and after it is read."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime

from cegh.market.clock import Span
from cegh.market.tables import Slice
from cegh.settings import Codes

API_ORIGIN = "EEX API"
OPENING_STATE_ORIGIN = f"{API_ORIGIN}, opening state"
"""The state of a book at one instant, which says nothing about the changes after it."""
READER_VERSION = 2
"""Each delivery records it, and is for ever read by the rules of that version."""
MADE_UP_MARK = "# made-up data"
"""How the sample generator starts each file."""


@dataclass(frozen=True)
class Delivery:
    name: str
    origin: str
    content: bytes
    answers: tuple[str, date] | None = None
    """The table and day that were asked for, so that an empty reply can mean "none"."""
    saved_at: datetime | None = None


@dataclass(frozen=True)
class Reading:
    slices: list[Slice]
    identity: str
    """The same for two deliveries exactly if loading the second would add nothing."""
    made_up: bool


def read(delivery: Delivery, codes: Codes, span_of: Callable[[date], Span], version: int = READER_VERSION) -> Reading:
    """All of it, or an UnreadableError."""
    from cegh.reading import reader  # pandas is slow to import, and most runs have nothing new to read

    return reader.read(delivery, codes, span_of, version)
