"""Which settlement price stands for each contract and day."""

from collections import defaultdict
from datetime import date

from cegh.evidence.current.ledger import Claim, Current, Ledger, Position
from cegh.evidence.plausible import Price
from cegh.market.calendars import FuturesCalendar
from cegh.market.clock import each_day, settled_at_ns
from cegh.market.data import MarketData
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import Fixed
from cegh.market.tables import Settlement, Slice


class SettlementRows:
    """The settlement rows of a run of days, and the calendar as those rows show it."""

    def __init__(self, data: MarketData, calendar: FuturesCalendar, first: date, last: date) -> None:
        self.data = data
        self.claims: dict[str, dict[date, list[Claim[Settlement]]]] = defaultdict(lambda: defaultdict(list))
        """They go by contract and day, and include the excluded ones."""
        self.saved_too_early: dict[tuple[str, date], int] = {}
        self.zone_decides: set[tuple[int, str, date]] = set()
        """For each such delivery, contract and day, a zone that is not named decides whether the price is settled."""
        self.unknown_actions: dict[tuple[str, date], Claim[Settlement]] = {}
        self._priced_days: set[date] = set()
        self._ledgers: dict[str, Ledger[date, Settlement]] = {}
        self._histories: dict[str, dict[date, Price]] = {}
        for day in each_day(first, last):
            for delivery, piece in data.slices("settlements", day):
                self._take_in(delivery, piece)
        self.calendar = calendar.as_traded(first, self._priced_days)

    def ledger(self, contract: str) -> Ledger[date, Settlement]:
        if contract not in self._ledgers:
            ledger = self._ledgers[contract] = Ledger[date, Settlement](self.data, "settlements", contract)
            for day, claims in self.claims.get(contract, {}).items():
                exclusions = self.data.decided(Action.EXCLUDE_SETTLEMENT, day, contract).values()
                for claim in claims:
                    has_no_order = claim.stamp is None and not self.data.provenance[claim.delivery].feed
                    # Such a blank displaces no price: it only puts it in doubt.
                    if claim.row.price_eur_mwh is None and has_no_order:
                        ledger.blanks.setdefault(day, []).append(claim.delivery)
                    elif not any(_is_excluded(claim, exclusion) for exclusion in exclusions):
                        ledger.add(day, Position(day), claim)
        return self._ledgers[contract]

    def current(self, contract: str, day: date) -> Current[Settlement] | None:
        ledger = self.ledger(contract)
        current = ledger.current(day) if day in ledger.claims else None
        if current:
            current.rows.sort(key=lambda row: (row.price_eur_mwh is None, not row.foreign))
        return current

    def prices(self, contract: str, day: date) -> list[Fixed]:
        return prices_in(self.current(contract, day))

    def history(self, contract: str) -> dict[date, Price]:
        """Gives the contract's one price of each exchange day, also outside the window."""
        if contract not in self._histories:
            history = self._histories[contract] = {}
            for day in self.ledger(contract).claims:
                current = self.current(contract, day)
                if current and len(prices_in(current)) == 1 and self.calendar.is_open(day):
                    row = current.rows[0]
                    in_doubt = bool(row.foreign or current.rival) or self.data.is_rejected(row, day)
                    history[day] = Price(contract, day, prices_in(current)[0], in_doubt, self.data.is_trusted(row, day))
        return self._histories[contract]

    def standing(self) -> list[Price]:
        """Gives each exchange day's prices, but for those that are contradicted, rejected or not in EUR/MWh."""
        prices = [price for contract in sorted(self.claims) for price in self.history(contract).values()]
        return sorted((price for price in prices if not price.in_doubt), key=lambda price: price.day)

    def _take_in(self, delivery: int, piece: Slice) -> None:
        day, settled_ns, saved_ns = piece.day, settled_at_ns(piece.day), self.data.provenance[delivery].time_ns
        self.zone_decides.update((delivery, contract, day) for contract in piece.zone_decides)
        for row in piece.rows:
            is_settled = (
                self.data.loose_files or min(saved_ns, piece.own_time_ns(row.contract) or saved_ns) >= settled_ns
            )
            if row.unknown_action:
                self.unknown_actions[row.contract, day] = Claim(delivery, row)
            elif row.stamp_ns is None and not is_settled:
                self.saved_too_early[row.contract, day] = delivery
            else:
                self.claims[row.contract][day].append(Claim(delivery, row, row.stamp_ns))
                if row.price_eur_mwh is not None:
                    self._priced_days.add(day)


def prices_in(current: Current[Settlement] | None) -> list[Fixed]:
    """Several are a contradiction."""
    return sorted({row.price_eur_mwh for row in current.rows if row.price_eur_mwh is not None}) if current else []


def _is_excluded(claim: Claim[Settlement], exclusion: Decision) -> bool:
    """An exclusion covers all that was known for the day, and the excluded price whenever it comes again."""
    return claim.delivery <= int(exclusion.target) or claim.row.price_eur_mwh == exclusion.price_eur_mwh
