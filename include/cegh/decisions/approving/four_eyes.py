"""Whether one person's approval takes effect, or waits for a second person's."""

from collections.abc import Sequence

from cegh.errors import UsageError
from cegh.findings.codes import Code
from cegh.market.decisions import Decision
from cegh.pipeline.validate import Validation
from cegh.settings import Settings


def takes_effect(settings: Settings, who: str, validation: Validation, earlier: Sequence[Decision]) -> bool:
    """Says whether this person's approval is the last one that the proposal needs.

    `earlier` are the first approvals that it has. Raises a UsageError if this person's adds nothing to them.
    """
    if not settings.four_eyes:
        return True
    number = validation.calculation.id
    approvers = {who.casefold()}
    if settings.four_eyes == "all" and _needs_two_approvals(validation):
        first_approvers = {decision.who.casefold() for decision in earlier}
        if not first_approvers:
            return False
        if who.casefold() in first_approvers:
            raise UsageError(f"{who} has approved proposal {number} already, so someone else must approve it too.")
        approvers |= first_approvers
    # At least one of those who approve must not have entered the data.
    authors = {author.casefold() for author in validation.calculation.entered_by}
    if approvers <= authors:
        raise UsageError(f"{who} entered the data of proposal {number}, so someone else must approve it.")
    return True


def _needs_two_approvals(validation: Validation) -> bool:
    """If a value is held only because a known person entered it, whoever approves it is the second person."""
    codes = {finding.code for finding in validation.problems}
    is_only_entered = codes == {Code.NEEDS_A_SECOND_PERSON} and bool(validation.calculation.entered_by)
    # A value that waits for nothing but its release time has no hold to overrule.
    return bool(codes) and not is_only_entered
