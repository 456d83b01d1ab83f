"""Whether the published folder belongs to this store. A store that is foreign to it, or behind it, sends nothing."""

import csv
import io
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Connection

from cegh.destinations.formats import PublishedValue
from cegh.destinations.manifest import read_manifest
from cegh.errors import printable
from cegh.folders.base import Folder
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import decisions, values


class Mismatch(NamedTuple):
    is_foreign: bool
    title: str
    detail: str
    advice: str

    def __str__(self) -> str:
        return f"{self.title}, so nothing is published. {self.detail} {self.advice}"


def mismatch(installation: Installation, db: Connection) -> Mismatch | None:
    """Gives None if the folder is this store's, and has nothing that the store lacks. It may raise a FolderError."""
    manifest = read_manifest(installation.published)
    if manifest is None:
        return _mismatch_without_a_manifest(installation, db)
    address = installation.published.address
    if manifest.store != installation.store.id:
        return _foreign(installation, f"{address} was written by the store {printable(manifest.store)}")
    if not values.has_revision(db, *manifest.last_revision):
        return _behind(installation, f"{address} has revisions")
    if manifest.last_review and not decisions.has_checksum(db, manifest.last_review):
        return _behind(installation, f"{address} has reviews")
    return None


def _mismatch_without_a_manifest(installation: Installation, db: Connection) -> Mismatch | None:
    """Release 1.0.0 wrote no manifest. Such a folder is this store's if the store has every value in it."""
    folder = installation.published
    for index in installation.indices:
        unknown = _first_unknown_value(folder, index, db)
        if unknown is None:
            continue
        finding = f"{folder.address} has no manifest, and has {index.name} {printable(unknown[:60])}"
        last_number, _ = values.last_revision(db)
        if last_number == 0:
            return _foreign(installation, finding)
        return _behind(installation, f"{finding}: a value")
    return None


def _foreign(installation: Installation, finding: str) -> Mismatch:
    return Mismatch(
        True,
        "The published folder belongs to another store",
        f"{finding}. This is the store {installation.store.id} at {installation.store.place}.",
        "Check the settings database_url and home. If the right store is lost for good, take its values into this "
        "one (cegh recover --store-lost).",
    )


def _behind(installation: Installation, finding: str) -> Mismatch:
    return Mismatch(
        False,
        "The store is behind the published folder",
        f"{finding} that the store at {installation.store.place} lacks, as after a restore.",
        "Take them back into the record (cegh recover). If the folder is what is wrong, move it away.",
    )


def values_in(folder: Folder, index: AnyIndex) -> list[PublishedValue] | None:
    """Reads the index's JSON file, or else its CSV. Gives None if neither can be read."""
    as_json = folder.read(f"{index.name}.json") or b""
    as_csv = folder.read(f"{index.name}.csv") or b""
    if not (as_json or as_csv):
        return None
    adapter = TypeAdapter(list[PublishedValue])
    try:
        return adapter.validate_json(as_json)
    except ValidationError:
        pass
    try:
        return adapter.validate_python(_records_in_csv(as_csv)) or None
    except (ValidationError, csv.Error):
        return None


def _records_in_csv(content: bytes) -> list[dict[str, object]]:
    records = []
    for row in csv.DictReader(io.StringIO(content.decode(errors="replace"))):
        # The CSV has all of a value's warnings in one cell.
        warnings = [row["warnings"]] if row.get("warnings") else []
        records.append({**row, "warnings": warnings, "problems": []})
    return records


def _first_unknown_value(folder: Folder, index: AnyIndex, db: Connection) -> str | None:
    shown = values_in(folder, index)
    if shown is None:
        return _first_unknown_line(folder, index, db)
    known = {(own.contract, own.revision, own.value) for own in values.all_revisions(db, index.name)}
    for value in shown:
        if (value.contract, value.revision, value.value) not in known:
            return f"{value.contract} {value.value}"
    return None


def _first_unknown_line(folder: Folder, index: AnyIndex, db: Connection) -> str | None:
    text = folder.read(f"{index.name}.txt")
    if not text:
        return None
    known = {index.line(own.contract, own.value) for own in values.all_revisions(db, index.name)}
    for line in text.decode(errors="replace").splitlines():
        is_a_value = line[:1].isalnum()
        if is_a_value and line not in known:
            return line
    return None
