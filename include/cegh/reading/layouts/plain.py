"""The plain layouts and CEGH's downloads: which columns each has, and how they become a market table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import printable
from cegh.indices import INDICES
from cegh.market.contracts import delivery_start
from cegh.reading.cells import Array, Cells
from cegh.reading.spellings import BLANKS, parse_futures, parse_spot
from cegh.settings import Codes

Table = dict[str, Array]
"""The fields of a row in `cegh.market.tables`; and `trading_day`, where the row has no time."""

OTHER_PRODUCT = "other"
_CANCELLED = {"active": False, "cancelled": True, "canceled": True, "aktiv": False, "storniert": True}
_OTC = {"exchange": False, "otc": True, "börse": False, "börslich": False, "außerbörslich": True}
_BUY = {"buy": True, "sell": False, "kauf": True, "verkauf": False, "bid": True, "ask": False}
_EXTERNAL = {"chief-trader": False, "external": True, "chief trader": False, "chief_trader": False, "extern": True}
_OUR_UNITS = ("", "eur", "mw", "mwh", "eurmwh", "eurpermwh", "europermwh", "euro", "euromwh")
_PRICE_UNIT = re.compile(r"(?i)(?<![a-z])(?:c|ct|cent|p|pence|euro?|usd|gbp|czk|[€$£]) ?/ ?(?:[km]wh|mmbtu|therm|th)\b")
_OTHER_HUB = re.compile(r"(?i)\b(cz|ttf|ncg|gaspool|peg|psv|pvb|nbp|ztp|zee|etf)\b|^the\b")


@dataclass(frozen=True)
class Layout:
    title: str
    kind: str
    read: Callable[[Cells, Codes], Table]
    required: str
    optional: str = ""
    """Besides currency, unit, area, hub and time_zone, which any table may have."""
    short_rows: bool = False


def foreign(cells: Cells, codes: Codes, *prices: str) -> Array:
    """Per row, the first currency, unit or market area that is not ours."""

    def complaint(label: str, ours: tuple[str, ...]) -> Callable[[str], str | None]:
        def parse(text: str) -> str | None:
            is_ours = re.sub(r"[ /_-]", "", text.lower().replace("€", "eur")) in ours
            return None if is_ours else f"the {label} '{printable(text[:30])}'"

        return parse

    areas = ("", "ceghvtp", "cegh", "vtp", "at", codes.area.lower())
    findings = [
        cells.read(field, complaint(label, ours), pa.string())
        for field, label, ours in (
            ("currency", "currency", _OUR_UNITS),
            ("unit", "unit", _OUR_UNITS),
            ("area", "market area", areas),
        )
        if cells.has(field)
    ]
    # A column headed Market may just as well say Futures, so only a hub that we know is another's counts.
    if cells.has("hub"):
        other_hub = complaint("market area", ())
        findings.append(cells.read("hub", lambda text: _OTHER_HUB.search(text) and other_hub(text), pa.string()))
    units = [unit for price in prices if (unit := cells.unit(price))] or _PRICE_UNIT.findall(cells.title)
    heading = pa.repeat(next(filter(None, map(complaint("unit", _OUR_UNITS), units)), ""), len(cells))
    return reduce(lambda later, earlier: pc.coalesce(earlier, later), reversed(findings), heading)


def _volumes(cells: Cells) -> Array:
    """In another unit they are just an extra column: only an open reading of FQ 22 needs them."""
    if cells.is_in_another_unit("volume_mwh"):
        return pa.nulls(len(cells), pa.int64())
    volumes = cells.number("volume_mwh", optional=True)
    if cells.version == 1:
        return volumes
    # CEGH writes a dash for a day without trades. An empty cell says nothing.
    return pc.if_else(cells.read("volume_mwh", lambda text: bool(text) and text in BLANKS, pa.bool_()), 0, volumes)


def _settlements(cells: Cells, codes: Codes) -> Table:
    return {
        "contract": cells.contract(parse_futures),
        "trading_day": cells.day("trading_day"),
        "price_eur_mwh": cells.number("settlement_price", optional=True),
        "volume_mwh": _volumes(cells),
        "foreign": foreign(cells, codes, "settlement_price"),
    }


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


def official_table(names: Array, contracts: Array, values: Array) -> Table:
    days = pa.array([delivery_start(contract) for contract in contracts.to_pylist()], pa.date32())
    table = {"index_name": names, "contract": contracts, "value": values, "trading_day": days}
    return {field: column.filter(values.is_valid()) for field, column in table.items()}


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
    cells.keep(cells.read("CEGHEDI", lambda text: text not in BLANKS, pa.bool_()))
    contracts = cells.contract(parse_spot)
    return official_table(pa.repeat("ceghedi", len(cells)), contracts, cells.number("CEGHEDI"))


SETTLEMENTS = Layout("settlements", "settlements", _settlements, "trading_day contract settlement_price", "volume_mwh")
PLAIN_LAYOUTS = (
    Layout("CEGH day-ahead", "official", _cegh_day_ahead, "contract CEGHEDI", short_rows=True),
    Layout("orders", "orders", _orders, "order_id contract side price quantity_mw valid_from valid_to"),
    Layout("trades", "trades", _trades, "trade_id time contract price quantity_mw status trade_type", "trading_day"),
    Layout("top of book", "quotes", _quotes, "time contract bid bid_mw ask ask_mw", "trading_day"),
    Layout("indications", "indications", _indications, "trading_day contract source kind price"),
    Layout("official values", "official", _official, "index contract value"),
    SETTLEMENTS,
)
