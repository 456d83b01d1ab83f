"""When a feed delivers the same bytes again, and whether that says anything new.

For a feed, the time of saving is part of what a file says: a header alone at 17:35 tells more than the same header at
17:30. So the identity of such a delivery has two parts, its content and its saved time.
"""

from collections.abc import Callable
from datetime import date

from sqlalchemy import Connection

from cegh.encodings import sha256
from cegh.market.clock import DAY, Span, settled_at_ns, to_ns, vienna
from cegh.reading.delivery import QUERY_ORIGIN, Reading
from cegh.settings.feeds import TIMED_TABLES
from cegh.store import decisions, deliveries
from cegh.store.packing import ArchivedDelivery, Prepared, StoredSlice, decode

_SAVED = "@"


def identity_of(entry: ArchivedDelivery, reading: Reading) -> str:
    """It leaves the declaration out, since only `cegh reread` applies a changed one to what is stored."""
    named_days = [str(days.named) for days in reading.observed.table_days]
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

    def may_repeat_another_name(self, prepared: Prepared) -> bool:
        """Says whether `known_as` must be asked even if the delivery's name and identity are new."""
        return prepared.entry.origin.startswith(QUERY_ORIGIN) or self._withdrawn_as(prepared) is not None

    def _withdrawn_as(self, prepared: Prepared) -> int | None:
        """Gives the withdrawn delivery whose rows these are. A feed that sends them again does not bring them back."""
        return self._withdrawn.get(_content_of(prepared.identity)) if prepared.entry.rows_read else None

    def known_as(self, prepared: Prepared) -> int | None:
        """Gives the number of a stored delivery that says all that this one does."""
        withdrawn = self._withdrawn_as(prepared)
        if withdrawn:
            return withdrawn
        if prepared.entry.origin.startswith(QUERY_ORIGIN):
            return self._result_known_as(prepared)
        return self._file_known_as(prepared)

    def _result_known_as(self, prepared: Prepared) -> int | None:
        _, last_identity = deliveries.last_version(self._db, prepared.entry)
        # A slice leaves out the prices far from the window, so only the bytes show that those have changed.
        has_other_bytes = last_identity and _content_of(last_identity) != _content_of(prepared.identity)
        has_far_rows = any(piece.kept for piece in prepared.slices)
        if has_other_bytes and has_far_rows:
            return None
        return self._answered_the_same(prepared)

    def _file_known_as(self, prepared: Prepared) -> int | None:
        last_number, last_identity = deliveries.last_version(self._db, prepared.entry)
        if last_number is None or last_identity is None:
            # With the same content and saved time under another name, it is a file that was moved.
            same = deliveries.find(self._db, prepared.identity)
            return same.id if same else None
        if _content_of(last_identity) != _content_of(prepared.identity):
            return None
        (last,) = deliveries.listed(self._db, [last_number])
        return None if self._says_more_saved_again(prepared, last) else last_number

    def _answered_the_same(self, prepared: Prepared) -> int | None:
        """Runs ask for different ranges, so a result is compared day by day with the feed's last word on each."""
        entry, numbers = prepared.entry, []
        for piece in prepared.slices:
            last = deliveries.last_slice_from(self._db, entry.origin, piece.kind, piece.day)
            if last is None:
                return None
            number, saved_at, last_piece = last
            over_at_ns = self._over_at_ns(piece, is_snapshot=True)
            if to_ns(saved_at) < over_at_ns <= to_ns(entry.saved_or_arrived_at):
                return None
            if piece != last_piece and not _has_the_same_rows(piece, last_piece):
                return None
            numbers.append(number)
        return max(numbers, default=None) or deliveries.last_version(self._db, entry)[0]

    def _says_more_saved_again(self, prepared: Prepared, last: ArchivedDelivery) -> bool:
        """A file that was merely touched or copied must not come to outrank the feed's later ones."""
        saved_at, last_saved_at = prepared.entry.saved_at, last.saved_or_arrived_at
        if not saved_at or saved_at <= last_saved_at:
            return False
        is_snapshot = prepared.entry.is_snapshot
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


def _has_the_same_rows(one: StoredSlice, other: StoredSlice) -> bool:
    """A database may give rows in any order. That matters only among rows that speak of the same thing."""

    def by_subject(stored: StoredSlice) -> tuple[object, ...]:
        piece = decode(stored)
        rows = sorted(piece.rows, key=lambda row: repr(getattr(row, "subject", row)))
        far_ids = {contract: sorted(ids) for contract, ids in piece.far_trade_ids.items()}
        return rows, far_ids, piece.far_quotes, piece.skipped_trades

    return by_subject(one) == by_subject(other)
