"""Calculating straight from files, with no store."""

from collections.abc import Sequence
from pathlib import Path

from cegh.destinations.formats import Record
from cegh.errors import printable
from cegh.indices import kept_span
from cegh.indices.base import AnyIndex
from cegh.market.data import MarketData, Provenance
from cegh.pipeline.load import expand, read
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery
from cegh.settings import Codes


def calc(index: AnyIndex, period: str, paths: Sequence[Path], codes: Codes) -> list[Record]:
    """The files are taken as all there is, and none as later than another."""
    span_of = kept_span(index.rules)
    files = [path for _, path in expand(paths)]
    readings = [read(Delivery(str(path), "cegh calc", read_file(path)), codes, span_of) for path in files]
    provenance = {number: Provenance(printable(str(path))) for number, path in enumerate(files, start=1)}
    slices = [(number, piece) for number, reading in enumerate(readings, start=1) for piece in reading.slices]
    made_up = {number for number, reading in enumerate(readings, start=1) if reading.made_up}
    return [
        {
            "index": index.name,
            "period": period,
            "contract": result.contract,
            "value": None if result.problems or result.value is None else str(result.value),
            "unit": index.unit,
            "method": result.method,
            "warnings": result.warnings + (["The value is from made-up data."] if made_up & result.deliveries else []),
            "problems": result.problems,
        }
        for result in index.calculate(period, MarketData(slices, provenance, loose_files=True))
    ]
