"""Finding the cells that show how a table writes its dates and numbers.

Is 03/04/2024 in April, and is 1.250 more than a thousand? Such a cell cannot tell, but another in its table may.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cegh.reading import spellings
from cegh.reading.cells.text import TextColumns

PRICE_FIELDS = ("price", "settlement_price", "bid", "ask", "value", "CEGHEDI", "Px", "BidPx", "AskPx", "settlPx")
AMOUNT_FIELDS = ("quantity_mw", "bid_mw", "ask_mw", "volume_mwh", "Sz", "BidSz", "AskSz")
_DATED_FIELDS = (
    "trading_day",
    "contract",
    "time",
    "valid_from",
    "valid_to",
    "TrdDate",
    "delivery_start",
    "delivery_end",
)


class Proof(NamedTuple):
    """A cell that shows which way its table writes dates or numbers."""

    convention: Any
    field: str
    text: str


def proofs_of_day_first(columns: TextColumns) -> Iterator[Proof]:
    """Gives each date with a number above 12. Its convention is True if that number comes first."""
    for field in filter(columns.has, _DATED_FIELDS):
        if columns.iso_instants(field) is not None:
            continue
        for text in columns.distinct(field):
            found = spellings.SLASHED_DATE.search(text)
            if found and max(int(found[1]), int(found[2])) > 12:
                yield Proof(int(found[1]) > 12, field, text)


def proofs_of_a_decimal_mark(columns: TextColumns) -> Iterator[Proof]:
    """Gives numbers that show the decimal mark. Once one mark is proven, only cells with the other are looked at."""
    unproven = {".", ","}
    for field in filter(columns.has, PRICE_FIELDS + AMOUNT_FIELDS):
        all_texts = "".join(columns.distinct(field))
        if not any(mark in all_texts for mark in unproven):
            continue
        for text in columns.distinct(field):
            if unproven.isdisjoint(text):
                continue
            if columns.version.takes_no_decimal_mark_from_blank_words and spellings.is_blank(text):
                continue  # The dots of "n.a." prove nothing.
            mark = spellings.decimal_mark(text, is_price=field in PRICE_FIELDS)
            if mark:
                unproven.discard(mark)
                yield Proof(mark, field, text)
