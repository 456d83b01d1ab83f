"""Tidying a cell's text, and telling whether it is blank."""

import re
import unicodedata

BLANKS = frozenset({"", "-", "–", "—"})
UNCALCULATED = "#FORMULA"
"""This text stands in for a workbook's formula that has no stored result."""
_WORDS_FOR_NOTHING = ("n/a", "n.a.", "na", "k.a.", "nan", "nat", "<na>", "null", "none")


def tidy(text: str) -> str:
    """Removes odd spaces, full-width letters and split accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    return " ".join(text.split())


def is_blank(text: str) -> bool:
    return text in BLANKS or text.lower() in _WORDS_FOR_NOTHING


def plain_id(text: str) -> str:
    """Gives 12 for the ids 0012, 12 and 12.0, since a spreadsheet may turn one into another."""
    return re.sub(r"^0*([0-9]+)([.,]0)?$", r"\1", text)
