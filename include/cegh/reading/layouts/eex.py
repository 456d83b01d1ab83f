"""The layouts of EEX's API replies, File Cloud files and sFTP files."""

import re
from datetime import UTC

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import UnreadableError, printable
from cegh.market.clock import from_ns
from cegh.market.contracts import MONTH, QUARTER, Futures, delivery_start
from cegh.reading.cells import Array, Cells
from cegh.reading.layouts.plain import OTHER_PRODUCT, Layout, Table, foreign, official_table
from cegh.reading.spellings import parse_day, parse_futures, parse_time
from cegh.settings import Codes

_DELETED = {"new": False, "delete": True, "change": False, "": False}


class OtherProductsError(UnreadableError):
    """A readable table with nothing of ours in it."""


def _keep_listed(cells: Cells, field: str, listed: tuple[str, ...]) -> None:
    cells.keep(cells.read(field, lambda text: text.lower() in listed, pa.bool_()))


def _futures_by_code(cells: Cells, codes: Codes, field: str) -> Array:
    """Drops other products, such as the OTF twins of our contracts."""
    months = {codes.month.lower(): MONTH, codes.quarter.lower(): QUARTER}
    if len(cells) and not any(code.lower() in months for code in cells.distinct(field)):
        found = printable(", ".join(sorted(cells.distinct(field))[:8]))
        raise OtherProductsError(
            f"{cells.name} has no {codes.month} or {codes.quarter} prices, only {found}. "
            "Deliver the file for CEGH VTP, or change the setting eex_codes."
        )
    _keep_listed(cells, field, tuple(months))
    starts = cells.read(
        "Maturity", lambda text: delivery_start(parse_futures(text.removesuffix(".0"), True) or ""), pa.date32()
    )
    lengths = cells.read(field, lambda code: months[code.lower()], pa.int8())
    pairs = zip(starts.to_pylist(), lengths.to_pylist(), strict=True)
    return pa.array([str(Futures.containing(start, length)) for start, length in pairs], pa.string())


def _eex_settlements(cells: Cells, codes: Codes) -> Table:
    _keep_listed(cells, "InstrumentType", ("", "simple instrument"))
    _keep_listed(cells, "ProductType", ("", "future"))
    contracts = _futures_by_code(cells, codes, "ShortCode")
    # A Change outranks a New of the same instant.
    changed = cells.read("UpdtAct", lambda text: int(text.lower() not in ("", "new")), pa.int64())
    return {
        "contract": contracts,
        "trading_day": cells.day("TrdDate"),
        "price_eur_mwh": pc.if_else(cells.choice("UpdtAct", _DELETED), None, cells.number("Px", optional=True)),
        "stamp_ns": pc.add(cells.time("Tm", optional=True, utc=True), changed),
        "foreign": foreign(cells, codes, "Px"),
    }


def _sftp_settlements(cells: Cells, codes: Codes) -> Table:
    return {
        "contract": _futures_by_code(cells, codes, "Product"),
        "trading_day": cells.day("trading_day"),
        "price_eur_mwh": cells.number("settlement_price", optional=True),
        "foreign": foreign(cells, codes, "settlement_price"),
    }


def _spot_by_code(cells: Cells, codes: Codes, excused: Array | None = None) -> Array:
    """Other products of our area stay, without a contract, since they still show how far the data reaches."""
    ours = cells.read("ShortCode", lambda code: code in codes.spot or code.startswith(codes.area), pa.bool_())
    cells.require("ShortCode", cells.read("ShortCode", bool, pa.bool_()), "must give the product's code")
    if len(cells) and not ours.true_count:
        raise OtherProductsError(f"{cells.name} has no product of {codes.area}. Deliver the file for CEGH VTP.")
    cells.keep(ours)
    products = cells.read("ShortCode", codes.spot.get, pa.string())
    starts = cells.read("Start", lambda t: str(from_ns(parse_time(t, None, UTC)).date()) if t else None, pa.string())
    days = pc.coalesce(starts, cells.read("DeliveryDay", lambda t: str(parse_day(t, None)) if t else None, pa.string()))
    known = pc.or_(products.is_null(), days.is_valid())
    cells.require("DeliveryDay", known if excused is None else pc.or_(known, excused.filter(ours)), "must be a date")
    return pc.if_else(products.is_null(), OTHER_PRODUCT, pc.binary_join_element_wise(products, days, " ").fill_null(""))


def _whole_number(text: str) -> int | None:
    if text and not re.fullmatch(r"[0-9]{1,9}", text):
        raise ValueError("is not a whole number")
    return int(text) if text else None


def _eex_trades(cells: Cells, codes: Codes) -> Table:
    return {
        "contract": _spot_by_code(cells, codes, excused=cells.choice("UpdtAct", _DELETED)),
        "trade_id": cells.identifier("TrdID"),
        "time_ns": cells.time("Tm", utc=True),
        "price_eur_mwh": cells.number("Px", optional=True),
        "quantity_mw": cells.number("Sz", optional=True, times=codes.mw_per_lot),
        "cancelled": cells.choice("UpdtAct", _DELETED),
        "version": cells.read("TrdVersion", _whole_number, pa.int64()),
        "foreign": foreign(cells, codes, "Px"),
    }


def _eex_quotes(cells: Cells, codes: Codes) -> Table:
    if cells.has("UpdtAct") and not (cells.has("BidPx") or cells.has("AskPx")):
        raise UnreadableError(f"{cells.name} has neither Px, TrdID, BidPx nor AskPx. Fetch it again with all fields.")
    table = {"contract": _spot_by_code(cells, codes), "time_ns": cells.time("Tm", utc=True)}
    for side in ("Bid", "Ask"):
        table[f"{side.lower()}_eur_mwh"] = cells.number(f"{side}Px", optional=True)
        table[f"{side.lower()}_mw"] = cells.number(f"{side}Sz", optional=True, times=codes.mw_per_lot)
    return table | {"foreign": foreign(cells, codes, "BidPx")}


def _eex_official(cells: Cells, codes: Codes) -> Table:
    _keep_listed(cells, "ShortCode", tuple(code.lower() for code in codes.spot))
    contracts, values = _spot_by_code(cells, codes), cells.number("Px", optional=True)
    order = pc.sort_indices(cells.time("Tm", optional=True, utc=True))
    priced = order.filter(values.take(order).is_valid())
    latest = dict(zip(contracts.take(priced).to_pylist(), priced.to_pylist(), strict=True))
    rows = pa.array(latest.values(), pa.int64())
    return official_table(pa.repeat("ceghedi", len(rows)), contracts.take(rows), values.take(rows))


def _eex_totals(cells: Cells, codes: Codes) -> Table:
    _keep_listed(cells, "ShortCode", tuple(code.lower() for code in codes.spot))
    cells.keep(cells.read("NumberOfTrd", bool, pa.bool_()))
    return {
        "contract": _spot_by_code(cells, codes),
        "trading_day": cells.day("TrdDate"),
        "number_of_trades": cells.read("NumberOfTrd", lambda text: _whole_number(text.removesuffix(".0")), pa.int64()),
    }


_SPOT = "DeliveryDay Start"
_SETTLEMENT = "Px Tm UpdtAct InstrumentType ProductType"
EEX_LAYOUTS = (
    Layout("EEX settlements", "settlements", _eex_settlements, "TrdDate ShortCode Maturity", _SETTLEMENT),
    Layout("EEX trades", "trades", _eex_trades, "ShortCode TrdID Tm", f"Px Sz UpdtAct TrdVersion {_SPOT}"),
    Layout("EEX spot settlements", "official", _eex_official, "TrdDate ShortCode Px", f"Tm {_SPOT}"),
    Layout("EEX book", "quotes", _eex_quotes, "ShortCode Tm", f"BidPx BidSz AskPx AskSz UpdtAct {_SPOT}"),
    Layout("EEX spot statistics", "totals", _eex_totals, "TrdDate ShortCode NumberOfTrd", _SPOT),
    Layout("EEX sFTP", "settlements", _sftp_settlements, "trading_day Product Maturity settlement_price"),
)
