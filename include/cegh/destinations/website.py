"""A website that takes one POST per revision."""

import hashlib
import logging
import time
from collections.abc import Sequence
from typing import Self

from cegh.destinations.base import Destination
from cegh.destinations.formats import published_value
from cegh.destinations.web import call
from cegh.errors import DestinationError, DestinationRefusedError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import values
from cegh.store.values import Revision

log = logging.getLogger(__name__)
_MOST_SECONDS = 60


class Website(Destination):
    name = "website"

    @classmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        return [cls(installation)] if installation.settings.website_url else []

    def send(self) -> None:
        installation, indices = self.installation, {index.name: index for index in self.installation.indices}
        with installation.store.read() as db:
            pending = values.unsent(db, self.name)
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
                values.acknowledge(db, self.name, [revision], installation.now())
        if refused:
            raise DestinationError(next(iter(refused.values())))

    def _post(self, index: AnyIndex, revision: Revision) -> None:
        settings, store = self.installation.settings, self.installation.store
        assert settings.website_url is not None
        body = vars(published_value(index, revision, demo=store.is_demo))
        body = body | {"line": index.line(revision.contract, revision.value)}
        named = f"{store.id} {index.name} {revision.contract} {revision.revision} {revision.value}"
        key = hashlib.sha256(named.encode()).hexdigest()
        call("website", settings.website_url, body, token=settings.website_token, idempotency_key=key)
