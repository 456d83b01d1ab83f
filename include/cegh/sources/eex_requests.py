"""What to ask the EEX API for, and what its silence means."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from typing import Any

from cegh.errors import SourceError, SourceRefusedError, printable
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import DAY, SECOND_NS, Span, clock_of_ms, from_ns, vienna_day
from cegh.market.contracts import MONTH, QUARTER, Spot
from cegh.reading.delivery import API_ORIGIN, OPENING_STATE_ORIGIN, Delivery
from cegh.settings import Codes
from cegh.sources.eex_client import ROW_LIMIT, Client, Reply

log = logging.getLogger(__name__)
_DAY_MS = 86_400_000
_AFTER_SPAN_NS = 15 * 60 * SECOND_NS

Batch = list[Delivery]
"""Loaded together or not at all: half a day's book must never look like the whole."""


class Requests:
    def __init__(self, client: Client, codes: Codes) -> None:
        self.client, self.codes = client, codes
        self._market = f"{codes.commodity}/{codes.area}"

    def settlements(self, first: date, last: date, lengths: tuple[int, ...] = (MONTH, QUARTER)) -> Iterator[Batch]:
        for code in (self.codes.month if length == MONTH else self.codes.quarter for length in lengths):
            batches = list(map(_filled, self._over_days(f"/sprs/derivatives/{self._market}/{code}", first, last)))
            if not any(batches):
                self._check_futures_code(code)
            yield from batches

    def official_values(self, first: date, last: date) -> Iterator[Batch]:
        return map(_filled, self._over_days(f"/sprs/spot/{self._market}", first, last))

    def trades(self, first: date, last: date) -> Iterator[Batch]:
        return map(_filled, self._days_of_trades(first, last))

    def spot(
        self,
        days: list[date],
        calendar: SpotCalendar,
        span_of: Callable[[date], Span],
        has_final: Callable[[str, date], bool],
    ) -> Iterator[Batch]:
        """The trades of whole days, for their late cancellations; and the books around the window.

        `has_final` says whether a day's book, of that origin, need not be asked for again.
        """
        origins = {day: f"{API_ORIGIN}, book of {day} {_clocks(span_of(day))}" for day in days}
        wanted = [day for day in days if not has_final(origins[day], day)]
        # Before the trades, so that a trade made meanwhile cannot look like a missing one.
        totals = dict(self._totals(wanted))
        traded_days: set[str] = set()
        for replies in self._days_of_trades(days[0], days[-1]):
            traded_days.update(str(row.get("TrdDate")) for reply in replies for row in _records(reply))
            yield _filled(replies)
        for day in wanted:
            if not (listed := self._listed_spot(day, calendar)):
                continue
            batch = [
                delivery
                for code, contracts in listed.items()
                for delivery in self._book(day, code, span_of(day), origins[day], several=len(contracts) > 1)
            ]
            if str(day) not in traded_days:
                batch += [_delivery(reply, answers=("trades", day)) for reply in self._day_of_trades(day)]
            yield batch + totals.get(day, [])

    def _totals(self, days: list[date]) -> Iterator[tuple[date, Batch]]:
        """Not every subscription has them, and no release waits for them."""
        for day in days:
            try:
                reply = self.client.get(f"/stat/spot/{self._market}/{day}")
            except SourceError as error:
                log.info("Going on without the day's statistics. %s", error)
                return
            yield day, _filled([reply]) if any("NumberOfTrd" in row for row in _records(reply)) else []

    def trade_dates(self, market: str) -> list[date]:
        """Raises if the exchange knows no such area, because a wrong code looks like an empty day."""
        reply = self.client.get(f"/rd/{market}/{self._market}/")
        try:
            dates = sorted(date.fromisoformat(str(row)) for row in reply.rows)
        except ValueError:
            raise SourceError(f"The EEX API answered {reply.request} with something other than dates.") from None
        if not dates:
            raise SourceRefusedError(
                f"EEX lists no {market} trade dates for {self._market}. Check the settings eex_url and eex_codes."
            )
        return dates

    def reference_data(self, market: str, day: date) -> list[dict[str, Any]]:
        return _records(self.client.get(f"/rd/{market}/{self._market}/{day}"))

    def spot_contract(self, row: dict[str, Any]) -> Spot | None:
        """The contract of a row of reference data, if it is of a product we use."""
        product = self.codes.spot.get(str(row.get("ShortCode")))
        try:
            start = row.get("Start")
            first_day = vienna_day(datetime.fromisoformat(start)) if start else date.fromisoformat(row["DeliveryDay"])
        except (KeyError, TypeError, ValueError):
            return None
        return Spot(product, first_day) if product else None

    def _check_futures_code(self, code: str) -> None:
        rows = self.reference_data("derivatives", self.trade_dates("derivatives")[-1])
        if rows and code not in {row.get("ShortCode") for row in rows}:
            raise wrong_code(code, rows)

    def _listed_spot(self, day: date, calendar: SpotCalendar) -> dict[str, set[Spot]]:
        """The codes to ask for, with all the contracts each covers that day. Empty if the day is not there yet."""
        rows = self.reference_data("spot", day)
        if not rows:
            self.trade_dates("spot")
            return {}
        listed: dict[str, set[Spot]] = defaultdict(set)
        for row in rows:
            if contract := self.spot_contract(row):
                listed[row["ShortCode"]].add(contract)
        due = calendar.contracts_fixed_on(day)
        products = {contract.product for contracts in listed.values() for contract in contracts}
        for product in sorted({contract.product for contract in due} - products):
            raise wrong_code(" or ".join(c for c, p in self.codes.spot.items() if p == product) or product, rows)
        wanted = {*due, *calendar.weekend_days_fixed_on(day)}
        return {code: contracts for code, contracts in sorted(listed.items()) if contracts & wanted}

    def _book(self, day: date, code: str, span: Span, origin: str, *, several: bool) -> Iterator[Delivery]:
        # EEX does not say in which zone it reads these times, so they cover both UTC and Vienna time.
        start = _ms_of_day(from_ns(span[0]).astimezone(UTC))
        end = min(_ms_of_day(from_ns(span[1])) + _AFTER_SPAN_NS // 10**6, _DAY_MS)
        path = f"/spot/{self._market}/{day}/{code}"
        # /tob gives one state, which cannot be that of several delivery days.
        opening = None if several else self.client.get(f"/tob{path}", {"timeTo": clock_of_ms(start)})
        changes = list(self._over_times(f"/tobs{path}", 0 if several else start, end, bounded=True))
        if opening and opening.rows:
            yield _delivery(opening, OPENING_STATE_ORIGIN, ("quotes", day))
        if opening and opening.rows and not any(reply.rows for reply in changes):
            # No changes, or no answer? Only a book that ends as it began had none.
            closing = self.client.get(f"/tob{path}", {"timeTo": clock_of_ms(min(end, _DAY_MS - 1))})
            changes = [closing] if _states(closing) == _states(opening) else changes
        yield from (_delivery(reply, origin, ("quotes", day)) for reply in changes)

    def _over_days(self, path: str, first: date, last: date, *, trades: bool = False) -> Iterator[list[Reply]]:
        """Each list of replies holds whole days."""
        reply = self.client.get(path, {"from": str(first), "to": str(last)})
        if not reply.is_cut_off:
            yield [reply]
        elif first < last:
            middle = first + (last - first) // 2
            yield from self._over_days(path, first, middle, trades=trades)
            yield from self._over_days(path, middle + DAY, last, trades=trades)
        elif trades:
            yield list(self._day_of_trades(first))
        else:
            raise _cannot_split(reply)

    def _days_of_trades(self, first: date, last: date) -> Iterator[list[Reply]]:
        return self._over_days(f"/trds/spot/{self._market}", first, last, trades=True)

    def _day_of_trades(self, day: date) -> Iterator[Reply]:
        return self._over_times(f"/trd/spot/{self._market}/{day}", 0, _DAY_MS, bounded=False)

    def _over_times(self, path: str, start: int, end: int, *, bounded: bool) -> Iterator[Reply]:
        """Halves overlap in one millisecond, as it is not known whether the ends count."""
        query = {"timeFrom": clock_of_ms(start)} if start or bounded else {}
        reply = self.client.get(path, query | ({"timeTo": clock_of_ms(end)} if end < _DAY_MS else {}))
        if not reply.is_cut_off:
            yield reply
        elif end - start > 1000:
            middle = (start + end) // 2
            yield from self._over_times(path, start, middle + 1, bounded=bounded)
            yield from self._over_times(path, middle, end, bounded=bounded)
        else:
            raise _cannot_split(reply)


def wrong_code(code: str, rows: list[dict[str, Any]]) -> SourceRefusedError:
    listed = printable(", ".join(sorted({str(row.get("ShortCode")) for row in rows})[:20]))
    return SourceRefusedError(f"EEX does not list the code {code}, only {listed}. Correct the setting eex_codes.")


def _cannot_split(reply: Reply) -> SourceError:
    return SourceError(f"The EEX API cut {reply.request} off at {ROW_LIMIT} rows, and it cannot be split further.")


def _records(reply: Reply) -> list[dict[str, Any]]:
    return [row for row in reply.rows if isinstance(row, dict)]


def _delivery(reply: Reply, origin: str = API_ORIGIN, answers: tuple[str, date] | None = None) -> Delivery:
    return Delivery(reply.request, origin, reply.content, answers, reply.asked_at)


def _filled(replies: list[Reply]) -> Batch:
    return [_delivery(reply) for reply in replies if reply.rows]


def _states(reply: Reply) -> set[str]:
    return {repr(sorted(row.items())) for row in _records(reply)}


def _clocks(span: Span) -> str:
    return f"{from_ns(span[0]):%H:%M}-{from_ns(span[1]):%H:%M}"


def _ms_of_day(instant: datetime) -> int:
    return ((instant.hour * 60 + instant.minute) * 60 + instant.second) * 1000
