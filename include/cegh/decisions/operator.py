"""Operators' decisions: checked, recorded, and worked into the values they bear on."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, time
from itertools import groupby, product

from cegh.errors import UsageError, printable
from cegh.evidence.settlements import Settlements
from cegh.evidence.trades import exclusion_target
from cegh.indices.base import AnyIndex
from cegh.indices.ceghedi import Ceghedi
from cegh.installation import Installation
from cegh.market.clock import DAY, GAS_DAY_START
from cegh.market.contracts import delivery_start
from cegh.market.decisions import Action, Decision
from cegh.market.numbers import to_fixed
from cegh.market.tables import ORDER_LIFE_DAYS
from cegh.pipeline.calculate import calculate, chunks, has_only_lost_doubts
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.market_data import Mark, market_data
from cegh.pipeline.publish import deliver, release
from cegh.pipeline.run import Outcome, load
from cegh.pipeline.validate import Standing, open_standings, validate
from cegh.reading import spellings
from cegh.store import decisions, deliveries, values
from cegh.store.values import Calculation

_MOST_PROPOSALS = 20_000
_MOST_RELOADED = 3
_EXCLUDED = {
    Action.EXCLUDE_TRADE: ("trades", "trade_id"),
    Action.EXCLUDE_ORDER: ("orders", "order_id"),
    Action.EXCLUDE_INDICATION: ("indications", "source"),
}


def parse_numbers(texts: Iterable[str]) -> list[int]:
    """`12`, `12,15` and `12-40`."""
    numbers: set[int] = set()
    for part in ",".join(texts).replace(" ", ",").split(","):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        run = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if part and not 0 < len(run) <= _MOST_PROPOSALS - len(numbers):
            raise UsageError(f"'{printable(part)}' is not a number like 12, or a range like 12-40 of modest size.")
        numbers.update(run)
    if not numbers:
        raise UsageError("A number is needed.")
    return sorted(numbers)


def spell_numbers(numbers: Iterable[int]) -> str:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])]
    return ",".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


class Desk:
    """One person deciding for one reason."""

    def __init__(self, installation: Installation, who: str, reason: str) -> None:
        who, reason = printable(" ".join(who.split())), printable(" ".join(reason.split()))
        if not who or not reason:
            raise UsageError(f"A decision needs {'a reason' if who else 'the name of who makes it'}.")
        self._installation, self._store = installation, installation.store
        self._signed = Decision(Action.APPROVE, who, reason, installation.now())

    def judge(self, action: Action, numbers: Sequence[int]) -> Outcome:
        """Approve or reject all of these proposals, or none. What is approved goes out if its time has come."""
        installation = self._installation
        with self._store.read() as db:
            shown = values.calculations_numbered(db, numbers)
        work = [(index, periods) for index in installation.indices if (periods := _periods_among(shown, index))]
        warning = None
        for index, periods in work:
            # Approving releases, so the source is asked once more; a whole history is not fetched again.
            for period in periods[-_MOST_RELOADED:] if action == Action.APPROVE else ():
                warning = load(installation, index, period).warning or warning
            calculate(installation, index, periods, None)
        current = {(one.calculation.index_name, one.calculation.contract): one for one in open_standings(installation)}
        meant = {old.id: self._successor(old, current.get((old.index_name, old.contract))) for old in shown}
        targets = {self._check_verdict(action, number, meant.get(number)) for number in numbers}
        with self._store.write() as db:
            decisions.add(db, [replace(self._signed, action=action, target=str(n)) for n in sorted(targets)])
        judged = {(one.index_name, one.contract) for one in shown}
        standings: list[Standing] = []
        for index, periods in work:
            for chunk in chunks(index, periods):
                approved = action == Action.APPROVE
                standings += (
                    release(installation, index, chunk, None, warning)[0]
                    if approved
                    else validate(installation, index, chunk)
                )
        standings = [one for one in standings if (one.calculation.index_name, one.calculation.contract) in judged]
        return Outcome(standings, None, deliver(installation, [index for index, _ in work]))

    def enter(self, action: Action, contract_text: str, entries: Sequence[str]) -> list[Standing]:
        """Each entry is `SOURCE=PRICE`. They are recorded together, so that no run sees only some."""
        contract, day = self._spot_contract(contract_text)
        if contract not in map(str, self._installation.rules.spot.contracts_fixed_on(day)):
            raise UsageError(f"{contract} gets a value only from trades or orders of its own.")
        prices = dict(map(_source_and_price, entries))
        if not prices or len(prices) < len(entries) or (action == Action.ENTER_PRICE and len(prices) > 1):
            raise UsageError("Give one price from another source, or one indication per chief trader, as SOURCE=PRICE.")
        base = replace(self._signed, action=action, day=day, contract=contract)
        return self._record([replace(base, target=source, price_eur_mwh=price) for source, price in prices.items()])

    def exclude(self, action: Action, contract_text: str, targets: Sequence[str]) -> list[Standing]:
        contract, day = self._spot_contract(contract_text)
        kind, field = _EXCLUDED[action]
        targets = list(map(spellings.plain_id, targets))
        first = day - ORDER_LIFE_DAYS * DAY if action == Action.EXCLUDE_ORDER else day
        with self._store.read() as db:
            known = {
                one.target
                for one in decisions.in_force(db)
                if one.contract == contract and one.action == Action.ENTER_INDICATION and kind == "indications"
            }
            for _, piece in deliveries.slices_between(db, [kind], first, day, deliveries.last_id(db)):
                known.update(getattr(row, field) for row in piece.rows if row.contract == contract)
                known.update(piece.far_trade_ids.get(contract, ()))
                if kind == "trades":
                    known.update(exclusion_target(r.trade_id, r.time_ns) for r in piece.rows if r.contract == contract)
        if unknown := [target for target in targets if target not in known] if targets else [""]:
            raise UsageError(
                f"{contract} has no {kind[:-1]} '{printable(unknown[0])}' on {day}. cegh explain shows those it has."
            )
        base = replace(self._signed, action=action, day=day, contract=contract)
        return self._record([replace(base, target=target) for target in targets])

    def exclude_settlements(self, contract_text: str, day_texts: Sequence[str]) -> list[Standing]:
        """Takes out all that is known for the day. A price that is delivered later counts, unless it is the same."""
        try:
            contract = spellings.parse_futures(spellings.tidy(contract_text), None) or ""
        except ValueError as error:
            raise UsageError(f"'{printable(contract_text)}' {error}.") from None
        excluded = []
        with self._store.read() as db:
            mark = Mark.now(db)
            index = next(index for index in self._installation.indices if index.market == "futures")
            for day in map(_day, day_texts or [""]):
                data = market_data(db, index, (day, day), mark)
                if not (prices := Settlements(data, self._installation.rules.futures, day, day).prices(contract, day)):
                    raise UsageError(f"There is no price of {contract} on {day} to exclude.")
                base = replace(self._signed, action=Action.EXCLUDE_SETTLEMENT, day=day, contract=contract)
                excluded.append(replace(base, target=str(mark.last_delivery_id), price_eur_mwh=prices[-1]))
        return self._record(excluded)

    def widen(self, contract_text: str, window_start: str | None, spread: str | None) -> list[Standing]:
        """The specification's special cases, for one contract on its last exchange day."""
        contract, day = self._spot_contract(contract_text)
        usual, base = (
            Ceghedi(self._installation.rules).parameters_on(day),
            replace(self._signed, day=day, contract=contract),
        )
        special_cases = []
        if window_start:
            clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", window_start.strip())
            start = time(*(int(part or 0) for part in clock.groups())) if clock else time.max  # type: ignore[arg-type]
            if not GAS_DAY_START <= start < usual.window_start:
                raise UsageError(
                    f"'{printable(window_start)}' is not a time like 17:00, from {GAS_DAY_START:%H:%M} to before the "
                    f"window's usual start at {usual.window_start:%H:%M}."
                )
            special_cases.append(replace(base, action=Action.START_WINDOW, target=str(start)))
        if spread:
            _, width = _source_and_price(f"spread={spread}")
            if width <= to_fixed(usual.maximum_spread_eur_mwh):
                raise UsageError(f"The spread must be wider than the usual {usual.maximum_spread_eur_mwh} EUR/MWh.")
            special_cases.append(replace(base, action=Action.WIDEN_SPREAD, price_eur_mwh=width))
        if not special_cases:
            raise UsageError("Give an earlier start of the window, a wider spread, or both.")
        return self._record(special_cases)

    def excuse(self, day_texts: Sequence[str], contract_texts: Sequence[str]) -> list[Standing]:
        """Go on without what is missing for these contracts on these days."""
        excused = []
        for day, text in product(map(_day, day_texts or [""]), contract_texts):
            try:
                contract = spellings.parse_futures(spellings.tidy(text), None) or ""
                is_its_day = self._installation.rules.futures.is_open(day) and day < delivery_start(contract)
            except ValueError:
                contract, its_day = self._spot_contract(text)
                is_its_day = day == its_day
            if not is_its_day:
                raise UsageError(f"No index needs data on {contract} for {day}, so there is nothing to excuse.")
            excused.append(replace(self._signed, action=Action.EXCUSE, day=day, contract=contract))
        return self._record(excused)

    def withdraw(self, numbers: Sequence[int]) -> list[Standing]:
        with self._store.read() as db:
            in_use = {one.id for one in deliveries.listed(db, numbers)} - decisions.withdrawn(decisions.in_force(db))
        if unknown := set(numbers) - in_use:
            raise UsageError(f"Delivery {min(unknown)} does not exist or is withdrawn already. See cegh deliveries.")
        return self._record([replace(self._signed, action=Action.WITHDRAW, target=str(n)) for n in numbers])

    def revoke(self, numbers: Sequence[int]) -> list[Standing]:
        with self._store.read() as db:
            final = (Action.APPROVE, Action.REVOKE)
            revocable = {one.id for one in decisions.in_force(db) if one.action not in final}
        if unknown := set(numbers) - revocable:
            raise UsageError(
                f"Decision {min(unknown)} does not exist, is revoked already, or is a revocation or approval. "
                "See cegh decisions. An approved value that is not out yet can be rejected."
            )
        return self._record([replace(self._signed, action=Action.REVOKE, target=str(n)) for n in numbers])

    def _record(self, new: Sequence[Decision]) -> list[Standing]:
        with self._store.write() as db:
            decisions.add(db, new)
        return propose_corrections(self._installation)

    def _successor(self, shown: Calculation, standing: Standing | None) -> Standing | None:
        """The proposal itself; or the same value from the same inputs, if only doubts about it have gone since."""
        if standing is None or standing.calculation.id == shown.id:
            return standing
        with self._store.read() as db:
            derivation = values.derivation(db, standing.calculation.id)
        is_same = shown.fingerprint != standing.calculation.fingerprint and standing.calculation.value is not None
        return standing if is_same and has_only_lost_doubts(shown, standing.calculation, derivation) else None

    def _check_verdict(self, action: Action, number: int, standing: Standing | None) -> int:
        if standing is None:
            raise UsageError(
                f"Proposal {number} is not open: it is settled, or its inputs have changed since. See cegh proposals."
            )
        if action == Action.APPROVE and standing.calculation.value is None:
            raise UsageError(f"Proposal {number} has no value to approve. {' '.join(standing.problems)}")
        entered_it = self._signed.who.casefold() in {who.casefold() for who in standing.calculation.entered_by}
        if action == Action.APPROVE and entered_it and self._installation.settings.four_eyes:
            raise UsageError(
                f"{self._signed.who} entered the data of proposal {number}, so someone else must approve it."
            )
        return standing.calculation.id

    def _spot_contract(self, text: str) -> tuple[str, date]:
        calendar = self._installation.rules.spot
        try:
            contract = spellings.parse_spot(spellings.tidy(text), None) or ""
            day = calendar.before(delivery_start(contract))
        except ValueError:
            raise UsageError(f"'{printable(text)}' is not a contract like 'DA 2025-03-12'.") from None
        fixed = [str(one) for one in (*calendar.contracts_fixed_on(day), *calendar.weekend_days_fixed_on(day))]
        if contract not in fixed:
            raise UsageError(f"{contract} gets no value. The contracts fixed on {day} are {', '.join(fixed)}.")
        return contract, day


def _periods_among(calculations: Sequence[Calculation], index: AnyIndex) -> list[str]:
    """Without a day that has been closed since."""
    own = [one for one in calculations if one.index_name == index.name]
    return sorted({one.period for one in own if index.belongs_to(one.contract, one.period)})


def _day(text: str) -> date:
    try:
        return spellings.parse_day(spellings.tidy(text), None)
    except ValueError as error:
        raise UsageError(f"'{printable(text)}' {error}.") from None


def _source_and_price(entry: str) -> tuple[str, int]:
    source, _, price = map(spellings.tidy, entry.rpartition("="))
    try:
        if not source:
            raise ValueError("is not SOURCE=PRICE, like member-1=40.150")
        return printable(spellings.plain_id(source)), spellings.parse_number(
            price, spellings.decimal_mark(price, is_price=True)
        )
    except ValueError as error:
        raise UsageError(f"'{printable(entry)}' {error}.") from None
