"""An index's text, CSV and JSON files in the published folder."""

from collections.abc import Sequence
from typing import Self

from sqlalchemy import Connection

from cegh import __version__
from cegh.destinations.files import Files
from cegh.destinations.formats import EXTENSIONS, PublishedValue, index_files, published_value, published_values
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import decisions, values
from cegh.store.faults import Failing, FaultKind


class IndexFiles(Files):
    name = "folder"
    holds_up_runs = True

    def __init__(self, installation: Installation, index: AnyIndex) -> None:
        super().__init__(installation)
        self._index, self.part, self._is_demo = index, index.name, installation.store.is_demo

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation, index) for index in indices]

    @property
    def failing(self) -> Failing:
        return Failing(FaultKind.DESTINATION, f"{self.name} ({self._index.name})")

    def expected_files(self, db: Connection) -> dict[str, bytes]:
        published = published_values(db, self._index, demo=self._is_demo)
        return (
            index_files(self._index, published, demo=self._is_demo)
            if values.last_revision(db, self._index.name)[0]
            else {}
        )

    def made_from(self, db: Connection) -> str:
        return f"{__version__}/{decisions.last_review(db)} {values.last_revision(db, self._index.name)[0]}"

    def unsent(self, db: Connection) -> list[values.Revision]:
        return values.unsent(db, self.name, self._index.name)

    def own_names(self) -> list[str]:
        return [f"{self._index.name}.{extension}" for extension in EXTENSIONS]

    def superseded(self, db: Connection) -> list[PublishedValue]:
        return [
            published_value(self._index, old, demo=self._is_demo) for old in values.superseded(db, self._index.name)
        ]
