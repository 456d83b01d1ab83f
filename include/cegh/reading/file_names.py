"""What a file's name says about the day and the kind of table that the file is for."""

import re
from datetime import date

from cegh.market.clock import vienna_day
from cegh.reading.archives import base_name
from cegh.reading.delivery import Delivery
from cegh.reading.spellings import parse_day

_DAY = r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d\.\d\d\.20\d\d)"
_BARE_DAY = re.compile(_DAY + r"(?!\d)")
_DAY_WITH_ANY_TIME = re.compile(_DAY + r"(?:\d{4}|\d{6})?(?!\d)")
_WORDS_OF_KIND = {
    "trades": re.compile(r"(?<![a-z])(trds?|trades?)(?![a-z])"),
    "quotes": re.compile(r"(?<![a-z])(tobs?|quotes?|book)(?![a-z])"),
}


def day_in_name(name: str) -> date | None:
    """Gives the last day in the name of a feed's file. A time may follow it, as in trades-202503111750.csv."""
    days = map(_day_or_none, _DAY_WITH_ANY_TIME.findall(base_name(name)))
    return max(filter(None, days), default=None)


def day_of_file(delivery: Delivery) -> date | None:
    """Gives the day in its name, or else the day on which it was saved."""
    saved_on = vienna_day(delivery.saved_at) if delivery.saved_at else None
    return day_in_name(delivery.name) or saved_on


def sole_day_in_name(name: str) -> date | None:
    """Gives the day in the name of an undeclared file, if the name has exactly one and no time is joined to it."""
    texts = set(_BARE_DAY.findall(base_name(name)))
    if len(texts) != 1:
        return None
    return _day_or_none(texts.pop())


def kind_in_name(name: str) -> str:
    """Gives "trades" or "quotes" if the name speaks of just one of them, and otherwise an empty text."""
    lower_name = base_name(name).lower()
    kinds = [kind for kind, words in _WORDS_OF_KIND.items() if words.search(lower_name)]
    return kinds[0] if len(kinds) == 1 else ""


def _day_or_none(text: str) -> date | None:
    try:
        return parse_day(text.replace("_", "-"), None)
    except ValueError:
        return None
