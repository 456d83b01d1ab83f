"""One period from the source to its destinations: what `cegh run` and a DAG run do."""

import logging
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from cegh.errors import SourceError
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import SOURCE_DOWN, Loader
from cegh.pipeline.publish import deliver, release
from cegh.pipeline.validate import Standing, State

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    standings: list[Standing]
    source_error: SourceError | None
    undelivered: dict[str, str]

    @property
    def is_done(self) -> bool:
        """Whether nothing is left to do but, perhaps, wait for the release time."""
        return not self.undelivered and all(one.state in (State.PUBLISHED, State.READY) for one in self.standings)


class Look(NamedTuple):
    """One look at the source."""

    seen_at: datetime | None
    error: SourceError | None
    warning: str | None


def load(installation: Installation, job: Job, period: str) -> Look:
    loader = Loader(installation)
    try:
        seen_at = loader.source(job, [period])
    except SourceError as error:
        log.warning("%s", error)
        return Look(None, error, SOURCE_DOWN)
    return Look(seen_at, None, loader.warning)


def run(installation: Installation, index: AnyIndex, period: str, *, backfill: bool = False) -> Outcome:
    """If the source is down, what the store already holds is used, with a warning."""
    seen_at, source_error, warning = load(installation, index, period)
    standings, _ = release(installation, index, [period], seen_at, warning, backfill=backfill)
    undelivered = deliver(installation, [index])
    # Only once today's value is out, so that the past never delays it.
    if not source_error and all(one.state == State.PUBLISHED for one in standings):
        Loader(installation).look_back(index, [period])
    propose_corrections(installation)
    return Outcome(standings, source_error, undelivered)
