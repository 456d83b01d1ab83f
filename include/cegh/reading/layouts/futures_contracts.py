"""Which futures contract a row means. Its name is not enough, since EEX names a quarter by its first month.

The delivery dates decide first, then the row's product, then the sheet's name and the title.
"""

import re
from datetime import date
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from cegh.errors import printable
from cegh.market.clock import DAY
from cegh.market.contracts import MONTH, QUARTER, Futures
from cegh.reading.cells import Array
from cegh.reading.cells.typed import Cells
from cegh.reading.spellings import BLANKS, parse_day, parse_futures
from cegh.reading.words.remarks import Place
from cegh.settings import Codes

# A length is a number of months, or this for a contract that no index uses.
_OTHER_LENGTH = 0
_LENGTH_WORDS = {
    MONTH: r"month(s|ly)?|monat(e|s\w*)?",
    QUARTER: r"quarter(s|ly)?|quartal(e|s\w*)?",
    _OTHER_LENGTH: r"seasons?|saisons?|years?|yearly|jahre?|jahres\w*|calendars?|weeks?",
}
_BY_NUMBER = re.compile(r"(\d\d?)[-/.](20\d\d|\d\d)")
_SHORT_CODE = re.compile(r"\bG[0-9A-Z][BF][MQSY]\b")
# A front month, or the prices of the first quarter, say when rather than what.
_SAYS_WHEN = re.compile(r"(?i)\b(first|second|third|fourth|last|this|\d\w*\.?) \w+|\w+ (of )?(20)?\d\d\b")
_NAME_OF_A_PRODUCT = re.compile(r"(?i)\w+[- ]?(?:futures?|contracts?|kontrakte?)\b")


class _Period(NamedTuple):
    first_day: date
    length: int

    def fits(self, contract: Futures) -> bool:
        return self.first_day == contract.delivery_start and self.length >= contract.months


def read_contracts(cells: Cells, codes: Codes) -> Array:
    """Drops the rows of contracts that no index uses, so call it first."""
    fields = "contract", _field_of_products(cells), "delivery_start", "delivery_end"
    contracts = cells.read_together(fields, _ContractParser(cells, codes).parse, pa.string())
    cells.keep(contracts.is_valid(), "contracts that are neither months nor quarters of ours")
    return contracts.drop_null()


def _field_of_products(cells: Cells) -> str:
    """A column that has nothing but codes like G8BQ, or words like Quarter, names the product under any heading."""
    if cells.version.looks_up_what_it_does_not_read:
        pattern = rf"(?i)\s*(G\w[BF][MQSY]|{'|'.join(_LENGTH_WORDS.values())})\s*"
        for field in filter(cells.has, ("product", "kind", *cells.other_fields)):
            if cells.is_all_like(field, pattern):
                return field
    return "product"


class _ContractParser:
    def __init__(self, cells: Cells, codes: Codes) -> None:
        self._cells, self._codes = cells, codes
        self._table_length = _length_of_table(cells, codes)
        self._is_another_products_sheet = self._table_length == _OTHER_LENGTH and bool(_SHORT_CODE.search(cells.sheet))

    def parse(self, text: str, product: str, start: str, end: str) -> str | None:
        """Gives None for a contract that no index uses."""
        text, product = self._name_and_product(text, product)
        period = _delivery_period(start, end, self._cells.day_first)
        product_length = _length_in(product, self._codes)
        length = _first_known(period.length if period else None, product_length, self._table_length)
        if _OTHER_LENGTH in (product_length, length) or self._is_another_products_sheet:
            return None
        if not text and period:
            return str(Futures(period.first_day, period.length))
        if _may_be_a_quarters_number(text):
            length = length or self._length_of_numbers
            text = _spelt_out(text, length, period)
        name = parse_futures(_as_typed(text), self._cells.day_first)
        if name is None:
            return None
        contract = Futures.parse(name)
        if period and not period.fits(contract):
            raise ValueError(f"is not the contract that delivers from {printable(start)} to {printable(end)}")
        return str(_quarter_named_by(contract)) if length == QUARTER else name

    def _name_and_product(self, text: str, product: str) -> tuple[str, str]:
        """The contract's own cell may start with the product's code, as in G8BM Oct26."""
        code = _SHORT_CODE.match(text)
        if code and self._cells.version.looks_up_what_it_does_not_read:
            return text[code.end() :].strip(), code[0]
        # One column headed Product serves as both fields, and then it names no product.
        return self._cells.without_midnight(text), "" if product == text else product

    @cached_property
    def _length_of_numbers(self) -> int | None:
        """It says whether this table's `3/25` is March or the third quarter, as far as its other contracts show."""
        cells = self._cells
        names = [name for name in cells.distinct("contract") if name]
        if any(_BY_NUMBER.fullmatch(name) and not _may_be_a_quarters_number(name) for name in names):
            return MONTH
        spelt_out = [parse_futures(name, cells.day_first) for name in names if not _BY_NUMBER.fullmatch(name)]
        lengths = {Futures.parse(name).months for name in spelt_out if name}
        if len(lengths) == 1:
            # The table spells out one kind, so the bare numbers are the other.
            return QUARTER if MONTH in lengths else MONTH
        return QUARTER if self._has_a_row_too_late_for_a_month() else None

    def _has_a_row_too_late_for_a_month(self) -> bool:
        cells = self._cells

        def would_have_begun_as_a_month(name: str, day: str) -> bool:
            month = parse_futures(name, None) if _BY_NUMBER.fullmatch(name) else None
            return month is not None and cells.parse_day(day) >= Futures.parse(month).delivery_start

        begun = cells.read_together(("contract", "trading_day"), would_have_begun_as_a_month, pa.bool_())
        return bool(begun.true_count)


def _first_known(*lengths: int | None) -> int | None:
    return next((length for length in lengths if length is not None), None)


def _may_be_a_quarters_number(text: str) -> bool:
    found = _BY_NUMBER.fullmatch(text)
    return bool(found and found[1] in ("1", "2", "3", "4"))


def _spelt_out(number: str, length: int | None, period: _Period | None) -> str:
    """Gives Q3/25 for 3/25, if that is a quarter and not the first month of one."""
    if not length:
        raise ValueError(f"may be a month or a quarter, and nothing in the table tells; write 0{number} or Q{number}")
    is_its_first_month = period and period.first_day.month == int(re.split(r"\D", number)[0])
    return f"Q{number.replace('.', '/')}" if length == QUARTER and not is_its_first_month else number


def _quarter_named_by(contract: Futures) -> Futures:
    quarter = Futures.containing(contract.delivery_start, QUARTER)
    if quarter.delivery_start != contract.delivery_start:
        raise ValueError("starts no quarter, though the table says that it holds quarters")
    return quarter


def _as_typed(text: str) -> str:
    """A spreadsheet takes 2016.10 for the number 2016.1."""
    found = re.fullmatch(r"(20\d\d)(?:(\d\d)e-2|1e-1|\.1)", text)
    return f"{found[1]}-{found[2] or 10}" if found else text


def _delivery_period(start: str, end: str, day_first: bool | None) -> _Period | None:
    """The end may be the last gas day, or the morning on which that ends."""
    if start in BLANKS or end in BLANKS:
        return None
    try:
        first, last = (parse_day(re.sub(r"(?i)[t ]\d\d?:\d\d.*", "", text), day_first) for text in (start, end))
    except ValueError as error:
        raise ValueError(f"has a delivery date that {error}") from None
    for months in (MONTH, QUARTER):
        contract = Futures.containing(first, months)
        if contract.delivery_start == first and (contract + 1).delivery_start in (last, last + DAY):
            return _Period(first, months)
    return _Period(first, _OTHER_LENGTH)


def _length_in(text: str, codes: Codes) -> int | None:
    """Gives the length of the contracts that the text speaks of, if it speaks of one kind only."""
    ours = {codes.month.upper(): MONTH, codes.quarter.upper(): QUARTER}
    named_codes = [word for word in re.findall(r"\w+", text) if word in ours or _SHORT_CODE.match(word)]
    lengths = {ours.get(code, _OTHER_LENGTH) for code in named_codes} or _lengths_by_word(_SAYS_WHEN.sub(" ", text))
    return lengths.pop() if len(lengths) == 1 else None


def _lengths_by_word(text: str) -> set[int]:
    return {length for length, words in _LENGTH_WORDS.items() if re.search(rf"(?i)\b({words})\b", text)}


def _length_of_table(cells: Cells, codes: Codes) -> int | None:
    """A title may call a report quarterly, so there only the name of a product counts."""
    names = _SHORT_CODE.findall(cells.text_around)
    if not names and len(_lengths_by_word(cells.text_around)) < 2:
        names = _NAME_OF_A_PRODUCT.findall(cells.text_around)
    lengths = _length_in(cells.sheet, codes), _length_in(" ".join(names), codes)
    return _first_known(_length_by_caption(cells, codes), *lengths)


def _length_by_caption(cells: Cells, codes: Codes) -> int | None:
    """One of several tables may have just the word Quarters above it."""
    if not cells.version.reads_several_tables_in_a_file:
        return None
    titles = [remark.text for remark in cells.remarks if remark.place == Place.TITLE]
    is_a_caption = titles and re.fullmatch(r"(?i)\w+(?<!ly)( futures)?", titles[-1])
    return _length_in(titles[-1], codes) if is_a_caption else None
