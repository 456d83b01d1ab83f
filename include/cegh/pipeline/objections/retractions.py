"""What follows a retraction does not go out merely because nothing is published now."""

from collections.abc import Sequence
from itertools import pairwise

from sqlalchemy import Connection

from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold
from cegh.store import values
from cegh.store.values import Calculation, Revision


def hold_after_a_retraction(db: Connection, calculation: Calculation, revisions: Sequence[Revision]) -> Finding | None:
    """`revisions` are all those of its contract, of which the last is a retraction."""
    retracted_values = {earlier.value for earlier, later in pairwise(revisions) if not later.value}
    if calculation.value in retracted_values:
        return hold(Code.SAME_VALUE_WAS_RETRACTED, value=calculation.value)
    retraction = revisions[-1]
    if retraction.by_backfill:
        return hold(Code.RETRACTED_BEFORE_A_RESTORE)
    for other in values.calculations_that_gave(
        db, calculation.index_name, calculation.contract, calculation.value or ""
    ):
        if other.id > retraction.calculation_id and other.last_decision_id < (retraction.approval_id or 0):
            return hold(Code.PROPOSED_BEFORE_RETRACTION)
    return None
