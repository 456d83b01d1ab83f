"""Comparing our published values with official ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from sqlalchemy import Connection

from cegh.audit.replay import Replay
from cegh.errors import UsageError, printable
from cegh.installation import Installation
from cegh.market.numbers import fixed_text
from cegh.market.tables import Slice
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery, read
from cegh.store import decisions, deliveries, values

OfficialValues = dict[tuple[str, str], set[str]]
"""By index and contract. A delivery that contradicts itself has several, and each is compared."""


@dataclass(frozen=True)
class Comparison:
    index: str
    contract: str
    official: str
    value: str | None
    result: str
    """`match`, `differs` or `missing`."""
    difference: str | None
    would_match: list[str]
    """The other readings of the specification that give the official value."""
    demo: bool


def _official_values(slices: Iterable[Slice]) -> OfficialValues:
    official: OfficialValues = {}
    for row in (row for piece in slices if piece.kind == "official" for row in piece.rows):
        official.setdefault((row.index_name, row.contract), set()).add(fixed_text(row.value))
    return official


def stored_official_values(db: Connection) -> OfficialValues:
    """Those that were loaded; the later delivery wins."""
    withdrawn = decisions.withdrawn(decisions.in_force(db))
    found = deliveries.slices_between(db, ["official"], date.min, date.max, deliveries.last_id(db), withdrawn)
    official: OfficialValues = {}
    for _, pairs in groupby(sorted(found, key=itemgetter(0)), itemgetter(0)):
        official |= _official_values(piece for _, piece in pairs)
    return official


def reconcile(installation: Installation, path: Path | None) -> Iterator[Comparison]:
    """Against a file, which is not stored; or against the official values that were loaded."""
    with installation.store.read() as db:
        if path:
            delivery = Delivery(str(path), "cegh reconcile", read_file(path))
            official = _official_values(read(delivery, installation.settings.eex_codes, installation.span_of).slices)
        else:
            official = stored_official_values(db)
        if not official:
            raise UsageError(f"{printable(str(path or 'The store'))} holds no official values. See docs/inputs.md.")
        published = {name: values.published(db, name) for name in {name for name, _ in official}}
        for name, contract, theirs in ((*key, value) for key in official for value in sorted(official[key])):
            ours = published[name].get(contract)
            result, difference, would_match = "match" if ours else "missing", None, []
            if ours and ours.value != theirs:
                result, difference = "differs", str(Decimal(ours.value) - Decimal(theirs))
                readings = Replay(db, ours.calculation_id).other_readings()
                would_match = [other.reading for other in readings if other.value == theirs]
            value = ours.value if ours else None
            yield Comparison(name, contract, theirs, value, result, difference, would_match, installation.store.is_demo)
