"""Numbers, dates, times and contracts as people and spreadsheets write them.

Each `parse_` function raises a ValueError whose text continues the sentence "'the cell' …".
"""

import re
import struct
import unicodedata
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache

from cegh.market.clock import VIENNA, to_ns
from cegh.market.contracts import MONTH, MONTH_NAMES, QUARTER, Futures, Spot
from cegh.market.numbers import DECIMALS, ONE, Fixed, to_fixed

BLANKS = frozenset({"", "-", "–", "—"})
UNCALCULATED = "#FORMULA"
"""It stands for a workbook's formula that has no stored result."""
_WORDS_FOR_NOTHING = ("n/a", "n.a.", "na", "k.a.", "nan", "nat", "<na>", "null", "none")
_GERMAN_MONTHS = (
    "januar jänner jaenner jän", "februar feber", "märz maerz marz mär mrz", "april", "mai", "juni",
    "juli", "august", "september sept", "oktober okt", "november", "dezember dez",
)  # fmt: skip


def _months_by_name() -> dict[str, int]:
    months: dict[str, int] = {}
    for number, (english, german) in enumerate(zip(MONTH_NAMES, _GERMAN_MONTHS, strict=True), start=1):
        months |= dict.fromkeys([english.lower(), english[:3].lower(), *german.split()], number)
    return months


MONTHS = _months_by_name()


def tidy(text: str) -> str:
    """Removes odd spaces, full-width letters and split accents."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).split())


def is_blank(text: str) -> bool:
    return text in BLANKS or text.lower() in _WORDS_FOR_NOTHING


def plain_id(text: str) -> str:
    """A spreadsheet may write the id 0012 as 12 or 12.0."""
    return re.sub(r"^0*([0-9]+)([.,]0)?$", r"\1", text)


# Numbers.

_PLAIN_NUMBER = {mark: re.compile(rf"(\d{{1,9}})[{mark}](\d{{1,{DECIMALS}}})", re.ASCII) for mark in ".,"}
_DIGITS_OF_A_DOUBLE = 15
_DIGITS_OF_A_SINGLE = 7
_THOUSANDTH = Decimal("0.001")


def decimal_mark(text: str, *, is_price: bool) -> str | None:
    """Gives the decimal mark that this number proves its file to use. No gas price needs a thousands separator."""
    digits = _without_unit(text)
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    may_be_thousands = not is_price and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", digits)
    return None if may_be_thousands else marks[-1]


def parse_number(text: str, mark: str | None, *, may_be_single_precision: bool = False) -> Fixed:
    plain = _PLAIN_NUMBER[mark].fullmatch(text) if mark else None
    if plain and len(plain[1] + plain[2]) <= _DIGITS_OF_A_SINGLE:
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
    point, group = (",", ". '") if mark == "," else (".", ", '")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d{{1,3}})?", digits, re.ASCII):
        raise ValueError("is not a number")
    return Decimal(re.sub(f"[{group}]", "", digits).replace(",", "."))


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


# Days.

SLASHED_DATE = re.compile(r"(?<![\d/.-])(\d\d?)[/-](\d\d?)(?:/(?=\d\d\b)|[/-](?=\d{4}))(\d+)(?![\d/])")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_RUN_TOGETHER = re.compile(r"(\d{4})(\d\d)(\d\d)")
_DOTTED = re.compile(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)")
_WITH_A_MONTH_NAME = (
    re.compile(r"(?P<day>\d\d?)[-. ]+(?P<month>\w+)[-., ]+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>\w+)\.? (?P<day>\d\d?),? (?P<year>\d{4})"),
)
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_ISO_MIDNIGHT = re.compile(r"[t ]0?0:00(:00(\.0+)?)?(z|[+-]\d\d:?\d\d)?$")
_ANY_MIDNIGHT = re.compile(
    r"""(?ix)
    (?: (?:[t:\ -]|,\ ) (?: 0?0 (?:[:.]00){1,2} (?:[.,:]0+)? (?:\ ?am)? | 12 (?:[:.]00){1,2} (?:[.,:]0+)? \ ?am )
      | (?<=\d{8}) t?000000 )
    (?: \ ?z | \ [a-z]{3,4} | \ ?[+-]\d\d(?::?\d\d)? | [\ \[] [a-z]+/\w+ \]? ){0,2}  # Its zone changes no day.
    (?= $ | \ \d{4}$ )"""
)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")


@lru_cache(maxsize=20_000)
def without_midnight(text: str) -> str:
    """Databases have no bare days, so they attach a time of midnight, each in its own spelling."""
    day, count = _ANY_MIDNIGHT.subn("", text)
    if not count:
        return text
    if "-" not in day:
        day = _WEEKDAY.sub("", day)
    return re.sub(r"^(\d\d)([A-Za-z]{3})(\d+)$", r"\1 \2 \3", day)


def is_in_the_year_9999(text: str) -> bool:
    """Databases say "no end" with the last day that they have."""
    return bool(re.match(r"9999-|99991231|\d\d?[-./ ]\w{1,3}[-./ ]9999\b", text))


@lru_cache(maxsize=20_000)
def parse_day(text: str, day_first: bool | None) -> date:
    """`day_first` is what the file's other dates say about ones like 03/04/2024."""
    text = _ISO_MIDNIGHT.sub("", text.lower())
    found = _YEAR_FIRST.fullmatch(text) or _RUN_TOGETHER.fullmatch(text)
    if found:
        return _date(int(found[1]), int(found[2]), int(found[3]))
    found = _DOTTED.fullmatch(text)
    if found:
        return _date(_year(found[3]), int(found[2]), int(found[1]))
    found = SLASHED_DATE.fullmatch(text)
    if found:
        return _slashed_day(int(found[1]), int(found[2]), _year(found[3]), day_first)
    for pattern in _WITH_A_MONTH_NAME:
        found = pattern.fullmatch(text)
        if found and found["month"] in MONTHS:
            return _date(_year(found["year"]), MONTHS[found["month"]], int(found["day"]))
    if re.fullmatch(r"[3-7]\d{4}", text):
        counted = _EXCEL_DAY_ZERO + timedelta(int(text))
        return _date(counted.year, counted.month, counted.day)
    raise ValueError("is not a date like 2019-02-27 or 27.02.2019")


def _slashed_day(first: int, second: int, year: int, day_first: bool | None) -> date:
    if day_first is None and first != second:
        raise ValueError(
            "may be day/month or month/day, and no other date in the file tells; "
            "write dates as YYYY-MM-DD or DD.MM.YYYY"
        )
    return _date(year, second, first) if day_first else _date(year, first, second)


def _year(text: str) -> int:
    return int(text) + 2000 if len(text) == 2 else int(text)


def _date(year: int, month: int, day: int) -> date:
    if not 2000 <= year < 2100:
        raise ValueError("is not in this century")
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar") from None


# Times.

_TIME = re.compile(
    r"(.+?)(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?"
    r" ?(am|pm)? ?(z|utc|cest|mesz|cet|mez|[+-]\d\d(?::?\d\d)?)?"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}


def parse_time(text: str, day_first: bool | None, zone: tzinfo) -> int:
    """Gives nanoseconds since 1970. `zone` is for times that name none."""
    found = _TIME.fullmatch(text.lower())
    if not found:
        raise ValueError("is not a date and time like 2025-03-11T17:15:00+01:00")
    day_text, hour_text, minute, second, decimals, half_of_day, offset = found.groups()
    day, hour = parse_day(day_text, day_first), int(hour_text)
    if half_of_day:
        hour = hour % 12 + (12 if half_of_day == "pm" else 0)
    try:
        instant = datetime(
            day.year, day.month, day.day, hour, int(minute), int(second or 0), tzinfo=_zone(offset, zone)
        )
    except ValueError:
        raise ValueError("is not a time of day") from None
    if instant.utcoffset() != instant.replace(fold=1).utcoffset():
        exists = instant.astimezone(UTC).astimezone(zone).hour == hour
        cause = "came twice, as the clocks went back" if exists else "did not exist, as the clocks went forward"
        raise ValueError(f"{cause} that night; add its offset, +01:00 or +02:00")
    if offset and _ZONE_HOURS.get(offset) and instant.astimezone(VIENNA).hour != hour:
        raise ValueError(
            f"says {offset.upper()} in the other season, so it may be an hour off; give the offset instead"
        )
    return to_ns(instant) + int((decimals or "").ljust(9, "0"))


def _zone(offset: str | None, default: tzinfo) -> tzinfo:
    if not offset:
        return default
    if offset in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[offset]))
    distance = timedelta(hours=int(offset[1:3]), minutes=int(offset[3:].lstrip(":") or 0))
    return timezone(-distance if offset[0] == "-" else distance)


# Contracts.

# A weekend may name its last day too: WE 2026-10-31/01.
_SPOT = re.compile(r"(da|we|sat|sun|wd)[ _](\d{4}-\d\d-\d\d(?=(?:/\d\d)+$)|.+?$)(?:/\d\d)*")
_YEAR_OR_SEASON = re.compile(
    r"(cal(endar)?( year)?|year|jahr|sum(mer)?|sommer|win(ter)?)[- ]?\d{2,4}([/-]\d{2,4})?|20\d\d"
)
_YEAR, _QUARTER = r"(?P<year>20\d\d|\d\d)", r"(?P<quarter>[1-4])"
_MONTH_CONTRACTS = (
    r"(?P<year>20\d\d)[-/. ]?(?P<month>0[1-9]|1[0-2])",  # 2019-03
    rf"(?P<month>0?[1-9]|1[0-2])[-/.]{_YEAR}",  # 03/2019
    rf"(?P<month>[^\W\d]+)\.?[-/ ]?'?{_YEAR}",  # Mar-19
)
_QUARTER_CONTRACTS = (
    rf"(?P<year>20\d\d)[-/ ]?q{_QUARTER}",  # 2024-Q1
    rf"q(?:uarter |uartal )?{_QUARTER}[-/ ]?'?{_YEAR}",  # Q1/24
    rf"{_QUARTER}(?:\. ?|st |nd |rd |th )?q(?:uartal|uarter)?[-/ ]?{_YEAR}",  # 1. Quartal 2024
)


@lru_cache(maxsize=1000)
def parse_spot(text: str, day_first: bool | None) -> str | None:
    """Gives None for the contracts of other markets."""
    name = _without_our_market(text)
    if name is None:
        return None
    found = _SPOT.fullmatch(name)
    if not found:
        raise ValueError("is not a spot contract like DA 2025-03-12 or WE 2025-03-15")
    return str(Spot(found[1].upper(), parse_day(found[2], day_first)))


@lru_cache(maxsize=1000)
def parse_futures(text: str, day_first: bool | None) -> str | None:
    """Gives None for years, seasons and other markets, which no index uses."""
    name = _without_our_market(text)
    if name is None or _YEAR_OR_SEASON.fullmatch(name):
        return None
    for pattern in _MONTH_CONTRACTS:
        found = re.fullmatch(pattern, name)
        if found and (found["month"].isdigit() or found["month"] in MONTHS):
            month = MONTHS.get(found["month"]) or int(found["month"])
            return str(Futures(date(_year(found["year"]), month, 1), MONTH))
    for pattern in _QUARTER_CONTRACTS:
        found = re.fullmatch(pattern, name)
        if found:
            return str(Futures(date(_year(found["year"]), int(found["quarter"]) * 3 - 2, 1), QUARTER))
    return str(Futures(_month_turned_into_date(name, day_first), MONTH))


def _without_our_market(text: str) -> str | None:
    """Gives None for a contract of the Czech market, which CEGH's site also lists."""
    text = text.lower()
    return None if text.startswith("cz vtp") else re.sub(r"^cegh[ _]?(vtp)? ?", "", text)


def _month_turned_into_date(text: str, day_first: bool | None) -> date:
    try:
        day = parse_day(text, day_first)
    except ValueError:
        if SLASHED_DATE.match(text):
            raise
        raise ValueError("is not a futures contract like 2019-03, Mar-19 or Q1 2024") from None
    if day.day != 1:
        raise ValueError(
            "is a date, but not the first of a month; a spreadsheet may have misread a name like Mar-19. "
            "Format the column as text and write 2019-03"
        )
    return day
