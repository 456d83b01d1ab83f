"""Searching the deliveries by what a person has typed."""

from contextlib import suppress

from sqlalchemy import Connection

from cegh.errors import UsageError, printable
from cegh.reading import spellings
from cegh.store import decisions, deliveries
from cegh.store.deliveries import Search


def search_for(name: str, feed: str, day: str, contract: str) -> Search:
    """Days and contracts may be spelt as in any file."""
    try:
        parsed_day = spellings.parse_day(spellings.tidy(day), None) if day.strip() else None
    except ValueError:
        raise UsageError(f"'{printable(day)}' is not a day like 2025-03-11.") from None
    return Search(printable(name.strip()), printable(feed.strip()), parsed_day, _contract(spellings.tidy(contract)))


def _contract(text: str) -> str:
    if not text:
        return ""
    for parse in (spellings.parse_spot, spellings.parse_futures):
        with suppress(ValueError):
            contract = parse(text, None)
            if contract:
                return contract
    raise UsageError(f"'{printable(text)}' is not a contract like 2025-03, 2025-Q2 or DA 2025-03-12.")


def numbers_found(db: Connection, search: Search, up_to: int | None = None, most: int | None = None) -> list[int]:
    """Gives the newest first."""
    return deliveries.numbers_matching(db, search, decisions.reread(decisions.in_force(db)), up_to, most)
