"""What the destinations in the published folder share: writing under the manifest, and noticing others' changes."""

import uuid
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.earlier_releases import says_the_same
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
    """The files are written in this order."""
    is_whole: bool = True
    """If it is not whole, the files that it does not name stay as they are."""


class _OthersChanges(NamedTuple):
    """What someone else did to the files that are about to be written or removed."""

    copies: dict[str, bytes]
    """This is what the changed files held, under the names at which it is set aside."""
    warnings: dict[str, str]
    """This is a sentence for each changed or missing file, by its name."""


@contextmanager
def turn_at_the_folder(installation: Installation) -> Iterator[None]:
    """Wait until no other run is writing, so that a slower writer cannot put older files over newer ones.

    The store's write lock would do the same, but it would be held too long.
    """
    try:
        with housekeeping.lease(installation.store, "published", wait=_LONGEST_WAIT_SECONDS):
            yield
    except housekeeping.LeaseTakenError:
        raise FolderError(f"Another run has been writing to {installation.published.address} for minutes.") from None


class Files(Destination):
    part: str
    """This is the name under which the manifest lists this destination's files."""

    @abstractmethod
    def expected_files(self, db: Connection) -> dict[str, bytes]: ...

    @abstractmethod
    def made_from(self, db: Connection) -> str:
        """Gives a short text that changes whenever the expected files do. The manifest keeps it."""

    @abstractmethod
    def unsent(self, db: Connection) -> list[values.Revision]: ...

    @abstractmethod
    def reference(self, db: Connection, written: Part | None) -> Mapping[str, bytes | str]:
        """Gives what each file must be now: its content, or else its hash.

        A file that another release wrote, or that was written under other settings, has not been tampered with. It
        is held to its hash in the manifest until it is written anew.
        """

    def render(self, db: Connection, written: Part | None) -> Rendered:
        return Rendered(self.expected_files(db))

    def own_names(self) -> Iterable[str]:
        """Gives the names that nobody else may use, even while there is nothing to write."""
        return ()

    def superseded(self, db: Connection) -> Iterable[PublishedValue]:
        """Gives the revisions that the files no longer show."""
        return ()

    def diagnose(self) -> str:
        folder = self.installation.published
        self._refuse_another_stores_folder()
        probe = f".doctor-{uuid.uuid4().hex[:8]}"
        folder.write({probe: b""})
        folder.remove([probe])
        return f"{folder.address} can be written, and belongs to this store."

    def send(self) -> None:
        installation = self.installation
        try:
            with turn_at_the_folder(installation):
                warnings = self._bring_up_to_date()
        except FolderError as error:
            raise DestinationError(str(error)) from None
        for name, detail in list(warnings.items())[:_MOST_WARNINGS]:
            faults.note(installation.store, Failing(FaultKind.RESTORED, name), detail, installation.now())

    def _refuse_another_stores_folder(self) -> None:
        with self.installation.store.read() as db:
            found = mismatch(self.installation, db)
        if found:
            raise DestinationError(str(found))

    def _bring_up_to_date(self) -> dict[str, str]:
        """Writes what has changed. Gives a warning for each file that someone else had changed, by its name."""
        installation = self.installation
        self._refuse_another_stores_folder()
        parts = read_parts(installation.published)
        old = parts.get(self.part)
        old_hashes = old.files if old else {}
        to_build_on = None if old is None or self._is_damaged(old) else old

        with installation.store.snapshot() as db:
            rendered = self.render(db, to_build_on)
            unsent = self.unsent(db)
            hashes = {} if rendered.is_whole else dict(old_hashes)
            hashes |= {name: sha256(content) for name, content in rendered.files.items()}
            new = Part(made_from=self.made_from(db), files=hashes, superseded=tuple(self.superseded(db)))
            manifest = manifest_of(installation, db, parts | {self.part: new})

        manifest_changes = bool(hashes or old_hashes) and new != old
        warnings = self._write(rendered.files, hashes, old_hashes, manifest.as_bytes() if manifest_changes else None)
        if unsent:
            with installation.store.write() as db:
                values.acknowledge(db, self.name, unsent, installation.now())

        if manifest_changes and not parts:
            return self._warn_if_begun_anew()
        return warnings if old_hashes else {}

    def _is_damaged(self, written: Part) -> bool:
        """Every file is looked at only when there is nothing new to write, so that a release is not delayed."""
        with self.installation.store.read() as db:
            is_current = written.made_from == self.made_from(db)
        return is_current and bool(self._differing(written.files))

    def _write(
        self, files: dict[str, bytes], hashes: dict[str, str], old_hashes: dict[str, str], manifest: bytes | None
    ) -> dict[str, str]:
        """Writes the files that differ from the folder's, then the manifest. Gives the warnings."""
        folder = self.installation.published
        unwanted = [name for name in self._with_own_names(old_hashes) if name not in hashes]
        found_hashes = folder.hashes([*files, *unwanted])
        to_write = {name: content for name, content in files.items() if found_hashes.get(name) != hashes[name]}
        not_ours = [name for name in [*to_write, *unwanted] if found_hashes.get(name) != old_hashes.get(name)]
        others = self._others_changes(not_ours, files, has_manifest=bool(old_hashes))
        if manifest is not None:
            to_write[MANIFEST] = manifest
        folder.write(others.copies | to_write)
        folder.remove(name for name in unwanted if name in found_hashes)
        return others.warnings

    def _others_changes(self, names: list[str], files: dict[str, bytes], *, has_manifest: bool) -> _OthersChanges:
        changes = _OthersChanges({}, {})
        for name in names:
            found = self.installation.published.read(name)
            if found is None:
                changes.warnings[name] = "It was missing."
                continue
            if not has_manifest and name in files and says_the_same(name, found, files[name]):
                continue  # An earlier release wrote it.
            copy = f"{SET_ASIDE}/{sha256(found)[:12]}/{name}"
            changes.copies[copy] = found
            changes.warnings[name] = f"It had been changed. What it held is kept as {copy}."
        return changes

    def _warn_if_begun_anew(self) -> dict[str, str]:
        """A share that has dropped, or a mistyped path, looks like an empty folder."""
        address = self.installation.published.address
        published_to = housekeeping.Fact(self.installation.store, "published_to")
        before = published_to.recall()
        published_to.keep(address)
        if not before:
            return {}
        why = f"It was missing from {address}, so that folder was begun anew. Until now, values went to {before}."
        return {MANIFEST: why}

    def changed_files(self) -> list[str]:
        if not self._changed_files():
            return []
        # Look again in our turn, so that a run that is publishing is not mistaken for a difference.
        with turn_at_the_folder(self.installation):
            return self._changed_files()

    def _changed_files(self) -> list[str]:
        written = read_parts(self.installation.published).get(self.part)
        reference: Mapping[str, bytes | str]
        with self.installation.store.snapshot() as db:
            if written and (written.made_from == self.made_from(db) or self.unsent(db)):
                reference = written.files
            elif self.unsent(db):
                return []
            else:
                reference = self.reference(db, written)
        hashes = {name: right if isinstance(right, str) else sha256(right) for name, right in reference.items()}
        return self._differing(hashes)

    def _differing(self, hashes: Mapping[str, str]) -> list[str]:
        names = self._with_own_names(hashes)
        found_hashes = self.installation.published.hashes(names)
        return [name for name in names if found_hashes.get(name) != hashes.get(name)]

    def _with_own_names(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys([*names, *self.own_names()]))

    def is_behind(self) -> bool:
        try:
            written = read_parts(self.installation.published).get(self.part)
            with self.installation.store.read() as db:
                if written is None or written.made_from != self.made_from(db) or self.unsent(db):
                    return True
            return bool(self._differing(written.files))
        except FolderError:
            return True
