"""Calculating straight from files, with no store."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cegh.destinations.formats import delivery_fields
from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import warn
from cegh.indices.base import AnyIndex
from cegh.indices.result import Result
from cegh.market.clock import utc_now
from cegh.market.data import MarketData, Provenance
from cegh.pipeline.deliveries.provenance import days_covered, provenance_of
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery, Reading
from cegh.settings import Settings
from cegh.sources import files
from cegh.sources.preparing import Preparer

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CheckedValue:
    index: str
    period: str
    contract: str
    value: str | None
    unit: str
    method: str | None
    warnings: list[str]
    problems: list[str]
    findings: list[dict[str, str]]
    delivery_start: str
    delivery_end: str


def deliveries_in(paths: Iterable[Path]) -> Iterator[Delivery]:
    for _, path in files.expand(paths):
        # The time is taken first, so that the content is at least that new.
        saved_at = files.saved_at(path)
        yield Delivery(str(path), "cegh calc", read_file(path), saved_at=saved_at)


def calculate(
    index: AnyIndex, period: str, deliveries: Iterable[Delivery], settings: Settings, feed: str | None = None
) -> list[CheckedValue]:
    """The deliveries are taken as all there is. Only those of a feed have an order, which is that of their saving."""
    preparer = Preparer(settings, utc_now, "", feed)
    slices, provenance, made_up = [], {}, set()
    for number, delivery in enumerate(deliveries, start=1):
        entry, reading = preparer.read(delivery)
        slices += [(number, piece) for piece in reading.slices]
        _log_what_was_not_read(entry.name, reading)
        if entry.feed:
            provenance[number] = provenance_of(entry, days_covered(reading.slices))
        else:
            provenance[number] = Provenance(entry.name)
        if reading.made_up:
            made_up.add(number)
    results = index.calculate(period, MarketData(slices, provenance, loose_files=True))
    for result in results:
        if made_up & result.deliveries:
            result.add(warn(Code.MADE_UP_DATA))
    return [_checked(index, period, result) for result in results]


def _log_what_was_not_read(name: str, reading: Reading) -> None:
    if reading.skipped:
        log.info("%s: skipped %s", name, reading.what_was_skipped)
    not_understood = dict.fromkeys(label for piece in reading.slices for label in piece.not_understood)
    if not_understood:
        log.info("%s: did not understand %s", name, ", ".join(not_understood))


def _checked(index: AnyIndex, period: str, result: Result) -> CheckedValue:
    return CheckedValue(
        index.name,
        period,
        result.contract,
        None if result.problems or result.value is None else str(result.value),
        index.unit,
        result.method,
        wording.messages(result.warnings),
        wording.messages(result.problems),
        wording.as_json(result.shown),
        **delivery_fields(index, result.contract),
    )
