"""Loading a file that an operator has uploaded."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
        """The decision names the delivery, so this loads it."""
        installation = operator.installation
        with installation.store.read() as db:
            content = housekeeping.upload(db, printable(self.key))
        if content is None:
            raise UsageError("The upload has expired. Choose the file again.")
        is_known = self.saved_ms.isdecimal() and len(self.saved_ms) <= 13
        saved_at = from_ns(int(self.saved_ms) * 10**6) if is_known else None
        delivery = Delivery(self.name, UPLOAD_ORIGIN, content, saved_at=saved_at)
        delivery = Feeds(installation.settings).declare(delivery, self.feed)
        (loaded,) = StoreIntake(installation, loaded_by=operator.who).take([delivery])
        if not loaded.is_new:
            raise UsageError(f"{printable(self.name)} is {loaded}.")
        if delivery.declared:
            operator.notes.append(
                f"It is of the feed {delivery.declared.feed}, which delivers {delivery.declared.declaration.delivers}."
            )
        with installation.store.read() as db:
            operator.notes += [
                f"{printable(self.name)}: {loaded}.",
                *_described(deliveries.slices_of(db, loaded.number)),
            ]
        return [operator.sign(Action.LOAD, loaded.number)]


def _described(slices: Sequence[Slice]) -> Iterator[str]:
    tables: dict[str, list[Slice]] = defaultdict(list)
    for piece in slices:
        tables[piece.kind].append(piece)
    for kind, pieces in tables.items():
        contracts = sorted(filter(None, set().union(*(piece.contracts for piece in pieces))))
        more = f" and {len(contracts) - _MOST_CONTRACTS_NAMED} more" if contracts[_MOST_CONTRACTS_NAMED:] else ""
        days = (
            str(pieces[0].day) if len(pieces) == 1 else f"{len(pieces)} days from {pieces[0].day} to {pieces[-1].day}"
        )
        yield f"Read as {kind} of {days}, for {', '.join(contracts[:_MOST_CONTRACTS_NAMED]) or 'no contract'}{more}."
