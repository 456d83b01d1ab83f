"""Decisions on a value that is out: putting it under review, and retracting it. Both are public."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from sqlalchemy import Connection

from cegh.decisions.base import Notice, Operator, Request, Shown
from cegh.errors import UsageError, printable
from cegh.findings.record import Finding
from cegh.market.decisions import Action, Decision
from cegh.pipeline.publish import why_not_publish
from cegh.pipeline.validate import Validation
from cegh.reading.periods import contract_named, period_named
from cegh.store import decisions, values
from cegh.store.values import Revision


def open_requests(db: Connection) -> list[tuple[Decision, Revision]]:
    """Gives the requests to review or retract that no second person has followed, each with its revision."""
    # A request's target is the action that it asks for, followed by that action's own target.
    waiting: dict[tuple[str, str], Decision] = {}
    for decision in decisions.in_force(db):
        if decision.action != Action.REQUEST:
            waiting.pop((f"{decision.action} {decision.target}", decision.contract), None)
        elif decisions.proposal_of(decision) is None:
            waiting[decision.target, decision.contract] = decision
    still_open = []
    for request in waiting.values():
        index_name = request.target.split()[1]
        revision = values.published(db, index_name, [request.contract]).get(request.contract)
        # A request lapses when the value gets another revision.
        if revision and request.target.endswith(f" {revision.key[0]}"):
            still_open.append((request, revision))
    return still_open


@dataclass(frozen=True)
class _OnAPublishedValue(Request):
    """With four eyes, the first person's call is only recorded, and a second person's takes effect."""

    publishes = True

    index: Annotated[str, Shown()]
    period: Annotated[str, Shown(help="Or, where a day has several values, a contract like 'DA 2025-03-17'.")]
    notice: Notice = None

    @abstractmethod
    def _action(self, db: Connection, revision: Revision) -> Action:
        """Gives the action to record, or raises a UsageError."""

    @abstractmethod
    def _take_effect(self, db: Connection, revision: Revision, decision: Decision) -> str:
        """Carries the decision out, and says what has become of the value, such as "is retracted"."""

    def check(self, operator: Operator) -> list[Decision]:
        with operator.installation.store.read() as db:
            return [self._checked(operator, db, self._revision(operator, db))]

    def apply(self, operator: Operator, warnings: Sequence[Finding] = ()) -> list[Validation]:
        with operator.installation.store.write() as db:
            why = why_not_publish(operator.installation, db)
            if why:
                raise UsageError(why)
            revision = self._revision(operator, db)
            decision = self._checked(operator, db, revision)
            decisions.add(db, [decision])
            if decision.action == Action.REQUEST:
                outcome = "stays as it is until a second person does the same"
            else:
                outcome = self._take_effect(db, revision, replace(decision, id=decisions.last_id(db)))
        operator.notes.append(f"{revision.index_name} {revision.contract}, {revision.value}, {outcome}.")
        if decision.notice:
            operator.notes.append(f"Public notice: {decision.notice}")
        return []

    def _revision(self, operator: Operator, db: Connection) -> Revision:
        """Gives the one published value that the operator has named, by its contract or its period."""
        index = operator.installation.index(self.index)
        contract = contract_named(self.period)
        if contract:
            contracts = {contract}
        else:
            contracts = values.published_contracts(db, index.name, period_named(index, self.period))
        published = values.published(db, index.name, contracts)
        named = f"{index.name} {printable(self.period)}"
        if not published:
            raise UsageError(f"{named} has no published value.")
        if len(published) > 1:
            raise UsageError(f"{named} has several values; name one of {', '.join(sorted(published))}.")
        (revision,) = published.values()
        return revision

    def _checked(self, operator: Operator, db: Connection, revision: Revision) -> Decision:
        action = self._action(db, revision)
        target, contract = revision.key
        if operator.installation.settings.four_eyes:
            requested = f"{action} {target}"
            first_request = _open_request_for(db, requested, contract)
            if first_request is None:
                return operator.sign(Action.REQUEST, requested, contract=contract, notice=self.notice)
            if first_request.who.casefold() == operator.who.casefold():
                raise UsageError(f"{operator.who} has asked for this already, so someone else must do it.")
        return operator.sign(action, target, contract=contract, notice=self.notice)


def _open_request_for(db: Connection, target: str, contract: str) -> Decision | None:
    for request, _ in open_requests(db):
        if (request.target, request.contract) == (target, contract):
            return request
    return None


@dataclass(frozen=True)
class Review(_OnAPublishedValue):
    """Mark a published value as under review. It stays out, and the mark ends with its next revision."""

    command = "review"

    lift: Annotated[bool, Shown(help="Take the mark away.")] = False

    def _action(self, db: Connection, revision: Revision) -> Action:
        is_under_review = revision.key in decisions.reviews(db)
        if self.lift:
            if not is_under_review:
                raise UsageError(f"{revision.contract} is not under review.")
            return Action.LIFT_REVIEW
        if is_under_review:
            raise UsageError(f"{revision.contract} is under review already.")
        return Action.START_REVIEW

    def _take_effect(self, db: Connection, revision: Revision, decision: Decision) -> str:
        return "is no longer under review" if self.lift else "is under review"


@dataclass(frozen=True)
class Retract(_OnAPublishedValue):
    """Take a published value back, as a new revision without a value. Its period is then due again."""

    command = "retract"

    def _action(self, db: Connection, revision: Revision) -> Action:
        if not (self.notice or "").strip():
            raise UsageError("A retraction needs a public notice (--notice).")
        return Action.RETRACT

    def _take_effect(self, db: Connection, revision: Revision, decision: Decision) -> str:
        retraction = revision._replace(
            revision=revision.revision + 1,
            value="",
            method="retracted",
            warnings=[],
            finding_records=[],
            published_at=decision.decided_at,
            approval_id=decision.id,
            by_backfill=False,
            notice=decision.notice,
        )
        values.add_revisions(db, [retraction])
        return "is retracted"
