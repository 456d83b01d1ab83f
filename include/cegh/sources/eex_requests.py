"""What to ask the EEX API for, and what its silence means."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime
from typing import Any, Literal, NamedTuple, TypeVar
from urllib.parse import quote

from cegh.errors import NotSubscribedError, SourceError, SourceRefusedError, printable
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import DAY, SECOND_NS, Span, clock_of_ms, from_ns, vienna_day
from cegh.market.contracts import MONTH, QUARTER, Spot
from cegh.reading.delivery import API_ORIGIN, OPENING_STATE_ORIGIN, Delivery
from cegh.settings import Codes
from cegh.sources.eex_client import ROW_LIMIT, Client, Reply

log = logging.getLogger(__name__)
T = TypeVar("T")
_PRODUCTS: dict[str, Literal["DA", "WE", "SAT", "SUN"]] = {
    "DA": "DA",
    "BH": "DA",
    "DAY": "DA",
    "WE": "WE",
    "SAT": "SAT",
    "SUN": "SUN",
}
_MOST_REFUSALS_IN_A_ROW = 5
_DAY_MS = 86_400_000
_AFTER_SPAN_NS = 15 * 60 * SECOND_NS

Batch = list[Delivery]
"""These are loaded together or not at all: half a contract's book must never look like the whole."""


class Gap(NamedTuple):
    """Days that are outside the subscription."""

    what: str
    first: date
    last: date

    def __str__(self) -> str:
        days = f"of {self.first}" if self.first == self.last else f"from {self.first} to {self.last}"
        return f"EEX refuses the {self.what} {days} with status 403, so the subscription lacks them."


class Requests:
    def __init__(self, client: Client, codes: Codes) -> None:
        self.client, self.codes = client, codes
        """The codes grow by the spot products that the reference data shows."""
        self.market = f"{codes.commodity}/{codes.area}"
        self.gaps: list[Gap] = []
        self.is_uncounted = False
        """This says whether the statistics failed, as opposed to being outside the subscription."""

    def settlements(self, first: date, last: date, lengths: tuple[int, ...] = (MONTH, QUARTER)) -> Iterator[Batch]:
        for code in (self.codes.month if length == MONTH else self.codes.quarter for length in lengths):
            path = f"/sprs/derivatives/{self.market}/{code}"
            batches = list(map(self._filled, self._over_days(f"settlements of {code}", path, first, last)))
            if not any(batches) and not self.gaps:
                self._check_futures_code(code)
            yield from batches

    def official_values(self, first: date, last: date) -> Iterator[Batch]:
        return map(self._filled, self._over_days("", f"/sprs/spot/{self.market}", first, last))

    def official_index(self, name: str, first: date, last: date) -> Iterator[Batch]:
        return map(self._filled, self._over_days("", f"/idxs/{self.market}/{quote(name, safe='')}", first, last))

    def trades(self, first: date, last: date) -> Iterator[Batch]:
        return map(self._filled, self._days_of_trades(first, last))

    def spot(
        self,
        days: list[date],
        calendar: SpotCalendar,
        span_of: Callable[[date], Span],
        has_final: Callable[[str, date], bool],
    ) -> Iterator[Batch]:
        """Fetches the trades of whole days, for their late cancellations; and each contract's book around the window.

        `has_final` says whether a day's book, of that origin, need not be asked for again.
        """
        origins = {day: f"{API_ORIGIN}, book of {day} {_clocks(span_of(day))}" for day in days}
        wanted = [day for day in reversed(days) if not has_final(origins[day], day)]
        listed = dict(
            self._while_subscribed("contracts", wanted, lambda day: [(day, self._listed_spot(day, calendar))])
        )
        # Before the trades, so that a trade made meanwhile cannot look like a missing one.
        totals = list(self._totals(list(listed)))
        wanted = [day for day in wanted if listed.get(day)]
        yield from self._trades(days[0], days[-1], wanted)
        yield from (batch for day, batch in totals if not self._has_refused_trades(day))

        def books(day: date) -> Iterator[Batch]:
            for code, contracts in listed[day].items():
                yield list(self._book(day, code, span_of(day), origins[day], several=len(contracts) > 1))

        yield from self._while_subscribed("order books", wanted, books)

    def _trades(self, first: date, last: date, listed_days: list[date]) -> Iterator[Batch]:
        """A listed day that the range's replies pass over is asked for alone, so that "none" is on record."""
        traded_days: set[str] = set()
        for replies in self._days_of_trades(first, last):
            for reply in replies:
                traded_days.update(str(row.get("TrdDate")) for row in _records(reply))
            yield self._filled(replies)

        def of_one_day(day: date) -> list[Batch]:
            return [[self._delivery(reply, answers=("trades", day)) for reply in self._day_of_trades(day)]]

        silent = [day for day in listed_days if str(day) not in traded_days and not self._has_refused_trades(day)]
        yield from self._while_subscribed("trades", silent, of_one_day)

    def _has_refused_trades(self, day: date) -> bool:
        return any(gap.what == "trades" and gap.first <= day <= gap.last for gap in self.gaps)

    def _while_subscribed(self, what: str, days: list[date], fetch: Callable[[date], Iterable[T]]) -> Iterator[T]:
        """Asks for the newest day first.

        Subscriptions reach back so far and no further, so a run of refusals ends the asking.
        """
        refused: list[date] = []
        for position, day in enumerate(days):
            try:
                yield from fetch(day)
            except NotSubscribedError as error:
                self._require_a_good_token(error, "spot")
                refused.append(day)
                if len(refused) < _MOST_REFUSALS_IN_A_ROW and day != days[-1]:
                    continue
                self.gaps.append(Gap(what, days[-1], refused[0]))
                return
            if refused:
                self.gaps.append(Gap(what, days[position - 1], refused[0]))
                refused.clear()

    def _require_a_good_token(self, refusal: NotSubscribedError, market: str) -> None:
        try:
            if not self.client.is_authorised:
                self.client.get(f"/rd/{market}/{self.market}/")
        except SourceRefusedError:
            raise SourceRefusedError(str(refusal)) from None
        if not self.client.is_authorised:
            raise SourceRefusedError(str(refusal)) from None

    def _totals(self, days: list[date]) -> Iterator[tuple[date, Batch]]:
        """Not every subscription has them, and no release waits for them."""
        for day in days:
            try:
                reply = self.client.get(f"/stat/spot/{self.market}/{day}")
            except SourceError as error:
                log.info("Going on without the day's statistics. %s", error)
                self.is_uncounted = not isinstance(error, SourceRefusedError)
                return
            yield day, self._filled([reply]) if any("NumberOfTrd" in row for row in _records(reply)) else []

    def trade_dates(self, market: str) -> list[date]:
        """Raises if the exchange knows no such area, because a wrong code looks like an empty day."""
        reply = self.client.get(f"/rd/{market}/{self.market}/")
        try:
            dates = sorted(date.fromisoformat(str(row)) for row in reply.rows)
        except ValueError:
            raise SourceError(f"The EEX API answered {reply.request} with something other than dates.") from None
        if not dates:
            raise SourceRefusedError(
                f"EEX lists no {market} trade dates for {self.market}. Check the settings eex_url and eex_codes."
            )
        return dates

    def reference_data(self, market: str, day: date) -> list[dict[str, Any]]:
        rows = _records(self.client.get(f"/rd/{market}/{self.market}/{day}"))
        # Holidays can be products of their own, under codes that no setting names.
        shown = {str(row.get("ShortCode")): _PRODUCTS.get(str(row.get("Product"))) for row in rows if market == "spot"}
        new = {code: product for code, product in shown.items() if product and code not in self.codes.spot}
        if new:
            self.codes = self.codes.model_copy(update={"spot": self.codes.spot | dict(sorted(new.items()))})
        return rows

    def spot_contract(self, row: dict[str, Any]) -> Spot | None:
        """Gives the contract of a row of reference data, if it is of a product we use."""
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
        """Gives the codes to ask for, with all the contracts each covers that day.

        It is empty if the day is not there yet.
        """
        rows = self.reference_data("spot", day)
        if not rows:
            self.trade_dates("spot")
            return {}
        listed: dict[str, set[Spot]] = defaultdict(set)
        for row in rows:
            contract = self.spot_contract(row)
            if contract:
                listed[row["ShortCode"]].add(contract)
        due = calendar.contracts_fixed_on(day)
        _refuse_a_wrong_code(due, listed, rows, self.codes)
        wanted = {*due, *calendar.weekend_days_fixed_on(day)}
        asked: dict[str, set[Spot]] = {}
        # Two books of one gas day must not be mixed, so the code that the settings name first stands for it.
        for code in self.codes.spot:
            if listed.get(code, set()) & wanted:
                asked[code], wanted = listed[code], wanted - listed[code]
        return asked

    def _book(self, day: date, code: str, span: Span, origin: str, *, several: bool) -> Iterator[Delivery]:
        # EEX does not say in which zone it reads these times, so they cover both UTC and Vienna time.
        start = _ms_of_day(from_ns(span[0]).astimezone(UTC))
        end = min(_ms_of_day(from_ns(span[1])) + _AFTER_SPAN_NS // 10**6, _DAY_MS)
        path = f"/spot/{self.market}/{day}/{code}"
        # /tob gives one state, which cannot be that of several delivery days.
        opening = None if several else self.client.get(f"/tob{path}", {"timeTo": clock_of_ms(start)})
        if opening and not any(row.get("Tm") for row in _records(opening)):
            opening = None
        changes = list(self._over_times(f"/tobs{path}", 0 if several else start, end, bounded=True))
        if opening:
            yield self._delivery(opening, OPENING_STATE_ORIGIN, ("quotes", day))
        if opening and not any(reply.rows for reply in changes):
            # No changes, or no answer? Only a book that ends as it began had none.
            closing = self.client.get(f"/tob{path}", {"timeTo": clock_of_ms(min(end, _DAY_MS - 1))})
            changes = [closing] if _states(closing) == _states(opening) else changes
        yield from (self._delivery(reply, origin, ("quotes", day)) for reply in changes)

    def _over_days(self, what: str, path: str, first: date, last: date) -> Iterator[list[Reply]]:
        """Each list of replies holds whole days. Without `what`, a refusal is an error and not a gap."""
        middle = first + (last - first) // 2
        try:
            reply = self.client.get(path, {"from": str(first), "to": str(last)})
        except NotSubscribedError as error:
            if not what:
                raise
            self._require_a_good_token(error, path.split("/")[2])
            if first == last:
                self.gaps.append(Gap(what, first, last))
                return
            yield from self._over_days(what, path, middle + DAY, last)
            if self.gaps and self.gaps[-1][:2] == (what, middle + DAY):
                self.gaps[-1] = self.gaps[-1]._replace(first=first)
            else:
                yield from self._over_days(what, path, first, middle)
            return
        if not reply.is_cut_off:
            yield [reply]
        elif first < last:
            yield from self._over_days(what, path, first, middle)
            yield from self._over_days(what, path, middle + DAY, last)
        elif what == "trades":
            yield list(self._day_of_trades(first))
        else:
            raise _cannot_split(reply)

    def _days_of_trades(self, first: date, last: date) -> Iterator[list[Reply]]:
        return self._over_days("trades", f"/trds/spot/{self.market}", first, last)

    def _day_of_trades(self, day: date) -> Iterator[Reply]:
        return self._over_times(f"/trd/spot/{self.market}/{day}", 0, _DAY_MS, bounded=False)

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

    def _delivery(self, reply: Reply, origin: str = API_ORIGIN, answers: tuple[str, date] | None = None) -> Delivery:
        return Delivery(reply.request, origin, reply.content, answers, reply.asked_at, self.codes)

    def _filled(self, replies: list[Reply]) -> Batch:
        return [self._delivery(reply) for reply in replies if reply.rows]


def _refuse_a_wrong_code(
    due: Iterable[Spot], listed: dict[str, set[Spot]], rows: list[dict[str, Any]], codes: Codes
) -> None:
    listed_products = {contract.product for contracts in listed.values() for contract in contracts}
    lacking = {contract.product for contract in due} - listed_products
    # Unless a code is there that we cannot place, the product is just not listed yet.
    has_strangers = any(row.get("ShortCode") not in listed and not row.get("Product") for row in rows)
    if lacking and (has_strangers or not listed):
        its_codes = [code for code, product in codes.spot.items() if product == min(lacking)]
        raise wrong_code(" or ".join(its_codes) or min(lacking), rows)


def wrong_code(code: str, rows: list[dict[str, Any]]) -> SourceRefusedError:
    listed = printable(", ".join(sorted({str(row.get("ShortCode")) for row in rows})[:20]))
    return SourceRefusedError(f"EEX does not list the code {code}, only {listed}. Correct the setting eex_codes.")


def _cannot_split(reply: Reply) -> SourceError:
    return SourceError(f"The EEX API cut {reply.request} off at {ROW_LIMIT} rows, and it cannot be split further.")


def _records(reply: Reply) -> list[dict[str, Any]]:
    return [row for row in reply.rows if isinstance(row, dict)]


def _states(reply: Reply) -> set[str]:
    return {repr(sorted(row.items())) for row in _records(reply)}


def _clocks(span: Span) -> str:
    return f"{from_ns(span[0]):%H:%M}-{from_ns(span[1]):%H:%M}"


def _ms_of_day(instant: datetime) -> int:
    return ((instant.hour * 60 + instant.minute) * 60 + instant.second) * 1000
