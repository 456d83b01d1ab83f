"""Comparing our published values with official ones."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from sqlalchemy import Connection

from cegh.audit.replay import Replay
from cegh.destinations.formats import Record
from cegh.errors import UsageError, printable
from cegh.installation import Installation
from cegh.market.numbers import fixed_text
from cegh.market.tables import Slice
from cegh.pipeline.load import read
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery
from cegh.store import decisions, deliveries, values

OfficialValues = dict[tuple[str, str], set[str]]
"""By index and contract. A delivery that contradicts itself has several, and each is compared."""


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


def reconcile(installation: Installation, path: Path | None) -> Iterator[Record]:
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
            record: Record = {"index": name, "contract": contract, "official": theirs, "value": ours and ours.value}
            record |= {"result": "missing", "difference": None, "would_match": [], "demo": installation.store.is_demo}
            if ours and ours.value == theirs:
                record["result"] = "match"
            elif ours:
                readings = Replay(db, ours.calculation_id).other_readings()
                record["would_match"] = [one["reading"] for one in readings if one["value"] == theirs]
                record |= {"result": "differs", "difference": str(Decimal(ours.value) - Decimal(theirs))}
            yield record
