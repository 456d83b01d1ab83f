"""Having old deliveries read again by today's reader."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

from cegh.decisions.base import Operator, Request, Shown
from cegh.errors import UnreadableError, UsageError
from cegh.market.decisions import Action, Decision
from cegh.market.numbering import parse_numbers
from cegh.market.tables import Slice
from cegh.pipeline.market_data import reread, spans_of
from cegh.reading.versions import READER_VERSION
from cegh.store import decisions, deliveries

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reread(Request):
    """Read deliveries again that an earlier version read. A published value that changes becomes a proposal."""

    command = "reread"
    deliveries: Annotated[list[str], Shown("NUMBER...|all", "12, or a range like 12-40.")]

    def check(self, operator: Operator) -> list[Decision]:
        return [decision for decision, _ in self._changed(operator)]

    def record(self, operator: Operator) -> None:
        """Each delivery on its own, so that memory does not grow with the archive."""
        changed = 0
        for decision, slices in self._changed(operator):
            changed += 1
            with operator.installation.store.write() as db:
                deliveries.add_rereading(db, int(decision.target), READER_VERSION, slices)
                decisions.add(db, [decision])
        operator.notes.append(f"Deliveries that read differently now: {changed}.")

    def _changed(self, operator: Operator) -> Iterator[tuple[Decision, list[Slice]]]:
        """One that today's reader refuses has no rows from now on."""
        installation, numbers = (
            operator.installation,
            None if self.deliveries == ["all"] else parse_numbers(self.deliveries),
        )
        with installation.store.read() as db:
            entries, done = deliveries.listed(db, numbers), decisions.reread(decisions.in_force(db))
        if unknown := set(numbers or ()) - {entry.id for entry in entries}:
            raise UsageError(f"Delivery {min(unknown)} does not exist. See cegh deliveries.")
        for entry in (entry for entry in entries if done.get(entry.id, entry.reader_version) < READER_VERSION):
            with installation.store.read() as db:
                old = deliveries.slices_of(db, entry.id, done.get(entry.id))
                try:
                    new = reread(db, entry, spans_of(old, installation.span_of), READER_VERSION)
                except UnreadableError as error:
                    log.warning("Delivery %s is refused now, so its rows no longer count: %s", entry.id, error)
                    new = []
            if [replace(piece, first_stamp_ns=0) for piece in new] != old:
                yield operator.sign(Action.REREAD, entry.id, contract=f"reader {READER_VERSION}"), new
