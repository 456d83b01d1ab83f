"""What every step works on: the settings, the store and the clock."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Self

from cegh.errors import NoStoreError, StoreError
from cegh.folders.base import Folder
from cegh.folders.local import LocalFolder
from cegh.indices import INDICES, index_named, kept_span
from cegh.indices.base import AnyIndex
from cegh.settings import Settings, load_settings
from cegh.store.database import Store

log = logging.getLogger(__name__)


def utc_now() -> datetime:
    return datetime.now(UTC)


class Installation:
    def __init__(
        self, settings: Settings | None = None, now: Callable[[], datetime] = utc_now, *, create: bool = True
    ) -> None:
        """Without `create`, a store that is not there is an error."""
        self.settings, self.now = settings or load_settings(), now
        self.rules = self.settings.rules
        self.indices = [index(self.rules) for index in INDICES.values()]
        self.span_of = kept_span(self.rules)
        try:
            if create:
                self.settings.inbox.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"{self.settings.inbox} cannot be made: {error.strerror}. Check CEGH_HOME.") from None
        self.store = Store(self.settings.store_url, now(), demo=self.settings.demo, create=create)
        if self.store.is_new:
            log.warning("There was no store at %s, so a new one was made.", self.store.place)
        self.published: Folder = LocalFolder(self.settings.published)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    @property
    def live_since(self) -> datetime:
        """Periods that were due before this are history: nobody waits for them or alerts on them."""
        return self.settings.live_since or self.store.created_at

    def index(self, name: str) -> AnyIndex:
        return index_named(name, self.rules)

    def index_of(self, market: str) -> AnyIndex:
        """Any of that market, for what they all share."""
        return next(index for index in self.indices if index.market == market)


def live_since(settings: Settings) -> datetime:
    """As `Installation.live_since`, but without making a store that is not there yet."""
    if settings.live_since:
        return settings.live_since
    try:
        with Installation(settings, create=False) as installation:
            return installation.live_since
    except NoStoreError:
        return utc_now()
