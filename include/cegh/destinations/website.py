"""A website that takes one POST per revision."""

import hashlib
import logging
import time
from collections.abc import Sequence
from typing import Self
from urllib.parse import urlsplit

from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.formats import published_value
from cegh.destinations.web import call, reach
from cegh.errors import DestinationError, DestinationRefusedError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import housekeeping, values
from cegh.store.values import Revision

log = logging.getLogger(__name__)
_MOST_SECONDS = 60
_FIRST_ADDRESS = "first_website"


class Website(Destination):
    name = "website"

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation)] if installation.settings.website_url else []

    def receipts(self, db: Connection) -> str:
        """The first address that a store posts to has the plain name, under which release 1.0.0 kept them."""
        is_first = housekeeping.fact(db, _FIRST_ADDRESS) in (None, self._address)
        return self.name if is_first else f"{self.name}:{self._address}"

    @property
    def _address(self) -> str:
        """A digest, since an address may hold a secret. A new password makes no new address."""
        assert self.installation.settings.website_url is not None
        url = urlsplit(self.installation.settings.website_url.get_secret_value())
        address = f"{url.netloc.rpartition('@')[2].lower()}{url.path.rstrip('/')}?{url.query}"
        return hashlib.sha256(address.encode()).hexdigest()[:16]

    def diagnose(self) -> str:
        assert self.installation.settings.website_url is not None
        return reach("website", self.installation.settings.website_url)

    def send(self) -> None:
        store = self.installation.store
        with store.write() as db:
            if housekeeping.fact(db, _FIRST_ADDRESS) is None:
                housekeeping.set_fact(db, _FIRST_ADDRESS, self._address)
            if not values.unsent(db, receipts := self.receipts(db)):
                return
        try:
            with housekeeping.lease(store, receipts, wait=2 * _MOST_SECONDS):
                self._post_all(receipts)
        except housekeeping.LeaseTakenError:
            raise DestinationError("Other runs keep posting to the website, and this one had no turn.") from None

    def _post_all(self, receipts: str) -> None:
        installation, indices = self.installation, {index.name: index for index in self.installation.indices}
        with installation.store.read() as db:
            pending = values.unsent(db, receipts)
        # Newest period first, so that a backfill's backlog never delays today's value.
        pending.sort(key=lambda r: (-indices[r.index_name].calculation_day(r.period).toordinal(), r.revision))
        refused: dict[tuple[str, str], str] = {}
        stop_at = time.monotonic() + _MOST_SECONDS
        for revision in pending:
            value_key = revision.index_name, revision.contract
            if time.monotonic() > stop_at:
                log.warning("The website has more values to come; the watchdog or the next run sends them.")
                break
            if value_key in refused:
                continue
            try:
                self._post(indices[revision.index_name], revision)
            except DestinationRefusedError as error:
                refused[value_key] = f"{error} It did not take {' '.join(value_key)}."
                continue
            with installation.store.write() as db:
                values.acknowledge(db, receipts, [revision], installation.now())
        if refused:
            raise DestinationError(next(iter(refused.values())))

    def _post(self, index: AnyIndex, revision: Revision) -> None:
        settings, store = self.installation.settings, self.installation.store
        assert settings.website_url is not None
        body = published_value(index, revision, demo=store.is_demo).as_json()
        body = body | {"line": index.line(revision.contract, revision.value) if revision.value else None}
        named = f"{store.id} {index.name} {revision.contract} {revision.revision} {revision.value}"
        key = hashlib.sha256(named.encode()).hexdigest()
        call("website", settings.website_url, body, token=settings.website_token, idempotency_key=key)
