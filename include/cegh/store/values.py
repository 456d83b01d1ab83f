"""Calculations, their derivations, and the revisions that were published from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, Text, cast, exists, func, insert, select

from cegh.errors import StoreError
from cegh.findings import wording
from cegh.findings.codes import Code
from cegh.findings.record import Effect, Finding
from cegh.indices.result import Derivation
from cegh.store.chains import derivation_checksum, linked
from cegh.store.database import parsed_json
from cegh.store.schema import calculations, derivations, receipts, revisions


@dataclass(frozen=True)
class Calculation:
    """Its number is what an operator approves or rejects."""

    index_name: str
    period: str
    contract: str
    fingerprint: str
    value: str | None
    method: str | None
    awaited: list[str]
    holds: list[str]
    warnings: list[str]
    """These three are the findings as they were worded."""
    cause: list[str]
    """This says why it differs from the value that was published at the time."""
    entered_by: list[str]
    calculated_at: datetime
    seen_at: datetime
    last_delivery_id: int
    last_decision_id: int
    finding_records: list[dict[str, Any]] | None = None
    """Releases before 1.2.0 kept none."""
    id: int = 0

    @property
    def key(self) -> tuple[str, str]:
        """All calculations of one value have the same key."""
        return self.index_name, self.contract

    @property
    def findings(self) -> list[Finding]:
        """The waits, the holds and the warnings, in that order."""
        if self.finding_records is not None:
            return [Finding.from_stored(record) for record in self.finding_records]
        sentences = {Effect.WAIT: self.awaited, Effect.HOLD: self.holds, Effect.WARN: self.warnings}
        return [Finding.from_sentence(effect, sentence) for effect in sentences for sentence in sentences[effect]]

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_problem]

    @property
    def sealed_findings(self) -> list[str]:
        """Gives what the fingerprint covers of them."""
        keys = [finding.key for finding in self.findings] if self.finding_records else []
        return self.awaited + self.holds + self.warnings + keys


class Revision(NamedTuple):
    index_name: str
    period: str
    contract: str
    revision: int
    value: str
    """It is empty in a retraction."""
    method: str
    warnings: list[str]
    published_at: datetime
    calculation_id: int
    approval_id: int | None
    by_backfill: bool | None = None
    notice: str | None = None
    finding_records: list[dict[str, Any]] | None = None
    """Releases before 1.2.0 kept none."""
    id: int = 0

    @property
    def findings(self) -> list[Finding]:
        """Its warnings, and the holds that its approval overruled."""
        if self.finding_records is not None:
            return [Finding.from_stored(record) for record in self.finding_records]
        return [wording.from_published(Code.FROM_EARLIER_RELEASE, warning) for warning in self.warnings]

    @property
    def key(self) -> tuple[str, str]:
        """Gives the target and contract of a decision on it."""
        return f"{self.index_name} revision {self.revision}", self.contract


_CALCULATION = select(*(calculations.c[field.name] for field in fields(Calculation)))
_FAILS_A_CHECK = cast(calculations.c.holds, Text) != "[]"
_REVISION = select(*(revisions.c[name] for name in Revision._fields))


def _is_last(table: Table) -> ColumnElement[bool]:
    later = table.alias()
    same = (later.c.index_name == table.c.index_name, later.c.contract == table.c.contract)
    return ~exists().where(*same, later.c.id > table.c.id).correlate(table)


def _calculations(db: Connection, query: Select[*tuple[Any, ...]]) -> list[Calculation]:
    return [Calculation(*row) for row in db.execute(query.order_by(calculations.c.id))]


def _revisions(db: Connection, query: Select[*tuple[Any, ...]]) -> list[Revision]:
    return list(map(Revision._make, db.execute(query.order_by(revisions.c.id)).all()))


def add_calculations(db: Connection, new: Sequence[tuple[Calculation, Derivation]]) -> list[Calculation]:
    if not new:
        return []
    rows = linked(db, calculations, (vars(calculation) for calculation, _ in new))
    db.execute(insert(calculations), rows)
    sealed = [
        {"calculation_id": row["id"], "content": vars(how), "checksum": derivation_checksum(row["checksum"], vars(how))}
        for row, (_, how) in zip(rows, new, strict=True)
    ]
    db.execute(insert(derivations), sealed)
    return [replace(calculation, id=row["id"]) for row, (calculation, _) in zip(rows, new, strict=True)]


def calculations_numbered(db: Connection, numbers: Collection[int]) -> list[Calculation]:
    return _calculations(db, _CALCULATION.where(calculations.c.id.in_(numbers)))


def held_among(
    db: Connection, numbers: Collection[int], index_name: str, periods: tuple[str, str] | None
) -> list[Calculation]:
    """Gives those that fail a check, from the first to the last of these periods."""
    query = _CALCULATION.where(calculations.c.id.in_(numbers), calculations.c.index_name == index_name, _FAILS_A_CHECK)
    return _calculations(db, query.where(calculations.c.period.between(*periods)) if periods else query)


def calculations_after(db: Connection, number: int) -> list[Calculation]:
    return _calculations(db, _CALCULATION.where(calculations.c.id > number))


class Use(NamedTuple):
    """What one calculation drew on."""

    number: int
    index_name: str
    period: str
    contract: str
    value: str | None
    deliveries: list[int]
    decisions: list[int]


def uses(db: Connection) -> list[Use]:
    own = (calculations.c[name] for name in ("id", "index_name", "period", "contract", "value"))
    query = select(*own, derivations.c.content["deliveries"], derivations.c.content["decisions"])
    return list(map(Use._make, db.execute(query.join_from(calculations, derivations).order_by(calculations.c.id))))


def last_calculation_id(db: Connection) -> int:
    return db.scalar(select(func.max(calculations.c.id))) or 0


def has_calculation_after(db: Connection, number: int, index_name: str, periods: Collection[str]) -> bool:
    wanted = calculations.c.index_name == index_name, calculations.c.period.in_(periods)
    return bool(db.scalar(select(exists().where(calculations.c.id > number, *wanted))))


def last_calculation_with_value(db: Connection, index_name: str, contract: str) -> int | None:
    wanted = calculations.c.index_name == index_name, calculations.c.contract == contract
    return db.scalars(select(func.max(calculations.c.id)).where(*wanted, calculations.c.value.is_not(None))).first()


def last_calculations_since_published(db: Connection, index_name: str, first: str, last: str) -> list[Calculation]:
    """They start at the last period before `first` that has a published value, or else at the very first."""
    own = calculations.c.index_name == index_name
    start = db.scalar(
        select(calculations.c.period)
        .join(revisions, revisions.c.calculation_id == calculations.c.id)
        .where(own, calculations.c.period < first, revisions.c.index_name == index_name)
        .where(revisions.c.contract == calculations.c.contract)
        .order_by(calculations.c.period.desc())
        .limit(1)
    )
    wanted = own, calculations.c.period.between(start or "", last)
    return _calculations(db, _CALCULATION.where(*wanted, _is_last(calculations)))


def last_calculations(db: Connection, index_name: str, periods: Collection[str]) -> list[Calculation]:
    wanted = calculations.c.index_name == index_name, calculations.c.period.in_(periods)
    return _calculations(db, _CALCULATION.where(*wanted, _is_last(calculations)))


def calculations_that_gave(db: Connection, index_name: str, contract: str, value: str) -> list[Calculation]:
    wanted = calculations.c.index_name == index_name, calculations.c.contract == contract, calculations.c.value == value
    return _calculations(db, _CALCULATION.where(*wanted))


def unsettled_calculations(db: Connection) -> list[Calculation]:
    """Gives the last calculation of every contract that fails a check, or whose published value is another or none."""
    same = [revisions.c[name] == calculations.c[name] for name in ("index_name", "contract", "value")]
    is_published = exists().where(*same, _is_last(revisions)).correlate(calculations)
    return _calculations(db, _CALCULATION.where(_FAILS_A_CHECK | ~is_published, _is_last(calculations)))


def calculated_periods(db: Connection, index_name: str, first: str, last: str) -> list[str]:
    wanted = calculations.c.index_name == index_name, calculations.c.period.between(first, last)
    return sorted(db.scalars(select(calculations.c.period).where(*wanted).distinct()))


def derivation(db: Connection, calculation_id: int) -> Derivation:
    content = db.scalar(select(derivations.c.content).where(derivations.c.calculation_id == calculation_id))
    try:
        return Derivation(**content)
    except TypeError:
        raise StoreError(f"The derivation of calculation {calculation_id} is missing or damaged.") from None


def derivations_of(db: Connection, numbers: Collection[int]) -> dict[int, Derivation]:
    query = select(derivations.c.calculation_id, cast(derivations.c.content, Text))
    texts = db.execute(query.where(derivations.c.calculation_id.in_(numbers))).all()
    return {number: Derivation(**parsed_json(text)) for number, text in texts}


def add_revisions(db: Connection, new: Sequence[Revision]) -> None:
    if new:
        db.execute(insert(revisions), linked(db, revisions, (revision._asdict() for revision in new)))


def all_revisions(db: Connection, index_name: str, contracts: Collection[str] | None = None) -> list[Revision]:
    query = _REVISION.where(revisions.c.index_name == index_name)
    return _revisions(db, query if contracts is None else query.where(revisions.c.contract.in_(contracts)))


def published(
    db: Connection, index_name: str, contracts: Collection[str] | None = None, as_of: datetime | None = None
) -> dict[str, Revision]:
    """Gives the last revision of each contract, unless that is a retraction."""
    every = all_revisions(db, index_name, contracts)
    last = {revision.contract: revision for revision in every if as_of is None or revision.published_at <= as_of}
    return {contract: revision for contract, revision in last.items() if revision.value}


def retracted(db: Connection, index_name: str) -> dict[str, list[Revision]]:
    """Gives all the revisions of each contract that was ever retracted."""
    wanted = revisions.c.index_name == index_name, revisions.c.value == ""
    contracts = set(db.scalars(select(revisions.c.contract).where(*wanted)))
    every = all_revisions(db, index_name, contracts) if contracts else []
    return {contract: [revision for revision in every if revision.contract == contract] for contract in contracts}


def retractions(db: Connection) -> list[Revision]:
    return _revisions(db, _REVISION.where(revisions.c.value == ""))


def superseded(db: Connection, index_name: str) -> list[Revision]:
    """Gives each revision that a later one has replaced, and each retraction."""
    corrected = select(revisions.c.contract).where(revisions.c.index_name == index_name, revisions.c.revision > 1)
    query = _REVISION.where(revisions.c.index_name == index_name, revisions.c.contract.in_(corrected.correlate(None)))
    return _revisions(db, query.where(~_is_last(revisions) | (revisions.c.value == "")))


def last_revision(db: Connection, index_name: str | None = None) -> tuple[int, str]:
    """Gives its row's number and checksum, which stands for all revisions up to it."""
    query = select(revisions.c.id, revisions.c.checksum).order_by(revisions.c.id.desc()).limit(1)
    row = db.execute(query.where(revisions.c.index_name == index_name) if index_name else query).first()
    return (row.id, row.checksum) if row else (0, "")


def has_revision(db: Connection, number: int, checksum: str) -> bool:
    return bool(db.scalar(select(exists().where(revisions.c.id == number, revisions.c.checksum == checksum))))


def revisions_after(db: Connection, number: int) -> list[Revision]:
    return _revisions(db, _REVISION.where(revisions.c.id > number))


def published_by_a_run_since(db: Connection, since: datetime) -> list[Revision]:
    wanted = revisions.c.published_at >= since, revisions.c.by_backfill.is_(False)
    return _revisions(db, _REVISION.where(*wanted))


def published_contracts(db: Connection, index_name: str, period: str | None = None) -> set[str]:
    query = select(revisions.c.contract).where(revisions.c.index_name == index_name)
    return set(db.scalars(query if period is None else query.where(revisions.c.period == period)))


def published_periods(db: Connection, index_name: str) -> set[str]:
    return set(db.scalars(select(revisions.c.period).where(revisions.c.index_name == index_name)))


def newest_contracts(db: Connection, index_name: str, count: int) -> set[str]:
    query = select(revisions.c.contract).where(revisions.c.index_name == index_name)
    return set(db.scalars(query.order_by(revisions.c.period.desc()).limit(count)))


def _lacks_receipt(destination: str) -> ColumnElement[bool]:
    return ~exists().where(receipts.c.destination == destination, receipts.c.revision_id == revisions.c.id)


def unsent(db: Connection, destination: str, index_name: str | None = None) -> list[Revision]:
    query = _REVISION.where(_lacks_receipt(destination))
    return _revisions(db, query.where(revisions.c.index_name == index_name) if index_name else query)


def has_receipts(db: Connection, destination: str) -> bool:
    return bool(db.scalar(select(exists().where(receipts.c.destination == destination))))


def count_unsent(db: Connection, destination: str, published_before: datetime) -> int:
    wanted = _lacks_receipt(destination), revisions.c.published_at < published_before
    return db.scalar(select(func.count()).select_from(revisions).where(*wanted)) or 0


def acknowledge(db: Connection, destination: str, sent: Sequence[Revision], now: datetime) -> None:
    if not sent:
        return
    numbers = [revision.id for revision in sent]
    among = receipts.c.revision_id.between(min(numbers), max(numbers))
    known = set(db.scalars(select(receipts.c.revision_id).where(receipts.c.destination == destination, among)))
    new = [number for number in numbers if number not in known]
    if new:
        db.execute(
            insert(receipts), [{"destination": destination, "revision_id": n, "acknowledged_at": now} for n in new]
        )
