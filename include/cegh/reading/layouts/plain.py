"""Our own layouts of spot data and official values, and CEGH's day-ahead download."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from cegh.indices import INDICES
from cegh.reading.cells.typed import Cells
from cegh.reading.layouts.base import Layout, Table, official_table
from cegh.reading.layouts.foreign import foreign
from cegh.reading.spellings import BLANKS, parse_futures, parse_spot
from cegh.settings import Codes

_CANCELLED = {"active": False, "cancelled": True, "canceled": True, "aktiv": False, "storniert": True}
_OTC = {"exchange": False, "otc": True, "börse": False, "börslich": False, "außerbörslich": True}
_BUY = {"buy": True, "sell": False, "kauf": True, "verkauf": False, "bid": True, "ask": False}
_EXTERNAL = {"chief-trader": False, "external": True, "chief trader": False, "chief_trader": False, "extern": True}


def _trades(cells: Cells, codes: Codes) -> Table:
    contracts, cancelled = cells.contract(parse_spot), cells.choice("status", _CANCELLED)
    prices, quantities = cells.number("price", optional=True), cells.number("quantity_mw", optional=True)
    for field, numbers in (("price", prices), ("quantity_mw", quantities)):
        cells.require(field, pc.or_(cancelled, numbers.is_valid()), "must hold a number, as the trade is active")
    return {
        "trade_id": cells.identifier("trade_id"),
        "time_ns": cells.time("time"),
        "contract": contracts,
        "price_eur_mwh": prices,
        "quantity_mw": quantities,
        "cancelled": cancelled,
        "otc": cells.choice("trade_type", _OTC),
        "foreign": foreign(cells, codes, "price"),
    }


def _quotes(cells: Cells, codes: Codes) -> Table:
    table = {"contract": cells.contract(parse_spot), "time_ns": cells.time("time")}
    for side in ("bid", "ask"):
        prices, sizes = cells.number(side, optional=True), cells.number(f"{side}_mw", optional=True)
        cells.require(f"{side}_mw", pc.or_(prices.is_null(), sizes.is_valid()), f"must give the size of the {side}")
        priced = pc.or_(prices.is_valid(), pc.equal(sizes.fill_null(0), 0))
        cells.require(side, priced, f"must give the price of the {side}, as it has a size")
        table |= {f"{side}_eur_mwh": prices, f"{side}_mw": sizes}
    return table | {"foreign": foreign(cells, codes, "bid", "ask")}


def _orders(cells: Cells, codes: Codes) -> Table:
    contracts = cells.contract(parse_spot)
    starts, ends = cells.time("valid_from"), cells.time("valid_to", optional=True)
    cells.require("valid_to", pc.less_equal(starts, ends).fill_null(True), "is before valid_from")
    return {
        "order_id": cells.identifier("order_id"),
        "contract": contracts,
        "buy": cells.choice("side", _BUY),
        "price_eur_mwh": cells.number("price"),
        "quantity_mw": cells.number("quantity_mw"),
        "valid_from_ns": starts,
        "valid_to_ns": ends,
        "foreign": foreign(cells, codes, "price"),
    }


def _indications(cells: Cells, codes: Codes) -> Table:
    return {
        "contract": cells.contract(parse_spot),
        "trading_day": cells.day("trading_day"),
        "source": cells.identifier("source"),
        "external": cells.choice("kind", _EXTERNAL),
        "price_eur_mwh": cells.number("price"),
        "foreign": foreign(cells, codes, "price"),
    }


def _official(cells: Cells, codes: Codes) -> Table:
    def index_name(text: str) -> str:
        for name in INDICES:
            if re.sub(r"[\W_]", "", text.lower()) == name.replace("-", ""):
                return name
        raise ValueError(f"is none of {', '.join(INDICES)}")

    def any_contract(text: str, day_first: bool | None) -> str | None:
        is_spot = re.search(r"(?i)\b(da|we|sat|sun|wd)\b", text)
        return (parse_spot if is_spot else parse_futures)(text, day_first)

    contracts = cells.contract(any_contract)
    return official_table(cells.read("index", index_name, pa.string()), contracts, cells.number("value", optional=True))


def _cegh_day_ahead(cells: Cells, codes: Codes) -> Table:
    # Older downloads run the last cells of Saturday and Sunday rows together; those have no CEGHEDI.
    cells.keep(cells.read("CEGHEDI", lambda text: text not in BLANKS, pa.bool_()), "rows without a CEGHEDI")
    contracts = cells.contract(parse_spot)
    return official_table(pa.repeat("ceghedi", len(cells)), contracts, cells.number("CEGHEDI"))


PLAIN_LAYOUTS = (
    Layout("CEGH day-ahead", "official", _cegh_day_ahead, "contract CEGHEDI", short_rows=True),
    Layout("orders", "orders", _orders, "order_id contract side price quantity_mw valid_from valid_to"),
    Layout("trades", "trades", _trades, "trade_id time contract price quantity_mw status trade_type", "trading_day"),
    Layout("top of book", "quotes", _quotes, "time contract bid bid_mw ask ask_mw", "trading_day"),
    Layout("indications", "indications", _indications, "trading_day contract source kind price"),
    Layout("official values", "official", _official, "index contract value"),
)
