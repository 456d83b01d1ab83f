"""A delivery, before and after it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from cegh.errors import ImpossibleRowError, printable
from cegh.market.tables import Slice
from cegh.reading.declared.record import DeclaredAs, Observed
from cegh.settings import Codes

INBOX_ORIGIN = "inbox"
UPLOAD_ORIGIN = "upload"
FRAME_ORIGIN = "DataFrame"
QUERY_ORIGIN = "query"
"""The name of the feed follows it."""
API_ORIGIN = "EEX API"
OPENING_STATE_ORIGIN = f"{API_ORIGIN}, opening state"
"""The state of a book at one instant, which says nothing about the changes after it."""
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
    codes: Codes | None = None
    """Where the source knows more of them than the settings."""
    given: str | None = None
    """For `cegh load`: a name for the call, and the file's place among its arguments."""
    declared: DeclaredAs | None = None


@dataclass(frozen=True)
class Reading:
    slices: list[Slice]
    identity: str
    """The same for two deliveries exactly if loading the second would add nothing."""
    sha256: str
    """Of the bytes as they came."""
    made_up: bool
    rows_read: int
    skipped: dict[str, int]
    """Rows, by the reason."""
    latest_event_ns: int = 0
    last_saved_ns: int = 0
    """For an archive: when the newest of its files was saved."""
    is_in_eex_layouts: bool = False
    observed: Observed = field(default_factory=Observed)

    @property
    def what_was_skipped(self) -> str:
        return skipped_text(self.skipped)

    def refuse_the_future(self, name: str, today: date) -> None:
        """A mistyped year would leave its row where no window looks for it."""
        ahead = {
            (row.contract, piece.day)
            for piece in self.slices
            if piece.day > today and piece.kind in ("settlements", "indications", "trades", "quotes")
            for row in piece.rows
            if getattr(row, "price_eur_mwh", True) is not None
        }
        if ahead:
            contract, day = min(ahead)
            raise ImpossibleRowError(
                f"{printable(name)} has a price of {contract} on {day}, which is still to come. Mend the date.", ahead
            )


def skipped_text(skipped: Mapping[str, int]) -> str:
    return "; ".join(f"{why} ({count})" for why, count in sorted(skipped.items()))
