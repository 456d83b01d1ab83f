"""Numbers, dates, times and contracts as people and spreadsheets write them.

Each function raises a ValueError whose text continues the sentence "'the cell' …".
"""

import re
import unicodedata
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache

from cegh.market.clock import VIENNA, to_ns
from cegh.market.contracts import MONTH, MONTH_NAMES, QUARTER, Futures, Spot
from cegh.market.numbers import DECIMALS, Fixed, to_fixed

BLANKS = frozenset({"", "-", "–", "—"})
_GERMAN_MONTHS = (
    "januar jänner jaenner jän", "februar feber", "märz maerz marz mär mrz", "april", "mai", "juni",
    "juli", "august", "september sept", "oktober okt", "november", "dezember dez",
)  # fmt: skip
MONTHS = {
    spelling: number
    for number, (english, german) in enumerate(zip(MONTH_NAMES, _GERMAN_MONTHS, strict=True), start=1)
    for spelling in (english.lower(), english[:3].lower(), *german.split())
}
SLASHED_DATE = re.compile(r"(?<![\d/.-])(\d\d?)[/-](\d\d?)(?:/(?=\d\d\b)|[/-](?=\d{4}))(\d+)(?![\d/])")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_PLAIN_NUMBER = {mark: re.compile(rf"(\d{{1,9}})[{mark}](\d{{1,{DECIMALS}}})", re.ASCII) for mark in ".,"}
_TIME = re.compile(
    r"(.+?)(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?"
    r" ?(am|pm)? ?(z|utc|cest|mesz|cet|mez|[+-]\d\d(?::?\d\d)?)?"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}


def tidy(text: str) -> str:
    """Without odd spaces, full-width letters or split accents."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).split())


def plain_id(text: str) -> str:
    """A spreadsheet may write the id 0012 as 12 or 12.0."""
    return re.sub(r"^0*([0-9]+)([.,]0)?$", r"\1", text)


def bare_number(text: str) -> str:
    return re.sub(r"(?i)^(€|eur) ?| ?((€|eur)(/mwh)?|mwh?)$", "", text).replace("−", "-")


def decimal_mark(text: str, *, is_price: bool) -> str | None:
    """The decimal mark that this number proves its file to use. No gas price needs a thousands separator."""
    digits = bare_number(text)
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    may_be_thousands = not is_price and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", digits)
    return None if may_be_thousands else marks[-1]


def parse_number(text: str, mark: str | None) -> Fixed:
    if mark and (plain := _PLAIN_NUMBER[mark].fullmatch(text)):
        return int(plain[1] + plain[2].ljust(DECIMALS, "0"))
    digits = bare_number(text)
    if mark is None and re.fullmatch(r"[+-]?\d+[.,]\d+", digits):
        raise ValueError("may have decimals or thousands, and no other number in the file tells; drop the separator")
    point, group = (",", ". '") if mark == "," else (".", ", '")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d{{1,3}})?", digits, re.ASCII):
        raise ValueError("is not a number")
    number = Decimal(re.sub(f"[{group}]", "", digits).replace(",", "."))
    # Spreadsheets and scripts print 18.79 as 18.789999999999999; a double has 15 true digits.
    return to_fixed(Decimal(f"{number:.14e}") if len(number.as_tuple().digits) > 15 else number)


def _year(text: str) -> int:
    return int(text) + 2000 if len(text) == 2 else int(text)


def _date(year: int, month: int, day: int) -> date:
    if not 2000 <= year < 2100:
        raise ValueError("is not in this century")
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar") from None


@lru_cache(maxsize=20_000)
def parse_day(text: str, day_first: bool | None) -> date:
    """`day_first` is what the file's other dates say about ones like 03/04/2024."""
    text = re.sub(r"[t ]0?0:00(:00(\.0+)?)?(z|[+-]\d\d:?\d\d)?$", "", text.lower())
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _date(*map(int, found.groups()))
    if found := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)", text):
        return _date(_year(found[3]), int(found[2]), int(found[1]))
    if found := SLASHED_DATE.fullmatch(text):
        first, second = int(found[1]), int(found[2])
        if day_first is None and first != second:
            raise ValueError(
                "may be day/month or month/day, and no other date in the file tells; "
                "write dates as YYYY-MM-DD or DD.MM.YYYY"
            )
        return _date(_year(found[3]), *((second, first) if day_first else (first, second)))
    if (found := re.fullmatch(r"(\d\d?)[-. ]+(\w+)[-., ]+(\d{4}|\d\d)", text)) and found[2] in MONTHS:
        return _date(_year(found[3]), MONTHS[found[2]], int(found[1]))
    if (found := re.fullmatch(r"(\w+)\.? (\d\d?),? (\d{4})", text)) and found[1] in MONTHS:
        return _date(int(found[3]), MONTHS[found[1]], int(found[2]))
    if re.fullmatch(r"[3-7]\d{4}", text):
        return _date(*(_EXCEL_DAY_ZERO + timedelta(int(text))).timetuple()[:3])
    raise ValueError("is not a date like 2019-02-27 or 27.02.2019")


def parse_time(text: str, day_first: bool | None, zone: tzinfo) -> int:
    """Nanoseconds since 1970. `zone` is for times that name none."""
    found = _TIME.fullmatch(text.lower())
    if not found:
        raise ValueError("is not a date and time like 2025-03-11T17:15:00+01:00")
    day_text, hour_text, minute, second, decimals, half, offset = found.groups()
    day = parse_day(day_text, day_first)
    hour = int(hour_text) % 12 + (12 if half == "pm" else 0) if half else int(hour_text)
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


def _ours(text: str) -> str | None:
    """The contract without our market's name; None if it is the Czech market's, which CEGH's site also lists."""
    text = text.lower()
    return None if text.startswith("cz vtp") else re.sub(r"^cegh[ _]?(vtp)? ?", "", text)


@lru_cache(maxsize=1000)
def parse_spot(text: str, day_first: bool | None) -> str | None:
    if (name := _ours(text)) is None:
        return None
    # A weekend may name its last day too: WE 2026-10-31/01.
    found = re.fullmatch(r"(da|we|sat|sun|wd)[ _](\d{4}-\d\d-\d\d(?=(?:/\d\d)+$)|.+?$)(?:/\d\d)*", name)
    if not found:
        raise ValueError("is not a spot contract like DA 2025-03-12 or WE 2025-03-15")
    return str(Spot(found[1].upper(), parse_day(found[2], day_first)))


@lru_cache(maxsize=1000)
def parse_futures(text: str, day_first: bool | None) -> str | None:
    """None for years, seasons and other markets, which no index uses."""
    name = _ours(text)
    if name is None or re.fullmatch(
        r"(cal(endar)?( year)?|year|jahr|sum(mer)?|sommer|win(ter)?)[- ]?\d{2,4}([/-]\d{2,4})?|20\d\d", name
    ):
        return None
    year, quarter = r"(?P<year>20\d\d|\d\d)", r"(?P<quarter>[1-4])"
    for pattern in (
        r"(?P<year>20\d\d)[-/. ]?(?P<month>0[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])[-/.]{year}",
        rf"(?P<month>[^\W\d]+)\.?[-/ ]?'?{year}",
        rf"(?P<year>20\d\d)[-/ ]?q{quarter}",
        rf"q(?:uarter |uartal )?{quarter}[-/ ]?'?{year}",
        rf"{quarter}(?:\. ?|st |nd |rd |th )?q(?:uartal|uarter)?[-/ ]?{year}",
    ):
        if found := re.fullmatch(pattern, name):
            parts = found.groupdict()
            if "quarter" in parts:
                return str(Futures(date(_year(parts["year"]), int(parts["quarter"]) * 3 - 2, 1), QUARTER))
            if month := int(parts["month"]) if parts["month"].isdigit() else MONTHS.get(parts["month"]):
                return str(Futures(date(_year(parts["year"]), month, 1), MONTH))
    return str(Futures(_month_turned_into_date(name, day_first), MONTH))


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
