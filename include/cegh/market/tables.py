"""The rows of market data, and the per-day slices in which deliveries hold them.

Slices are stored as JSON with each row as a list: add a field only at the end, and with a default.
`foreign` names a currency, unit or market area that is not ours, and is otherwise empty.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from cegh.market.clock import Span
from cegh.market.numbers import Fixed


class Settlement(NamedTuple):
    contract: str
    price_eur_mwh: Fixed | None
    volume_mwh: Fixed | None = None
    stamp_ns: int | None = None
    foreign: str = ""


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


class Quote(NamedTuple):
    time_ns: int
    contract: str
    bid_eur_mwh: Fixed | None
    bid_mw: Fixed | None
    ask_eur_mwh: Fixed | None
    ask_mw: Fixed | None
    foreign: str = ""


class Order(NamedTuple):
    order_id: str
    contract: str
    buy: bool
    price_eur_mwh: Fixed
    quantity_mw: Fixed
    valid_from_ns: int
    valid_to_ns: int | None
    foreign: str = ""


class Indication(NamedTuple):
    contract: str
    source: str
    external: bool
    price_eur_mwh: Fixed
    foreign: str = ""


class Official(NamedTuple):
    """A value as CEGH or EEX published it: for comparison, never an input."""

    index_name: str
    contract: str
    value: Fixed


ROW_TYPES: dict[str, Any] = {
    "settlements": Settlement,
    "trades": Trade,
    "quotes": Quote,
    "orders": Order,
    "indications": Indication,
    "official": Official,
}
KINDS_OF_MARKET = {"futures": ("settlements",), "spot": ("trades", "quotes", "orders", "indications")}
ORDER_LIFE_DAYS = 7
"""No order is filed more than this many days before its contract's delivery, so that a reader can find it."""


@dataclass(frozen=True)
class Slice:
    """What one delivery says about one day in one table."""

    kind: str
    day: date
    rows: list[Any] = field(default_factory=list)
    covers_day: bool = True
    """False for strays, such as a cancellation of yesterday's trade, which do not mean that the day has arrived."""
    last_stamp_ns: int = 0
    kept: Span | None = None
    """Trades and quotes outside this span stay in the archive, and are here only as the two fields below."""
    far_trade_ids: dict[str, list[str]] = field(default_factory=dict)
    far_quotes: dict[str, int] = field(default_factory=dict)
