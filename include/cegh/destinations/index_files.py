"""An index's text, CSV and JSON files in the published folder."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Self

from sqlalchemy import Connection

from cegh import __version__
from cegh.destinations.earlier_releases import accepting_earlier_releases
from cegh.destinations.files import Files
from cegh.destinations.formats import (
    EXTENSIONS,
    PublishedValue,
    index_files,
    published_value,
    published_values,
)
from cegh.destinations.manifest import Part, digest_of, schedule_facts
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import decisions, values
from cegh.store.faults import Failing, FaultKind


class IndexFiles(Files):
    name = "folder"
    holds_up_runs = True

    def __init__(self, installation: Installation, index: AnyIndex) -> None:
        super().__init__(installation)
        self.part = index.name
        self._index = index
        self._is_demo = installation.store.is_demo

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation, index) for index in indices]

    @property
    def failing(self) -> Failing:
        return Failing(FaultKind.DESTINATION, f"{self.name} ({self._index.name})")

    def expected_files(self, db: Connection) -> dict[str, bytes]:
        last_number, _ = values.last_revision(db, self._index.name)
        if not last_number:
            return {}
        published = published_values(db, self._index, demo=self._is_demo)
        return index_files(self._index, published, demo=self._is_demo)

    def made_from(self, db: Connection) -> str:
        return f"{self._form()}/{self._content(db)}"

    def _form(self) -> str:
        """Gives a digest of all that changes the files while the values stay the same."""
        json_fields = [field.name for field in fields(PublishedValue)]
        return digest_of([__version__, json_fields, schedule_facts(self.installation.settings)])

    def _content(self, db: Connection) -> str:
        last_number, _ = values.last_revision(db, self._index.name)
        return f"{decisions.last_review(db)} {last_number}"

    def reference(self, db: Connection, written: Part | None) -> Mapping[str, bytes | str]:
        if written is None:
            return accepting_earlier_releases(self.installation.published, self.expected_files(db))
        form, _, content = written.made_from.partition("/")
        if content == self._content(db) and form != self._form():
            return written.files
        return self.expected_files(db)

    def unsent(self, db: Connection) -> list[values.Revision]:
        return values.unsent(db, self.name, self._index.name)

    def own_names(self) -> list[str]:
        return [f"{self._index.name}.{extension}" for extension in EXTENSIONS]

    def superseded(self, db: Connection) -> list[PublishedValue]:
        return [
            published_value(self._index, old, demo=self._is_demo) for old in values.superseded(db, self._index.name)
        ]
