"""The archive of deliveries, and their slices."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Row, bindparam, func, insert, select

from cegh.errors import StoreError
from cegh.market.tables import ROW_TYPES, Slice
from cegh.store.chains import linked
from cegh.store.schema import deliveries, slices


@dataclass(frozen=True)
class Archived:
    name: str
    origin: str
    loaded_by: str
    arrived_at: datetime
    sha256: str
    size: int
    read_with: dict[str, Any]
    """What besides the bytes decided how they were read."""
    id: int = 0


_LISTED = [deliveries.c[field.name] for field in fields(Archived)]
_FIND = select(func.max(deliveries.c.id)).where(deliveries.c.identity == bindparam("identity"))
_ADD = insert(deliveries).returning(deliveries.c.id)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def compress(content: bytes) -> bytes:
    import pyarrow

    compressed: bytes = pyarrow.Codec("zstd", 1).compress(content, asbytes=True)
    return compressed


def encode(piece: Slice) -> str:
    content = {name: value for name, value in vars(piece).items() if name not in ("kind", "day", "covers_day")}
    content["rows"] = list(map(tuple, piece.rows))  # twice as fast as named tuples
    return to_json(content).decode()


def _decode(stored: Row[*tuple[Any, ...]]) -> Slice:
    content, row_type = from_json(stored.content), ROW_TYPES[stored.kind]
    content["rows"] = [row_type(*row) for row in content["rows"]]
    content["kept"] = content["kept"] and tuple(content["kept"])
    return Slice(stored.kind, stored.day, covers_day=stored.covers_day, **content)


def find(db: Connection, identity: str) -> int | None:
    return db.scalars(_FIND, {"identity": identity}).first()


def is_overwritten(db: Connection, entry: Archived, identity: str) -> bool:
    """Whether the same file last brought other content."""
    same_file = deliveries.c.name == entry.name, deliveries.c.origin == entry.origin
    last = select(deliveries.c.identity).where(*same_file).order_by(deliveries.c.id.desc()).limit(1)
    return db.scalar(last) not in (None, identity)


def add(db: Connection, entry: Archived, identity: str, compressed: bytes, encoded: list[tuple[Slice, str]]) -> int:
    (row,) = linked(db, deliveries, [vars(entry) | {"identity": identity, "content_zstd": compressed}])
    number: int = db.execute(_ADD, row).scalar_one()
    if encoded:
        rows = [
            {"kind": one.kind, "day": one.day, "delivery_id": number, "covers_day": one.covers_day, "content": text}
            for one, text in encoded
        ]
        db.execute(insert(slices), rows)
    return number


def last_id(db: Connection) -> int:
    return db.scalar(select(func.max(deliveries.c.id))) or 0


def listed(db: Connection, numbers: Collection[int] | None = None) -> list[Archived]:
    query = select(*_LISTED).order_by(deliveries.c.id)
    return [
        Archived(*row) for row in db.execute(query if numbers is None else query.where(deliveries.c.id.in_(numbers)))
    ]


def content(db: Connection, entry: Archived) -> bytes:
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
    """The tables and days of the deliveries in this range of numbers."""
    query = select(slices.c.kind, slices.c.day).where(slices.c.delivery_id > after, slices.c.delivery_id <= up_to)
    return {(kind, day) for kind, day in db.execute(query)}
