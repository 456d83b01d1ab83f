"""The rows of market data, and the per-day slices in which deliveries hold them.

Slices are stored as JSON with each row as a list: add a field only at the end, and with a default.
`foreign` names a currency, unit or market area that is not ours, or quotes what the row's table says against it. It is
otherwise empty.
A row's `subject` is what it speaks of on its day, and its `substance` what it says, whatever its id or stamp.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from cegh.market.clock import Span
from cegh.market.contracts import MONTH_NAMES
from cegh.market.numbers import Fixed

OWN_WORDS = "the words"
"""A `foreign` that starts like this quotes the row's own table."""
_DATES_AND_FIGURES = re.compile(
    rf"(?i)\b({'|'.join(name[:3] for name in MONTH_NAMES)}|mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|[\W\d]"
)


class Settlement(NamedTuple):
    contract: str
    price_eur_mwh: Fixed | None
    volume_mwh: Fixed | None = None
    stamp_ns: int | None = None
    foreign: str = ""
    unknown_action: str = ""

    @property
    def subject(self) -> Hashable:
        return self.contract

    @property
    def substance(self) -> Hashable:
        return self.contract, self.price_eur_mwh, self.foreign


class Trade(NamedTuple):
    trade_id: str
    time_ns: int
    contract: str
    price_eur_mwh: Fixed | None
    quantity_mw: Fixed | None
    cancelled: bool = False
    otc: bool = False
    version: int | None = None
    foreign: str = ""
    unknown_action: str = ""
    """Such a row counts as cancelled, since it may be a cancellation."""

    @property
    def subject(self) -> Hashable:
        return self.contract, self.trade_id, self.cancelled

    @property
    def substance(self) -> Hashable:
        return *self[1:7], self.foreign


def id_and_time(trade_id: str, time_ns: int) -> str:
    """Names a trade whose market is not known. Each hub may have its own run of ids, so the id alone would not do."""
    return f"{trade_id}@{time_ns}"


class Quote(NamedTuple):
    time_ns: int
    contract: str
    bid_eur_mwh: Fixed | None
    bid_mw: Fixed | None
    ask_eur_mwh: Fixed | None
    ask_mw: Fixed | None
    foreign: str = ""

    @property
    def subject(self) -> Hashable:
        return self.contract, self.time_ns

    @property
    def substance(self) -> Hashable:
        return self


class Order(NamedTuple):
    order_id: str
    contract: str
    buy: bool
    price_eur_mwh: Fixed
    quantity_mw: Fixed
    valid_from_ns: int
    valid_to_ns: int | None
    foreign: str = ""

    @property
    def subject(self) -> Hashable:
        return self.contract, self.order_id, self.valid_from_ns

    @property
    def substance(self) -> Hashable:
        return self[1:]

    def stands_in(self, span: Span) -> bool:
        return self.valid_from_ns < span[1] and (self.valid_to_ns or span[1]) > span[0]


class Indication(NamedTuple):
    contract: str
    source: str
    external: bool
    price_eur_mwh: Fixed
    foreign: str = ""

    @property
    def subject(self) -> Hashable:
        return self.contract, self.source, self.external

    @property
    def substance(self) -> Hashable:
        return self


class Official(NamedTuple):
    """A value as CEGH or EEX published it: for comparison, never an input."""

    index_name: str
    contract: str
    value: Fixed


class Total(NamedTuple):
    """The exchange's own count of a contract's trades on one day."""

    contract: str
    number_of_trades: int


Row = Settlement | Trade | Quote | Order | Indication
ROW_TYPES: dict[str, Any] = {
    "settlements": Settlement,
    "trades": Trade,
    "quotes": Quote,
    "orders": Order,
    "indications": Indication,
    "official": Official,
    "totals": Total,
    "cancellations": Trade,
}
KINDS_OF_MARKET = {"futures": ("settlements",), "spot": ("trades", "quotes", "orders", "indications", "totals")}
ORDER_LIFE_DAYS = 7
"""No order is filed more than this many days before its contract's delivery, so that a reader can find it."""


@dataclass(frozen=True)
class Slice:
    """What one delivery says about one day in one table."""

    kind: str
    day: date
    rows: list[Any] = field(default_factory=list)
    covers_day: bool = True
    """It is false for stray rows, such as a late cancellation, which do not mean that the day has arrived."""
    last_stamp_ns: int = 0
    kept: Span | None = None
    """Trades and quotes outside this span stay in the archive, and are here only as the two fields below."""
    far_trade_ids: dict[str, list[str]] = field(default_factory=dict)
    far_quotes: dict[str, int] = field(default_factory=dict)
    first_stamp_ns: int = 0
    """It is zero where it is not known."""
    saved_ns: dict[str, int] = field(default_factory=dict)
    """By contract, and under "" for all, this says when its file was saved, if that was packed with later ones."""
    zone_decides: list[str] = field(default_factory=list)
    """These are the contracts whose prices are settled or not depending on a zone that their zip does not name."""
    not_understood: list[str] = field(default_factory=list)
    """These are the columns, titles and footers of its undeclared table that the reader could make nothing of."""
    not_whole: str = ""
    """Quotes where its export says that it is not whole."""
    skipped_trades: list[str] = field(default_factory=list)
    """This is the `id_and_time` of each trade in an increment that its feed's `only` skipped."""

    def own_time_ns(self, contract: str) -> int:
        """Gives zero if it has none apart from its delivery's."""
        return self.saved_ns.get(contract if contract in self.contracts else "", 0) if self.saved_ns else 0

    def has(self, contract: str, row: str | int | None) -> bool:
        """A row is named by its id or source, or in a book by its time. None is any."""
        if isinstance(row, int):
            return contract in self.contracts and self.first_stamp_ns <= row <= self.last_stamp_ns
        if row is None:
            return contract in self.contracts
        named = (own.subject[:2] for own in self.rows)
        return (contract, row) in named or row in self.far_trade_ids.get(contract, ())

    @cached_property
    def contracts(self) -> frozenset[str]:
        return frozenset({*(row.contract for row in self.rows), *self.far_trade_ids, *self.far_quotes})

    @cached_property
    def substances(self) -> frozenset[Hashable]:
        """Gives what shows that another delivery repeats a row: all that it says, but for an order's end.

        Of a far trade, only the contract and id are known.
        """
        found: list[Hashable] = [(contract, name) for contract, ids in self.far_trade_ids.items() for name in ids]
        for row in self.rows:
            if isinstance(row, Order):
                found.append(row._replace(valid_to_ns=None).substance)
            elif not (isinstance(row, Trade) and row.cancelled):
                found.append(row.substance)
        return frozenset(found)

    @cached_property
    def trades_by_id(self) -> dict[str, list[Trade]]:
        found: dict[str, list[Trade]] = {}
        for row in self.rows:
            found.setdefault(row.trade_id, []).append(row)
        return found

    @cached_property
    def cancellations(self) -> list[Trade]:
        return [row for row in self.rows if row.cancelled]

    @property
    def says_none(self) -> bool:
        """It is a table without rows, made for this day."""
        return self.covers_day and not (self.rows or self.last_stamp_ns)


def shape_of(not_understood: str) -> str:
    """Leaves out dates and figures, so that a title is the same from one day's export to the next."""
    return _DATES_AND_FIGURES.sub("", not_understood)
