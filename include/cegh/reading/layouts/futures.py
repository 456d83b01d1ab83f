"""Tables of settlement prices that name no EEX product per row. All that they say decides what each contract is."""

import re
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, printable
from cegh.market.clock import DAY
from cegh.market.contracts import MONTH, QUARTER, Futures
from cegh.reading.cells import Array, Cells
from cegh.reading.layouts.base import Layout, Table, foreign
from cegh.reading.spellings import BLANKS, parse_day, parse_futures
from cegh.settings import Codes

_OTHER_LENGTH = 0
_OTHER_CONTRACT = "contracts that are neither months nor quarters of ours"
_BY_NUMBER = re.compile(r"(\d\d?)[-/.](20\d\d|\d\d)")
_LENGTH_WORDS = {
    MONTH: r"month(s|ly)?|monat(e|s\w*)?",
    QUARTER: r"quarter(s|ly)?|quartal(e|s\w*)?",
    _OTHER_LENGTH: r"seasons?|saisons?|years?|yearly|jahre?|jahres\w*|calendars?|weeks?",
}
_SHORT_CODE = re.compile(r"\bG[0-9A-Z][BF][MQSY]\b")
_NO_SETTLEMENT = r"trades?|transactions?|deals?|geschäfte|last|open|high|low|bids?|asks?|quotes|orders?|intraday"
_OF_TRADES = ("trade_id", "quantity_mw", "side", "bid", "ask")


def _settlements(cells: Cells, codes: Codes) -> Table:
    if cells.version.confirms_that_prices_are_settlements:
        _confirm_settlements(cells)
    if cells.version.reads_contracts_from_all_that_a_table_says:
        contracts = _contracts(cells, codes)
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
    if re.search(r"(?i)settle|abrechnung", f"{cells.heading('settlement_price')} {cells.prose}"):
        return
    signs = [
        f"the column {cells.heading(name)}" for name in _OF_TRADES if cells.heading(name).lower() not in ("", "id")
    ]
    signs += [
        f"'{word}'" for word in re.findall(rf"(?i)\b(?:{_NO_SETTLEMENT})\b(?! (?:date|day|upd|mod))", cells.prose)
    ]
    if signs:
        raise NothingOfOursError(
            f"{cells.name} has days, contracts and prices, but {printable(signs[0])} says that they are trades or "
            "quotes. If they are settlement prices, head their column Settlement Price; for spot trades, see "
            "docs/inputs.md."
        )
    is_settlement = cells.read(
        "kind", lambda text: not re.fullmatch(rf"(?i)(?:{_NO_SETTLEMENT})( price)?", text), pa.bool_()
    )
    cells.keep(is_settlement, "other prices than settlements")


def _contracts(cells: Cells, codes: Codes) -> Array:
    """Drops the rows of contracts that no index uses, so call it first."""
    table_length = _length_of_table(cells, codes)
    fields = "contract", "product", "delivery_start", "delivery_end"
    by_number: list[int | None] = []

    def parse(text: str, product: str, start: str, end: str) -> str | None:
        period = _delivery_period(start, end, cells.day_first)
        stated = _length_in(product, codes) if product != text else None
        length = next((n for n in (period and period[1], stated, table_length) if n is not None), None)
        if _OTHER_LENGTH in (stated, length) or (table_length == _OTHER_LENGTH and _SHORT_CODE.search(cells.sheet)):
            return None
        if not text and period:
            return str(Futures(*period))
        if (found := _BY_NUMBER.fullmatch(text)) and found[1] in "1234":
            by_number.extend([] if by_number or length else [_length_of_numbers(cells)])
            if not (length := length or by_number[0]):
                raise ValueError(
                    f"may be a month or a quarter, and nothing in the table tells; write 0{text} or Q{text}"
                )
            is_its_first_month = period and period[0].month == int(found[1])
            text = f"Q{text.replace('.', '/')}" if length == QUARTER and not is_its_first_month else text
        if not (name := parse_futures(_as_typed(text), cells.day_first)):
            return None
        contract = Futures.parse(name)
        if period and (period[0] != contract.delivery_start or period[1] < contract.months):
            raise ValueError(f"is not the contract that delivers from {printable(start)} to {printable(end)}")
        if length == QUARTER and contract.months == MONTH:
            # EEX names a quarter by its first month. A title alone does not overrule a month's name.
            if Futures.containing(contract.delivery_start, QUARTER).delivery_start != contract.delivery_start:
                raise ValueError("starts no quarter, though the table says that it holds quarters")
            return str(Futures(contract.delivery_start, QUARTER))
        return name

    contracts = cells.read_together(fields, parse, pa.string())
    cells.keep(contracts.is_valid(), _OTHER_CONTRACT)
    return contracts.drop_null()


def _as_typed(text: str) -> str:
    """A spreadsheet takes 2016.10 for the number 2016.1."""
    found = re.fullmatch(r"(20\d\d)(?:(\d\d)e-2|(1)e-1|\.(1))", text)
    return f"{found[1]}-{found[2] or 10}" if found else text


def _delivery_period(start: str, end: str, day_first: bool | None) -> tuple[date, int] | None:
    """Its first day and its length. The end may be the last gas day, or the morning on which that ends."""
    if start in BLANKS or end in BLANKS:
        return None
    try:
        first, last = (parse_day(re.sub(r"(?i)[t ]\d\d?:\d\d.*", "", text), day_first) for text in (start, end))
    except ValueError as error:
        raise ValueError(f"has a delivery date that {error}") from None
    for months in (MONTH, QUARTER):
        contract = Futures.containing(first, months)
        if contract.delivery_start == first and (contract + 1).delivery_start in (last, last + DAY):
            return first, months
    return first, _OTHER_LENGTH


def _length_in(words: str, codes: Codes) -> int | None:
    """Of the contracts that these words speak of, if they speak of one kind only."""
    ours = {codes.month.upper(): MONTH, codes.quarter.upper(): QUARTER}
    named = {
        ours.get(word, _OTHER_LENGTH) for word in re.findall(r"\w+", words) if word in ours or _SHORT_CODE.match(word)
    }
    # A front month, or prices of the first quarter, say when rather than what.
    words = re.sub(r"(?i)\b(first|second|third|fourth|last|this|\d\w*\.?) \w+|\w+ (of )?(20)?\d\d\b", " ", words)
    named = named or {length for length, word in _LENGTH_WORDS.items() if re.search(rf"(?i)\b({word})\b", words)}
    return named.pop() if len(named) == 1 else None


def _length_of_table(cells: Cells, codes: Codes) -> int | None:
    """A title may call a report quarterly, so there only the name of a product counts."""
    if (length := _length_in(cells.sheet, codes)) is not None:
        return length
    products = re.findall(r"(?i)\w+[- ]?(?:futures?|contracts?|kontrakte?)\b", cells.prose)
    is_one_product = (
        len({length for length, word in _LENGTH_WORDS.items() if re.search(rf"(?i)\b({word})\b", cells.prose)}) < 2
    )
    return _length_in(" ".join(_SHORT_CODE.findall(cells.prose) or (products if is_one_product else ())), codes)


def _length_of_numbers(cells: Cells) -> int | None:
    """Whether this table's `3/25` is March or the third quarter."""
    names = cells.distinct("contract")
    numbers = [found[1] for name in names if (found := _BY_NUMBER.fullmatch(name))]
    if any(number not in "1234" or len(number) > 1 for number in numbers):
        return MONTH
    others = {parse_futures(name, cells.day_first) for name in names if not _BY_NUMBER.fullmatch(name) and name}
    lengths = {Futures.parse(name).months for name in others if name}
    if len(lengths) == 1:
        return QUARTER if MONTH in lengths else MONTH

    def has_begun(name: str, day: str) -> bool:
        month = parse_futures(name, None) if _BY_NUMBER.fullmatch(name) else None
        return bool(month) and parse_day(day, cells.day_first) >= Futures.parse(month or "").delivery_start

    return QUARTER if cells.read_together(("contract", "trading_day"), has_begun, pa.bool_()).true_count else None


def _volumes(cells: Cells) -> Array:
    """In another unit they are just an extra column: only an open reading of FQ 22 needs them."""
    if cells.is_in_another_unit("volume_mwh"):
        return pa.nulls(len(cells), pa.int64())
    volumes = cells.number("volume_mwh", optional=True)
    if not cells.version.reads_a_dash_as_no_volume:
        return volumes
    # CEGH writes a dash for a day without trades. An empty cell says nothing.
    return pc.if_else(cells.read("volume_mwh", lambda text: bool(text) and text in BLANKS, pa.bool_()), 0, volumes)


_CONFIRMING = f"product kind {' '.join(_OF_TRADES)}"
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
