"""Chief traders' indications and external prices, from deliveries and from operators."""

from collections import defaultdict
from datetime import date
from fractions import Fraction
from statistics import median

from cegh.indices.result import Result
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import exact, fixed_text
from cegh.market.tables import Indication


def read_indications(data: MarketData, day: date, contract: str, result: Result, *, external: bool) -> list[Indication]:
    """One per source. What an operator entered takes the place of what that source delivered."""
    rivals: dict[str, list[tuple[int, Indication]]] = defaultdict(list)
    for delivery, piece in data.slices("indications", day):
        for row in piece.rows:
            if row.contract == contract and row.external == external:
                rivals[row.source].append((delivery, row))
    entered = {} if external else data.decided(Action.ENTER_INDICATION, day, contract)
    exclusions = data.decided(Action.EXCLUDE_INDICATION, day, contract)
    indications = []
    for source in sorted({*rivals, *entered}):
        if source in exclusions:
            result.leave_out(f"indication from {source}", f"excluded {result.follow(exclusions[source])}")
        elif source in entered:
            result.notes.append(f"The indication from {source} was entered {result.follow(entered[source])}")
            indications.append(Indication(contract, source, False, entered[source].price_eur_mwh or 0))
        else:
            prevailing = data.prevailing(rivals[source])
            result.deliveries.update(prevailing.values())
            indications.append(min(prevailing))
            if len(prevailing) > 1:
                result.holds.append(f"{source} gave different prices. Deliver the right one on its own, or exclude it.")
    return indications


def without_outliers(
    indications: list[Indication], share: Fraction, least_distance: Fraction, result: Result
) -> list[Indication]:
    """EEX publishes no outlier rule, so this one is ours."""
    if len(indications) < 3:
        return indications
    middle = median(exact(one.price_eur_mwh) for one in indications)
    tolerance = max(abs(middle) * share, least_distance)
    result.step("Median of the indications", middle)
    result.step("Furthest that an indication may lie from it", tolerance)
    kept = []
    for one in indications:
        if abs(exact(one.price_eur_mwh) - middle) > tolerance:
            result.leave_out(f"indication from {one.source} at {fixed_text(one.price_eur_mwh)}", "outlier")
        else:
            kept.append(one)
    return kept
