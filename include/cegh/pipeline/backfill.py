"""Many periods at once, through the same steps as a single run."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby

from cegh.destinations.formats import Record
from cegh.errors import SourceError, SourceRefusedError, StoreError, UsageError
from cegh.evidence.objections import inputs_of
from cegh.indices import INDICES
from cegh.indices.base import AnyIndex
from cegh.indices.ranges import periods_in_range
from cegh.installation import Installation
from cegh.pipeline.calculate import chunks, draft, with_causes
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import SOURCE_DOWN, Loader
from cegh.pipeline.publish import deliver, release
from cegh.pipeline.run import Look
from cegh.pipeline.validate import Standing, State, standings
from cegh.reports.json_fields import standing_record
from cegh.store.values import Revision

OUTCOMES = ("new", "unchanged", "differing", "missing")
_MOST_FAILURES_IN_A_ROW = 3


@dataclass
class Report:
    records: list[Record] = field(default_factory=list)
    """One per value, with its `outcome`."""
    failures: list[str] = field(default_factory=list)
    plain_corrections: list[int] = field(default_factory=list)
    """The proposals that differ from a published value and fail no check: fit to be approved together."""

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(record["outcome"] for record in self.records)
        return {outcome: counted[outcome] for outcome in OUTCOMES}

    @property
    def noteworthy(self) -> list[Record]:
        return [
            record for record in self.records if record["outcome"] in ("differing", "missing") or record["new_warnings"]
        ]

    @property
    def summary(self) -> str:
        return ", ".join(f"{count} {outcome}" for outcome, count in self.counts.items())

    @property
    def is_done(self) -> bool:
        return not (self.failures or self.counts["differing"] or self.counts["missing"])


def plan(installation: Installation, names: Sequence[str], start: str, end: str) -> list[tuple[AnyIndex, list[str]]]:
    """The periods in the range whose start time has passed."""
    now = installation.now()
    work = []
    for index in map(installation.index, INDICES if "all" in names else dict.fromkeys(names)):
        periods = [p for p in periods_in_range(index, start, end) if index.deadlines(p).runs_at <= now]
        work += [(index, periods)] if periods else []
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
    report, loader = Report(), Loader(installation, dry_run=dry_run)
    for index, periods in work:
        seen_at = installation.now()
        unloaded = _load(loader, index, periods, report)
        for failed, group in groupby(periods, unloaded.__contains__):
            look = Look(None, None, SOURCE_DOWN) if failed else Look(seen_at, None, loader.warning)
            for chunk in chunks(index, list(group)):
                _add_values(report, installation, index, chunk, look, loader if dry_run else None)
                progress(len(chunk))
        if not dry_run:
            report.failures += deliver(installation, [index]).values()
    if not dry_run:
        propose_corrections(installation)
    return report


def _load(loader: Loader, index: AnyIndex, periods: list[str], report: Report) -> set[str]:
    """Gives the periods that could not be loaded. A range that fails is halved until the bad period is found."""
    unloaded: set[str] = set()
    ranges, failures_in_a_row = [periods], 0
    while ranges and failures_in_a_row < _MOST_FAILURES_IN_A_ROW:
        part = ranges.pop()
        try:
            loader.source(index, part)
            failures_in_a_row = 0
        except SourceError as error:
            if isinstance(error, SourceRefusedError):
                raise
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
    report: Report,
    installation: Installation,
    index: AnyIndex,
    periods: list[str],
    look: Look,
    dry_run: Loader | None,
) -> None:
    try:
        if dry_run:
            found, new = _preview(installation, index, periods, look.seen_at, dry_run), list[Revision]()
        else:
            found, new = release(installation, index, periods, look.seen_at, look.warning, backfill=True)
    except Exception as error:
        if isinstance(error, StoreError):
            raise
        if len(periods) == 1:
            report.failures.append(f"{index.name} {periods[0]} could not be calculated: {error!r}.")
        for period in periods if len(periods) > 1 else ():
            _add_values(report, installation, index, [period], look, dry_run)
        return
    released = {revision.contract for revision in new}
    for standing in found:
        if standing.calculation.contract in released or standing.state == State.READY:
            outcome = "new"
        elif standing.state == State.PUBLISHED:
            outcome = "unchanged"
        else:
            outcome = "differing" if standing.published and standing.calculation.value else "missing"
        record = standing_record(installation, index, standing) | {"outcome": outcome}
        if outcome == "unchanged" and standing.published and standing.published.value == standing.calculation.value:
            record["new_warnings"] = [
                warning
                for warning in standing.calculation.warnings
                if warning not in standing.published.warnings and not standing.published.approval_id
            ]
        report.records.append(record | {"new_warnings": record.get("new_warnings", [])})
        report.plain_corrections += [standing.calculation.id] if standing.is_plain_correction else []


def _preview(
    installation: Installation, index: AnyIndex, periods: list[str], seen_at: datetime | None, loader: Loader
) -> list[Standing]:
    with installation.store.read() as db:
        unstored = list(loader.unstored.values())
        _, drafts = draft(db, installation, index, periods, seen_at, unstored=unstored, backfill=True)
        new = with_causes(db, index, [one for one in drafts if not one.calculation.id])
        inputs = {one.contract: inputs_of(one.contract, derivation["inputs"]) for one, derivation in new}
        return standings(db, installation, [one for one, _ in drafts if one.id] + [one for one, _ in new], inputs)
