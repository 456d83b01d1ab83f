"""One period from the source to its destinations: what `cegh run` and a DAG run do."""

import logging
from dataclasses import dataclass
from datetime import datetime

from cegh.errors import SourceError
from cegh.indices.base import AnyIndex
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.installation import Installation
from cegh.pipeline.load import Loader
from cegh.pipeline.publish import deliver, release
from cegh.pipeline.validate import Standing, State

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    standings: list[Standing]
    source_error: SourceError | None
    undelivered: list[str]

    @property
    def is_done(self) -> bool:
        """Whether nothing is left to do but, perhaps, wait for the release time."""
        return not self.undelivered and all(one.state in (State.PUBLISHED, State.READY) for one in self.standings)


def run(installation: Installation, index: AnyIndex, period: str) -> Outcome:
    """If the source is down, what the store already holds is used, with a warning."""
    loader = Loader(installation)
    seen_at: datetime | None = None
    source_error = warning = None
    try:
        seen_at = loader.source(index, [period])
    except SourceError as error:
        log.warning("%s", error)
        source_error = error
        warning = "The source could not be asked again before release, so the value is from the data loaded earlier."
    standings, _ = release(installation, index, [period], seen_at, warning)
    undelivered = deliver(installation, [index])
    # Only now, so that the past never delays today's value.
    if not source_error:
        loader.look_back(index, [period])
    propose_corrections(installation)
    return Outcome(standings, source_error, undelivered)
