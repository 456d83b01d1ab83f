"""Tables of settlement prices that name no EEX product per row."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, printable
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.layouts.base import Layout, Table
from cegh.reading.layouts.foreign import foreign
from cegh.reading.layouts.futures_contracts import read_contracts
from cegh.reading.spellings import BLANKS, parse_futures
from cegh.reading.words.remarks import Place
from cegh.settings import Codes

_NO_SETTLEMENT = r"trades?|transactions?|deals?|geschäfte|last|open|high|low|bids?|asks?|quotes|orders?|intraday"
_FIELDS_OF_TRADES = ("trade_id", "quantity_mw", "side", "bid", "ask")
FIELDS_THAT_ONLY_CONFIRM = ("product", "kind", *_FIELDS_OF_TRADES)


def _settlements(cells: Cells, codes: Codes) -> Table:
    if cells.version.confirms_that_prices_are_settlements:
        _confirm_settlements(cells)
    if cells.version.reads_contracts_from_all_that_a_table_says:
        contracts = read_contracts(cells, codes)
    else:
        contracts = cells.contract(parse_futures)
    return {
        "contract": contracts,
        "trading_day": cells.day("trading_day"),
        "price_eur_mwh": cells.number("settlement_price", optional=True),
        "volume_mwh": _volumes(cells),
        "foreign": foreign(cells, codes, "settlement_price"),
    }


def _confirm_settlements(cells: Cells) -> None:
    """A column headed just Price is a settlement price only if nothing says otherwise."""
    if re.search(r"(?i)settle|abrechnung", f"{cells.heading('settlement_price')} {cells.text_around}"):
        return
    sign = _sign_of_trades(cells)
    if sign:
        raise NothingOfOursError(
            f"{cells.name} has days, contracts and prices, but {printable(sign)} says that they are trades or "
            "quotes. If they are settlement prices, head their column Settlement Price; for spot trades, see "
            "docs/inputs.md."
        )
    cells.keep(cells.read("kind", _may_be_a_settlement, pa.bool_()), "other prices than settlements")


def _sign_of_trades(cells: Cells) -> str | None:
    for field in _FIELDS_OF_TRADES:
        if cells.heading(field).lower() not in ("", "id"):
            return f"the column {cells.heading(field)}"
    # The title above a file's first table may be that of all its tables.
    shared = [remark.text for remark in cells.remarks if remark.place == Place.OTHER_TABLE]
    found = re.search(rf"(?i)\b(?:{_NO_SETTLEMENT})\b(?! (?:date|day|upd|mod))", " ".join([cells.text_around, *shared]))
    return f"'{found[0]}'" if found else None


def _may_be_a_settlement(kind_of_price: str) -> bool:
    return not re.fullmatch(rf"(?i)(?:{_NO_SETTLEMENT})( price)?", kind_of_price)


def _volumes(cells: Cells) -> Array:
    """In another unit they are just an extra column, since only an open reading of FQ 22 needs them."""
    if cells.is_in_another_unit("volume_mwh"):
        return pa.nulls(len(cells), pa.int64())
    volumes = cells.number("volume_mwh", optional=True)
    if not cells.version.reads_a_dash_as_no_volume:
        return volumes
    # CEGH writes a dash for a day without trades. An empty cell says nothing.
    is_dash = cells.read("volume_mwh", lambda text: bool(text) and text in BLANKS, pa.bool_())
    return pc.if_else(is_dash, 0, volumes)


_CONFIRMING = " ".join(FIELDS_THAT_ONLY_CONFIRM)
SETTLEMENTS = Layout(
    "settlements",
    "settlements",
    _settlements,
    "trading_day contract settlement_price",
    "volume_mwh",
    confirming=f"delivery_start delivery_end {_CONFIRMING}",
)
FUTURES_LAYOUTS = (
    SETTLEMENTS,
    Layout(
        "settlements by delivery dates",
        "settlements",
        _settlements,
        "trading_day delivery_start delivery_end settlement_price",
        "volume_mwh",
        confirming=_CONFIRMING,
        since=2,
    ),
)
