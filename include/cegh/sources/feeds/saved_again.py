"""A feed's file that is saved again unchanged, after a later file of the feed has said otherwise.

If it was exported anew, it is the feed's last word. If it was only touched, the later file is. Nothing tells which.
"""

from collections.abc import Hashable, Iterable
from datetime import date, datetime
from functools import cached_property

from sqlalchemy import Connection

from cegh.errors import UnreadableError, printable
from cegh.folders.base import File
from cegh.installation import Installation
from cegh.market.tables import Slice, Trade
from cegh.reading.delivery import Delivery
from cegh.store import decisions, deliveries
from cegh.store.packing import ArchivedDelivery

_Rows = dict[Hashable, Hashable]
"""This has the substance of each row, by what the row is about."""


class SavedAgain:
    """`listed` are all the files in the inbox at this look."""

    def __init__(self, installation: Installation, listed: Iterable[File]) -> None:
        self._installation = installation
        self._files = listed
        self._saved_at: dict[str, datetime] = {}

    @cached_property
    def _listed(self) -> dict[str, File]:
        return {printable(file.name): file for file in self._files}

    def refusal(self, delivery: Delivery, known_as: int) -> UnreadableError | None:
        """`known_as` is the stored delivery that has the same content."""
        if not self._installation.settings.feeds or not delivery.saved_at:
            return None
        with self._installation.store.read() as db:
            (known,) = deliveries.listed(db, [known_as])
            is_saved_again = known.name == delivery.name and known.saved_or_arrived_at < delivery.saved_at
            rival = self._rival(db, known, delivery.saved_at) if known.feed and is_saved_again else None
        if rival is None:
            return None
        return UnreadableError(
            f"{delivery.name} was saved again unchanged, after {rival.name} had said otherwise. "
            "If it should count again, give it a new name. If it was only touched or copied, take it away."
        )

    def _rival(self, db: Connection, known: ArchivedDelivery, saved_again_at: datetime) -> ArchivedDelivery | None:
        withdrawn = decisions.withdrawn(decisions.in_force(db))
        if known.id in withdrawn:
            return None
        for other in list(deliveries.saved_since(db, known, on_its_days=True)):
            came_in_between = other.feed == known.feed and other.saved_or_arrived_at < saved_again_at
            stands = came_in_between and other.id not in withdrawn and not self._was_saved_again(other)
            if stands and _disagree(db, known, other):
                return other
        return None

    def _was_saved_again(self, other: ArchivedDelivery) -> bool:
        """A copy of the whole folder gives every file a new time, and so says nothing about their order."""
        if other.name not in self._listed:
            return False
        if other.name not in self._saved_at:
            self._saved_at[other.name] = self._installation.inbox.saved_at(self._listed[other.name])
        return self._saved_at[other.name] > other.saved_or_arrived_at


def _disagree(db: Connection, known: ArchivedDelivery, later: ArchivedDelivery) -> bool:
    """An increment disagrees by changing a row. A snapshot also does so by adding or lacking one."""
    ours, theirs = _rows_by_day(deliveries.slices_of(db, known.id)), _rows_by_day(deliveries.slices_of(db, later.id))
    for day in ours.keys() & theirs.keys():
        if known.is_snapshot and ours[day].keys() != theirs[day].keys():
            return True
        if any(ours[day][subject] != theirs[day][subject] for subject in ours[day].keys() & theirs[day].keys()):
            return True
    return False


def _rows_by_day(slices: Iterable[Slice]) -> dict[date, _Rows]:
    by_day: dict[date, _Rows] = {}
    for piece in slices:
        if piece.kind == "official":
            continue
        rows = by_day.setdefault(piece.day, {})
        for row in piece.rows:
            if isinstance(row, Trade):
                # Contracts may share an id, but a cancellation may name no contract. So a trade stands under both.
                rows[row.contract, row.trade_id] = row.substance
                rows[row.trade_id] = row.substance
            else:
                rows[row.subject] = row.substance
    return by_day
