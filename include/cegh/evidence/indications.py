"""Chief traders' indications and external prices, from deliveries and from operators."""

from collections.abc import Iterator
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
    _hold_sources_spelt_twice(indications, findings)
    return indications


def _hold_sources_spelt_twice(indications: list[UsedPrice], findings: Findings) -> None:
    for one, other in combinations(indications, 2):
        if _spelt_plainly(one.named.name) == _spelt_plainly(other.named.name):
            findings.add(hold(Code.SOURCE_SPELT_TWICE, [one.named, other.named], one.deliveries + other.deliveries))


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
    findings.add(ledger.hold_for(row.source, current))
    return UsedPrice(row.price_eur_mwh, row.foreign, named_row(row, day), data.named(current.source))


def _set_against_entry(
    ledger: Ledger[str, Indication], current: Current[Indication], entry: Decision, findings: Findings
) -> None:
    data, row, entered = ledger.data, min(current.rows), entry.price_eur_mwh or 0
    if row.price_eur_mwh == entered:
        return
    named = named_row(row, ledger.positions[row.source].day)
    delivery = brought_since(data, entry, ledger.claims[row.source], row)
    if delivery:
        findings.deliveries.add(current.delivery)
        facts = {"entered": fixed_text(entered), "decision": entry.id}
        findings.add(hold(Code.DELIVERED_AFTER_ENTRY, [named], data.named(delivery), **facts))
    else:
        findings.leave_out(f"the indication of {named.price} from {row.source}", "replaced by an entry")


def misplaced(data: MarketData, day: date, contract: str, calendar: SpotCalendar) -> list[Finding]:
    """Warns of chief traders who may be missing from the value for a mistyped day."""
    due = set(map(str, (*calendar.contracts_fixed_on(day), *calendar.weekend_days_fixed_on(day))))
    heard_from = set(data.decided(Action.ENTER_INDICATION, day, contract))
    warnings: dict[str, Finding] = {}
    for its_day, delivery, row in _chief_traders_rows(data, calendar.before(day), day):
        has_a_wrong_contract = its_day == day and row.contract not in due
        has_a_wrong_day = its_day != day and row.contract == contract
        if (its_day, row.contract) == (day, contract):
            heard_from.add(row.source)
        elif has_a_wrong_contract or has_a_wrong_day:
            warning = warn(Code.INDICATION_MISPLACED, [named_row(row, its_day)], data.named(delivery))
            warnings.setdefault(row.source, warning)
    return [warnings[source] for source in sorted(warnings.keys() - heard_from)]


def _chief_traders_rows(data: MarketData, first: date, last: date) -> Iterator[tuple[date, int, Indication]]:
    for day in each_day(first, last):
        for delivery, piece in data.slices("indications", day):
            for row in piece.rows:
                if not row.external:
                    yield day, delivery, row


def _spelt_plainly(source: str) -> str:
    return "".join(filter(str.isalnum, source.casefold()))
