"""What the destinations in the published folder share: writing under the manifest, and noticing others' changes."""

from abc import abstractmethod
from collections.abc import Iterable

from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.formats import PublishedValue
from cegh.destinations.identity import mismatch
from cegh.destinations.manifest import MANIFEST, Manifest, Part, read_parts, sha256
from cegh.errors import DestinationError, FolderError
from cegh.store import faults, values
from cegh.store.faults import Failing, FaultKind

SET_ASIDE = "set-aside"


class Files(Destination):
    part: str
    """Its name in the manifest."""

    @abstractmethod
    def expected_files(self, db: Connection) -> dict[str, bytes]: ...

    @abstractmethod
    def made_from(self, db: Connection) -> str:
        """Changes whenever the expected files do."""

    @abstractmethod
    def unsent(self, db: Connection) -> list[values.Revision]: ...

    def own_names(self) -> Iterable[str]:
        """Names that nobody else may use, even while there is nothing to write."""
        return ()

    def superseded(self, db: Connection) -> Iterable[PublishedValue]:
        return ()

    def send(self) -> None:
        installation = self.installation
        try:
            # Under the lock, so that a slower writer cannot put older files over newer ones.
            with installation.store.write() as db:
                restored = self._write(db)
                values.acknowledge(db, self.name, self.unsent(db), installation.now())
        except FolderError as error:
            raise DestinationError(str(error)) from None
        for name, detail in list(restored.items())[:10]:
            faults.note(installation.store, Failing(FaultKind.RESTORED, name), detail, installation.now())

    def _write(self, db: Connection) -> dict[str, str]:
        """Gives the files that someone else had changed, and what became of each."""
        folder = self.installation.published
        if found := mismatch(self.installation, db):
            raise DestinationError(str(found))
        parts, expected = read_parts(folder), self.expected_files(db)
        written = parts[self.part].files if self.part in parts else {}
        changed: dict[str, bytes] = {}
        copies, restored, gone = {}, {}, []
        for name in dict.fromkeys([*expected, *written, *self.own_names()]):
            if (content := folder.read(name)) == expected.get(name):
                continue
            if name in expected:
                changed[name] = expected[name]
            else:
                gone.append(name)
            if content is None and name in written:
                restored[name] = "It was missing."
            elif content is not None and sha256(content) != written.get(name):
                copy = f"{SET_ASIDE}/{sha256(content)[:12]}/{name}"
                copies[copy] = content
                restored |= {name: f"It had been changed. What it held is kept as {copy}."} if written else {}
        hashes = {name: sha256(content) for name, content in expected.items()}
        part = Part(made_from=self.made_from(db), files=hashes, superseded=tuple(self.superseded(db)))
        if (expected or written) and part != parts.get(self.part):
            last = values.last_revision(db)
            manifest = Manifest(store=self.installation.store.id, last_revision=last, parts=parts | {self.part: part})
            changed[MANIFEST] = manifest.as_bytes()
        folder.write(copies | changed)
        folder.remove(gone)
        return restored

    def changed_files(self) -> list[str]:
        with self.installation.store.read() as db:
            if not self._changed_files(db):
                return []
        # Again under the lock, so that a run that is publishing is not mistaken for a difference.
        with self.installation.store.write() as db:
            return self._changed_files(db)

    def _changed_files(self, db: Connection) -> list[str]:
        folder = self.installation.published
        part = read_parts(folder).get(self.part)
        if part and (part.made_from == self.made_from(db) or self.unsent(db)):
            hashes = part.files
        elif self.unsent(db):
            return []
        else:
            hashes = {name: sha256(content) for name, content in self.expected_files(db).items()}
        found = {name: folder.read(name) for name in [*hashes, *self.own_names()]}
        return [name for name, content in found.items() if (content and sha256(content)) != hashes.get(name)]

    def is_behind(self) -> bool:
        try:
            part = read_parts(self.installation.published).get(self.part)
            with self.installation.store.read() as db:
                is_current = part is not None and part.made_from == self.made_from(db)
                return not is_current or bool(self.unsent(db) or self._changed_files(db))
        except FolderError:
            return True
