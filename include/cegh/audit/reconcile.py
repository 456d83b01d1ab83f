"""Comparing our published values with official ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from sqlalchemy import Connection

from cegh.audit.replay import replay_of
from cegh.errors import UsageError, printable
from cegh.installation import Installation
from cegh.reading import read
from cegh.reading.archives import read_file
from cegh.reading.delivery import Delivery
from cegh.store import official, values


@dataclass(frozen=True)
class Comparison:
    index: str
    contract: str
    official: str
    value: str | None
    result: str
    """It is `match`, `differs` or `missing`."""
    difference: str | None
    would_match: list[str]
    """These are the other readings of the specification that give the official value."""
    demo: bool


def reconcile(installation: Installation, path: Path | None) -> Iterator[Comparison]:
    """Compares with a file, which is not stored; or else with the official values that were loaded."""
    with installation.store.read() as db:
        theirs = _official_values(installation, db, path)
        if not theirs:
            raise UsageError(f"{printable(str(path or 'The store'))} holds no official values. See docs/inputs.md.")
        published = {name: values.published(db, name) for name in {name for name, _ in theirs}}
        for (name, contract), official_values in theirs.items():
            for value in sorted(official_values):
                missing = Comparison(name, contract, value, None, "missing", None, [], installation.store.is_demo)
                ours = published[name].get(contract)
                yield _compared(db, missing, ours) if ours else missing


def _official_values(installation: Installation, db: Connection, path: Path | None) -> official.OfficialValues:
    if path is None:
        return official.stored(db, installation.rules.spot)
    delivery = Delivery(str(path), "cegh reconcile", read_file(path))
    reading = read(delivery, installation.settings.eex_codes, installation.span_of)
    return official.in_slices(reading.slices, installation.rules.spot)


def _compared(db: Connection, theirs: Comparison, ours: values.Revision) -> Comparison:
    if ours.value == theirs.official:
        return replace(theirs, value=ours.value, result="match")
    readings = replay_of(db, ours.calculation_id).other_readings()
    return replace(
        theirs,
        value=ours.value,
        result="differs",
        difference=str(Decimal(ours.value) - Decimal(theirs.official)),
        would_match=[other.reading for other in readings if other.value == theirs.official],
    )
