"""The layouts of EEX's API replies, File Cloud files and sFTP files."""

import re
from datetime import UTC, date

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.indices import INDICES
from cegh.market.clock import from_ns
from cegh.market.contracts import MONTH, QUARTER, Futures, Spot, delivery_start
from cegh.reading.cells import Array, Cells
from cegh.reading.layouts.base import OTHER_PRODUCT, Layout, Table, foreign, not_ours, official_table
from cegh.reading.spellings import parse_day, parse_futures, parse_time
from cegh.settings import Codes

_ACTIONS = ("new", "delete", "change", "")
_OTHER_PRODUCTS = "other products"


def _keep_listed(cells: Cells, field: str, listed: tuple[str, ...], otherwise: str = _OTHER_PRODUCTS) -> None:
    cells.keep(cells.read(field, lambda text: text.lower() in listed, pa.bool_()), otherwise)


def _action(text: str) -> str:
    return text.lower().rstrip(".")


def _deleted(cells: Cells) -> Array:
    return cells.read("UpdtAct", lambda text: _action(text) == "delete", pa.bool_())


def _unknown_actions(cells: Cells) -> Array:
    """EEX does not list them, so one that we do not know concerns its own row and no other."""
    return cells.read("UpdtAct", lambda text: "" if _action(text) in _ACTIONS else printable(text[:30]), pa.string())


def _futures_by_code(cells: Cells, codes: Codes, field: str) -> Array:
    """Drops other products, such as the OTF twins of our contracts."""
    months = {codes.month.lower(): MONTH, codes.quarter.lower(): QUARTER}
    if len(cells) and not any(code.lower() in months for code in cells.distinct(field)):
        found = printable(", ".join(sorted(cells.distinct(field))[:8]))
        raise NothingOfOursError(
            f"{cells.name} has no {codes.month} or {codes.quarter} prices, only {found}. "
            "Deliver the file for CEGH VTP, or change the setting eex_codes."
        )
    _keep_listed(cells, field, tuple(months))
    starts = cells.read(
        "Maturity", lambda text: delivery_start(parse_futures(text.removesuffix(".0"), True) or ""), pa.date32()
    )
    lengths = cells.read(field, lambda code: months[code.lower()], pa.int8())
    pairs = zip(starts.to_pylist(), lengths.to_pylist(), strict=True)
    return pa.array([str(Futures.containing(start, length)) if start else "" for start, length in pairs], pa.string())


def _eex_settlements(cells: Cells, codes: Codes) -> Table:
    _keep_listed(cells, "InstrumentType", ("", "simple instrument"), "spreads")
    _keep_listed(cells, "ProductType", ("", "future"))
    contracts = _futures_by_code(cells, codes, "ShortCode")
    # A Change outranks a New of the same instant.
    changed = cells.read("UpdtAct", lambda text: int(text.lower() not in ("", "new")), pa.int64())
    return {
        "contract": contracts,
        "trading_day": cells.day("TrdDate"),
        "price_eur_mwh": pc.if_else(_deleted(cells), None, cells.number("Px", optional=True)),
        "stamp_ns": pc.add(cells.time("Tm", optional=True, utc=True), changed),
        "foreign": foreign(cells, codes, "Px"),
        "unknown_action": _unknown_actions(cells),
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
    spot: dict[str, str] = dict(codes.spot)
    if cells.version.knows_eex_bank_holiday_products:
        spot = {f"{codes.area}{product}": "DA" for product in ("BH", "DAY")} | spot
    named = cells.read("ShortCode", bool, pa.bool_())
    cells.require("ShortCode", named if excused is None else pc.or_(named, excused), "must give the product's code")
    ours = cells.read("ShortCode", lambda code: code in spot or code.startswith(codes.area) or not code, pa.bool_())
    if len(cells) and not ours.true_count:
        raise NothingOfOursError(f"{cells.name} has no product of {codes.area}. Deliver the file for CEGH VTP.")
    cells.keep(ours, "other market areas")
    products = cells.read("ShortCode", spot.get, pa.string())
    starts = cells.read("Start", lambda t: str(from_ns(parse_time(t, None, UTC)).date()) if t else None, pa.string())
    days = pc.coalesce(starts, cells.read("DeliveryDay", lambda t: str(parse_day(t, None)) if t else None, pa.string()))
    known = pc.or_(products.is_null(), days.is_valid())
    cells.require("DeliveryDay", known if excused is None else pc.or_(known, excused.filter(ours)), "must be a date")
    is_other = pc.and_(products.is_null(), named.filter(ours))
    return pc.if_else(is_other, OTHER_PRODUCT, pc.binary_join_element_wise(products, days, " ").fill_null(""))


def _whole_number(text: str) -> int | None:
    if text and not re.fullmatch(r"[0-9]{1,9}", text):
        raise ValueError("is not a whole number")
    return int(text) if text else None


def _eex_trades(cells: Cells, codes: Codes) -> Table:
    def may_cancel() -> Array:
        return pc.or_(_deleted(cells), pc.not_equal(_unknown_actions(cells), ""))

    return {
        "contract": _spot_by_code(cells, codes, excused=may_cancel()),
        "trade_id": cells.identifier("TrdID"),
        "time_ns": cells.time("Tm", utc=True),
        "price_eur_mwh": cells.number("Px", optional=True),
        "quantity_mw": cells.number("Sz", optional=True, times=codes.mw_per_lot),
        "cancelled": may_cancel(),
        "unknown_action": _unknown_actions(cells),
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
    _keep_spot_products(cells, codes)
    contracts = _spot_by_code(cells, codes)
    return _latest_values(cells, pa.repeat("ceghedi", len(cells)), contracts)


def _keep_spot_products(cells: Cells, codes: Codes) -> None:
    holidays = [f"{codes.area}{product}" for product in ("BH", "DAY") if cells.version.knows_eex_bank_holiday_products]
    _keep_listed(cells, "ShortCode", tuple(code.lower() for code in (*codes.spot, *holidays)))


def _latest_values(cells: Cells, names: Array, contracts: Array) -> Table:
    values, order = cells.number("Px", optional=True), pc.sort_indices(cells.time("Tm", optional=True, utc=True))
    priced = order.filter(values.take(order).is_valid())
    keys = zip(names.take(priced).to_pylist(), contracts.take(priced).to_pylist(), strict=True)
    rows = pa.array(dict(zip(keys, priced.to_pylist(), strict=True)).values(), pa.int64())
    return official_table(names.take(rows), contracts.take(rows), values.take(rows))


def _eex_indices(cells: Cells, codes: Codes) -> Table:
    def day_of(instant: str) -> date:
        return from_ns(parse_time(instant, None, UTC)).date()

    def contract(name: str, start: str, end: str, delivery_day: str, trading_day: str) -> str:
        index = INDICES[codes.indices[name]]
        first = day_of(start) if start else parse_day(delivery_day, None) if delivery_day else None
        if index.market == "spot":
            if not first:
                raise ValueError("has no delivery day")
            # A single gas day of a weekend is matched with its contract when the values are compared.
            return str(Spot("WE" if end and (day_of(end) - first).days > 1 else "DA", first))
        months = getattr(index, "months", MONTH)
        if first:
            return str(Futures.containing(first, months))
        # Without a delivery period: each index is published late in the period before, or just as its own begins.
        published = parse_day(trading_day, None)
        begun = Futures.containing(published, months)
        return str(begun + int((published - begun.delivery_start).days > 5))

    cells.keep(
        cells.read("Index", codes.indices.__contains__, pa.bool_()), "indices that eex_codes.indices does not map"
    )
    cells.keep(pc.invert(_deleted(cells)), "deleted values")
    contracts = cells.read_together(("Index", "Start", "End", "DeliveryDay", "TrdDate"), contract, pa.string())
    return _latest_values(cells, cells.read("Index", codes.indices.get, pa.string()), contracts)


def _eex_totals(cells: Cells, codes: Codes) -> Table:
    _keep_spot_products(cells, codes)
    cells.keep(cells.read("NumberOfTrd", bool, pa.bool_()), "rows without a count")
    return {
        "contract": _spot_by_code(cells, codes),
        "trading_day": cells.day("TrdDate"),
        "number_of_trades": cells.read("NumberOfTrd", lambda text: _whole_number(text.removesuffix(".0")), pa.int64()),
    }


def _priced_settlements(cells: Cells, codes: Codes) -> Table:
    if cells.version.refuses_eex_contract_lists_without_prices and not (cells.has("Px") or cells.has("UpdtAct")):
        raise NothingOfOursError(f"{cells.name} lists EEX's contracts, but has no column Px and so no prices.")
    return _eex_settlements(cells, codes)


_SPOT = "DeliveryDay Start"
_SETTLEMENT = "Px Tm UpdtAct InstrumentType ProductType"
_STATISTICS = "OpenPx HighPx LowPx LastPx NumberOfTrd TotTrdSz TotTrdVol OpenInterestSz OpenInterestVol"
_TRADE = f"Px Sz TrdVersion {_SPOT}"
EEX_LAYOUTS = (
    not_ours("EEX's futures trades", "ShortCode Maturity", "TrdID Sz TrdVol AgrsrAct"),
    not_ours("EEX's futures order book", "ShortCode Maturity", "BidPx AskPx BidSz AskSz"),
    not_ours("EEX's futures statistics", "ShortCode Maturity", _STATISTICS),
    not_ours("EEX's options", "ShortCode Maturity", "StrikePx PutOrCall"),
    Layout("EEX settlements", "settlements", _priced_settlements, "TrdDate ShortCode Maturity", _SETTLEMENT),
    Layout("EEX trades", "trades", _eex_trades, "ShortCode TrdID Tm", f"UpdtAct {_TRADE}"),
    Layout("EEX deleted trades", "trades", _eex_trades, "TrdID Tm UpdtAct", _TRADE, since=2),
    not_ours("EEX's spot trades without their TrdID or Tm", "ShortCode Px", "Sz TrdID"),
    Layout("EEX spot statistics", "totals", _eex_totals, "TrdDate ShortCode NumberOfTrd", _SPOT, since=2),
    not_ours("EEX's spot statistics without NumberOfTrd", "TrdDate ShortCode", _STATISTICS),
    Layout("EEX spot settlements", "official", _eex_official, "TrdDate ShortCode Px", f"Tm {_SPOT}"),
    Layout("EEX book", "quotes", _eex_quotes, "ShortCode Tm", f"BidPx BidSz AskPx AskSz UpdtAct {_SPOT}"),
    Layout("EEX indices", "official", _eex_indices, "Index TrdDate Px", f"Tm UpdtAct End {_SPOT}", since=2),
    Layout("EEX sFTP", "settlements", _sftp_settlements, "trading_day Product Maturity settlement_price"),
)
