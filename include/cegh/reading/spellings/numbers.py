"""Numbers, with either decimal mark and with the noise that floats leave in them."""

import re
import struct
from decimal import Decimal

from cegh.market.numbers import DECIMALS, ONE, Fixed, to_fixed

_PLAIN_NUMBER = {mark: re.compile(rf"(\d{{1,9}})[{mark}](\d{{1,{DECIMALS}}})", re.ASCII) for mark in ".,"}
_DIGITS_OF_A_DOUBLE = 15
_DIGITS_OF_A_SINGLE = 7
_THOUSANDTH = Decimal("0.001")


def decimal_mark(text: str, *, is_price: bool) -> str | None:
    """Gives the decimal mark that this number proves its file to use, or None if it proves nothing."""
    digits = _without_unit(text)
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        # A mark that comes twice sets thousands apart, so the other one is the decimal mark.
        return "," if marks[0] == "." else "."
    # A quantity of 1.250 may be 1250. No gas price is that high.
    if not is_price and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", digits):
        return None
    return marks[-1]


def parse_number(text: str, mark: str | None, *, may_be_single_precision: bool = False) -> Fixed:
    """Reads a number whose decimal mark is `mark`. Without a mark, only a number that needs none can be read."""
    plain = _PLAIN_NUMBER[mark].fullmatch(text) if mark else None
    if plain and len(plain[1] + plain[2]) <= _DIGITS_OF_A_SINGLE:
        # Nearly every number is this short and plain, and needs no Decimal.
        return int(plain[1] + plain[2].ljust(DECIMALS, "0"))
    number = _decimal(text, mark)
    if may_be_single_precision:
        number = _before_single_precision(number)
    # Spreadsheets and scripts print 18.79 as 18.789999999999999.
    if not plain and len(number.as_tuple().digits) > _DIGITS_OF_A_DOUBLE:
        number = Decimal(f"{number:.14e}")
    return to_fixed(number)


def _without_unit(text: str) -> str:
    return re.sub(r"(?i)^(€|eur) ?| ?((€|eur)(/mwh)?|mwh?)$", "", text).replace("−", "-")


def _decimal(text: str, mark: str | None) -> Decimal:
    digits = _without_unit(text)
    if mark is None and re.fullmatch(r"[+-]?\d+[.,]\d+", digits):
        raise ValueError("may have decimals or thousands, and no other number in the file tells; drop the separator")
    if mark == ",":
        point, separators = ",", ". '"
    else:
        point, separators = ".", ", '"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+)"
    unsigned = rf"(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)"
    exponent = r"(?:[eE][+-]?\d{1,3})?"
    if not re.fullmatch(f"[+-]?{unsigned}{exponent}", digits, re.ASCII):
        raise ValueError("is not a number")
    return Decimal(re.sub(f"[{separators}]", "", digits).replace(",", "."))


def _before_single_precision(number: Decimal) -> Decimal:
    """Gives 40.03 for 40.029999 or 40.0299987793, which are how it prints after being kept in single precision.

    Any other number stays as it is: every digit that is given must be that of a price in thousandths.
    """
    printed = number.normalize()
    if len(printed.as_tuple().digits) <= _DIGITS_OF_A_SINGLE or abs(number) >= ONE:
        return number
    price = number.quantize(_THOUSANDTH)
    (single,) = struct.unpack("f", struct.pack("f", float(price)))
    last_true_digit = max(int(printed.as_tuple().exponent), printed.adjusted() - _DIGITS_OF_A_DOUBLE + 1)
    half_of_the_last_digit = Decimal(5).scaleb(last_true_digit - 1)
    return price if abs(Decimal(single) - number) <= half_of_the_last_digit else number
