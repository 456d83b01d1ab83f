"""Files on their way in: which of the inbox's are loaded already, and uploads that wait to be confirmed."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from sqlalchemy import Connection, bindparam, delete, insert, select

from cegh.encodings import sha256
from cegh.store.housekeeping.rows import put
from cegh.store.schema import inbox_files, uploads

_UPLOADS_KEPT_FOR = timedelta(hours=6)


def known_files(db: Connection) -> dict[str, str]:
    """Gives the version that was loaded of each inbox file, by its name."""
    return {name: version for name, version in db.execute(select(inbox_files)).all()}  # noqa: C416


def forget_files(db: Connection, names: Iterable[str]) -> None:
    gone = [{"gone": name} for name in names]
    db.execute(delete(inbox_files).where(inbox_files.c.name == bindparam("gone")), gone)


def remember_files(db: Connection, versions: Mapping[str, str]) -> None:
    if versions:
        db.execute(delete(inbox_files).where(inbox_files.c.name.in_(versions)))
        db.execute(insert(inbox_files), [{"name": name, "version": version} for name, version in versions.items()])


def keep_upload(db: Connection, content: bytes, now: datetime) -> str:
    """Gives the upload's key. It is kept here, because another API server may be the one that is asked to load it."""
    db.execute(delete(uploads).where(uploads.c.uploaded_at < now - _UPLOADS_KEPT_FOR))
    key = sha256(content)
    put(db, uploads, key, content=content, uploaded_at=now)
    return key


def upload(db: Connection, key: str) -> bytes | None:
    return db.scalars(select(uploads.c.content).where(uploads.c.name == key)).first()
