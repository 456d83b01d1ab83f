"""An audit pack's record: all that a period's revisions were made from, and making them again from that alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from pydantic import BaseModel, ConfigDict
from sqlalchemy import Connection

from cegh import __version__
from cegh.audit.replay import Replay, replay_of
from cegh.audit.verify import Difference, named
from cegh.destinations.formats import PublishedValue, published_value
from cegh.encodings import sha256
from cegh.errors import NotCalculatedError
from cegh.indices.base import AnyIndex
from cegh.indices.result import Derivation
from cegh.installation import Installation
from cegh.market.clock import Span
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.pipeline.deliveries.archived import read_as_archived
from cegh.pipeline.deliveries.provenance import provenance_of
from cegh.pipeline.derivations.record import index_as_recorded
from cegh.store import decisions, deliveries, values
from cegh.store.packing import ArchivedDelivery
from cegh.store.values import Calculation, Revision


@dataclass(frozen=True)
class Seen:
    """What a calculation saw of one delivery."""

    reader_version: int | None
    days: Mapping[str, tuple[date, date]]
    slices: list[tuple[str, date, Span | None]]

    def kept_span(self, day: date) -> Span:
        return next((kept for _, its_day, kept in self.slices if its_day == day and kept), (0, 0))


@dataclass(frozen=True)
class PackedRevision:
    published: PublishedValue
    approval: int | None
    calculation: Calculation
    derivation: Derivation
    seen: dict[int, Seen]
    decisions: list[int]
    """These were in force for its days."""


class Pack(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: int = 1
    made_by: str
    store: str
    revisions: list[PackedRevision]
    decisions: list[Decision]
    deliveries: list[ArchivedDelivery]

    @property
    def files(self) -> dict[str, ArchivedDelivery]:
        """These are the deliveries whose bytes it needs."""
        read = {number for packed in self.revisions for number, seen in packed.seen.items() if seen.slices}
        return {f"deliveries/{entry.file_name}": entry for entry in self.deliveries if entry.id in read}


def pack_of(installation: Installation, db: Connection, index: AnyIndex, period: str) -> Pack:
    revisions = values.all_revisions(db, index.name, values.published_contracts(db, index.name, period))
    if not revisions:
        raise NotCalculatedError(f"{index.name} {period} has not been published, so there is nothing to audit.")
    packed = [_packed(db, index, revision, demo=installation.store.is_demo) for revision in revisions]
    bearing = {number for p in packed for number in (p.approval, *p.decisions, *p.derivation.decisions)}
    made = [decision for decision in decisions.listed(db) if decision.id in bearing]
    entries = deliveries.listed(db, {number for p in packed for number in p.seen})
    return Pack(made_by=__version__, store=installation.store.id, revisions=packed, decisions=made, deliveries=entries)


def _packed(db: Connection, index: AnyIndex, revision: Revision, *, demo: bool) -> PackedRevision:
    replay = replay_of(db, revision.calculation_id)
    data, (first, last) = replay.data, index.value_days(revision.period)
    reread = {number: again.reader_version for number, again in decisions.reread(data.decisions).items()}
    seen = {number: Seen(reread.get(number), origin.days, []) for number, origin in data.provenance.items()}
    for number, piece in data.all_slices():
        seen[number].slices.append((piece.kind, piece.day, piece.kept))
    bearing = [
        decision.id
        for decision in data.decisions
        if (decision.day and first <= decision.day <= last)
        or (decision.action in (Action.WITHDRAW, Action.REREAD) and int(decision.target) in seen)
    ]
    published = published_value(index, revision, demo=demo)
    return PackedRevision(published, revision.approval_id, replay.calculation, replay.derivation, seen, bearing)


def differences(pack: Pack, members: Mapping[str, bytes]) -> Iterator[Difference]:
    for name, entry in pack.files.items():
        if sha256(members.get(name, b"")) != entry.sha256:
            yield Difference(name, "It is not the delivery that was archived.")
    for packed in pack.revisions:
        value = packed.published
        yield from named(f"{value.index} {value.contract} revision {value.revision}", _replayed(pack, packed, members))


def _replayed(pack: Pack, packed: PackedRevision, members: Mapping[str, bytes]) -> Iterator[str]:
    value, derivation = packed.published, packed.derivation
    behind_it = next((decision for decision in pack.decisions if decision.id == packed.approval), None)
    if packed.approval and not behind_it:
        yield "The decision behind it is missing."
    if value.value is None:
        if not behind_it or behind_it.action not in (Action.RETRACT, Action.RECOVER):
            yield "It is a retraction that nobody decided on."
        return
    if derivation.is_recovered:
        yield "It was taken back after a restore, so the pack cannot prove it."
        return
    index, data = index_as_recorded(value.index, derivation), _market_data(pack, packed, members)
    replay = Replay(packed.calculation, derivation, index, data)
    if replay.is_of(value.index, value.period, value.contract):
        yield from replay.faults(value.value, value.method)
    else:
        yield f"It was published as {value.value}, but from the calculation of another value."


def _market_data(pack: Pack, packed: PackedRevision, members: Mapping[str, bytes]) -> MarketData:
    """Reads the pack's own files again, as far as the calculation saw them."""
    entries = {entry.id: entry for entry in pack.deliveries}
    in_force = [decision for decision in pack.decisions if decision.id in packed.decisions]
    rereadings = decisions.reread(in_force)
    slices, provenance = [], {}
    for number, seen in packed.seen.items():
        entry, rereading = entries[number], rereadings.get(number)
        provenance[number] = provenance_of(entry, seen.days, rereading)
        if seen.slices:
            pieces = read_as_archived(entry, members[f"deliveries/{entry.file_name}"], seen.kept_span, rereading)
            wanted = {(table, day) for table, day, _ in seen.slices}
            slices += [(number, piece) for piece in pieces if (piece.kind, piece.day) in wanted]
    return MarketData(slices, provenance, in_force, is_replay=True)
