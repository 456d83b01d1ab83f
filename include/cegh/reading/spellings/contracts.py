"""The names of spot and futures contracts."""

import re
from datetime import date
from functools import lru_cache

from cegh.market.contracts import MONTH, QUARTER, Futures, Spot
from cegh.reading.spellings.days import MONTHS, SLASHED_DATE, full_year, parse_day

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
    """Gives the contract's name as we write it, or None for a contract of another market."""
    name = _without_our_market(text)
    if name is None:
        return None
    found = _SPOT.fullmatch(name)
    if not found:
        raise ValueError("is not a spot contract like DA 2025-03-12 or WE 2025-03-15")
    return str(Spot(found[1].upper(), parse_day(found[2], day_first)))


@lru_cache(maxsize=1000)
def parse_futures(text: str, day_first: bool | None) -> str | None:
    """Gives the contract's name as we write it, or None for a year, a season or a contract of another market."""
    name = _without_our_market(text)
    if name is None or _YEAR_OR_SEASON.fullmatch(name):
        return None
    for pattern in _MONTH_CONTRACTS:
        found = re.fullmatch(pattern, name)
        if found and (found["month"].isdigit() or found["month"] in MONTHS):
            month = MONTHS.get(found["month"]) or int(found["month"])
            return str(Futures(date(full_year(found["year"]), month, 1), MONTH))
    for pattern in _QUARTER_CONTRACTS:
        found = re.fullmatch(pattern, name)
        if found:
            first_month = int(found["quarter"]) * 3 - 2
            return str(Futures(date(full_year(found["year"]), first_month, 1), QUARTER))
    return str(Futures(_month_turned_into_date(name, day_first), MONTH))


def _without_our_market(text: str) -> str | None:
    """Removes a leading "CEGH VTP". It gives None for a contract of the Czech market, which CEGH's site also lists."""
    text = text.lower()
    if text.startswith("cz vtp"):
        return None
    return re.sub(r"^cegh[ _]?(vtp)? ?", "", text)


def _month_turned_into_date(text: str, day_first: bool | None) -> date:
    """Reads a month like Mar-19 that a spreadsheet has turned into the date of its first day."""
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
