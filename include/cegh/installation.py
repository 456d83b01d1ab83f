"""What every step works on: the settings, the store and the clock."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Self

from cegh.errors import StoreError
from cegh.indices import INDICES, index_named, kept_span
from cegh.indices.base import AnyIndex
from cegh.settings import Settings, load_settings
from cegh.store.database import Store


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
    """As `Installation.live_since`, but without making a local store that is not there yet."""
    if settings.live_since or not (settings.database_url or settings.default_database.exists()):
        return settings.live_since or utc_now()
    with Installation(settings) as installation:
        return installation.live_since
