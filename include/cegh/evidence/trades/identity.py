"""Which rows are one trade. An id alone does not say so, since ids can start again in each file or day."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date

from cegh.evidence.current.ledger import Claim
from cegh.market.clock import SECOND_NS, Span, clock_text
from cegh.market.data import MarketData
from cegh.market.tables import Trade

_MINUTE_NS = 60 * SECOND_NS


@dataclass(eq=False)
class KnownTrade:
    """One trade, and every active row about it."""

    claims: list[Claim[Trade]] = field(default_factory=list)
    rows: set[Trade] = field(default_factory=set)
    deliveries: set[int] = field(default_factory=set)

    @property
    def ids(self) -> set[str]:
        return {row.trade_id for row in self.rows}

    @property
    def is_from_the_exchange(self) -> bool:
        return self.claims[0].stamp is not None


class TradesOfDay:
    """One contract's trades near the window. Those far from it are known by their ids alone."""

    def __init__(self, data: MarketData, day: date, contract: str, near: Span) -> None:
        self._data = data
        self.known: list[KnownTrade] = []
        self.far_ids: dict[int, set[str]] = {}
        self._index: dict[Hashable, dict[KnownTrade, None]] = defaultdict(dict)
        for delivery, piece in data.slices("trades", day):
            self.far_ids[delivery] = set(piece.far_trade_ids.get(contract, ()))
            rows = []
            for row in piece.rows:
                if row.contract != contract or row.cancelled:
                    continue
                if row.version is None and not near[0] <= row.time_ns < near[1]:
                    self.far_ids[delivery].add(row.trade_id)
                else:
                    rows.append(row)
            self._take_in(delivery, rows)
        for trade in self.known:
            _share_what_one_source_lacks(trade)

    def _take_in(self, delivery: int, rows: list[Trade]) -> None:
        """Matches the rows to known trades, by the surest sign first. The others are new trades."""
        matches: dict[Trade, KnownTrade] = {}
        signs = [_is_repeated, _has_its_lasting_id, self._is_renumbered, _has_its_id_and_time] if self.known else []
        for is_the_same in signs:
            for row in rows:
                for trade in [*self._index[row.trade_id], *self._index[_figures(row)]]:
                    if row not in matches and is_the_same(row, trade, delivery):
                        matches[row] = trade
                        trade.deliveries.add(delivery)
        new: dict[Hashable, KnownTrade] = defaultdict(KnownTrade)
        for row in rows:
            trade = matches.get(row) or new[row.trade_id, row.time_ns if row.version is None else None]
            trade.claims.append(Claim(delivery, row, row.version))
            trade.rows.add(row)
            trade.deliveries.add(delivery)
            self._index[row.trade_id][trade] = self._index[_figures(row)][trade] = None
        self.known += new.values()

    def _is_renumbered(self, row: Trade, trade: KnownTrade, delivery: int) -> bool:
        """The exchange's ids are believed, and so are those within a feed of increments."""
        if delivery in trade.deliveries or (row.version is not None and trade.is_from_the_exchange):
            return False
        provenance = self._data.provenance[delivery]
        feeds = {self._data.provenance[other].feed for other in trade.deliveries}
        if provenance.is_increment and provenance.feed in feeds:
            return False
        return any(_figures(own) == _figures(row) and is_same_time(own, row) for own in trade.rows)


def _share_what_one_source_lacks(trade: KnownTrade) -> None:
    """The exchange's rows have no OTC flag, and a file may have lost the end of a time."""
    filed = [claim.row for claim in trade.claims if claim.stamp is None]
    exact_times = [claim.row.time_ns for claim in trade.claims if claim.stamp is not None]
    if not (filed and exact_times):
        return
    for position, (delivery, row, stamp) in enumerate(trade.claims):
        time_ns = next((exact for exact in exact_times if is_cut_from(row.time_ns, exact)), row.time_ns)
        shared = row._replace(time_ns=time_ns) if stamp is None else row._replace(otc=filed[-1].otc)
        trade.claims[position] = Claim(delivery, shared, stamp)


def fits(cancellation: Trade, trade: Trade) -> bool:
    """Feeds may leave a cancellation's figures empty, or write 0."""
    is_in_time = cancellation.time_ns >= trade.time_ns or is_cut_from(cancellation.time_ns, trade.time_ns)
    has_its_price = cancellation.price_eur_mwh in (None, 0, trade.price_eur_mwh)
    has_its_quantity = cancellation.quantity_mw in (None, 0, trade.quantity_mw)
    return is_in_time and has_its_price and has_its_quantity


def is_cut_from(earlier_ns: int, later_ns: int) -> bool:
    """A spreadsheet may drop a time's decimals, or its seconds."""
    return any(later_ns - later_ns % unit == earlier_ns for unit in (SECOND_NS, _MINUTE_NS))


def is_same_time(one: Trade, other: Trade) -> bool:
    earlier_ns, later_ns = sorted((one.time_ns, other.time_ns))
    return earlier_ns == later_ns or is_cut_from(earlier_ns, later_ns)


def exclusion_target(trade_id: str, time_ns: int) -> str:
    """Names one of several trades that share an id."""
    return f"{trade_id}@{clock_text(time_ns)}"


def _figures(row: Trade) -> Hashable:
    return row.time_ns // _MINUTE_NS, row.price_eur_mwh, row.quantity_mw


def _is_repeated(row: Trade, trade: KnownTrade, _delivery: int) -> bool:
    return row in trade.rows


def _has_its_lasting_id(row: Trade, trade: KnownTrade, _delivery: int) -> bool:
    return (row.version is not None or trade.is_from_the_exchange) and row.trade_id in trade.ids


def _has_its_id_and_time(row: Trade, trade: KnownTrade, _delivery: int) -> bool:
    return any((own.trade_id, own.time_ns) == (row.trade_id, row.time_ns) for own in trade.rows)
