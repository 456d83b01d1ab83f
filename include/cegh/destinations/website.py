"""A website that takes one POST per revision."""

import logging
import time
from collections.abc import Sequence
from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr
from sqlalchemy import Connection

from cegh.destinations.base import Destination
from cegh.destinations.formats import published_value
from cegh.destinations.web import call, reach
from cegh.encodings import sha256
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

    def __init__(self, installation: Installation) -> None:
        super().__init__(installation)
        self._indices = {index.name: index for index in installation.indices}

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation)] if installation.settings.website_url else []

    def receipts(self, db: Connection) -> str:
        """Each address has its own receipts. The first keeps the plain name, which release 1.0.0 used."""
        is_first = housekeeping.fact(db, _FIRST_ADDRESS) in (None, self._address_digest)
        return self.name if is_first else f"{self.name}:{self._address_digest}"

    @property
    def _url(self) -> SecretStr:
        assert self.installation.settings.website_url is not None
        return self.installation.settings.website_url

    @property
    def _address_digest(self) -> str:
        """An address may hold a secret, so only its digest is stored. A new password makes no new address."""
        url = urlsplit(self._url.get_secret_value())
        _, _, host = url.netloc.rpartition("@")
        address = f"{host.lower()}{url.path.rstrip('/')}?{url.query}"
        return sha256(address.encode())[:16]

    def diagnose(self) -> str:
        return reach("website", self._url)

    def send(self) -> None:
        store = self.installation.store
        with store.write() as db:
            if housekeeping.fact(db, _FIRST_ADDRESS) is None:
                housekeeping.set_fact(db, _FIRST_ADDRESS, self._address_digest)
            receipts = self.receipts(db)
            if not values.unsent(db, receipts):
                return
        try:
            with housekeeping.lease(store, receipts, wait=2 * _MOST_SECONDS):
                self._post_all(receipts)
        except housekeeping.LeaseTakenError:
            raise DestinationError("Other runs keep posting to the website, and this one had no turn.") from None

    def _post_all(self, receipts: str) -> None:
        """A value that the website refuses holds back its own later revisions, and nothing else."""
        installation = self.installation
        with installation.store.read() as db:
            pending = values.unsent(db, receipts)
        refusals: dict[tuple[str, str], str] = {}
        stop_at = time.monotonic() + _MOST_SECONDS
        for revision in sorted(pending, key=self._newest_period_first):
            value_key = revision.index_name, revision.contract
            if time.monotonic() > stop_at:
                log.warning("The website has more values to come; the watchdog or the next run sends them.")
                break
            if value_key in refusals:
                continue
            try:
                self._post(revision)
            except DestinationRefusedError as error:
                refusals[value_key] = f"{error} It did not take {revision.index_name} {revision.contract}."
                continue
            with installation.store.write() as db:
                values.acknowledge(db, receipts, [revision], installation.now())
        if refusals:
            first_refusal, *_ = refusals.values()
            raise DestinationError(first_refusal)

    def _newest_period_first(self, revision: Revision) -> tuple[int, int]:
        """In this order, a backfill's backlog never delays today's value."""
        calculation_day = self._indices[revision.index_name].calculation_day(revision.period)
        return -calculation_day.toordinal(), revision.revision

    def _post(self, revision: Revision) -> None:
        index, store = self._indices[revision.index_name], self.installation.store
        body = published_value(index, revision, demo=store.is_demo).as_json()
        body["line"] = index.line(revision.contract, revision.value) if revision.value else None
        identity = f"{store.id} {index.name} {revision.contract} {revision.revision} {revision.value}"
        token = self.installation.settings.website_token
        call("website", self._url, body, token=token, idempotency_key=sha256(identity.encode()))
