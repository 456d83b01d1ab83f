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
"""In the origin of a query's result, the name of the feed follows this word."""
API_ORIGIN = "EEX API"
OPENING_STATE_ORIGIN = f"{API_ORIGIN}, opening state"
"""Such a delivery is the state of a book at one instant, and says nothing about the changes after it."""
MADE_UP_MARK = "# made-up data"
"""The sample generator starts each file with this."""


@dataclass(frozen=True)
class Delivery:
    """One file, query result or API reply, as it came."""

    name: str
    origin: str
    content: bytes
    answers: tuple[str, date] | None = None
    """These are the kind of table and the day that were asked for, so that an empty reply can mean "none"."""
    saved_at: datetime | None = None
    codes: Codes | None = None
    """It is set where the source knows more of EEX's product codes than the settings do."""
    given: str | None = None
    """For a file given to `cegh load`, this names the call and the file's place among its arguments."""
    declared: DeclaredAs | None = None


@dataclass(frozen=True)
class Reading:
    """All that was read from one delivery."""

    slices: list[Slice]
    identity: str
    """It is the same for two deliveries exactly if loading the second would add nothing."""
    sha256: str
    """This is the checksum of the bytes as they came."""
    made_up: bool
    rows_read: int
    skipped: dict[str, int]
    """It counts the skipped rows by the reason for skipping them."""
    latest_event_ns: int = 0
    last_saved_ns: int = 0
    """For an archive, this is when the newest of its files was saved."""
    is_in_eex_layouts: bool = False
    observed: Observed = field(default_factory=Observed)

    @property
    def what_was_skipped(self) -> str:
        return skipped_text(self.skipped)

    def refuse_the_future(self, name: str, today: date) -> None:
        """Refuses prices of days after today, since a mistyped year would leave a row where no window looks for it."""
        ahead: set[tuple[str, date]] = set()
        for day_slice in self.slices:
            if day_slice.day > today:
                ahead |= {(contract, day_slice.day) for contract in _priced_contracts(day_slice)}
        if ahead:
            contract, day = min(ahead)
            raise ImpossibleRowError(
                f"{printable(name)} has a price of {contract} on {day}, which is still to come. Mend the date.", ahead
            )


def _priced_contracts(day_slice: Slice) -> set[str]:
    if day_slice.kind == "quotes":
        return {quote.contract for quote in day_slice.rows}
    if day_slice.kind in ("settlements", "indications", "trades"):
        return {row.contract for row in day_slice.rows if row.price_eur_mwh is not None}
    return set()


def skipped_text(skipped: Mapping[str, int]) -> str:
    return "; ".join(f"{reason} ({count})" for reason, count in sorted(skipped.items()))
