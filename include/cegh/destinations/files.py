"""What the destinations in the published folder share: writing under the manifest, and noticing others' changes."""

import uuid
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.formats import PublishedValue
from cegh.destinations.identity import mismatch
from cegh.destinations.manifest import MANIFEST, Part, manifest_of, read_parts
from cegh.encodings import sha256
from cegh.errors import DestinationError, FolderError
from cegh.installation import Installation
from cegh.store import faults, housekeeping, values
from cegh.store.faults import Failing, FaultKind

SET_ASIDE = "set-aside"
_LONGEST_WAIT_SECONDS = 120
_MOST_WARNINGS = 10


class Rendered(NamedTuple):
    files: dict[str, bytes]
    """In the order in which they must appear."""
    is_whole: bool = True
    """Otherwise the files that it does not name stay as they are."""


@contextmanager
def turn_at_the_folder(installation: Installation) -> Iterator[None]:
    """So that a slower writer cannot put older files over newer ones. The store's lock would be held too long."""
    try:
        with housekeeping.lease(installation.store, "published", wait=_LONGEST_WAIT_SECONDS):
            yield
    except housekeeping.LeaseTakenError:
        raise FolderError(f"Another run has been writing to {installation.published.address} for minutes.") from None


class Files(Destination):
    part: str
    """Its name in the manifest."""

    @abstractmethod
    def expected_files(self, db: Connection) -> dict[str, bytes]: ...

    @abstractmethod
    def made_from(self, db: Connection) -> str:
        """Changes whenever the expected files do: one word for all else, and the number of the last revision."""

    @abstractmethod
    def unsent(self, db: Connection) -> list[values.Revision]: ...

    def render(self, db: Connection, written: Part | None) -> Rendered:
        return Rendered(self.expected_files(db))

    def reference(self, db: Connection, written: Part | None) -> Mapping[str, bytes | str]:
        """What each file must be now: its content, or else its hash."""
        return self.expected_files(db)

    def own_names(self) -> Iterable[str]:
        """Names that nobody else may use, even while there is nothing to write."""
        return ()

    def superseded(self, db: Connection) -> Iterable[PublishedValue]:
        return ()

    def diagnose(self) -> str:
        folder, probe = self.installation.published, f".doctor-{uuid.uuid4().hex[:8]}"
        with self.installation.store.read() as db:
            if found := mismatch(self.installation, db):
                raise DestinationError(str(found))
        folder.write({probe: b""})
        folder.remove([probe])
        return f"{folder.address} can be written, and belongs to this store."

    def send(self) -> None:
        installation = self.installation
        try:
            with turn_at_the_folder(installation):
                restored = self._send()
        except FolderError as error:
            raise DestinationError(str(error)) from None
        for name, detail in list(restored.items())[:_MOST_WARNINGS]:
            faults.note(installation.store, Failing(FaultKind.RESTORED, name), detail, installation.now())

    def _send(self) -> dict[str, str]:
        """Gives the files that someone else had changed, and what became of each."""
        installation, folder = self.installation, self.installation.published
        with installation.store.read() as db:
            if found := mismatch(installation, db):
                raise DestinationError(str(found))
            old = (parts := read_parts(folder)).get(self.part)
            # With nothing new to write, there is time to look at every file.
            is_damaged = old and old.made_from == self.made_from(db) and self._differing(old.files)
        written = old.files if old else {}
        with installation.store.snapshot() as db:
            (files, is_whole), unsent = self.render(db, None if is_damaged else old), self.unsent(db)
            hashes = ({} if is_whole else written) | {name: sha256(content) for name, content in files.items()}
            part = Part(made_from=self.made_from(db), files=hashes, superseded=tuple(self.superseded(db)))
            manifest = manifest_of(installation, db, parts | {self.part: part})
        gone = [name for name in dict.fromkeys([*written, *self.own_names()]) if name not in hashes]
        there = folder.hashes([*files, *gone])
        changed = {name: content for name, content in files.items() if there.get(name) != hashes[name]}
        copies, restored = {}, {}
        for name in (name for name in [*changed, *gone] if there.get(name) != written.get(name)):
            if name in there:
                copies[copy := f"{SET_ASIDE}/{there[name][:12]}/{name}"] = folder.read(name) or b""
            restored[name] = (
                f"It had been changed. What it held is kept as {copy}." if name in there else "It was missing."
            )
        is_news = (hashes or written) and part != old
        folder.write(copies | changed | ({MANIFEST: manifest.as_bytes()} if is_news else {}))
        folder.remove(name for name in gone if name in there)
        if unsent:
            with installation.store.write() as db:
                values.acknowledge(db, self.name, unsent, installation.now())
        return self._begun_anew() if is_news and not parts else restored if written else {}

    def _begun_anew(self) -> dict[str, str]:
        """A share that has dropped, or a mistyped path, looks like an empty folder."""
        fact, address = housekeeping.Fact(self.installation.store, "published_to"), self.installation.published.address
        before = fact.recall()
        fact.keep(address)
        why = f"It was missing from {address}, so that folder was begun anew. Until now, values went to {before}."
        return {MANIFEST: why} if before else {}

    def changed_files(self) -> list[str]:
        if not self._changed_files():
            return []
        # Again in our turn, so that a run that is publishing is not mistaken for a difference.
        with turn_at_the_folder(self.installation):
            return self._changed_files()

    def _changed_files(self) -> list[str]:
        part = read_parts(self.installation.published).get(self.part)
        with self.installation.store.snapshot() as db:
            if part and (part.made_from == self.made_from(db) or self.unsent(db)):
                reference: Mapping[str, bytes | str] = part.files
            elif self.unsent(db):
                return []
            else:
                reference = self.reference(db, part)
        return self._differing({name: c if isinstance(c, str) else sha256(c) for name, c in reference.items()})

    def _differing(self, hashes: Mapping[str, str]) -> list[str]:
        there = self.installation.published.hashes(names := list(dict.fromkeys([*hashes, *self.own_names()])))
        return [name for name in names if there.get(name) != hashes.get(name)]

    def is_behind(self) -> bool:
        try:
            part = read_parts(self.installation.published).get(self.part)
            with self.installation.store.read() as db:
                is_current = part is not None and part.made_from == self.made_from(db) and not self.unsent(db)
            return not (part and is_current) or bool(self._differing(part.files))
        except FolderError:
            return True
