"""Comparing our published values with official ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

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
    """`match`, `differs` or `missing`."""
    difference: str | None
    would_match: list[str]
    """The other readings of the specification that give the official value."""
    demo: bool


def reconcile(installation: Installation, path: Path | None) -> Iterator[Comparison]:
    """Against a file, which is not stored; or against the official values that were loaded."""
    with installation.store.read() as db:
        if path:
            delivery = Delivery(str(path), "cegh reconcile", read_file(path))
            theirs_by_value = official.in_slices(
                read(delivery, installation.settings.eex_codes, installation.span_of).slices, installation.rules.spot
            )
        else:
            theirs_by_value = official.stored(db, installation.rules.spot)
        if not theirs_by_value:
            raise UsageError(f"{printable(str(path or 'The store'))} holds no official values. See docs/inputs.md.")
        published = {name: values.published(db, name) for name in {name for name, _ in theirs_by_value}}
        for name, contract, theirs in (
            (*key, value) for key in theirs_by_value for value in sorted(theirs_by_value[key])
        ):
            ours = published[name].get(contract)
            result, difference, would_match = "match" if ours else "missing", None, []
            if ours and ours.value != theirs:
                result, difference = "differs", str(Decimal(ours.value) - Decimal(theirs))
                readings = replay_of(db, ours.calculation_id).other_readings()
                would_match = [other.reading for other in readings if other.value == theirs]
            value = ours.value if ours else None
            yield Comparison(name, contract, theirs, value, result, difference, would_match, installation.store.is_demo)
