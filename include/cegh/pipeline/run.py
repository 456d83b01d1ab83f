"""One period from the source to its destinations: what `cegh run` and a DAG run do."""

from collections.abc import Sequence
from dataclasses import dataclass

from cegh.errors import SourceError
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.pipeline.publish import Unsent, release, send
from cegh.pipeline.validate import State, Validation


@dataclass(frozen=True)
class Outcome:
    validations: Sequence[Validation]
    source_error: SourceError | None = None
    unsent: Sequence[Unsent] = ()

    @property
    def is_done(self) -> bool:
        """Whether nothing is left to do but, perhaps, wait for the release time."""
        return not self.unsent and all(v.state in (State.PUBLISHED, State.READY) for v in self.validations)


def run(installation: Installation, index: AnyIndex, period: str, *, backfill: bool = False) -> Outcome:
    """If the source is down, what the store already holds is used, with a warning."""
    loader = Loader(installation)
    loading = loader.try_load(index, [period])
    validations, _ = release(installation, index, [period], loading.seen_at, loading.warnings, backfill=backfill)
    unsent = send(installation, [index])
    # Only once today's value is out, so that the past never delays it.
    if not loading.error and all(validation.state == State.PUBLISHED for validation in validations):
        loader.look_back(index, [period])
    propose_corrections(installation)
    return Outcome(validations, loading.error, unsent)
