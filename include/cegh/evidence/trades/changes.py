"""EEX does not say whether a `Change` has the time of its trade or its own, so neither is relied on."""

from datetime import date

from cegh.evidence.trades.cancellations import UNNAMED_CANCELLATION_DAYS, last_day_compared
from cegh.evidence.trades.identity import KnownTrade
from cegh.findings.codes import Code
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import Span, each_day
from cegh.market.data import MarketData
from cegh.market.tables import Trade


def unclear_change(data: MarketData, day: date, trade: KnownTrade, row: Trade, window: Span) -> Finding | None:
    """`row` is the trade as it stands, and has a version."""
    is_changed = row.version != 1
    is_in_a_file = any(claim.stamp is None for claim in trade.claims)
    first_day = day - UNNAMED_CANCELLATION_DAYS if is_changed else day
    for other_day in each_day(first_day, last_day_compared(day, row.contract)):
        for delivery, piece in data.slices("trades", other_day):
            versions = _other_versions(row, piece.trades_by_id.get(row.trade_id, []), is_same_day=other_day == day)
            # Of a far row only the id is known.
            was_far = is_changed and not versions and row.trade_id in piece.far_trade_ids.get(row.contract, ())
            if any(_is_unclear(version, row, window) for version in versions) or (was_far and not is_in_a_file):
                return hold(Code.CHANGE_IN_DOUBT, [named_row(row, day)], data.named(delivery))
    return None


def _other_versions(row: Trade, namesakes: list[Trade], *, is_same_day: bool) -> list[Trade]:
    """In another contract, a trade that began there or on another day only shares the id."""
    apart = {other.contract for other in namesakes if other.version == 1 or not is_same_day} - {row.contract}
    versions = [other for other in namesakes if not other.cancelled and other.version not in (None, row.version)]
    return [version for version in versions if version.contract not in apart]


def _is_unclear(version: Trade, row: Trade, window: Span) -> bool:
    """A change of nothing but the time, or to an earlier one, can only mean the time of the trade."""
    old, new = sorted((version, row), key=lambda trade: trade.version or 0)
    if old.contract != new.contract:
        return new is version
    crosses_the_windows_edge = (window[0] <= old.time_ns < window[1]) != (window[0] <= new.time_ns < window[1])
    has_new_figures = (old.price_eur_mwh, old.quantity_mw) != (new.price_eur_mwh, new.quantity_mw)
    return crosses_the_windows_edge and old.time_ns < new.time_ns and has_new_figures
