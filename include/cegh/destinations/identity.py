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
    """Raises a FolderError if that cannot be told."""
    folder, store = installation.published, installation.store
    if manifest := read_manifest(folder):
        if manifest.store != store.id:
            return _foreign(installation, f"{folder.address} was written by the store {printable(manifest.store)}")
        if not values.has_revision(db, *manifest.last_revision):
            return _behind(installation, f"{folder.address} has revisions")
        if manifest.last_review and not decisions.has_checksum(db, manifest.last_review):
            return _behind(installation, f"{folder.address} has reviews")
        return None
    for index in installation.indices:
        if unknown := _unknown_value(folder, index, db):
            finding = f"{folder.address} has no manifest, and has {index.name} {printable(unknown[:60])}"
            if not values.last_revision(db)[0]:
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
    """From the index's JSON file, or else its CSV. None if neither can be read."""
    as_json, as_csv = (folder.read(f"{index.name}.{extension}") or b"" for extension in ("json", "csv"))
    if not (as_json or as_csv):
        return None
    adapter = TypeAdapter(list[PublishedValue])
    try:
        return adapter.validate_json(as_json)
    except ValidationError:
        pass
    try:
        rows = csv.DictReader(io.StringIO(as_csv.decode(errors="replace")))
        records = [row | {"warnings": list(filter(None, [row.get("warnings")])), "problems": []} for row in rows]
        return adapter.validate_python(records) or None
    except (ValidationError, csv.Error):
        return None


def _unknown_value(folder: Folder, index: AnyIndex, db: Connection) -> str | None:
    """Of a folder without a manifest, such as release 1.0.0 wrote."""
    if (found := values_in(folder, index)) is not None:
        known = {(r.contract, r.revision, r.value) for r in values.all_revisions(db, index.name)}
        return next((f"{v.contract} {v.value}" for v in found if (v.contract, v.revision, v.value) not in known), None)
    lines = (folder.read(f"{index.name}.txt") or b"").decode(errors="replace").splitlines()
    ours = {index.line(r.contract, r.value) for r in values.all_revisions(db, index.name)} if lines else set()
    return next((line for line in lines if line[:1].isalnum() and line not in ours), None)
