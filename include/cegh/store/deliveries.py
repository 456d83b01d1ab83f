"""The archive of deliveries, and their slices."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Row, bindparam, exists, func, insert, select

from cegh.errors import StoreError
from cegh.market.tables import ROW_TYPES, Slice
from cegh.store.chains import linked
from cegh.store.schema import deliveries, slices


@dataclass(frozen=True)
class ArchivedDelivery:
    name: str
    origin: str
    loaded_by: str
    arrived_at: datetime
    sha256: str
    size: int
    read_with: dict[str, Any]
    """What besides the bytes decided how they were read."""
    saved_at: datetime | None = None
    """When its file was last saved, or the API was asked; None if that is not known."""
    given: str | None = None
    """For `cegh load`: a name for the call, and the file's place among its arguments."""
    replaces_id: int | None = None
    """The delivery that came under the same name before."""
    id: int = 0

    @property
    def reader_version(self) -> int:
        return int(self.read_with.get("reader", 1))


_LISTED = [deliveries.c[field.name] for field in fields(ArchivedDelivery)]
_ENCODED = [field.name for field in fields(Slice) if field.name not in ("kind", "day", "covers_day")]
_FIND = select(*_LISTED).where(deliveries.c.identity == bindparam("identity")).order_by(deliveries.c.id.desc()).limit(1)
_LAST_VERSION = (
    select(deliveries.c.id, deliveries.c.origin, deliveries.c.identity)
    .where(deliveries.c.name == bindparam("name"))
    .order_by(deliveries.c.id.desc())
)
_ADD = insert(deliveries).returning(deliveries.c.id)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def compress(content: bytes) -> bytes:
    import pyarrow

    compressed: bytes = pyarrow.Codec("zstd", 1).compress(content, asbytes=True)
    return compressed


def encode(piece: Slice) -> str:
    content = {name: getattr(piece, name) for name in _ENCODED}
    content["rows"] = list(map(tuple, piece.rows))  # twice as fast as named tuples
    return to_json(content).decode()


def _decode(stored: Row[*tuple[Any, ...]]) -> Slice:
    content, row_type = from_json(stored.content), ROW_TYPES[stored.kind]
    content["rows"] = [row_type(*row) for row in content["rows"]]
    content["kept"] = content["kept"] and tuple(content["kept"])
    return Slice(stored.kind, stored.day, covers_day=stored.covers_day, **content)


def find(db: Connection, identity: str) -> ArchivedDelivery | None:
    row = db.execute(_FIND, {"identity": identity}).first()
    return ArchivedDelivery(*row) if row else None


def last_version(db: Connection, entry: ArchivedDelivery) -> tuple[int | None, str | None]:
    """The number and identity of what the same file or request last brought."""
    with db.execute(_LAST_VERSION, {"name": entry.name}) as rows:
        return next(((row.id, row.identity) for row in rows if row.origin == entry.origin), (None, None))


def is_overlapped(db: Connection, delivery: int) -> bool:
    """Whether a later delivery has any of its tables and days."""
    later = slices.alias()
    same = later.c.kind == slices.c.kind, later.c.day == slices.c.day, later.c.delivery_id > delivery
    return bool(db.scalar(select(exists().where(slices.c.delivery_id == delivery, *same))))


def add(
    db: Connection, entry: ArchivedDelivery, identity: str, compressed: bytes, encoded: list[tuple[Slice, str]]
) -> int:
    (row,) = linked(db, deliveries, [vars(entry) | {"identity": identity, "content_zstd": compressed}])
    number: int = db.execute(_ADD, row).scalar_one()
    if encoded:
        rows = [
            {
                "kind": piece.kind,
                "day": piece.day,
                "delivery_id": number,
                "covers_day": piece.covers_day,
                "content": text,
            }
            for piece, text in encoded
        ]
        db.execute(insert(slices), rows)
    return number


def last_id(db: Connection) -> int:
    return db.scalar(select(func.max(deliveries.c.id))) or 0


def listed(db: Connection, numbers: Collection[int] | None = None) -> list[ArchivedDelivery]:
    query = select(*_LISTED).order_by(deliveries.c.id)
    return [
        ArchivedDelivery(*row)
        for row in db.execute(query if numbers is None else query.where(deliveries.c.id.in_(numbers)))
    ]


def with_successors(db: Connection, numbers: Collection[int], up_to: int) -> list[ArchivedDelivery]:
    """These deliveries, and those that overwrote them."""
    wanted = deliveries.c.id.in_(numbers) | deliveries.c.replaces_id.in_(numbers)
    return [ArchivedDelivery(*row) for row in db.execute(select(*_LISTED).where(wanted)) if row.id <= up_to]


def days_of(db: Connection, numbers: Collection[int]) -> dict[int, dict[str, tuple[date, date]]]:
    """Per delivery and table, the first and last day that it covers."""
    key = slices.c.delivery_id, slices.c.kind
    query = select(*key, func.min(slices.c.day), func.max(slices.c.day)).group_by(*key)
    found: dict[int, dict[str, tuple[date, date]]] = {}
    for delivery, kind, first, last in db.execute(query.where(slices.c.delivery_id.in_(numbers), slices.c.covers_day)):
        found.setdefault(delivery, {})[kind] = first, last
    return found


def content(db: Connection, entry: ArchivedDelivery) -> bytes:
    """The bytes as they arrived, or a StoreError."""
    import pyarrow

    compressed = db.scalar(select(deliveries.c.content_zstd).where(deliveries.c.id == entry.id))
    try:
        original: bytes = pyarrow.Codec("zstd").decompress(compressed, entry.size, asbytes=True)
    except (OSError, SystemError, pyarrow.ArrowException):
        original = b""
    if checksum(original) != entry.sha256:
        raise StoreError(f"The archived bytes of delivery {entry.id} ({entry.name}) do not match their SHA-256.")
    return original


def last_arrival(db: Connection, origin: str) -> datetime | None:
    return db.scalars(select(func.max(deliveries.c.arrived_at)).where(deliveries.c.origin == origin)).first()


def slices_between(
    db: Connection, kinds: Iterable[str], first: date, last: date, up_to: int, without: Collection[int] = ()
) -> Iterator[tuple[int, Slice]]:
    query = select(slices).where(slices.c.kind.in_(kinds), slices.c.day.between(first, last))
    for stored in db.execute(query.order_by(slices.c.kind, slices.c.day)).all():
        if stored.delivery_id <= up_to and stored.delivery_id not in without:
            yield stored.delivery_id, _decode(stored)


def slices_of(db: Connection, delivery: int) -> list[Slice]:
    return list(map(_decode, db.execute(select(slices).where(slices.c.delivery_id == delivery))))


def days_covered(db: Connection, first: date, last: date, without: Collection[int]) -> set[tuple[str, date]]:
    query = select(slices.c.kind, slices.c.day, slices.c.delivery_id).where(slices.c.covers_day)
    found = db.execute(query.where(slices.c.kind.in_(ROW_TYPES), slices.c.day.between(first, last)))
    return {(kind, day) for kind, day, delivery in found if delivery not in without}


def days_touched(db: Connection, after: int, up_to: int) -> set[tuple[str, date]]:
    """The tables and days of the deliveries in this range of numbers, and of those that they overwrote."""
    replaced = select(deliveries.c.replaces_id).where(deliveries.c.id > after, deliveries.c.id <= up_to)
    wanted = slices.c.delivery_id.between(after + 1, up_to), slices.c.delivery_id.in_(replaced)
    return {
        (kind, day)
        for condition in wanted
        for kind, day in db.execute(select(slices.c.kind, slices.c.day).where(condition))
    }
