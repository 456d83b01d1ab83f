"""Skipping the rows and tables that are certainly of another hub or commodity."""

import pyarrow as pa
import pyarrow.compute as pc

from cegh.errors import NothingOfOursError, printable
from cegh.reading.cells.typed import Cells
from cegh.reading.words.remarks import Place
from cegh.reading.words.unread_text import UnreadText
from cegh.reading.words.vocabulary import OTHER_MARKET, Meaning, Meanings

OTHER_MARKETS = "rows of other hubs or commodities"


def skip_other_markets(cells: Cells, unread: UnreadText) -> None:
    """What may be another market, but is not certainly one, stays and holds its value."""
    for field in unread.market_fields:
        meanings = unread.meanings_in(field)
        is_about_markets = unread.is_headed_as_a_market(field)
        others = [text for text, meant in meanings.items() if _is_other(meant, is_about_markets=is_about_markets)]
        if others and (is_about_markets or _lists_hubs(meanings, others)):
            is_other = pc.is_in(cells.read(field, str, pa.string()), pa.array(others))
            cells.keep(pc.invert(is_other), OTHER_MARKETS)
    _refuse_a_table_of_another_market(cells, unread)


def _is_other(meant: Meanings, *, is_about_markets: bool) -> bool:
    """A name like "Austrian Power" or "CEGH/TTF" is not ours. A sentence that has such words may be about anything."""
    if not meant & OTHER_MARKET:
        return False
    return Meaning.UNKNOWN not in meant or (is_about_markets and Meaning.OUR_AREA not in meant)


def _lists_hubs(meanings: dict[str, Meanings], others: list[str]) -> bool:
    """A column that names a hub in each row, ours among them, is a column of hubs under any heading."""
    rest = [meant for text, meant in meanings.items() if text not in others]
    rest_is_ours = all(Meaning.OUR_AREA in meant and Meaning.UNKNOWN not in meant for meant in rest)
    return bool(rest) and rest_is_ours and all(Meaning.OTHER_HUB in meanings[text] for text in others)


def _refuse_a_table_of_another_market(cells: Cells, unread: UnreadText) -> None:
    names = {
        remark: meant for remark, meant in unread.remarks.items() if remark.place in (Place.TITLE, Place.SHEET_NAME)
    }
    for remark, meant in names.items():
        if Meaning.UNKNOWN in meant or not len(cells):
            continue
        if meant & OTHER_MARKET - unread.markets_ruled_out(*names.values()):
            raise NothingOfOursError(
                f"{cells.name} is of another market, as {remark.place} says: '{printable(remark.text[:60])}'. "
                "Deliver the file for CEGH VTP."
            )
