"""What a backfill left undone, grouped by its cause and by ranges of periods."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cegh.decisions.approving.proposals import is_a_failed_check
from cegh.findings import wording
from cegh.findings.wording import counted
from cegh.pipeline.backfill import Backfilled, Change
from cegh.reports.text_tables import Width, wrapped

_MOST_RANGES = 8
_WHAT_HAPPENED = {
    Change.MISSING: "missing",
    Change.DIFFERING: "changed since publication",
    Change.UNCHANGED: "with a new warning",
}


class Cause(NamedTuple):
    index_name: str
    outcome: Change
    codes: tuple[str, ...]
    """These are the codes of the checks that fail."""


@dataclass(frozen=True)
class Group:
    cause: Cause
    values: list[Backfilled]
    ranges: list[tuple[str, str]]
    """Each is the first and the last of periods that follow one another."""


def grouped(values: Sequence[Backfilled]) -> list[Group]:
    """`values` are all that the backfill ran, since a period that went well ends a range."""
    periods: dict[str, set[str]] = defaultdict(set)
    by_cause: dict[Cause, list[Backfilled]] = defaultdict(list)
    for value in values:
        calculation = value.validation.calculation
        periods[calculation.index_name].add(calculation.period)
        if value.is_noteworthy:
            codes = {str(finding.code) for finding in value.validation.problems if is_a_failed_check(finding)}
            by_cause[Cause(calculation.index_name, value.outcome, tuple(sorted(codes)))].append(value)
    groups = []
    for cause, own in by_cause.items():
        own_periods = {value.validation.calculation.period for value in own}
        groups.append(Group(cause, own, _ranges(own_periods, sorted(periods[cause.index_name]))))
    return groups


def _ranges(chosen: set[str], all_periods: list[str]) -> list[tuple[str, str]]:
    ranges: list[tuple[str, str]] = []
    goes_on = False
    for period in all_periods:
        if period in chosen and goes_on:
            ranges[-1] = (ranges[-1][0], period)
        elif period in chosen:
            ranges.append((period, period))
        goes_on = period in chosen
    return ranges


def as_lines(groups: Sequence[Group], width: Width) -> list[str]:
    lines = []
    for group in groups:
        index, outcome, codes = group.cause
        heading = f"{index}: {counted(len(group.values), 'value')} {_WHAT_HAPPENED[outcome]}"
        lines += wrapped(f"{heading} ({', '.join(codes)})" if codes else heading, width)
        lines += wrapped(_ranges_text(group.ranges), width, "    ")
        lines += wrapped(_example(group), width, "    ")
    return lines


def _ranges_text(ranges: Sequence[tuple[str, str]]) -> str:
    texts = [first if first == last else f"{first} to {last}" for first, last in ranges[:_MOST_RANGES]]
    if len(ranges) > _MOST_RANGES:
        texts.append(f"and {counted(len(ranges) - _MOST_RANGES, 'more range')} up to {ranges[-1][1]}")
    return ", ".join(texts)


def _example(group: Group) -> str:
    first = group.values[0]
    failed_checks = [finding for finding in first.validation.problems if is_a_failed_check(finding)]
    sentences = wording.messages(failed_checks or first.validation.problems) or first.new_warnings
    contract = first.validation.calculation.contract
    return f"{contract if len(group.values) == 1 else f'For example, {contract}'}: {sentences[0]}"
