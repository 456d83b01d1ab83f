"""Which quotes or orders make up a contract's book."""

from dataclasses import dataclass, field

from cegh.findings.record import Finding
from cegh.market.tables import Order, Quote


@dataclass
class Book:
    """It has either quotes or orders."""

    kind: str
    quotes: list[Quote] = field(default_factory=list)
    """They are in order of time."""
    orders: list[Order] = field(default_factory=list)
    deliveries: set[int] = field(default_factory=set)
    contested: dict[int, Quote] = field(default_factory=dict)
    """Where one delivery has different states at one instant, this has the first, which was not taken."""
    findings: list[Finding] = field(default_factory=list)
    """These matter only if the book is looked at."""
