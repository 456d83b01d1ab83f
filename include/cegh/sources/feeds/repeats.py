"""When a feed delivers the same bytes again, and whether that says anything new.

For a feed, the time of saving is part of what a file says: a header alone at 17:35 tells more than the same header at
17:30. So the identity of such a delivery has two parts, its content and its saved time.
"""

from collections.abc import Callable
from datetime import date

from sqlalchemy import Connection

from cegh.encodings import sha256
from cegh.evidence.complete import settled_at_ns
from cegh.market.clock import DAY, Span, to_ns, vienna
from cegh.reading.delivery import Reading
from cegh.settings.feeds import TIMED_TABLES
from cegh.store import decisions, deliveries
from cegh.store.packing import ArchivedDelivery, Prepared, StoredSlice

_SAVED = "@"


def identity_of(entry: ArchivedDelivery, reading: Reading) -> str:
    """It leaves the declaration out, since only `cegh reread` applies a changed one to what is stored."""
    named_days = [str(stretch.named) for stretch in reading.observed.stretches]
    content = sha256(f"{reading.identity} {entry.feed} {named_days}".encode())
    return f"{content}{_SAVED}{to_ns(entry.saved_at) if entry.saved_at else ''}"


def _content_of(identity: str) -> str:
    return identity.partition(_SAVED)[0]


class Repeats:
    """Judges the deliveries of feeds within one transaction."""

    def __init__(self, db: Connection, span_of: Callable[[date], Span]) -> None:
        self._db, self._span_of = db, span_of
        withdrawn = deliveries.identities(db, decisions.withdrawn(decisions.in_force(db)))
        self._withdrawn = {_content_of(identity): number for number, identity in withdrawn.items()}

    def withdrawn_as(self, prepared: Prepared) -> int | None:
        """Gives the withdrawn delivery whose rows these are. A feed that sends them again does not bring them back."""
        return self._withdrawn.get(_content_of(prepared.identity)) if prepared.entry.rows_read else None

    def known_as(self, prepared: Prepared) -> int | None:
        """Gives the number of a stored delivery that says all that this one does."""
        if withdrawn := self.withdrawn_as(prepared):
            return withdrawn
        last_number, last_identity = deliveries.last_version(self._db, prepared.entry)
        if last_number is None or last_identity is None:
            # With the same content and saved time under another name, it is a file that was moved.
            same = deliveries.find(self._db, prepared.identity)
            return same.id if same else None
        if _content_of(last_identity) != _content_of(prepared.identity):
            return None
        (last,) = deliveries.listed(self._db, [last_number])
        return None if self._says_more_saved_again(prepared, last) else last_number

    def _says_more_saved_again(self, prepared: Prepared, last: ArchivedDelivery) -> bool:
        """A file that was merely touched or copied must not come to outrank the feed's later ones."""
        saved_at, last_saved_at = prepared.entry.saved_at, last.saved_at or last.arrived_at
        if not saved_at or saved_at <= last_saved_at:
            return False
        is_snapshot = prepared.entry.read_with["feed"]["declaration"]["delivers"] == "snapshots"
        if all(self._over_at_ns(piece, is_snapshot=is_snapshot) <= to_ns(last_saved_at) for piece in prepared.slices):
            return False
        if not is_snapshot and not prepared.entry.rows_read:
            return True
        since = deliveries.saved_since(self._db, last, on_its_days=is_snapshot)
        return all(other.feed != last.feed for other in since)

    def _over_at_ns(self, piece: StoredSlice, *, is_snapshot: bool) -> int:
        """From this time on, the same bytes saved again say no more about the slice's day."""
        if piece.kind == "settlements":
            return settled_at_ns(piece.day)
        if piece.kind not in TIMED_TABLES:
            return 0
        # Every increment counts as a link in its feed's chain. A snapshot need only be later than the window.
        return self._span_of(piece.day)[1] if is_snapshot else to_ns(vienna(piece.day + DAY))
