"""The public site in the published folder. Any web server or bucket can serve it."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Self

from sqlalchemy import Connection

from cegh import __version__
from cegh.destinations.earlier_releases import accepting_earlier_releases
from cegh.destinations.files import Files, Rendered
from cegh.destinations.manifest import Part
from cegh.encodings import sha256
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import decisions, values


class StaticSite(Files):
    name = part = "site"

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation)]

    def made_from(self, db: Connection) -> str:
        settings, rules = self.installation.settings, self.installation.rules
        calendars = [
            sorted(days) for calendar in (rules.spot, rules.futures) for days in (calendar.opened, calendar.closed)
        ]
        rest = [__version__, settings.publisher, settings.times, calendars, decisions.last_review(db)]
        return f"{sha256(json.dumps(rest, sort_keys=True, default=str).encode())[:16]} {values.last_revision(db)[0]}"

    def expected_files(self, db: Connection) -> dict[str, bytes]:
        return self._files(db, None) if values.last_revision(db)[0] else {}

    def render(self, db: Connection, written: Part | None) -> Rendered:
        if (news := self._news(db, written)) is None:
            return Rendered(self.expected_files(db))
        return Rendered(self._files(db, news) if news else {}, is_whole=False)

    def _news(self, db: Connection, written: Part | None) -> list[values.Revision] | None:
        """Gives the revisions since the site was written, or None if something else has changed too."""
        rest, _, last = (written.made_from if written else "").partition(" ")
        is_all = last.isdecimal() and self.made_from(db).startswith(f"{rest} ")
        return values.revisions_after(db, int(last)) if is_all else None

    def _files(self, db: Connection, news: list[values.Revision] | None) -> dict[str, bytes]:
        from cegh.destinations.site.pages import Site  # slow to import, and most commands publish nothing

        return {f"site/{name}": content for name, content in Site(self.installation, db).files(news)}

    def reference(self, db: Connection, written: Part | None) -> Mapping[str, bytes | str]:
        """By their hashes: a site that awaits its next rendering, and workbooks, whose bytes depend on libraries."""
        if not written:
            return self._reference_without_a_manifest(db) if values.has_receipts(db, self.name) else {}
        if written.made_from != self.made_from(db):
            return written.files
        return {**self.expected_files(db), **{name: h for name, h in written.files.items() if name.endswith(".xlsx")}}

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
