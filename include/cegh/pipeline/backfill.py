"""Many periods at once, through the same steps as a single run."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from itertools import groupby

from cegh.errors import DestinationError, SourceError, SourceRefusedError, StoreError, UsageError
from cegh.findings import wording
from cegh.findings.record import Effect, having
from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.indices.ranges import periods_in_range
from cegh.installation import Installation
from cegh.pipeline.calculate import chunks, draft, with_causes
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import SOURCE_DOWN, Loader, Loading
from cegh.pipeline.publish import send, why_not_publish
from cegh.pipeline.run import release
from cegh.pipeline.validate import State, Validation, validations_of, was_published_with
from cegh.store.values import Revision

_MOST_FAILURES_IN_A_ROW = 3


class Change(StrEnum):
    NEW = "new"
    UNCHANGED = "unchanged"
    DIFFERING = "differing"
    MISSING = "missing"


@dataclass(frozen=True)
class Backfilled:
    validation: Validation
    outcome: Change

    @property
    def new_warnings(self) -> list[str]:
        """These are on a value that went out without them, and with nobody looking."""
        published, calculation = self.validation.published, self.validation.calculation
        if not published or published.approval_id or published.value != calculation.value:
            return []
        if calculation.id == published.calculation_id:
            return []
        warnings = having(Effect.WARN, calculation.findings)
        return wording.messages(warning for warning in warnings if not was_published_with(published, warning))

    @property
    def is_noteworthy(self) -> bool:
        return self.outcome in (Change.DIFFERING, Change.MISSING) or bool(self.new_warnings)


@dataclass
class Report:
    values: list[Backfilled] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @property
    def plain_corrections(self) -> list[int]:
        """These proposals differ from a published value and fail no check, so they may be approved together."""
        return [value.validation.calculation.id for value in self.values if value.validation.is_plain_correction]

    @property
    def new_with_warnings(self) -> int:
        return sum(bool(value.validation.calculation.warnings) for value in self.values if value.outcome == Change.NEW)

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(value.outcome for value in self.values)
        return {str(outcome): counted[outcome] for outcome in Change}

    @property
    def summary(self) -> str:
        return ", ".join(f"{count} {outcome}" for outcome, count in self.counts.items())

    @property
    def is_done(self) -> bool:
        return not (self.failures or self.counts[Change.DIFFERING] or self.counts[Change.MISSING])


def plan(installation: Installation, names: Sequence[str], start: str, end: str) -> list[tuple[AnyIndex, list[str]]]:
    """Gives the periods in the range whose start time has passed."""
    now = installation.now()
    work = []
    for index in map(installation.index, INDICES if "all" in names else dict.fromkeys(names)):
        periods = [period for period in periods_in_range(index, start, end) if index.deadlines(period).runs_at <= now]
        if periods:
            work.append((index, periods))
    if not work:
        raise UsageError(f"No period from {start} to {end} has been due yet. See cegh schedule.")
    return work


def backfill(
    installation: Installation,
    work: Sequence[tuple[AnyIndex, list[str]]],
    *,
    dry_run: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Report:
    """Each chunk is committed on its own, so running again after an interruption goes on where it stopped."""
    with installation.store.read() as db:
        if not dry_run and (why := why_not_publish(installation, db)):
            raise DestinationError(why)
    report, loader = Report(), Loader(installation, dry_run=dry_run)
    for index, periods in work:
        seen_at = installation.now()
        unloaded = _load(loader, index, periods, report)
        for failed, group in groupby(periods, unloaded.__contains__):
            loading = Loading(None, [SOURCE_DOWN]) if failed else Loading(seen_at, loader.warnings)
            for chunk in chunks(index, list(group)):
                _add_values(report, installation, index, chunk, loading, loader)
                progress(len(chunk))
    if not dry_run:
        report.failures += [unsent.why for unsent in send(installation, [index for index, _ in work])]
        propose_corrections(installation)
    return report


def _load(loader: Loader, index: AnyIndex, periods: list[str], report: Report) -> set[str]:
    """Gives the periods that could not be loaded. A range that fails is halved until the bad period is found."""
    unloaded: set[str] = set()
    ranges, failures_in_a_row = [periods], 0
    while ranges and failures_in_a_row < _MOST_FAILURES_IN_A_ROW:
        part = ranges.pop()
        try:
            loader.load(index, part)
            report.failures += loader.gaps
            failures_in_a_row = 0
        except SourceRefusedError:
            raise
        except SourceError as error:
            if len(part) > 1:
                ranges += [part[len(part) // 2 :], part[: len(part) // 2]]
            else:
                report.failures.append(f"{index.name} {part[0]}: {error}")
                unloaded.add(part[0])
                failures_in_a_row += 1
    if ranges:
        report.failures.append(f"The source keeps failing, so {index.name} was not loaded from {ranges[-1][0]} on.")
    else:
        loader.look_back(index, periods)
    return unloaded.union(*ranges)


def _add_values(
    report: Report, installation: Installation, index: AnyIndex, periods: list[str], loading: Loading, loader: Loader
) -> None:
    try:
        if loader.intake.dry_run:
            found, new = _preview(installation, index, periods, loading.seen_at, loader), list[Revision]()
        else:
            found, new = release(installation, index, periods, loading.seen_at, loading.warnings, backfill=True)
    except StoreError:
        raise
    except Exception as error:
        # One period that cannot be calculated must not keep the others out.
        if len(periods) == 1:
            report.failures.append(f"{index.name} {periods[0]} could not be calculated: {error!r}.")
            return
        for period in periods:
            _add_values(report, installation, index, [period], loading, loader)
        return
    released = {revision.contract for revision in new}
    report.values += [Backfilled(validation, _outcome_of(validation, released)) for validation in found]


def _outcome_of(validation: Validation, released: set[str]) -> Change:
    if validation.calculation.contract in released or validation.state == State.READY:
        return Change.NEW
    if validation.state == State.PUBLISHED:
        return Change.UNCHANGED
    if validation.published and validation.calculation.value:
        return Change.DIFFERING
    return Change.MISSING


def _preview(
    installation: Installation, index: AnyIndex, periods: list[str], seen_at: datetime | None, loader: Loader
) -> list[Validation]:
    with installation.store.read() as db:
        unstored = list(loader.intake.unstored.values())
        _, drafts = draft(db, installation, index, periods, seen_at, unstored=unstored, backfill=True)
        recorded = [calculation for calculation, _ in drafts if calculation.id]
        new = with_causes(db, index, [drafted for drafted in drafts if not drafted.calculation.id])
        bases = {calculation.contract: how.rows(calculation.contract) for calculation, how in new}
        return validations_of(db, installation, recorded + [calculation for calculation, _ in new], bases)
