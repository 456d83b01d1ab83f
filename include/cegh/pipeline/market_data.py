"""The market data that a calculation sees: the store as it stood at one moment."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import NamedTuple, Self

from sqlalchemy import Connection

from cegh.indices.base import AnyIndex
from cegh.market.clock import Span
from cegh.market.data import MarketData
from cegh.market.tables import KINDS_OF_MARKET, Slice
from cegh.pipeline.load import read
from cegh.settings import Codes
from cegh.sources.delivery import Delivery
from cegh.store import decisions, deliveries
from cegh.store.deliveries import Archived


class Mark(NamedTuple):
    """A moment in the store's life. Since nothing is ever changed, two numbers pin down all that was known."""

    last_delivery_id: int
    last_decision_id: int

    @classmethod
    def now(cls, db: Connection) -> Self:
        return cls(deliveries.last_id(db), decisions.last_id(db))


def reread(db: Connection, entry: Archived, span_of: Callable[[date], Span]) -> list[Slice]:
    """A delivery's slices, from its archived bytes."""
    answers = entry.read_with["answers"]
    asked = answers and (answers[0], date.fromisoformat(answers[1]))
    delivery = Delivery(entry.name, entry.origin, deliveries.content(db, entry), asked)
    return read(delivery, Codes(**entry.read_with["codes"]), span_of).slices


def market_data(
    db: Connection,
    index: AnyIndex,
    days: tuple[date, date],
    mark: Mark,
    instead: Mapping[int, Sequence[Slice]] | None = None,
) -> MarketData:
    """`instead` takes the place of some deliveries' stored slices, or adds deliveries that are not stored."""
    in_force = decisions.in_force(db, mark.last_decision_id)
    withdrawn, instead, kinds = decisions.withdrawn(in_force), instead or {}, KINDS_OF_MARKET[index.market]
    found = list(deliveries.slices_between(db, kinds, *days, mark.last_delivery_id, {*withdrawn, *instead}))
    # A changed parameter may need rows that were left in the archive.
    narrow = {delivery for delivery, piece in found if not _is_wide_enough(piece, index)}
    found = [(delivery, piece) for delivery, piece in found if delivery not in narrow]
    entries = deliveries.listed(db, narrow) if narrow else []
    widened = {one.id: reread(db, one, lambda day: index.span(day) or (0, 0)) for one in entries}
    for delivery, pieces in {**instead, **widened}.items():
        if delivery not in withdrawn:
            found += [(delivery, piece) for piece in pieces if days[0] <= piece.day <= days[1]]
    return MarketData(found, in_force)


def days_of(index: AnyIndex, periods: Sequence[str]) -> tuple[date, date]:
    return index.data_days(min(periods))[0], index.data_days(max(periods))[1]


def _is_wide_enough(piece: Slice, index: AnyIndex) -> bool:
    needed = piece.kept and index.span(piece.day)
    return not (piece.kept and needed) or (piece.kept[0] <= needed[0] and needed[1] <= piece.kept[1])
