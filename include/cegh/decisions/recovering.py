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
        taken_back = self._take_back_what_is_lacking(operator)
        if not installation.store.is_rehearsing:
            with turn_at_the_folder(installation), installation.store.read() as db:
                _claim_the_folder(installation, db)
        count = sum(map(len, taken_back.values()))
        operator.notes.append(f"Took back {wording.counted(count, 'revision')} from the published folder.")
        _calculate_again(installation, taken_back)
        propose_corrections(installation)
        return open_validations(installation)

    def _take_back_what_is_lacking(self, operator: Operator) -> dict[AnyIndex, list[PublishedValue]]:
        installation = operator.installation
        with installation.store.write() as db:
            decision = self._checked(operator, db)
            lacking = {index: _lacking(installation, db, index) for index in installation.indices}
            decisions.add(db, [decision])
            decision = replace(decision, id=decisions.last_id(db))
            for index, published in lacking.items():
                _take_back(db, index, published, decision)
                decisions.add(db, list(_reviews(operator, db, index)))
        return lacking


def _calculate_again(installation: Installation, taken_back: dict[AnyIndex, list[PublishedValue]]) -> None:
    """Calculating the recovered periods from the source's data shows which of their values differ."""
    loader = Loader(installation, watched_only=installation.store.is_rehearsing)
    for index, published in taken_back.items():
        periods = sorted({value.period for value in published if index.belongs_to(value.contract, value.period)})
        if not periods:
            continue
        try:
            seen_at: datetime | None = loader.load(index, periods)
        except SourceError as error:
            log.warning("%s", error)
            seen_at = None
        calculate(installation, index, periods, seen_at)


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
        if not _is_among(value, ours[value.contract]):
            last[value.contract] = max(value.revision, last.get(value.contract, 0) + 1)
            lacking.append(replace(value, revision=last[value.contract]))
    return sorted(lacking, key=lambda value: (value.revision, value.period))


def _is_among(value: PublishedValue, revisions: Sequence[Revision]) -> bool:
    """An earlier recovery may have given the same value a higher revision number."""
    return any(revision.value == (value.value or "") and revision.revision >= value.revision for revision in revisions)


def _take_back(db: Connection, index: AnyIndex, lacking: Sequence[PublishedValue], decision: Decision) -> None:
    checkpoint = Checkpoint.now(db)
    drafts = [_stand_in_calculation(index, value, decision, checkpoint) for value in lacking]
    revisions = []
    for value, calculation in zip(lacking, values.add_calculations(db, drafts), strict=True):
        revisions.append(_revision_of(value, calculation, decision))
    values.add_revisions(db, revisions)


def _stand_in_calculation(index: AnyIndex, value: PublishedValue, decision: Decision, checkpoint: Checkpoint) -> Draft:
    """Every revision needs a calculation. The real one is lost, so this one only says that the value was taken back."""
    result = Result(value.contract, ("unknown", "unknown"))
    result.add(note(Code.TAKEN_BACK, signed=result.follow(decision)))
    derivation = replace(derivation_of(index, value.period, result), is_recovered=True)
    calculation = Calculation(
        index_name=index.name,
        period=value.period,
        contract=value.contract,
        fingerprint=derivation.fingerprint(value.value, value.method, []),
        value=value.value,
        method=value.method,
        awaited=[],
        holds=[],
        warnings=[],
        cause=[],
        entered_by=[],
        calculated_at=decision.decided_at,
        seen_at=datetime.fromisoformat(value.published_at),
        last_delivery_id=checkpoint.last_delivery_id,
        last_decision_id=checkpoint.last_decision_id,
        finding_records=[],
    )
    return Draft(calculation, derivation)


def _revision_of(value: PublishedValue, calculation: Calculation, decision: Decision) -> Revision:
    findings = _findings_of(value)
    return Revision(
        index_name=calculation.index_name,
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


def _findings_of(value: PublishedValue) -> list[Finding]:
    """Turns the published warnings back into findings."""
    # The mark of a review is no part of the revision, but a CSV file has it in one cell with the warnings.
    review_mark = wording.message(warn(Code.UNDER_REVIEW))
    codes = {finding["message"]: finding["code"] for finding in value.findings}
    findings = []
    for warning in value.warnings:
        if warning != review_mark:
            code = codes.get(warning, Code.FROM_EARLIER_RELEASE)
            findings.append(wording.from_published(code, warning.replace(review_mark, "")))
    return findings


def _reviews(operator: Operator, db: Connection, index: AnyIndex) -> Iterator[Decision]:
    """Gives a decision for each mark that was set or lifted since the backup."""
    marked, published = decisions.reviews(db), values.published(db, index.name)
    for value in values_in(operator.installation.published, index) or ():
        revision = published.get(value.contract)
        if revision and value.under_review != (revision.key in marked):
            action = Action.START_REVIEW if value.under_review else Action.LIFT_REVIEW
            yield operator.sign(action, revision.key[0], contract=value.contract)


def _claim_the_folder(installation: Installation, db: Connection) -> None:
    """Makes the folder's manifest name this store.

    Call it only once the revisions are committed. If it fails, recovering again comes straight here.
    """
    folder = installation.published
    parts = {name: part.model_copy(update={"made_from": ""}) for name, part in read_parts(folder).items()}
    folder.write({MANIFEST: manifest_of(installation, db, parts).as_bytes()})
