"""One period from the source to its destinations: what `cegh run` and a DAG run do."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from cegh.errors import SourceError
from cegh.findings.record import Finding
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.pipeline.calculate import calculated
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.pipeline.publish import Unsent, record_revisions, send
from cegh.pipeline.validate import State, Validation, validations_of
from cegh.store.values import Revision


@dataclass(frozen=True)
class Outcome:
    validations: Sequence[Validation]
    source_error: SourceError | None = None
    unsent: Sequence[Unsent] = ()

    @property
    def is_done(self) -> bool:
        """Nothing is left to do but, perhaps, wait for the release time."""
        states = {validation.state for validation in self.validations}
        return not self.unsent and states <= {State.PUBLISHED, State.READY}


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


def release(
    installation: Installation,
    index: AnyIndex,
    periods: Sequence[str],
    seen_at: datetime | None,
    warnings: Sequence[Finding] = (),
    *,
    backfill: bool = False,
) -> tuple[list[Validation], list[Revision]]:
    """Calculates, validates and publishes under one lock, so that nothing can arrive between the steps.

    Gives where each value stands, and the revisions that are new.
    """
    with calculated(installation, index, periods, seen_at, backfill=backfill) as (db, calculations):
        validations = validations_of(db, installation, calculations)
        revisions = record_revisions(db, installation, validations, warnings, backfill=backfill)
        if revisions:
            validations = validations_of(db, installation, calculations)
    return validations, revisions
