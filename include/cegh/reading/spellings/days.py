"""Days, in English and German spellings and as spreadsheets and databases write them."""

import re
from datetime import date, timedelta
from functools import lru_cache

from cegh.market.contracts import MONTH_NAMES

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


# In 03/04/2024, 03/04/24 and 03-04-2024, either the day or the month may come first.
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
# This also finds 00.00.00, 12:00:00 AM and 20250311000000, at the end or before a year as in Java's dates.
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
    """Removes the time of midnight that databases attach to a day, each in its own spelling."""
    day, count = _ANY_MIDNIGHT.subn("", text)
    if not count:
        return text
    if "-" not in day:
        day = _WEEKDAY.sub("", day)
    # SAS writes 11MAR2025.
    return re.sub(r"^(\d\d)([A-Za-z]{3})(\d+)$", r"\1 \2 \3", day)


def is_in_the_year_9999(text: str) -> bool:
    """Says whether this is the far-off day with which databases mean "no end"."""
    return bool(re.match(r"9999-|99991231|\d\d?[-./ ]\w{1,3}[-./ ]9999\b", text))


@lru_cache(maxsize=20_000)
def parse_day(text: str, day_first: bool | None) -> date:
    """Reads a day. `day_first` is what the file's other dates say about ones like 03/04/2024."""
    text = _ISO_MIDNIGHT.sub("", text.lower())
    found = _YEAR_FIRST.fullmatch(text) or _RUN_TOGETHER.fullmatch(text)
    if found:
        return _date(int(found[1]), int(found[2]), int(found[3]))
    found = _DOTTED.fullmatch(text)
    if found:
        return _date(full_year(found[3]), int(found[2]), int(found[1]))
    found = SLASHED_DATE.fullmatch(text)
    if found:
        return _slashed_day(int(found[1]), int(found[2]), full_year(found[3]), day_first)
    for pattern in _WITH_A_MONTH_NAME:
        found = pattern.fullmatch(text)
        if found and found["month"] in MONTHS:
            return _date(full_year(found["year"]), MONTHS[found["month"]], int(found["day"]))
    if re.fullmatch(r"[3-7]\d{4}", text):
        excel_day = _EXCEL_DAY_ZERO + timedelta(int(text))
        return _date(excel_day.year, excel_day.month, excel_day.day)
    raise ValueError("is not a date like 2019-02-27 or 27.02.2019")


def _slashed_day(first: int, second: int, year: int, day_first: bool | None) -> date:
    if day_first is None and first != second:
        raise ValueError(
            "may be day/month or month/day, and no other date in the file tells; "
            "write dates as YYYY-MM-DD or DD.MM.YYYY"
        )
    return _date(year, second, first) if day_first else _date(year, first, second)


def full_year(text: str) -> int:
    return int(text) + 2000 if len(text) == 2 else int(text)


def _date(year: int, month: int, day: int) -> date:
    if not 2000 <= year < 2100:
        raise ValueError("is not in this century")
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar") from None
