"""Chief traders' indications and external prices, from deliveries and from operators."""

from datetime import date
from itertools import combinations
from shlex import quote
from typing import NamedTuple

from cegh.evidence.current import Claim, Ledger, changed_since
from cegh.evidence.findings import Findings, sentence
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Indication


class CurrentIndication(NamedTuple):
    source: str
    price_eur_mwh: Fixed
    foreign: str
    origin: str
    """The delivery or decision that it is from."""

    def shown(self) -> dict[str, str]:
        return {"source": self.source, "price_eur_mwh": fixed_text(self.price_eur_mwh)}


def current_indications(
    data: MarketData, day: date, contract: str, findings: Findings, *, external: bool
) -> list[CurrentIndication]:
    """One per source. What an operator entered takes the place of what that source delivered."""
    ledger = Ledger[tuple[str, bool], Indication](data, "indications", contract)
    for delivery, piece in data.slices("indications", day):
        ledger.see(delivery, piece)
        for row in piece.rows:
            if row.contract == contract:
                ledger.add((row.source, row.external), (day, 0), Claim(delivery, row))
    entered = {} if external else data.decided(Action.ENTER_INDICATION, day, contract)
    exclusions = data.decided(Action.EXCLUDE_INDICATION, day, contract)
    indications = []
    for source in sorted({*(source for source, kind in ledger.claims if kind == external), *entered}):
        if source in exclusions:
            findings.leave_out(f"indication from {source}", f"excluded {findings.follow(exclusions[source])}")
            if claims := ledger.claims.get((source, external)):
                mended = changed_since(data, exclusions[source], claims, ledger.current((source, external)), _described)
                findings.holds += filter(None, [mended])
        elif decision := entered.get(source):
            findings.notes.append(f"The indication from {source} was entered {findings.follow(decision)}")
            indications.append(CurrentIndication(source, decision.price_eur_mwh or 0, "", f"decision {decision.id}"))
        else:
            current, way_out = ledger.current((source, external)), way_out_of(contract, source)
            row, origin = min(current.rows), data.name(current.source)
            findings.deliveries.add(current.delivery)
            indications.append(CurrentIndication(source, row.price_eur_mwh, row.foreign, origin))
            if len(current.rows) > 1:
                findings.holds.append(
                    f"{sentence(data.name(current.delivery))} leaves {source} with different prices. "
                    f"Deliver the right one on its own, or {way_out}."
                )
            elif doubt := ledger.doubt((source, external), current, _described, way_out):
                findings.holds.append(doubt)
    findings.warnings += ledger.warnings
    for one, other in combinations(indications, 2):
        if _spelt_plainly(one.source) == _spelt_plainly(other.source):
            findings.holds.append(
                f"{one.source}, in {one.origin}, and {other.source}, in {other.origin}, may be one source, and both "
                f"count. If the first is superseded, {way_out_of(contract, one.source)}; otherwise approve the value."
            )
    return indications


def _spelt_plainly(source: str) -> str:
    return "".join(filter(str.isalnum, source.casefold()))


def way_out_of(contract: str, source: str) -> str:
    return f"exclude it (cegh exclude indication '{contract}' {quote(source)})"


def _described(row: Indication) -> str:
    return f"the indication of {fixed_text(row.price_eur_mwh)} from {row.source}"
