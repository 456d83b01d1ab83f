"""Proving the store and the published files against the archived bytes."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby, zip_longest
from typing import NamedTuple, Self

from sqlalchemy import Connection, Table

from cegh.audit.archive import DAMAGE, proofs
from cegh.audit.older_rules import limit_of_the_proof
from cegh.audit.replay import Replays
from cegh.destinations.files import Files, turn_at_the_folder
from cegh.destinations.identity import mismatch
from cegh.destinations.kinds import destinations_of
from cegh.destinations.manifest import read_parts
from cegh.encodings import sha256
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.decisions import Action
from cegh.market.tables import Slice
from cegh.store import chains, decisions, deliveries, values
from cegh.store.values import Revision


class Difference(NamedTuple):
    what: str
    difference: str


def named(what: str, findings: Iterator[Difference | str]) -> Iterator[Difference]:
    """Damage that stops the search for findings is one too."""
    try:
        for finding in findings:
            yield Difference(what, finding) if isinstance(finding, str) else finding
    except DAMAGE as error:
        yield Difference(what, f"What is stored is too damaged to check: {error!r}.")


def _rows(db: Connection, name: str, table: Table) -> Iterator[Difference]:
    for number in chains.broken(db, table):
        yield Difference(f"{name} {number}", "It was altered after it was recorded, or the one before it is gone.")
    if chains.lacks_its_newest(db, table):
        yield Difference(f"the table {table.name}", f"Its newest {name} is gone, or was not added by cegh.")


def _derivations(db: Connection) -> Iterator[Difference]:
    for number in chains.altered_derivations(db):
        yield Difference(f"calculation {number}", "Its derivation was altered after it was recorded, or is gone.")


class _Decided(NamedTuple):
    approved: set[int]
    """These are the numbers of proposals."""
    recoveries: set[int]
    retractions: dict[tuple[str, str], int]
    """They go by the key of the revision that each takes back."""

    @classmethod
    def read(cls, db: Connection) -> Self:
        approvals = [decision for decision in decisions.in_force(db) if decision.action == Action.APPROVE]
        return cls(
            approved={int(approval.target) for approval in approvals},
            recoveries={decision.id for decision in decisions.listed(db, [Action.RECOVER])},
            retractions={(each.target, each.contract): each.id for each in decisions.listed(db, [Action.RETRACT])},
        )


def _half_year(revision: Revision) -> tuple[str, bool]:
    return revision.period[:4], revision.period[5:7] > "06"


class Verification:
    """Stored slices are first proved equal to the archive's; where they are not, the archive's are used."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._from_archive: dict[int, list[Slice]] = {}
        self.checked = Counter({"deliveries": 0, "revisions": 0, "files": 0})

    def steps(self) -> int:
        with self._installation.store.read() as db:
            return deliveries.last_id(db) + values.last_revision(db)[0]

    def differences(self, progress: Callable[[int], None] = lambda _: None) -> Iterator[Difference]:
        """Damage that stops one part of the check stops no other."""
        indices, self._progress = self._installation.indices, progress
        with self._installation.store.read() as db:
            for name, table in chains.TABLES.items():
                yield from named(f"the table {table.name}", _rows(db, name, table))
            yield from named("the table derivations", _derivations(db))
            yield from named("the deliveries", self._deliveries(db))
            for index in indices:
                yield from named(f"the revisions of {index.name}", self._revisions(db, index))
        yield from named("the published folder", self._folder())

    def _deliveries(self, db: Connection) -> Iterator[Difference]:
        for entry, is_rereading, fault, instead in proofs(db, self._installation.span_of):
            self.checked["deliveries"] += not is_rereading
            self._progress(not is_rereading)
            if instead is not None:
                self._from_archive[entry.id] = instead
            if fault:
                yield Difference(
                    f"delivery {entry.id}" + (", as read again" if is_rereading else f" ({entry.name})"), fault
                )

    def _revisions(self, db: Connection, index: AnyIndex) -> Iterator[Difference]:
        decided, last = _Decided.read(db), dict[str, Revision]()
        for revision, replays in self._with_replays(db, index):
            self.checked["revisions"] += 1
            self._progress(1)
            before, last[revision.contract] = last.get(revision.contract), revision
            what = f"{index.name} {revision.contract} revision {revision.revision}"
            yield from named(what, self._place_in_the_record(replays, revision, before, decided))

    def _place_in_the_record(
        self, replays: Replays, revision: Revision, before: Revision | None, decided: _Decided
    ) -> Iterator[str]:
        # A folder without a manifest gives back only each value's last revision.
        if revision.approval_id in decided.recoveries:
            self.checked["revisions taken back after a restore, which cannot be recalculated"] += 1
            return
        if revision.revision != (before.revision + 1 if before else 1):
            yield "The revision before it is gone."
        if revision.value:
            is_correction = bool(before.value) if before else revision.revision > 1
            yield from self._revision(replays, revision, decided.approved, is_correction=is_correction)
        elif not before or decided.retractions.get(before.key) != revision.approval_id:
            yield "It is a retraction that nobody decided on."

    def _with_replays(self, db: Connection, index: AnyIndex) -> Iterator[tuple[Revision, Replays]]:
        """They come in the order of the record, and periods that lie close together share one reading of the store."""
        for _, run in groupby(values.all_revisions(db, index.name), _half_year):
            revisions = list(run)
            replays = Replays(db, [revision.calculation_id for revision in revisions], self._from_archive)
            yield from ((revision, replays) for revision in revisions)

    def _revision(
        self, replays: Replays, revision: Revision, approved: set[int], *, is_correction: bool
    ) -> Iterator[str]:
        replay = replays[revision.calculation_id]
        calculation = replay.calculation
        if replay.derivation.is_under_older_rules:
            self.checked[f"of the revisions {limit_of_the_proof(replay.derivation)}"] += 1
        if (revision.approval_id or is_correction or calculation.holds) and calculation.id not in approved:
            yield "It needed an approval, and none is on record."
        if replay.is_of(revision.index_name, revision.period, revision.contract):
            yield from replay.faults(revision.value, revision.method)
        else:
            yield f"It was published as {revision.value}, but from the calculation of another value."

    def _folder(self) -> Iterator[Difference | str]:
        installation = self._installation
        with installation.store.read() as db:
            found = mismatch(installation, db)
            if found:
                yield f"{found.detail} {found.advice}"
        for destination in destinations_of(installation, installation.indices):
            if isinstance(destination, Files):
                yield from named(f"the files of {destination.part}", self._files(destination))

    def _files(self, destination: Files) -> Iterator[Difference]:
        folder = self._installation.published
        # In our turn, so that a run that is publishing is not mistaken for a difference.
        with turn_at_the_folder(self._installation):
            part = read_parts(folder).get(destination.part)
            with self._installation.store.snapshot() as db:
                expected = destination.reference(db, part)
            found = {name: folder.read(name) for name in dict.fromkeys([*expected, *destination.own_names()])}
        self.checked["files"] += len(expected)
        for name, content in found.items():
            difference = _how_it_differs(content, expected.get(name))
            if not difference and content is not None and part and part.files.get(name) != sha256(content):
                difference = "The manifest has another hash for it."
            if difference:
                yield Difference(f"file {name}", difference)


def _how_it_differs(content: bytes | None, expected: object) -> str | None:
    """For some files only a hash is expected, which the manifest has."""
    if expected is None:
        return None if content is None else "The store has no published value for it."
    if content is None:
        return "It is missing."
    if isinstance(expected, bytes) and content != expected:
        pairs = zip_longest(expected.split(b"\n"), content.split(b"\n"))
        line = next(number for number, (ours, theirs) in enumerate(pairs, start=1) if ours != theirs)
        return f"It differs from the store from line {line} on."
    return None
