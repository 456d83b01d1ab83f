"""Reading turns a delivery's bytes into slices of market data.

Start at `reader.py`, which lists the steps. It is imported only when there is something to read, since pyarrow is slow
to import and most runs have nothing new.
"""

from collections.abc import Callable
from datetime import date

from cegh.errors import StoreError, printable
from cegh.market.clock import Span
from cegh.market.data import Mention
from cegh.reading.delivery import Delivery, Reading
from cegh.reading.versions import READER_VERSION, VERSIONS
from cegh.settings import Codes


def read(delivery: Delivery, codes: Codes, span_of: Callable[[date], Span], version: int = READER_VERSION) -> Reading:
    """Reads all of a delivery, or raises an UnreadableError. An archived one names the version that first read it."""
    from cegh.reading import reader

    if version not in VERSIONS:
        raise StoreError(
            f"{printable(delivery.name)} was read by version {version} of the reader, which this release does not "
            "have. Upgrade cegh."
        )
    return reader.read(delivery, codes, span_of, VERSIONS[version])


def mentions(delivery: Delivery, codes: Codes) -> set[Mention]:
    """Gives the contracts and days that can be made out of a delivery that was refused."""
    from cegh.reading import refused_files

    return refused_files.mentions(delivery, codes, VERSIONS[READER_VERSION])
