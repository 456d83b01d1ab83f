"""After a restore: taking what was published since the backup back into the record."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated

from sqlalchemy import Connection

from cegh.decisions.base import Operator, Request, Shown
from cegh.destinations.files import turn_at_the_folder
from cegh.destinations.formats import PublishedValue
from cegh.destinations.identity import mismatch, values_in
from cegh.destinations.manifest import MANIFEST, manifest_of, read_parts
from cegh.encodings import sha256
from cegh.errors import SourceError, UsageError
from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import Finding, note, warn
from cegh.indices.base import AnyIndex
from cegh.indices.result import Result
from cegh.installation import Installation
from cegh.market.decisions import Action, Decision
from cegh.pipeline.calculate import Draft, calculate
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.derivations.record import derivation_of
from cegh.pipeline.load import Loader
from cegh.pipeline.market_data import Checkpoint
from cegh.pipeline.publish import send
from cegh.pipeline.run import Outcome
from cegh.pipeline.validate import Validation, open_validations
from cegh.store import decisions, values
from cegh.store.values import Calculation, Revision

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recover(Request):
    """After a restore, take the published values that the store lacks back into it. What differs becomes a proposal."""

    command = "recover"
    on_the_page = False

    store_lost: Annotated[bool, Shown(help="Another store wrote the folder, and there is no backup of it.")] = False

    def check(self, operator: Operator) -> list[Decision]:
        with operator.installation.store.read() as db:
            return [self._checked(operator, db)]

    def _checked(self, operator: Operator, db: Connection) -> Decision:
        found = mismatch(operator.installation, db)
        if not found:
            raise UsageError("The store has all that is published, so there is nothing to recover.")
        if found.is_foreign and not self.store_lost:
            raise UsageError(str(found))
        return operator.sign(Action.RECOVER)

    def decide(self, operator: Operator) -> Outcome:
        return Outcome(self.apply(operator), None, send(operator.installation, operator.installation.indices))

    def apply(self, operator: Operator, warnings: Sequence[Finding] = ()) -> list[Validation]:
        installation = operator.installation
        with installation.store.write() as db:
            decision = self._checked(operator, db)
            lacking = {index: _lacking(installation, db, index) for index in installation.indices}
            decisions.add(db, [decision])
            number = decisions.last_id(db)
            for index, found in lacking.items():
                _take_back(db, index, found, replace(decision, id=number))
                decisions.add(db, list(_reviews(operator, db, index)))
        is_preview = installation.store.is_rehearsing
        if not is_preview:
            with turn_at_the_folder(installation), installation.store.read() as db:
                _claim_the_folder(installation, db)
        taken = wording.counted(sum(map(len, lacking.values())), "revision")
        operator.notes.append(f"Took back {taken} from the published folder.")
        loader = Loader(installation, watched_only=is_preview)
        for index, found in lacking.items():
            periods = sorted({value.period for value in found if index.belongs_to(value.contract, value.period)})
            if periods:
                try:
                    seen_at: datetime | None = loader.load(index, periods)
                except SourceError as error:
                    log.warning("%s", error)
                    seen_at = None
                calculate(installation, index, periods, seen_at)
        propose_corrections(installation)
        return open_validations(installation)


def _in_the_folder(installation: Installation, index: AnyIndex) -> list[PublishedValue]:
    """Gives each revision that the published folder knows of, the first ones first."""
    folder, name = installation.published, f"{index.name}.json"
    part = read_parts(folder).get(index.name)
    if part and part.files and sha256(folder.read(name) or b"") != part.files.get(name):
        raise UsageError(
            f"{name} in {folder.address} is missing or was changed, so it cannot be believed. Put back the right one; "
            f"or check its values, and delete {MANIFEST} to take them as they are."
        )
    shown = values_in(folder, index)
    if shown is None and folder.read(f"{index.name}.txt"):
        raise UsageError(f"Neither {name} nor {index.name}.csv in {folder.address} can be read. Put one of them back.")
    superseded = part.superseded if part else ()
    return sorted([*superseded, *(shown or ())], key=lambda value: value.revision)


def _lacking(installation: Installation, db: Connection, index: AnyIndex) -> list[PublishedValue]:
    """Gives the published values that the store lacks, oldest first, and numbered to follow the store's own."""
    ours: dict[str, list[Revision]] = defaultdict(list)
    for revision in values.all_revisions(db, index.name):
        ours[revision.contract].append(revision)
    last = {contract: revisions[-1].revision for contract, revisions in ours.items()}
    lacking = []
    for value in _in_the_folder(installation, index):
        if value.demo != installation.store.is_demo:
            address = installation.published.address
            raise UsageError(f"Only one of this store and {address} is a demo's, and the two must never mix.")
        if not any(own.value == (value.value or "") and own.revision >= value.revision for own in ours[value.contract]):
            last[value.contract] = max(value.revision, last.get(value.contract, 0) + 1)
            lacking.append(replace(value, revision=last[value.contract]))
    return sorted(lacking, key=lambda value: (value.revision, value.period))


def _take_back(db: Connection, index: AnyIndex, lacking: Sequence[PublishedValue], decision: Decision) -> None:
    drafts, checkpoint = [], Checkpoint.now(db)
    for value in lacking:
        result = Result(value.contract, ("unknown", "unknown"))
        result.add(note(Code.TAKEN_BACK, signed=result.follow(decision)))
        derivation = replace(derivation_of(index, value.period, result), is_recovered=True)
        calculation = Calculation(
            index.name, value.period, value.contract, derivation.fingerprint(value.value, value.method, []),
            value.value, value.method, awaited=[], holds=[], warnings=[], cause=[], entered_by=[],
            calculated_at=decision.decided_at, seen_at=datetime.fromisoformat(value.published_at),
            **checkpoint._asdict(), finding_records=[],
        )  # fmt: skip
        drafts.append(Draft(calculation, derivation))
    revisions = []
    for value, calculation in zip(lacking, values.add_calculations(db, drafts), strict=True):
        findings = _findings_of(value)
        revisions.append(
            Revision(
                index_name=index.name,
                period=value.period,
                contract=value.contract,
                revision=value.revision,
                value=value.value or "",
                method=value.method,
                warnings=wording.messages(map(wording.as_published, findings)),
                published_at=datetime.fromisoformat(value.published_at),
                calculation_id=calculation.id,
                approval_id=decision.id,
                by_backfill=True,
                notice=value.notice,
                finding_records=wording.as_stored(findings),
            )
        )
    values.add_revisions(db, revisions)


def _findings_of(value: PublishedValue) -> list[Finding]:
    """The mark of a review is no part of the revision. A CSV file has it in one cell with the warnings."""
    under_review = wording.message(warn(Code.UNDER_REVIEW))
    codes = {finding["message"]: finding["code"] for finding in value.findings}
    return [
        wording.from_published(codes.get(warning, Code.FROM_EARLIER_RELEASE), warning.replace(under_review, ""))
        for warning in value.warnings
        if warning != under_review
    ]


def _reviews(operator: Operator, db: Connection, index: AnyIndex) -> Iterator[Decision]:
    """Gives a decision for each mark that was set or lifted since the backup."""
    marked, published = decisions.reviews(db), values.published(db, index.name)
    for value in values_in(operator.installation.published, index) or ():
        revision = published.get(value.contract)
        if revision and value.under_review != (revision.key in marked):
            action = Action.START_REVIEW if value.under_review else Action.LIFT_REVIEW
            yield operator.sign(action, revision.key[0], contract=value.contract)


def _claim_the_folder(installation: Installation, db: Connection) -> None:
    """Call it only once the revisions are committed. If it fails, recovering again comes straight here."""
    folder = installation.published
    parts = {name: part.model_copy(update={"made_from": ""}) for name, part in read_parts(folder).items()}
    folder.write({MANIFEST: manifest_of(installation, db, parts).as_bytes()})
