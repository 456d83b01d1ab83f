"""Loading a file that an operator has uploaded."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from cegh.decisions.base import Operator, Request, Shown
from cegh.errors import UsageError, printable
from cegh.market.clock import from_ns
from cegh.market.decisions import Action, Decision
from cegh.market.tables import Slice
from cegh.pipeline.deliveries.intake import StoreIntake
from cegh.reading.delivery import UPLOAD_ORIGIN, Delivery
from cegh.sources.feeds.matching import Feeds
from cegh.store import deliveries, housekeeping

_MOST_CONTRACTS_NAMED = 6
_MOST_DIGITS_OF_MILLISECONDS = 13


@dataclass(frozen=True)
class Upload(Request):
    """Load an uploaded file."""

    command = "upload"
    on_the_command_line = False

    name: Annotated[str, Shown()]
    key: Annotated[str, Shown(help="Under which the store keeps its bytes meanwhile.")]
    saved_ms: Annotated[str, Shown(help="When the file was last saved, if the browser says.")] = ""
    feed: Annotated[str, Shown(help="The feed that it belongs to, where its name does not show that.")] = ""

    def check(self, operator: Operator) -> list[Decision]:
        """Checking an upload loads it, because the decision must name the delivery's number."""
        installation = operator.installation
        with installation.store.read() as db:
            content = housekeeping.upload(db, printable(self.key))
        if content is None:
            raise UsageError("The upload has expired. Choose the file again.")
        delivery = Delivery(self.name, UPLOAD_ORIGIN, content, saved_at=self._saved_at())
        delivery = Feeds(installation.settings).declare(delivery, self.feed)
        (loaded,) = StoreIntake(installation, loaded_by=operator.who).take([delivery])
        if not loaded.is_new:
            raise UsageError(f"{printable(self.name)} is {loaded}.")
        if delivery.declared:
            operator.notes.append(
                f"It is of the feed {delivery.declared.feed}, which delivers {delivery.declared.declaration.delivers}."
            )
        operator.notes.append(f"{printable(self.name)}: {loaded}.")
        with installation.store.read() as db:
            operator.notes += _what_was_read(deliveries.slices_of(db, loaded.number))
        return [operator.sign(Action.LOAD, loaded.number)]

    def _saved_at(self) -> datetime | None:
        if not self.saved_ms.isdecimal() or len(self.saved_ms) > _MOST_DIGITS_OF_MILLISECONDS:
            return None
        return from_ns(int(self.saved_ms) * 10**6)


def _what_was_read(slices: Sequence[Slice]) -> Iterator[str]:
    """Gives one sentence for each table."""
    tables: dict[str, list[Slice]] = defaultdict(list)
    for piece in slices:
        tables[piece.kind].append(piece)
    for kind, pieces in tables.items():
        yield f"Read as {kind} of {_days_text(pieces)}, for {_contracts_text(pieces)}."


def _days_text(slices: Sequence[Slice]) -> str:
    if len(slices) == 1:
        return str(slices[0].day)
    return f"{len(slices)} days from {slices[0].day} to {slices[-1].day}"


def _contracts_text(slices: Sequence[Slice]) -> str:
    contracts: set[str] = set()
    for piece in slices:
        contracts.update(filter(None, piece.contracts))
    text = ", ".join(sorted(contracts)[:_MOST_CONTRACTS_NAMED]) or "no contract"
    if len(contracts) > _MOST_CONTRACTS_NAMED:
        text += f" and {len(contracts) - _MOST_CONTRACTS_NAMED} more"
    return text
