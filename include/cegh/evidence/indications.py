"""Chief traders' indications and external prices, from deliveries and from operators."""

from datetime import date
from itertools import combinations

from cegh.evidence.current.decided import brought_since, mended_since
from cegh.evidence.current.ledger import Claim, Current, Ledger, Position
from cegh.evidence.spot_checks import UsedPrice
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Finding, hold, named_row, note, warn
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import each_day
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import fixed_text
from cegh.market.tables import Indication


def current_indications(
    data: MarketData, day: date, contract: str, findings: Findings, *, external: bool
) -> list[UsedPrice]:
    """Gives one per source. What an operator entered takes the place of what that source had delivered."""
    ledger = _ledger_of(data, day, contract, external=external)
    entered = {} if external else data.decided(Action.ENTER_INDICATION, day, contract)
    exclusions = data.decided(Action.EXCLUDE_INDICATION, day, contract)
    indications = []
    for source in sorted({*ledger.claims, *entered}):
        entry, exclusion = entered.get(source), exclusions.get(source)
        current = ledger.current(source) if source in ledger.claims else None
        if exclusion and not (entry and entry.id > exclusion.id):
            findings.leave_out(f"indication from {source}", f"excluded {findings.follow(exclusion)}")
            findings.add(current and mended_since(data, exclusion, ledger.claims[source], current.rows[0], day))
        elif entry:
            indications.append(_entered(entry, day, findings))
            if current:
                _set_against_entry(ledger, current, entry, findings)
        elif current:
            indications.append(_delivered(ledger, current, findings))
        else:
            findings.add(*ledger.about_dropped([source], [source]))
    findings.add(*ledger.warnings)
    for one, other in combinations(indications, 2):
        if _spelt_plainly(one.named.name) == _spelt_plainly(other.named.name):
            findings.add(hold(Code.SOURCE_SPELT_TWICE, [one.named, other.named], one.deliveries + other.deliveries))
    return indications


def _ledger_of(data: MarketData, day: date, contract: str, *, external: bool) -> Ledger[str, Indication]:
    ledger = Ledger[str, Indication](data, "indications", contract)
    for delivery, piece in data.slices("indications", day):
        for row in piece.rows:
            if row.contract == contract and row.external == external:
                ledger.add(row.source, Position(day), Claim(delivery, row))
    return ledger


def _entered(entry: Decision, day: date, findings: Findings) -> UsedPrice:
    price = entry.price_eur_mwh or 0
    named = named_row(Indication(entry.contract, entry.target, external=False, price_eur_mwh=price), day)
    findings.add(note(Code.ENTERED, [named], signed=findings.follow(entry)))
    return UsedPrice(price, "", named, [], entry.id)


def _delivered(ledger: Ledger[str, Indication], current: Current[Indication], findings: Findings) -> UsedPrice:
    data, row = ledger.data, min(current.rows)
    day = ledger.positions[row.source].day
    findings.deliveries.add(current.delivery)
    findings.add(ledger.doubt(row.source, current))
    return UsedPrice(row.price_eur_mwh, row.foreign, named_row(row, day), data.named(current.source))


def _set_against_entry(
    ledger: Ledger[str, Indication], current: Current[Indication], entry: Decision, findings: Findings
) -> None:
    data, row, entered = ledger.data, min(current.rows), entry.price_eur_mwh or 0
    if row.price_eur_mwh == entered:
        return
    named = named_row(row, ledger.positions[row.source].day)
    if delivery := brought_since(data, entry, ledger.claims[row.source], row):
        findings.deliveries.add(current.delivery)
        facts = {"entered": fixed_text(entered), "decision": entry.id}
        findings.add(hold(Code.DELIVERED_AFTER_ENTRY, [named], data.named(delivery), **facts))
    else:
        findings.leave_out(f"the indication of {named.price} from {row.source}", "replaced by an entry")


def misplaced(data: MarketData, day: date, contract: str, calendar: SpotCalendar) -> list[Finding]:
    """Warns of chief traders who may be missing from the value for a mistyped day."""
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
        row.source: warn(Code.INDICATION_MISPLACED, [named_row(row, its_day)], data.named(delivery))
        for its_day, delivery, row in reversed(rows)
        if row.source not in heard and (row.contract not in due if its_day == day else row.contract == contract)
    }
    return [found[source] for source in sorted(found)]


def _spelt_plainly(source: str) -> str:
    return "".join(filter(str.isalnum, source.casefold()))
