"""The layouts of EEX's API replies, File Cloud files and sFTP files."""

import re
from datetime import UTC, date
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, UnreadableError, printable
from cegh.indices import INDICES
from cegh.market.clock import from_ns
from cegh.market.contracts import MONTH, QUARTER, Futures, Spot, delivery_start
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.layouts.base import OTHER_PRODUCT, Layout, Table, not_ours, official_table
from cegh.reading.layouts.foreign import foreign
from cegh.reading.spellings import is_blank, parse_day, parse_futures, parse_time
from cegh.settings import Codes

_ACTIONS = ("new", "delete", "change", "")
_OTHER_PRODUCTS = "other products"
_OPTION = "StrikePx OptionType PutOrCall"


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

    def first_day(maturity: str) -> date:
        return delivery_start(parse_futures(cells.without_midnight(maturity).removesuffix(".0"), True) or "")

    starts = cells.read("Maturity", first_day, pa.date32())
    lengths = cells.read(field, lambda code: months[code.lower()], pa.int8())
    pairs = zip(starts.to_pylist(), lengths.to_pylist(), strict=True)
    return pa.array([str(Futures.containing(start, length)) if start else "" for start, length in pairs], pa.string())


def _skip_options(cells: Cells) -> None:
    """A future's row may have the fields of an option too, but it has no value in them."""
    had_rows = len(cells) > 0
    for field in filter(cells.has, _OPTION.split()):
        cells.keep(cells.read(field, lambda text: is_blank(text) or not text.strip("0.,"), pa.bool_()), "options")
    if had_rows and not len(cells):
        raise NothingOfOursError(f"{cells.name} holds EEX's options, from which no index can be made.")


def _eex_settlements(cells: Cells, codes: Codes) -> Table:
    if cells.version.refuses_eex_contract_lists_without_prices and not (cells.has("Px") or cells.has("UpdtAct")):
        raise NothingOfOursError(f"{cells.name} lists EEX's contracts, but has no column Px and so no prices.")
    _skip_options(cells)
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
    return _unstamped_settlements(cells, codes, "Product", "settlement_price")


def _free_download(cells: Cells, codes: Codes) -> Table:
    return _unstamped_settlements(cells, codes, "ShortCode", "settlPx")


def _unstamped_settlements(cells: Cells, codes: Codes, code_field: str, price_field: str) -> Table:
    return {
        "contract": _futures_by_code(cells, codes, code_field),
        "trading_day": cells.day("trading_day"),
        "price_eur_mwh": cells.number(price_field, optional=True),
        "foreign": foreign(cells, codes, price_field),
    }


def _spot_products(cells: Cells, codes: Codes) -> dict[str, str]:
    """Gives the kind of contract that each code stands for."""
    holidays = ("BH", "DAY") if cells.version.knows_eex_bank_holiday_products else ()
    return {f"{codes.area}{product}": "DA" for product in holidays} | dict(codes.spot)


def _spot_by_code(cells: Cells, codes: Codes, may_cancel: Array | None = None) -> Array:
    """Gives each row's contract, and drops other areas. A cancellation need not name its contract.

    Other products of our area stay, since they still show how far the data reaches.
    """
    kinds = _spot_products(cells, codes)
    may_cancel = pa.repeat(False, len(cells)) if may_cancel is None else may_cancel
    has_a_code = cells.read("ShortCode", bool, pa.bool_())
    cells.require("ShortCode", pc.or_(has_a_code, may_cancel), "must give the product's code")
    ours = cells.read("ShortCode", lambda code: code in kinds or code.startswith(codes.area) or not code, pa.bool_())
    if len(cells) and not ours.true_count:
        raise NothingOfOursError(f"{cells.name} has no product of {codes.area}. Deliver the file for CEGH VTP.")
    cells.keep(ours, "other market areas")
    has_a_code, may_cancel = has_a_code.filter(ours), may_cancel.filter(ours)

    products, days = cells.read("ShortCode", kinds.get, pa.string()), _first_gas_days(cells)
    needs_no_day = pc.or_(products.is_null(), may_cancel)
    cells.require("DeliveryDay", pc.or_(needs_no_day, days.is_valid()), "must be a date")
    contracts = pc.binary_join_element_wise(products, days, " ").fill_null("")
    return pc.if_else(pc.and_(products.is_null(), has_a_code), OTHER_PRODUCT, contracts)


def _first_gas_days(cells: Cells) -> Array:
    def by_start(text: str) -> str | None:
        return str(_day_of(text)) if text else None

    def by_delivery_day(text: str) -> str | None:
        return str(parse_day(cells.without_midnight(text), None)) if text else None

    starts = cells.read("Start", by_start, pa.string())
    return pc.coalesce(starts, cells.read("DeliveryDay", by_delivery_day, pa.string()))


def _day_of(instant: str) -> date:
    return from_ns(parse_time(instant, None, UTC)).date()


def _whole_number(text: str) -> int | None:
    if text and not re.fullmatch(r"[0-9]{1,9}", text):
        raise ValueError("is not a whole number")
    return int(text) if text else None


def _eex_trades(cells: Cells, codes: Codes) -> Table:
    def may_cancel() -> Array:
        return pc.or_(_deleted(cells), pc.not_equal(_unknown_actions(cells), ""))

    return {
        "contract": _spot_by_code(cells, codes, may_cancel()),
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
    _keep_listed(cells, "ShortCode", tuple(code.lower() for code in _spot_products(cells, codes)))


def _latest_values(cells: Cells, names: Array, contracts: Array) -> Table:
    """Keeps the value with the latest stamp for each index and contract."""
    values = cells.number("Px", optional=True)
    oldest_first = pc.sort_indices(cells.time("Tm", optional=True, utc=True))
    latest_rows = {}
    for row in oldest_first.to_pylist():
        if values[row].is_valid:
            latest_rows[names[row].as_py(), contracts[row].as_py()] = row
    rows = pa.array(latest_rows.values(), pa.int64())
    return official_table(names.take(rows), contracts.take(rows), values.take(rows))


def _eex_indices(cells: Cells, codes: Codes) -> Table:
    is_mapped = cells.read("Index", lambda name: name in codes.indices, pa.bool_())
    cells.keep(is_mapped, "indices that eex_codes.indices does not map")
    cells.keep(pc.invert(_deleted(cells)), "deleted values")
    fields = "Index", "Start", "End", "DeliveryDay", "TrdDate"
    contracts = cells.read_together(fields, partial(_contract_of_an_index, codes), pa.string())
    return _latest_values(cells, cells.read("Index", codes.indices.get, pa.string()), contracts)


def _contract_of_an_index(codes: Codes, name: str, start: str, end: str, delivery_day: str, trading_day: str) -> str:
    index, first_day = INDICES[codes.indices[name]], None
    if start or delivery_day:
        first_day = _day_of(start) if start else parse_day(delivery_day, None)
    if index.market == "spot":
        if not first_day:
            raise ValueError("has no delivery day")
        # A single gas day of a weekend is matched with its contract when the values are compared.
        is_a_weekend = end and (_day_of(end) - first_day).days > 1
        return str(Spot("WE" if is_a_weekend else "DA", first_day))
    months = getattr(index, "months", MONTH)
    if first_day:
        return str(Futures.containing(first_day, months))
    # Each index is published late in the period before its own, or just as its own begins.
    published = parse_day(trading_day, None)
    running = Futures.containing(published, months)
    has_just_begun = (published - running.delivery_start).days <= 5
    return str(running if has_just_begun else running + 1)


def _eex_totals(cells: Cells, codes: Codes) -> Table:
    _keep_spot_products(cells, codes)
    cells.keep(cells.read("NumberOfTrd", bool, pa.bool_()), "rows without a count")
    return {
        "contract": _spot_by_code(cells, codes),
        "trading_day": cells.day("TrdDate"),
        "number_of_trades": cells.read("NumberOfTrd", lambda text: _whole_number(text.removesuffix(".0")), pa.int64()),
    }


_SPOT = "DeliveryDay Start"
_FUTURE = "TrdDate ShortCode Maturity"
_SETTLEMENT = "Px Tm UpdtAct InstrumentType ProductType"
_STATISTICS = "OpenPx HighPx LowPx LastPx NumberOfTrd TotTrdSz TotTrdVol OpenInterestSz OpenInterestVol"
_TRADE = f"Px Sz TrdVersion {_SPOT}"
EEX_LAYOUTS = (
    not_ours("EEX's futures trades", "ShortCode Maturity", "TrdID Sz TrdVol AgrsrAct"),
    not_ours("EEX's futures order book", "ShortCode Maturity", "BidPx AskPx BidSz AskSz"),
    not_ours("EEX's futures statistics", "ShortCode Maturity", _STATISTICS),
    not_ours("EEX's options", "ShortCode Maturity", "StrikePx PutOrCall", until=2),
    Layout("EEX settlements", "settlements", _eex_settlements, _FUTURE, _SETTLEMENT, until=2),
    Layout("EEX settlements", "settlements", _eex_settlements, _FUTURE, f"{_SETTLEMENT} {_OPTION}", since=3),
    Layout("EEX free download", "settlements", _free_download, "trading_day ShortCode Maturity settlPx", since=3),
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
