"""The public site as a destination in the published folder. Any web server or bucket can serve it."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Self

from sqlalchemy import Connection

from cegh import __version__
from cegh.destinations.earlier_releases import accepting_earlier_releases
from cegh.destinations.files import Files, Rendered
from cegh.destinations.history.entries import overdue_entries
from cegh.destinations.manifest import Part, digest_of, schedule_facts
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import vienna_day
from cegh.store import decisions, values

if TYPE_CHECKING:
    from cegh.destinations.site.pages import Site


class StaticSite(Files):
    name = part = "site"

    def __init__(self, installation: Installation) -> None:
        super().__init__(installation)
        # The clock is read once, so that the pages and the manifest agree on what is overdue.
        self._now = installation.now()

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation)]

    def made_from(self, db: Connection) -> str:
        last_number, _ = values.last_revision(db)
        return f"{self._all_but_the_revisions(db)} {last_number}"

    def _all_but_the_revisions(self, db: Connection) -> str:
        installation, settings = self.installation, self.installation.settings
        facts: list[object] = [
            __version__,
            settings.publisher,
            settings.contact,
            installation.live_since.timestamp(),
            schedule_facts(settings),
            decisions.last_review(db),
        ]
        for index in installation.indices:
            published = values.published_contracts(db, index.name)
            overdue = overdue_entries(index, published, live_since=installation.live_since, now=self._now)
            facts.append([entry.contract for entry in overdue])
            facts.append(index.parameter_changes_until(vienna_day(self._now)))
        return digest_of(facts)

    def expected_files(self, db: Connection) -> dict[str, bytes]:
        last_number, _ = values.last_revision(db)
        return _in_the_site_folder(self._site(db).all_files()) if last_number else {}

    def render(self, db: Connection, written: Part | None) -> Rendered:
        """If there are only new revisions, render only the files that they change."""
        if written is None:
            return Rendered(self.expected_files(db))
        all_but_the_revisions, _, last_number = written.made_from.partition(" ")
        if all_but_the_revisions != self._all_but_the_revisions(db) or not last_number.isdecimal():
            return Rendered(self.expected_files(db))
        news = values.revisions_after(db, int(last_number))
        files = _in_the_site_folder(self._site(db).files_changed_by(news)) if news else {}
        return Rendered(files, is_whole=False)

    def _site(self, db: Connection) -> "Site":
        from cegh.destinations.site.pages import Site  # It is slow to import, and most commands publish nothing.

        return Site(self.installation, db, self._now)

    def reference(self, db: Connection, written: Part | None) -> Mapping[str, bytes | str]:
        if written is None:
            return self._reference_without_a_manifest(db) if values.has_receipts(db, self.name) else {}
        if written.made_from != self.made_from(db):
            return written.files
        # A workbook's bytes depend on the version of a library, so it is held to its hash.
        workbooks = {name: digest for name, digest in written.files.items() if name.endswith(".xlsx")}
        return {**self.expected_files(db), **workbooks}

    def _reference_without_a_manifest(self, db: Connection) -> dict[str, bytes]:
        """Only the downloads of values can be judged then, since each release words its pages differently."""
        downloads = {f"site/data/{index.name}" for index in self.installation.indices}
        expected = self.expected_files(db)
        judged = {name: content for name, content in expected.items() if name.rpartition(".")[0] in downloads}
        return accepting_earlier_releases(self.installation.published, judged)

    def unsent(self, db: Connection) -> list[values.Revision]:
        return values.unsent(db, self.name)

    def count_unsent(self, db: Connection, published_before: datetime) -> int:
        """A store of release 1.0.0 has had no site yet, and is not late with it."""
        return super().count_unsent(db, published_before) if values.has_receipts(db, self.name) else 0


def _in_the_site_folder(files: Iterable[tuple[str, bytes]]) -> dict[str, bytes]:
    return {f"site/{name}": content for name, content in files}
