"""Chief traders' indications and external prices, from deliveries and from operators."""

from datetime import date
from itertools import combinations
from shlex import quote
from typing import NamedTuple

from cegh.evidence.current import Claim, Ledger, brought_since, changed_since
from cegh.evidence.findings import Findings, sentence
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import each_day
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed, fixed_text
from cegh.market.tables import Indication

_Key = tuple[str, bool]
"""A source, and whether it is an external one."""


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
    """One per source. What an operator entered takes the place of what that source had delivered."""
    ledger = Ledger[_Key, Indication](data, "indications", contract)
    for delivery, piece in data.slices("indications", day):
        ledger.see(delivery, piece)
        for row in piece.rows:
            if row.contract == contract:
                ledger.add((row.source, row.external), (day, 0), Claim(delivery, row))
    entered = {} if external else data.decided(Action.ENTER_INDICATION, day, contract)
    exclusions = data.decided(Action.EXCLUDE_INDICATION, day, contract)
    indications = []
    for source in sorted({*(source for source, kind in ledger.claims if kind == external), *entered}):
        decision, exclusion = entered.get(source), exclusions.get(source)
        if exclusion and not (decision and decision.id > exclusion.id and data.rules_version > 1):
            findings.leave_out(f"indication from {source}", f"excluded {findings.follow(exclusion)}")
            if claims := ledger.claims.get((source, external)):
                mended = changed_since(data, exclusion, claims, ledger.current((source, external)), _described)
                findings.holds += filter(None, [mended])
        elif decision:
            findings.notes.append(f"The indication from {source} was entered {findings.follow(decision)}")
            indications.append(CurrentIndication(source, decision.price_eur_mwh or 0, "", f"decision {decision.id}"))
            if (source, external) in ledger.claims:
                _set_against_entry(ledger, (source, external), decision, findings)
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


def _set_against_entry(ledger: Ledger[_Key, Indication], key: _Key, entry: Decision, findings: Findings) -> None:
    data, current = ledger.data, ledger.current(key)
    row, entered = min(current.rows), entry.price_eur_mwh or 0
    if row.price_eur_mwh == entered:
        return
    if delivery := brought_since(data, entry, ledger.claims[key], row):
        findings.deliveries.add(current.delivery)
        findings.holds.append(
            f"{sentence(data.name(delivery))} brought {_described(row)} after {fixed_text(entered)} was entered. "
            f"If it is right, revoke the entry (cegh revoke {entry.id}); otherwise approve the value."
        )
    else:
        findings.leave_out(_described(row), "replaced by an entry")


def misplaced(data: MarketData, day: date, contract: str, calendar: SpotCalendar) -> list[str]:
    """Warnings of chief traders who may be missing from the value for a mistyped day."""
    due = set(map(str, (*calendar.contracts_fixed_on(day), *calendar.weekend_days_fixed_on(day))))
    rows = [
        (its_day, delivery, row)
        for its_day in each_day(calendar.before(day), day)
        for delivery, piece in data.slices("indications", its_day)
        for row in piece.rows
        if not row.external
    ]
    heard = {row.source for its_day, _, row in rows if (its_day, row.contract) == (day, contract)}
    heard.update(data.decided(Action.ENTER_INDICATION, day, contract))
    found = {
        row.source: f"{sentence(data.name(delivery))} has {_described(row)} for {row.contract} on {its_day}. "
        "It is not used; a day may be mistyped."
        for its_day, delivery, row in reversed(rows)
        if row.source not in heard and (row.contract not in due if its_day == day else row.contract == contract)
    }
    return sorted(found.values())


def _spelt_plainly(source: str) -> str:
    return "".join(filter(str.isalnum, source.casefold()))


def way_out_of(contract: str, source: str) -> str:
    return f"exclude it (cegh exclude indication '{contract}' {quote(source)})"


def _described(row: Indication) -> str:
    return f"the indication of {fixed_text(row.price_eur_mwh)} from {row.source}"
