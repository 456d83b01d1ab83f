"""The indices, as pure functions of market data. A new index is registered in INDICES."""

from collections.abc import Callable, Sequence
from datetime import date

from cegh.errors import UsageError, printable
from cegh.indices.base import AnyIndex
from cegh.indices.fm22 import Fm22
from cegh.indices.fm_reference import FmReference
from cegh.indices.fq22 import Fq22
from cegh.indices.schedule import DailySettlements, Job, Rules
from cegh.indices.spot.index import Ceghedi
from cegh.market.clock import Span
from cegh.market.decisions import Decision

_REGISTERED: list[type[AnyIndex]] = [Ceghedi, Fm22, Fq22, FmReference]

INDICES = {index.name: index for index in _REGISTERED}
JOBS: dict[str, type[Job]] = {**INDICES, DailySettlements.name: DailySettlements}


def index_named(name: str, rules: Rules) -> AnyIndex:
    if name.lower() not in INDICES:
        raise UsageError(f"There is no index '{printable(name)}'. Choose from {', '.join(INDICES)}.")
    return INDICES[name.lower()](rules)


def kept_span(rules: Rules, decisions: Sequence[Decision] = ()) -> Callable[[date], Span]:
    """Gives, for any day, the part in which trades and quotes can matter to some index."""
    indices = [index(rules) for index in INDICES.values()]

    def span_of(day: date) -> Span:
        starts, ends = zip(*filter(None, (index.span(day, decisions) for index in indices)), strict=True)
        return min(starts), max(ends)

    return span_of
