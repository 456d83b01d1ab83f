"""Values as CEGH or EEX published them. They are only ever compared with ours."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby
from operator import itemgetter

from sqlalchemy import Connection

from cegh.market.calendars import SpotCalendar
from cegh.market.numbers import fixed_text
from cegh.market.tables import Slice
from cegh.store import decisions, deliveries, packing

OfficialValues = dict[tuple[str, str], set[str]]
"""They go by index and contract. A delivery that contradicts itself has several, and each is compared."""


def in_slices(slices: Iterable[Slice], calendar: SpotCalendar) -> OfficialValues:
    official: OfficialValues = {}
    for piece in (piece for piece in slices if piece.kind == "official"):
        for row in piece.rows:
            contract = row.contract
            if contract.startswith("DA ") and not calendar.is_open(piece.day):
                # An index series may give each gas day of a weekend the weekend's value.
                first_fixed = calendar.contracts_fixed_on(calendar.before(piece.day))[0]
                contract = str(first_fixed) if first_fixed.product == "WE" else contract
            official.setdefault((row.index_name, contract), set()).add(fixed_text(row.value))
    return official


def stored(db: Connection, calendar: SpotCalendar, since: date = date.min, named: str = "") -> OfficialValues:
    """Gives those that were loaded; the later delivery wins. `named` keeps only deliveries whose names start so."""
    in_force = decisions.in_force(db)
    withdrawn, reread = decisions.withdrawn(in_force), decisions.reread(in_force)
    found = list(
        deliveries.slices_between(db, ["official"], since, date.max, deliveries.last_id(db), withdrawn, reread)
    )
    if named:
        wanted = {e.id for e in deliveries.listed(db, {number for number, _ in found}) if e.name.startswith(named)}
        found = [pair for pair in found if pair[0] in wanted]
    official: OfficialValues = {}
    for _, pairs in groupby(sorted(found, key=itemgetter(0)), itemgetter(0)):
        official |= in_slices((packing.decode(piece) for _, piece in pairs), calendar)
    return official
