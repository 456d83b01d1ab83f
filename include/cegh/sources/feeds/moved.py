"""Files that were moved from their feed's folder to another one within the inbox, such as `archive/`."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from cegh.encodings import sha256
from cegh.installation import Installation
from cegh.reading.archives import base_name
from cegh.reading.delivery import Delivery
from cegh.sources.base import Loaded
from cegh.sources.feeds.matching import Feeds
from cegh.store import deliveries


class MovedFiles:
    """Such a file no longer matches its feed. It must not be loaded a second time, with its meaning guessed."""

    def __init__(self, installation: Installation, known_names: Iterable[str]) -> None:
        self._installation, self._known_names = installation, known_names
        self._feeds = Feeds(installation.settings)

    def loaded_before(self, delivery: Delivery) -> Loaded | None:
        if not self._installation.settings.feeds or self._feeds.matching(delivery.name, delivery.origin):
            return None
        names = [name for name in self._by_base_name.get(base_name(delivery.name), ()) if name != delivery.name]
        if not names:
            return None
        with self._installation.store.read() as db:
            number = deliveries.feed_delivery_among(db, names, sha256(delivery.content))
        return Loaded(number, is_new=False, rows_read=0, skipped={}, name=delivery.name) if number else None

    @cached_property
    def _by_base_name(self) -> dict[str, list[str]]:
        by_base_name = defaultdict(list)
        for name in self._known_names:
            by_base_name[base_name(name)].append(name)
        return by_base_name
