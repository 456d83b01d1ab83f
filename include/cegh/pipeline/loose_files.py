"""Calculating straight from files, with no store."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cegh.errors import printable
from cegh.indices import kept_span
from cegh.indices.base import AnyIndex
from cegh.market.clock import utc_now, vienna_day
from cegh.market.data import MarketData, Provenance
from cegh.reading import read
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery
from cegh.settings import Codes
from cegh.sources.files import expand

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


def deliveries_in(paths: Iterable[Path]) -> Iterator[Delivery]:
    return (Delivery(str(path), "cegh calc", read_file(path)) for _, path in expand(paths))


def calculate(index: AnyIndex, period: str, deliveries: Iterable[Delivery], codes: Codes) -> list[CheckedValue]:
    """The deliveries are taken as all there is, and none as later than another."""
    span_of = kept_span(index.rules)
    slices, provenance, made_up = [], {}, set()
    for number, delivery in enumerate(deliveries, start=1):
        reading = read(delivery, codes, span_of)
        reading.refuse_the_future(delivery.name, vienna_day(utc_now()))
        slices += [(number, piece) for piece in reading.slices]
        if reading.skipped:
            log.info("%s: skipped %s", printable(delivery.name), reading.what_was_skipped)
        provenance[number] = Provenance(printable(delivery.name))
        made_up |= {number} if reading.made_up else set()
    return [
        CheckedValue(
            index.name,
            period,
            result.contract,
            None if result.problems or result.value is None else str(result.value),
            index.unit,
            result.method,
            result.warnings + (["The value is from made-up data."] if made_up & result.deliveries else []),
            result.problems,
        )
        for result in index.calculate(period, MarketData(slices, provenance, loose_files=True))
    ]
