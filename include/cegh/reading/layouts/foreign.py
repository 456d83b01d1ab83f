"""The currencies, units and market areas that a table states and that are not ours."""

import re
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import printable
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.settings import Codes

MARKET_AREA = "the market area"
_OUR_UNITS = ("", "eur", "mw", "mwh", "eurmwh", "eurpermwh", "europermwh", "euro", "euromwh")
_OUR_AREAS = ("", "ceghvtp", "cegh", "vtp", "at")
_PRICE_UNIT = re.compile(r"(?i)(?<![a-z])(?:c|ct|cent|p|pence|euro?|usd|gbp|czk|[€$£]) ?/ ?(?:[km]wh|mmbtu|therm|th)\b")
# Versions 1 and 2 know only these hubs. Later ones look in words/words.toml as well.
_OTHER_HUB = re.compile(r"(?i)\b(cz|ttf|ncg|gaspool|peg|psv|pvb|nbp|ztp|zee|etf)\b|^the\b")
_OTHER_HUB_IN_PROSE = re.compile(
    r"\b(CZ|TTF|NCG|(?i:gaspool|henry hub)|PEG|PSV|PVB|NBP|ZTP|ZEE|ETF|MGP|THE(?! [A-Z]{2}))\b"
)
_OUR_HUB = re.compile(r"(?i)cegh|austria|österreich|baumgarten")
_NO_HUB_AT_ALL = re.compile(
    r"(?i)\b(at|vtp|vhp|eex|pegas|nat(ural)? ?gas|(erd)?gas|futures?|derivatives?|spot(markt)?|termin(markt)?|exchange|"
    r"börse|market|markt|day[- ]ahead|physical|month(ly)?|quarter(ly)?|otc)\b|[\W_]"
)


def foreign(cells: Cells, codes: Codes, *price_fields: str) -> Array:
    """Gives for each row the first currency, unit or market area that is not ours, or an empty text."""
    our_areas = (*_OUR_AREAS, codes.area.lower())
    checks = {
        "currency": partial(_unless_ours, "the currency", _OUR_UNITS),
        "unit": partial(_unless_ours, "the unit", _OUR_UNITS),
        "area": partial(_unless_ours, MARKET_AREA, our_areas),
        "hub": partial(_other_hub, our_areas, cells.version.takes_an_unknown_hub_as_foreign),
    }
    of_each_row = [cells.read(field, check, pa.string()) for field, check in checks.items() if cells.has(field)]
    of_all_rows = pa.repeat(_other_unit_of_table(cells, price_fields) or _other_hub_of_table(cells) or "", len(cells))
    return pc.coalesce(*of_each_row, of_all_rows) if of_each_row else of_all_rows


def _unless_ours(label: str, ours: tuple[str, ...], text: str) -> str | None:
    is_ours = re.sub(r"[ /_-]", "", text.lower().replace("€", "eur")) in ours
    return None if is_ours else f"{label} '{printable(text[:30])}'"


def _other_hub(our_areas: tuple[str, ...], unknown_is_foreign: bool, text: str) -> str | None:
    # A column headed Market may just as well say Futures.
    is_unknown = not _OUR_HUB.search(text) and _NO_HUB_AT_ALL.sub("", text)
    if _OTHER_HUB.search(text) or (is_unknown and unknown_is_foreign):
        return _unless_ours(MARKET_AREA, our_areas, text)
    return None


def _other_unit_of_table(cells: Cells, price_fields: tuple[str, ...]) -> str | None:
    in_headings = list(filter(None, map(cells.unit, price_fields)))
    for unit in in_headings or _PRICE_UNIT.findall(cells.text_around):
        other = _unless_ours("the unit", _OUR_UNITS, unit)
        if other:
            return other
    return None


def _other_hub_of_table(cells: Cells) -> str | None:
    if not cells.version.takes_the_hub_from_prose or cells.has("hub") or cells.has("area"):
        return None
    # A sheet's own name outranks a title that all sheets share.
    for text in (cells.sheet, cells.text_around):
        if _OUR_HUB.search(text):
            return None
        found = _OTHER_HUB_IN_PROSE.search(text)
        if found:
            return f"{MARKET_AREA} '{found[1]}'"
    return None
