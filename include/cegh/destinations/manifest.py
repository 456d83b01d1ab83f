"""The published folder's manifest: which store wrote the folder, how far, and what each file must hold."""

import json
from importlib import metadata
from typing import Annotated

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError
from sqlalchemy import Connection

from cegh.destinations.formats import PublishedValue
from cegh.encodings import sha256
from cegh.folders.base import Folder
from cegh.installation import Installation
from cegh.settings import Settings
from cegh.store import decisions, values

MANIFEST = "manifest.json"
_Name = Annotated[str, StringConstraints(pattern=r"^(\w[\w.-]*/)*\w[\w.-]*$")]
"""A name cannot lead out of the folder, whatever an edit has made of the manifest."""


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Part(_Record):
    """The files that one destination keeps."""

    made_from: str
    files: dict[_Name, str]
    superseded: tuple[PublishedValue, ...] = ()
    """These are the revisions that the files no longer show, so that all can be taken back after a restore."""


class Manifest(_Record):
    store: str
    last_revision: tuple[int, str]
    """These are the number and the checksum of that revision's row in the store."""
    last_review: str
    """This is the checksum of the last decision that set or lifted a mark, since that makes no revision."""
    parts: dict[str, Part]

    def as_bytes(self) -> bytes:
        return self.model_dump_json(indent=1).encode() + b"\n"


def digest_of(facts: object) -> str:
    """Gives a short word for `Part.made_from` that changes whenever these facts do."""
    return sha256(json.dumps(facts, sort_keys=True, default=str).encode())[:16]


def schedule_facts(settings: Settings) -> object:
    """Gives all that can move a value's `due_by` or `delivery_end`, in a form that `digest_of` takes."""
    calendars = {market: [sorted(days.opened), sorted(days.closed)] for market, days in settings.calendar.items()}
    # A new version of this library can add or move a bank holiday.
    return [settings.times, calendars, metadata.version("holidays")]


def manifest_of(installation: Installation, db: Connection, parts: dict[str, Part]) -> Manifest:
    return Manifest(
        store=installation.store.id,
        last_revision=values.last_revision(db),
        last_review=decisions.last_review(db),
        parts=parts,
    )


def read_manifest(folder: Folder) -> Manifest | None:
    """A damaged manifest counts as none. The files are then judged by the values in them."""
    try:
        return Manifest.model_validate_json(folder.read(MANIFEST) or b"")
    except ValidationError:
        return None


def read_parts(folder: Folder) -> dict[str, Part]:
    manifest = read_manifest(folder)
    return manifest.parts if manifest else {}
