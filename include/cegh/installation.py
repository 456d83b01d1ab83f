"""What every step works on: the settings, the store and the clock."""

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Self

from cegh.errors import NoStoreError, StoreError, UsageError
from cegh.folders.base import Credentials, Folder
from cegh.folders.kinds import remote_folder
from cegh.folders.local import LocalFolder
from cegh.indices import INDICES, index_named, kept_span
from cegh.indices.base import AnyIndex
from cegh.market.clock import utc_now
from cegh.settings import Settings, load_settings
from cegh.store.database import Store
from cegh.store.housekeeping import Fact, fact

log = logging.getLogger(__name__)
DEFAULT_INBOX_IN_USE = "default_inbox_in_use"
"""This fact has the path of the default inbox, once files have come through it."""


class Installation:
    def __init__(
        self,
        settings: Settings | None = None,
        now: Callable[[], datetime] = utc_now,
        *,
        create: bool = True,
        credentials: Callable[[str], Credentials] = lambda _: Credentials(),
        connection_url: Callable[[str], str] | None = None,
    ) -> None:
        """Without `create`, a store that is not there is an error. `credentials` takes a folder's setting.

        `connection_url` gives the database address in an Airflow Connection, where those can be read.
        """
        self.connection_url = connection_url
        self.settings, self.now = settings or load_settings(), now
        self.rules = self.settings.rules
        self.indices = [index(self.rules) for index in INDICES.values()]
        self.span_of = kept_span(self.rules)
        is_home_needed = not self.settings.inbox or not self.settings.database_url
        if create and is_home_needed:
            _make_folder(self.settings.home)
        self.store = Store(self.settings.store_url, now(), demo=self.settings.demo, create=create)
        if self.store.is_new:
            log.warning("There was no store at %s, so a new one was made.", self.store.place)
        self._credentials = credentials
        self.inbox, self.published = (self._folder(name, credentials) for name in ("inbox", "published"))
        if create:
            self._make_the_default_inbox()

    def _make_the_default_inbox(self) -> None:
        """One that a setting names, or that has had files, is not made. A typo or a lost disk would look empty."""
        path = self.settings.home / "inbox"
        if self.settings.inbox or path.is_dir():
            return
        with self.store.read() as db:
            has_had_files = fact(db, DEFAULT_INBOX_IN_USE) == self.inbox.address
        if not has_had_files:
            _make_folder(path)

    def _folder(self, setting: str, credentials: Callable[[str], Credentials]) -> Folder:
        given = getattr(self.settings, setting)
        place = given.get_secret_value().strip().removeprefix("file://") if given else setting
        if "://" not in place:
            return LocalFolder(self.settings.home / Path(place).expanduser())
        return remote_folder(place, partial(credentials, setting), Fact(self.store, f"hashes:{setting}"))

    def backup_folder(self) -> Folder:
        """The caller closes it."""
        folder = self._folder("backup", self._credentials)
        # In the inbox a backup would be refused for ever, and in the published folder it might be public.
        for other in (self.inbox, self.published):
            if f"{folder.address}/".startswith(f"{other.address}/"):
                raise UsageError(f"The setting backup must name a folder outside {other.address}.")
        return folder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for part in (self.inbox, self.published, self.store):
            part.close()

    @property
    def live_since(self) -> datetime:
        """Periods that were due before this are history: nobody waits for them or alerts on them."""
        return self.settings.live_since or self.store.created_at

    def index(self, name: str) -> AnyIndex:
        return index_named(name, self.rules)

    def index_of(self, market: str) -> AnyIndex:
        """Gives any index of that market, for what they all share."""
        return next(index for index in self.indices if index.market == market)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"{error.filename} cannot be made: {error.strerror}. Check CEGH_HOME.") from None


def live_since(settings: Settings) -> datetime:
    """Works like `Installation.live_since`, but without making a store that is not there yet."""
    if settings.live_since:
        return settings.live_since
    try:
        with Installation(settings, create=False) as installation:
            return installation.live_since
    except NoStoreError:
        return utc_now()
