"""What a layout declares, and what all layouts share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, printable
from cegh.market.clock import VIENNA, to_ns, vienna
from cegh.market.contracts import delivery_start
from cegh.reading.cells import Array, Cells
from cegh.settings import Codes

Table = dict[str, Array]
"""The fields of a row in `cegh.market.tables`; and `trading_day`, where the row has no time."""

OTHER_PRODUCT = "other"
_OUR_UNITS = ("", "eur", "mw", "mwh", "eurmwh", "eurpermwh", "europermwh", "euro", "euromwh")
_PRICE_UNIT = re.compile(r"(?i)(?<![a-z])(?:c|ct|cent|p|pence|euro?|usd|gbp|czk|[€$£]) ?/ ?(?:[km]wh|mmbtu|therm|th)\b")
_OTHER_HUB = re.compile(r"(?i)\b(cz|ttf|ncg|gaspool|peg|psv|pvb|nbp|ztp|zee|etf)\b|^the\b")
_OTHER_HUB_IN_PROSE = re.compile(
    r"\b(CZ|TTF|NCG|(?i:gaspool|henry hub)|PEG|PSV|PVB|NBP|ZTP|ZEE|ETF|MGP|THE(?! [A-Z]{2}))\b"
)
_OUR_HUB = re.compile(r"(?i)cegh|austria|österreich|baumgarten")
_NO_HUB_AT_ALL = re.compile(
    r"(?i)\b(at|vtp|vhp|eex|pegas|nat(ural)? ?gas|(erd)?gas|futures?|derivatives?|spot(markt)?|termin(markt)?|exchange|"
    r"börse|market|markt|day[- ]ahead|physical|month(ly)?|quarter(ly)?|otc)\b|[\W_]"
)


@dataclass(frozen=True)
class Layout:
    """The first layout that fits a header is taken. Fields are set apart by spaces."""

    title: str
    kind: str
    read: Callable[[Cells, Codes], Table]
    required: str
    optional: str = ""
    """Besides currency, unit, area, hub and time_zone, which any table may have."""
    any_of: str = ""
    """It fits only if one of these is there too."""
    confirming: str = ""
    """Fields that confirm or refute the reading. The first reader did not look at them."""
    short_rows: bool = False
    since: int = 1
    """The number of the first version of the reader that knows it."""


def not_ours(what: str, required: str, any_of: str) -> Layout:
    """A table that shares columns with one of ours, and must not be taken for it."""

    def refuse(cells: Cells, _: Codes) -> Table:
        raise NothingOfOursError(f"{cells.name} holds {what}, from which no index can be made.")

    return Layout(what, "", refuse, required, any_of=any_of, since=2)


def foreign(cells: Cells, codes: Codes, *prices: str) -> Array:
    """Per row, the first currency, unit or market area that is not ours."""

    def complaint(label: str, ours: tuple[str, ...]) -> Callable[[str], str | None]:
        def parse(text: str) -> str | None:
            is_ours = re.sub(r"[ /_-]", "", text.lower().replace("€", "eur")) in ours
            return None if is_ours else f"the {label} '{printable(text[:30])}'"

        return parse

    def other_hub(text: str) -> str | None:
        # A column headed Market may just as well say Futures.
        is_unknown = not _OUR_HUB.search(text) and _NO_HUB_AT_ALL.sub("", text)
        if _OTHER_HUB.search(text) or (is_unknown and cells.version.takes_an_unknown_hub_as_foreign):
            return complaint("market area", areas)(text)
        return None

    areas = ("", "ceghvtp", "cegh", "vtp", "at", codes.area.lower())
    ours_by_field = {"currency": ("currency", _OUR_UNITS), "unit": ("unit", _OUR_UNITS), "area": ("market area", areas)}
    findings = [
        cells.read(name, complaint(*ours), pa.string()) for name, ours in ours_by_field.items() if cells.has(name)
    ]
    findings += [cells.read("hub", other_hub, pa.string())] if cells.has("hub") else []
    units = [unit for price in prices if (unit := cells.unit(price))] or _PRICE_UNIT.findall(cells.prose)
    of_all = list(filter(None, map(complaint("unit", _OUR_UNITS), units)))
    if cells.version.takes_the_hub_from_prose and not (cells.has("hub") or cells.has("area")):
        # A sheet's own name outranks a title that all sheets share.
        for words in (cells.sheet, cells.prose):
            if _OUR_HUB.search(words):
                break
            of_all += [f"the market area '{hub}'" for hub in _OTHER_HUB_IN_PROSE.findall(words)]
    heading = pa.repeat(of_all[0] if of_all else "", len(cells))
    return reduce(lambda later, earlier: pc.coalesce(earlier, later), reversed(findings), heading)


def days_of(kind: str, table: Table) -> Array:
    """Each row's day in Vienna."""
    if "trading_day" in table:
        return table["trading_day"]
    return _instants(kind, table).cast(pa.timestamp("ns", VIENNA.key)).cast(pa.date32())


def latest_event_ns(kind: str, table: Table) -> int:
    """Zero if there is none. An order's end may be only planned, and an empty row may be made ahead of its day."""
    if "trading_day" not in table:
        return int(pc.max(_instants(kind, table)).as_py() or 0)
    day = pc.max(table["trading_day"].filter(table["price_eur_mwh"].is_valid())).as_py()
    return to_ns(vienna(day)) if day else 0


def without_prices(settlements: Table, day: date, contracts: list[str]) -> Table:
    """But for those that the exchange has stamped."""
    is_meant = pc.is_in(settlements["contract"].cast(pa.string()), pa.array(contracts))
    drop = pc.and_(is_meant, pc.equal(settlements["trading_day"], day))
    if "stamp_ns" in settlements:
        drop = pc.and_(drop, settlements["stamp_ns"].is_null())
    return {field: column.filter(pc.invert(drop)) for field, column in settlements.items()}


def _instants(kind: str, table: Table) -> Array:
    return table["valid_from_ns" if kind == "orders" else "time_ns"]


def official_table(names: Array, contracts: Array, values: Array) -> Table:
    days = pa.array([delivery_start(contract) for contract in contracts.to_pylist()], pa.date32())
    table = {"index_name": names, "contract": contracts, "value": values, "trading_day": days}
    return {field: column.filter(values.is_valid()) for field, column in table.items()}
