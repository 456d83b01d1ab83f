"""A delivery, before and after it is read."""

from dataclasses import dataclass
from datetime import date

from cegh.market.tables import Slice

API_ORIGIN = "EEX API"
MADE_UP_MARK = "# made-up data"
"""How the sample generator starts each file."""


@dataclass(frozen=True)
class Delivery:
    name: str
    origin: str
    content: bytes
    answers: tuple[str, date] | None = None
    """The table and day that were asked for, so that an empty reply can mean "none"."""


@dataclass(frozen=True)
class Reading:
    slices: list[Slice]
    identity: str
    """The same for two deliveries exactly if loading the second would add nothing."""
    made_up: bool
