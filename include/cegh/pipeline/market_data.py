"""The market data that a calculation sees: the store as it stood at one moment."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple, Self

from sqlalchemy import Connection

from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.market.data import MarketData, Packed
from cegh.market.tables import Slice
from cegh.pipeline.deliveries.provenance import Unstored
from cegh.pipeline.deliveries.slices import SliceFinder
from cegh.pipeline.objections.rejections import Rejections
from cegh.store import decisions, deliveries, packing
from cegh.store.packing import StoredSlice
from cegh.store.verdicts import Verdicts


class Checkpoint(NamedTuple):
    """A moment in the store's life. Since nothing is ever changed, two numbers pin down all that was known."""

    last_delivery_id: int
    last_decision_id: int

    @classmethod
    def now(cls, db: Connection) -> Self:
        return cls(deliveries.last_id(db), decisions.last_id(db))


def market_data(
    db: Connection,
    index: AnyIndex,
    days: tuple[date, date],
    checkpoint: Checkpoint,
    *,
    instead: Mapping[int, Sequence[Slice]] | None = None,
    unstored: Sequence[Unstored] = (),
    is_replay: bool = False,
) -> MarketData:
    """`instead` takes the place of some deliveries' stored slices, and `unstored` come after all that are stored."""
    in_force = decisions.in_force(db, checkpoint.last_decision_id)
    finder = SliceFinder(db, index, checkpoint.last_delivery_id, in_force, instead or {}, unstored)
    slices = finder.slices_for(*days)
    provenance = finder.provenance_of(slices)
    lazy_slices = [(delivery, _lazily(piece)) for delivery, piece in slices]
    if is_replay:
        return MarketData(lazy_slices, provenance, in_force, is_replay=True)
    verdicts = Verdicts(db, in_force)
    if index.market == "spot":
        trusted = verdicts.trusted_prices(index.name, (str(days[0]), str(days[1])))
        return MarketData(lazy_slices, provenance, in_force, trusted=trusted)
    # The futures indices share their prices, so a verdict on one bears on the others.
    trusted = set()
    for other in INDICES.values():
        if other.market == index.market:
            trusted |= verdicts.trusted_prices(other.name, None)
    rejected = Rejections(db, verdicts).prices_of_rejected_corrections()
    return MarketData(lazy_slices, provenance, in_force, trusted=trusted, rejected=rejected)


def _lazily(piece: Slice | StoredSlice) -> Slice | Packed:
    if isinstance(piece, Slice):
        return piece
    return Packed(packing.table_of(piece.kind), piece.day, partial(packing.decode, piece), piece.not_understood)


def days_of(index: AnyIndex, periods: Sequence[str]) -> tuple[date, date]:
    return index.data_days(min(periods))[0], index.data_days(max(periods))[1]
