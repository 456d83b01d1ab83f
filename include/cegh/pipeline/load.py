"""Step one: ask each source for what the periods need. `deliveries/intake.py` keeps what they hand over."""

import logging
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from cegh.errors import OutOfReachError, SourceError, SourceRefusedError
from cegh.findings.codes import Code
from cegh.findings.record import Finding, warn
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.pipeline.deliveries.intake import StoreIntake
from cegh.sources.kinds import sources_of
from cegh.store.faults import Failing, FaultKind

log = logging.getLogger(__name__)
SOURCE_DOWN = warn(Code.SOURCE_DOWN)


class Loading(NamedTuple):
    """What came of asking the source."""

    seen_at: datetime | None
    """This is None if it gave no answer."""
    warnings: Sequence[Finding]
    """Whatever is released now goes out with these."""
    error: SourceError | None = None


class Loader:
    def __init__(self, installation: Installation, *, dry_run: bool = False, watched_only: bool = False) -> None:
        self._installation = installation
        self.intake = StoreIntake(installation, dry_run=dry_run)
        all_sources = sources_of(installation, self.intake)
        self.sources = [source for source in all_sources if source.is_watched or not watched_only]
        self.asks_all = len(self.sources) == len(all_sources)

    @property
    def warnings(self) -> list[Finding]:
        """Whatever is released after the last load goes out with these."""
        return [source.warning for source in self.sources if source.warning]

    @property
    def gaps(self) -> list[str]:
        return [gap for source in self.sources for gap in source.gaps]

    def load(self, job: Job, periods: Sequence[str]) -> datetime:
        """Loads what the periods need, and says when the sources were asked.

        If a source fails, the others are still asked before a SourceError is raised.
        """
        asked_at = self._installation.now()
        errors: list[SourceError] = []
        for source in self.sources:
            try:
                source.load(job, periods)
            except OutOfReachError as error:
                errors.append(error)
            except SourceError as error:
                self.intake.note(source.failing(job), str(error))
                errors.append(error)
            else:
                self.intake.clear(source.failing(job))
        if errors:
            raise errors[0]
        return asked_at

    def look_back(self, job: Job, periods: Sequence[str]) -> None:
        for source in self.sources:
            source.look_back(job, periods)

    def try_load(self, job: Job, periods: Sequence[str]) -> Loading:
        """Loads for a run, which unlike a backfill cannot make do with the days that can be had."""
        failing_in_part = Failing(FaultKind.SOURCE, f"{job.market}, in part")
        try:
            seen_at = self.load(job, periods)
            if self.gaps:
                why = " ".join(self.gaps)
                self.intake.note(failing_in_part, why)
                raise SourceRefusedError(why)
            if self.asks_all:
                self.intake.clear(failing_in_part)
            return Loading(seen_at, self.warnings)
        except SourceError as error:
            log.warning("%s", error)
            return Loading(None, [SOURCE_DOWN], error)
