"""A decision answers only what its author could know."""

from collections.abc import Sequence
from datetime import date

from cegh.evidence.current.ledger import Claim, R
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import to_ns
from cegh.market.data import MarketData
from cegh.market.decisions import Decision


def brought_since(data: MarketData, decision: Decision, claims: Sequence[Claim[R]], row: R) -> int | None:
    """Gives the first delivery to have the row after the decision, unless it was already the last word then."""
    last_known = max((claim.delivery for claim in claims if _was_known(data, claim, decision)), default=0)
    having = {claim.delivery for claim in claims if claim.row.substance == row.substance}
    if last_known in having:
        return None
    return min((delivery for delivery in having if delivery > last_known), default=None)


def mended_since(
    data: MarketData, exclusion: Decision, claims: Sequence[Claim[R]], row: R, day: date
) -> Finding | None:
    """Gives the hold for a value without an excluded row, when that row has been mended since."""
    delivery = brought_since(data, exclusion, claims, row)
    if not delivery or not any(_was_known(data, claim, exclusion) for claim in claims):
        return None
    return hold(Code.MENDED_AFTER_EXCLUSION, [named_row(row, day)], data.named(delivery), decision=exclusion.id)


def _was_known(data: MarketData, claim: Claim[R], decision: Decision) -> bool:
    return data.provenance[claim.delivery].arrived_ns <= to_ns(decision.decided_at)
