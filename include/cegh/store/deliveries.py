"""The archive of deliveries, and their slices.

A delivery that is read again keeps its first slices. The new ones carry the mark of that reading in their kind, like
`trades@2`, and count only while the decision to read it again is in force.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import date, datetime
from typing import Any, NamedTuple

from msgspec import json
from sqlalchemy import BindParameter, Connection, Integer, bindparam, exists, func, insert, select, tuple_

from cegh.market.tables import ROW_TYPES, Slice
from cegh.store.chains import linked
from cegh.store.packing import ArchivedDelivery, Prepared, Rereading, StoredSlice, decode, decompress, table_of
from cegh.store.schema import deliveries, slices

_LISTED = [deliveries.c[field.name] for field in fields(ArchivedDelivery)]
_FIND = select(*_LISTED).where(deliveries.c.identity == bindparam("identity")).order_by(deliveries.c.id.desc()).limit(1)
_LAST_VERSION = (
    select(deliveries.c.id, deliveries.c.origin, deliveries.c.identity)
    .where(deliveries.c.name == bindparam("name"))
    .order_by(deliveries.c.id.desc())
)
_STORED = [slices.c[name] for name in ("kind", "day", "covers_day", "content")]


def _listed_out(numbers: Iterable[int]) -> BindParameter[Any]:
    """Has the numbers written into the statement. Weeks of increments are more than a database takes as parameters."""
    listed_numbers: Any = list(numbers)
    return bindparam(None, listed_numbers, Integer, expanding=True, literal_execute=True)


def find(db: Connection, identity: str) -> ArchivedDelivery | None:
    row = db.execute(_FIND, {"identity": identity}).first()
    return ArchivedDelivery(*row) if row else None


def last_version(db: Connection, entry: ArchivedDelivery) -> tuple[int | None, str | None]:
    """Gives the number and identity of what the same file or request last brought."""
    with db.execute(_LAST_VERSION, {"name": entry.name}) as rows:
        return next(((row.id, row.identity) for row in rows if row.origin == entry.origin), (None, None))


def is_overlapped(db: Connection, entry: ArchivedDelivery) -> bool:
    """Says whether a delivery that arrived or was saved later has any of its tables and days."""
    other, saved_at = slices.alias(), entry.saved_or_arrived_at
    same = other.c.kind == slices.c.kind, other.c.day == slices.c.day, deliveries.c.id == other.c.delivery_id
    is_later = (deliveries.c.id > entry.id) | ((deliveries.c.id < entry.id) & (deliveries.c.saved_at >= saved_at))
    return bool(db.scalar(select(exists().where(slices.c.delivery_id == entry.id, *same, is_later))))


def saved_since(db: Connection, entry: ArchivedDelivery, *, on_its_days: bool) -> Iterator[ArchivedDelivery]:
    """Gives the deliveries with any of its tables that were saved after it.

    `on_its_days` asks for a day in common too.
    """
    own, other = slices.alias(), slices.alias()
    same_day = other.c.day == own.c.day if on_its_days else other.c.day >= own.c.day
    sharing = select(other.c.delivery_id).where(own.c.delivery_id == entry.id, other.c.kind == own.c.kind, same_day)
    is_later = func.coalesce(deliveries.c.saved_at, deliveries.c.arrived_at) > entry.saved_or_arrived_at
    with db.execute(select(*_LISTED).where(deliveries.c.id.in_(sharing), is_later)) as rows:
        yield from (ArchivedDelivery(*row) for row in rows)


def last_slice_from(db: Connection, origin: str, kind: str, day: date) -> tuple[int, datetime, StoredSlice] | None:
    """Gives the last delivery of this origin that has the table and day: its number, its time and that slice."""
    columns = deliveries.c.id, deliveries.c.saved_at, deliveries.c.arrived_at, *_STORED
    wanted = slices.c.kind == kind, slices.c.day == day, deliveries.c.origin == origin
    query = select(*columns).join_from(slices, deliveries).where(*wanted).order_by(slices.c.delivery_id.desc())
    row = db.execute(query.limit(1)).first()
    return (row.id, row.saved_at or row.arrived_at, StoredSlice(*row[3:])) if row else None


def last_of_feed(db: Connection, feed: str) -> ArchivedDelivery | None:
    is_its_own = deliveries.c.read_with["feed"]["name"].as_string() == feed
    row = db.execute(select(*_LISTED).where(is_its_own).order_by(deliveries.c.id.desc()).limit(1)).first()
    return ArchivedDelivery(*row) if row else None


def feed_delivery_among(db: Connection, names: Collection[str], sha256: str) -> int | None:
    """Gives the number of a feed's delivery that came under one of these names with these bytes."""
    query = select(*_LISTED).where(deliveries.c.name.in_(names), deliveries.c.sha256 == sha256)
    return next((row.id for row in db.execute(query).all() if ArchivedDelivery(*row).feed), None)


def identities(db: Connection, numbers: Collection[int]) -> dict[int, str]:
    query = select(deliveries.c.id, deliveries.c.identity).where(deliveries.c.id.in_(_listed_out(numbers)))
    return {row.id: row.identity for row in db.execute(query)}


def known_among(db: Connection, batch: Sequence[Prepared]) -> set[str]:
    """Gives those of their identities and names that some delivery has."""
    identities = select(deliveries.c.identity).where(deliveries.c.identity.in_([p.identity for p in batch]))
    names = select(deliveries.c.name).where(deliveries.c.name.in_([p.entry.name for p in batch]))
    return {*db.scalars(identities), *db.scalars(names)}


def add(db: Connection, batch: Sequence[Prepared]) -> list[int]:
    if not batch:
        return []
    rows = linked(
        db, deliveries, (vars(p.entry) | {"identity": p.identity, "content_zstd": p.compressed} for p in batch)
    )
    db.execute(insert(deliveries), rows)
    numbers = [row["id"] for row in rows]
    _add_slices(db, {number: prepared.slices for number, prepared in zip(numbers, batch, strict=True)}, "")
    return numbers


def add_rereading(db: Connection, delivery: int, rereading: Rereading, pieces: list[Slice]) -> None:
    if not stored_slices(db, {delivery: rereading}):
        _add_slices(db, {delivery: list(map(StoredSlice.of, pieces))}, rereading.mark)


def _add_slices(db: Connection, by_delivery: Mapping[int, list[StoredSlice]], suffix: str) -> None:
    rows = [
        piece._asdict() | {"kind": piece.kind + suffix, "delivery_id": delivery}
        for delivery, pieces in by_delivery.items()
        for piece in pieces
    ]
    if rows:
        db.execute(insert(slices), rows)


def _counts(kind: str, delivery: int, reread: Mapping[int, Rereading]) -> bool:
    return kind == table_of(kind) + (reread[delivery].mark if delivery in reread else "")


def _with_rereadings(kinds: Iterable[str], reread: Mapping[int, Rereading]) -> list[str]:
    marks = {"", *(rereading.mark for rereading in reread.values())}
    return [kind + mark for kind in kinds for mark in marks]


def last_id(db: Connection) -> int:
    return db.scalar(select(func.max(deliveries.c.id))) or 0


def listed(db: Connection, numbers: Collection[int] | None = None) -> list[ArchivedDelivery]:
    query = select(*_LISTED).order_by(deliveries.c.id)
    return [
        ArchivedDelivery(*row)
        for row in db.execute(query if numbers is None else query.where(deliveries.c.id.in_(_listed_out(numbers))))
    ]


class Search(NamedTuple):
    """What is left empty matches every delivery."""

    name: str = ""
    """This is any part of the name, in upper or lower case."""
    feed: str = ""
    day: date | None = None
    contract: str = ""


def numbers_matching(
    db: Connection, search: Search, reread: Mapping[int, Rereading], up_to: int | None = None, most: int | None = None
) -> list[int]:
    """Gives the newest first."""
    query = select(deliveries.c.id).order_by(deliveries.c.id.desc()).limit(most)
    if up_to:
        query = query.where(deliveries.c.id <= up_to)
    if search.name:
        query = query.where(deliveries.c.name.icontains(search.name, autoescape=True))
    if search.feed:
        read_again = [number for number, how in reread.items() if how.feed and how.feed["name"] == search.feed]
        is_its_own = deliveries.c.read_with["feed"]["name"].as_string() == search.feed
        query = query.where(is_its_own | deliveries.c.id.in_(read_again))
    of_a_slice = []
    if search.day:
        of_a_slice.append(slices.c.day == search.day)
    if search.contract:
        # A slice is JSON, so the quotes keep the month 2025-03 from matching a day in that month.
        of_a_slice.append(slices.c.content.contains(f'"{search.contract}"', autoescape=True))
    if of_a_slice:
        query = query.where(exists().where(slices.c.delivery_id == deliveries.c.id, *of_a_slice))
    return list(db.scalars(query))


def with_successors(db: Connection, numbers: Collection[int], up_to: int) -> list[ArchivedDelivery]:
    """Gives these deliveries, and those that overwrote them."""
    wanted = deliveries.c.id.in_(_listed_out(numbers)) | deliveries.c.replaces_id.in_(_listed_out(numbers))
    return [ArchivedDelivery(*row) for row in db.execute(select(*_LISTED).where(wanted)) if row.id <= up_to]


def days_of(
    db: Connection, numbers: Collection[int], reread: Mapping[int, Rereading]
) -> dict[int, dict[str, tuple[date, date]]]:
    """Gives, per delivery and table, the first and last day that it covers."""
    key = slices.c.delivery_id, slices.c.kind
    query = select(*key, func.min(slices.c.day), func.max(slices.c.day)).group_by(*key)
    found: dict[int, dict[str, tuple[date, date]]] = {}
    for delivery, kind, first, last in db.execute(
        query.where(slices.c.delivery_id.in_(_listed_out(numbers)), slices.c.covers_day)
    ):
        if _counts(kind, delivery, reread):
            found.setdefault(delivery, {})[table_of(kind)] = first, last
    return found


def content(db: Connection, entry: ArchivedDelivery) -> bytes:
    return decompress(entry, compressed(db, [entry.id]).get(entry.id, b""))


def compressed(db: Connection, numbers: Collection[int]) -> dict[int, bytes]:
    query = select(deliveries.c.id, deliveries.c.content_zstd).where(deliveries.c.id.in_(_listed_out(numbers)))
    return {number: packed or b"" for number, packed in db.execute(query)}


def arrivals(db: Connection, origin: str) -> tuple[datetime | None, datetime | None]:
    """Gives the first and the last."""
    ends = func.min(deliveries.c.arrived_at), func.max(deliveries.c.arrived_at)
    first, last = db.execute(select(*ends).where(deliveries.c.origin == origin)).one()
    return first, last


def slices_between(
    db: Connection,
    kinds: Iterable[str],
    first: date,
    last: date,
    up_to: int,
    without: Collection[int],
    reread: Mapping[int, Rereading],
) -> Iterator[tuple[int, StoredSlice]]:
    wanted = slices.c.kind.in_(_with_rereadings(kinds, reread)), slices.c.day.between(first, last)
    query = select(slices.c.delivery_id, *_STORED).where(*wanted).order_by(slices.c.kind, slices.c.day)
    for delivery, *columns in db.execute(query).all():
        stored = StoredSlice(*columns)
        if delivery <= up_to and delivery not in without and _counts(stored.kind, delivery, reread):
            yield delivery, stored


def stored_slices(db: Connection, reread_by: Mapping[int, Rereading | None]) -> dict[int, list[StoredSlice]]:
    """Gives each delivery's slices as it was read again, or else as it was first read."""
    reread = {delivery: rereading for delivery, rereading in reread_by.items() if rereading}
    query = select(slices.c.delivery_id, *_STORED).where(slices.c.delivery_id.in_(_listed_out(reread_by)))
    found = defaultdict(list)
    for delivery, *columns in db.execute(query):
        piece = StoredSlice(*columns)
        if _counts(piece.kind, delivery, reread):
            found[delivery].append(piece)
    return {delivery: sorted(pieces) for delivery, pieces in found.items()}


def slices_of(db: Connection, delivery: int, reread_by: Rereading | None = None) -> list[Slice]:
    return list(map(decode, stored_slices(db, {delivery: reread_by}).get(delivery, [])))


def not_understood_in(db: Connection, delivery: int, reread: Mapping[int, Rereading]) -> list[str]:
    """Gives the columns, titles and footers that the reader could make nothing of."""
    has_any = slices.c.content.contains('"not_understood"', autoescape=True)
    labels: dict[str, None] = {}
    for columns in db.execute(select(*_STORED).where(slices.c.delivery_id == delivery, has_any)):
        piece = StoredSlice(*columns)
        if _counts(piece.kind, delivery, reread):
            labels |= dict.fromkeys(piece.not_understood)
    return list(labels)


def kinds_of(db: Connection, delivery: int) -> set[str]:
    found = db.scalars(select(slices.c.kind).where(slices.c.delivery_id == delivery).distinct())
    return set(map(table_of, found))


def days_covered(
    db: Connection, first: date, last: date, without: Collection[int], reread: Mapping[int, Rereading]
) -> set[tuple[str, date]]:
    query = select(slices.c.kind, slices.c.day, slices.c.delivery_id).where(slices.c.covers_day)
    found = db.execute(
        query.where(slices.c.kind.in_(_with_rereadings(ROW_TYPES, reread)), slices.c.day.between(first, last))
    )
    return {
        (table_of(kind), day)
        for kind, day, delivery in found
        if delivery not in without and _counts(kind, delivery, reread)
    }


def days_touched(db: Connection, after: int, up_to: int) -> set[tuple[str, date]]:
    """Gives the tables and days of the deliveries in this range of numbers, and of those that they overwrote."""
    replaced = select(deliveries.c.replaces_id).where(deliveries.c.id > after, deliveries.c.id <= up_to)
    touched = set()
    for condition in (slices.c.delivery_id.between(after + 1, up_to), slices.c.delivery_id.in_(replaced)):
        found = db.execute(select(slices.c.kind, slices.c.day).where(condition))
        touched |= {(table_of(kind), day) for kind, day in found}
        unnamed = db.execute(select(*_STORED).where(condition, slices.c.kind.startswith("cancellations"))).all()
        for trade_id in {row.trade_id for stored in unnamed for row in decode(StoredSlice(*stored)).rows}:
            bears_it = slices.c.content.contains(f"[{json.encode(trade_id).decode()},", autoescape=True)
            days = db.scalars(select(slices.c.day).where(slices.c.kind.startswith("trades"), bears_it))
            touched |= {("trades", day) for day in days}
    return touched


def not_understood_since(db: Connection, since: datetime) -> list[tuple[ArchivedDelivery, str, list[str]]]:
    """Gives each recent delivery that has a table with text that was not understood, that table, and the text."""
    recent = select(deliveries.c.id).where(deliveries.c.arrived_at >= since)
    # All slices of one table have the same list, so its first day will do.
    key = slices.c.delivery_id, slices.c.kind
    first_days = select(*key, func.min(slices.c.day)).where(slices.c.delivery_id.in_(recent)).group_by(*key)
    query = (
        select(slices.c.delivery_id, *_STORED)
        .where(tuple_(*key, slices.c.day).in_(first_days))
        .where(slices.c.content.contains('"not_understood"', autoescape=True))
        .order_by(slices.c.delivery_id)
    )
    found = [(number, StoredSlice(*columns)) for number, *columns in db.execute(query)]
    entries = {entry.id: entry for entry in listed(db, {number for number, _ in found})} if found else {}
    return [(entries[number], table_of(piece.kind), piece.not_understood) for number, piece in found]
