"""The feeds that we declare ourselves, for what comes from EEX."""

from cegh.market.data import Declared, Vouches
from cegh.reading.delivery import API_ORIGIN, OPENING_STATE_ORIGIN
from cegh.store.packing import ArchivedDelivery

# A reply is all that EEX had when it was asked, but a wrong code looks like an empty day.
_API = Declared("EEX API", is_snapshot=False, vouches=Vouches.FOR_ITS_CONTRACTS)
# These tell of each change and deletion in a row of its own. Nothing says how much of the day they have.
_FILES = Declared("EEX files", is_snapshot=False, vouches=Vouches.FOR_ITS_ROWS)
_OPENING_STATES = Declared("EEX opening states", is_snapshot=False, vouches=Vouches.FOR_ITS_ROWS)


def eex_feed_of(entry: ArchivedDelivery) -> Declared | None:
    if entry.origin == OPENING_STATE_ORIGIN:
        return _OPENING_STATES
    if entry.origin.startswith(API_ORIGIN):
        return _API
    return _FILES if entry.read_with.get("is_in_eex_layouts") else None
