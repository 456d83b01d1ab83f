"""Numbers, dates, times and contracts as people and spreadsheets write them.

Each `parse_` function raises a ValueError whose text continues the sentence "'the cell' …".
"""

from cegh.reading.spellings.contracts import parse_futures, parse_spot
from cegh.reading.spellings.days import MONTHS, SLASHED_DATE, is_in_the_year_9999, parse_day, without_midnight
from cegh.reading.spellings.numbers import decimal_mark, parse_number
from cegh.reading.spellings.text import BLANKS, UNCALCULATED, is_blank, plain_id, tidy
from cegh.reading.spellings.times import parse_time

__all__ = [
    "BLANKS",
    "MONTHS",
    "SLASHED_DATE",
    "UNCALCULATED",
    "decimal_mark",
    "is_blank",
    "is_in_the_year_9999",
    "parse_day",
    "parse_futures",
    "parse_number",
    "parse_spot",
    "parse_time",
    "plain_id",
    "tidy",
    "without_midnight",
]
