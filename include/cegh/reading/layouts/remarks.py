"""What a table says about itself in words: titles, sheet names, and the prose or totals below it."""

import re
from contextlib import suppress

from cegh.reading.spellings import parse_day, parse_futures, parse_spot, tidy

_SUMMARY = re.compile(
    r"(?i)^(\w+ )?((sub)?totals?|sum(me)?|gesamt\w*|average|avg|mean|mittel\w*|durchschnitt\w*|ø|count|anzahl)(?!\w)"
)
_DATED = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}")
_ZONES = r"(?:utc|gmt|zulu)(?: ?[+-] ?\d[\d:]*)?|ce\(?s?\)?t|me\(?s?\)?z|bst|[ecp][sd]t|ee?st|eet|wet"
_PLACES = r"(?:vienna|wien(?:er)?|local|orts|london|uk|new york)(?= ?(?:time|zeit))|(?:europe|america|asia)/\w+"
_ZONE = re.compile(rf"(?i)(\d:\d\d\S* ?(?:uhr )?\(?)?(?<![a-z])({_ZONES}|{_PLACES})(?:(?![a-z])|(?=zeit))")


def role(cell: str) -> str:
    """What a cell looks like, where no header says."""
    text = tidy(cell)
    if re.fullmatch(r"[-+]?\d{1,4}([.,]\d+)?|-?\d+e-\d+", text):
        return "price"
    for name, parse in (("trading_day", parse_day), ("contract", parse_futures), ("spot contract", parse_spot)):
        for day_first in (True, False):
            with suppress(ValueError):
                return name if parse(text, day_first) else ""
    return "other figure" if re.search(r"\d", text) else ""


def is_remark(cells: list[str]) -> bool:
    """Whether a row below a table is prose or a total. One that may be a damaged row of data is neither."""
    filled = [tidy(cell) for cell in cells if cell.strip()]
    if any(_SUMMARY.match(cell) for cell in filled[:2]) and not any(map(_DATED.match, filled)):
        return True
    parts = [part for cell in cells for part in re.split(r"[;\t|]|,(?!\d+$)|  +", cell[:500]) if part.strip()]
    if len(parts) > 2 and any(_DATED.match(part.strip()) for part in parts[:20]):
        return False
    keys = [bool(_DATED.match(part.strip())) or role(part).endswith(("day", "contract")) for part in parts[:20]]
    if not keys or keys[0] or (len(parts) > 2 and any(keys)):
        return False
    return len(re.findall(r"[^\W\d]{2,}", " ".join(filled))) > 1


def zones_named(prose: str) -> set[str]:
    """But for the zone of a single time, such as that of the export."""
    return {found[2].lower() for found in _ZONE.finditer(prose) if not found[1]}
