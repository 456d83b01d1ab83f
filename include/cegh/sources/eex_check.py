"""Trying every route that a run needs, and comparing our codes and calendars with the exchange's reference data."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, NamedTuple

from cegh.errors import NotSubscribedError, SourceError, UnreadableError, printable
from cegh.indices import INDICES, kept_span
from cegh.indices.schedule import Rules
from cegh.market.clock import DAY
from cegh.market.contracts import MONTH, Futures
from cegh.reading import read
from cegh.reading.delivery import API_ORIGIN, Delivery
from cegh.sources.eex_requests import Requests, wrong_code

CALENDAR_DAYS = 366
SPOT_DAYS = 5
_DAYS_TRIED = 3
_AFTERNOON = {"timeFrom": "13:00:00.000", "timeTo": "18:00:00.000"}


class Checked(NamedTuple):
    check: str
    ok: bool
    detail: str


class _Route(NamedTuple):
    title: str
    request: Callable[[date], tuple[str, dict[str, str]]]
    if_missing: str = ""
    """This says what is lost without the route. It is empty if a run needs the route."""


def check_source(source: Requests, rules: Rules, today: date) -> Iterator[Checked]:
    for market in ("derivatives", "spot"):
        try:
            yield from _market(source, rules, market, today)
        except SourceError as error:
            yield Checked(f"{market}: access", False, str(error))
    yield from _official_indices(source, rules, today)


def _market(source: Requests, rules: Rules, market: str, today: date) -> Iterator[Checked]:
    listed = [day for day in source.trade_dates(market) if day <= today]
    last_year = [day for day in listed if day >= today - CALENDAR_DAYS * DAY]
    if not last_year:
        raise SourceError(f"EEX lists no {market} trade date in the last year.")
    yield Checked(f"{market}: token and area", True, f"{len(listed)} trade dates, {listed[0]} to {listed[-1]}")
    compare_reference_data = _spot if market == "spot" else _futures
    yield from compare_reference_data(source, rules, last_year)
    # Today's data may not be there yet.
    days = [day for day in listed if rules.calendar(market).is_open(day) and day < today] or listed
    for route in _routes(source, market):
        yield _try(source, rules, route, days)


def _checked(check: str, faults: list[str], agreed: str) -> Checked:
    faults = list(dict.fromkeys(faults))
    more = f"; and {len(faults) - 10} more" if len(faults) > 10 else ""
    return Checked(check, not faults, "; ".join(faults[:10]) + more if faults else agreed)


def _routes(source: Requests, market: str) -> list[_Route]:
    def over_days(path: str) -> Callable[[date], tuple[str, dict[str, str]]]:
        return lambda day: (path, {"from": str(day), "to": str(day)})

    area, codes = f"{market}/{source.market}", source.codes
    if market == "derivatives":
        return [
            _Route(f"settlements of {code} (/sprs)", over_days(f"/sprs/{area}/{code}"))
            for code in (codes.month, codes.quarter)
        ]
    code = next((code for code, product in codes.spot.items() if product == "DA"), "")
    return [
        _Route("trades (/trds)", over_days(f"/trds/{area}")),
        _Route("trades of a day (/trd)", lambda day: (f"/trd/{area}/{day}", {})),
        _Route("changes of the book (/tobs)", lambda day: (f"/tobs/{area}/{day}/{code}", _AFTERNOON)),
        _Route("state of the book (/tob)", lambda day: (f"/tob/{area}/{day}/{code}", {"timeTo": "17:00:00.000"})),
        _Route(
            "statistics (/stat)",
            lambda day: (f"/stat/{area}/{day}", {}),
            "trades are not counted, and a day without any is held",
        ),
        _Route("spot settlements (/sprs)", over_days(f"/sprs/{area}"), "cegh reconcile needs another source"),
    ]


def _try(source: Requests, rules: Rules, route: _Route, days: list[date]) -> Checked:
    """Tries the route on one of the last days. The first day is found by halving, so a gap would not show."""
    causes: list[str] = []

    def rows_on(day: date) -> int:
        try:
            reply = source.client.get(*route.request(day))
            delivery = Delivery(reply.request, API_ORIGIN, reply.content)
            rows = read(delivery, source.codes, kept_span(rules)).rows_read if reply.rows else 0
        except (SourceError, UnreadableError) as error:
            causes.append("it is outside the subscription" if isinstance(error, NotSubscribedError) else str(error))
            return 0
        causes.append(f"it gives no rows for {day}")
        return rows

    for known in range(len(days) - 1, max(len(days) - 1 - _DAYS_TRIED, -1), -1):
        rows = rows_on(days[known])
        if rows:
            first = days[bisect_left(days, True, hi=known, key=lambda day: rows_on(day) > 0)]
            return Checked(route.title, True, f"{rows} rows read for {days[known]}; goes back to {first}")
    return Checked(route.title, bool(route.if_missing), ", so ".join(filter(None, [causes[0], route.if_missing])))


def _futures(source: Requests, rules: Rules, dates: list[date]) -> Iterator[Checked]:
    ours, theirs = set(rules.futures.days(dates[0], dates[-1])), set(dates)
    faults = [f"{day} is open only {'for us' if day in ours else 'at EEX'}" for day in sorted(ours ^ theirs)]
    yield _checked("futures calendar", faults, f"agrees from {dates[0]} to {dates[-1]}")

    rows = source.reference_data("derivatives", dates[-1])
    codes = source.codes.month, source.codes.quarter
    faults = [str(wrong_code(code, rows)) for code in codes if code not in {row.get("ShortCode") for row in rows}]
    yield _checked("futures codes", faults, f"{' and '.join(codes)} are listed")
    yield _last_trading_days(rows, source.codes.month, rules)


def _last_trading_days(rows: list[dict[str, Any]], month_code: str, rules: Rules) -> Checked:
    faults, compared = [], 0
    for row in rows:
        maturity, last_day = str(row.get("Maturity")), row.get("EndDate") or row.get("ExpiryDate")
        is_outright = row.get("InstrumentType", "Simple Instrument") == "Simple Instrument"
        if row.get("ShortCode") == month_code and is_outright and last_day and maturity.isdigit():
            month = Futures(date(int(maturity[:4]), int(maturity[4:]), 1), MONTH)
            compared += 1
            our_day = rules.futures.last_trading_day(month)
            if last_day != str(our_day):
                faults.append(f"{month} ends on {last_day} at EEX, and on {our_day} for us")
    return _checked("last trading days", faults if compared else ["EEX lists none"], f"{compared} months agree")


def _spot(source: Requests, rules: Rules, dates: list[date]) -> Iterator[Checked]:
    # Spot trades around the clock, so EEX may list more dates than there are exchange days.
    ours = rules.spot.days(dates[0], dates[-1])
    faults = [f"{day} is open only for us" for day in ours if day not in dates]
    yield _checked("spot calendar", faults, f"EEX lists all our exchange days from {dates[0]} to {dates[-1]}")

    # The contracts listed before a holiday show whether EEX treats it as one.
    eves = [day for day in ours if (rules.spot.after(day) - day).days != (3 if day.weekday() == 4 else 1)]
    days = sorted({*ours[-SPOT_DAYS:], *eves} & {*dates})
    faults = []
    for day in days:
        rows = source.reference_data("spot", day)
        listed = set(map(source.spot_contract, rows))
        for contract in rules.spot.contracts_fixed_on(day):
            if contract not in listed:
                faults.append(f"on {day} EEX lists no {contract} under the codes {', '.join(source.codes.spot)}")
    yield _checked("spot codes and contracts", faults, f"agree on {len(days)} days, {len(eves)} before holidays")


def _official_indices(source: Requests, rules: Rules, today: date) -> Iterator[Checked]:
    mapped = source.codes.indices
    try:
        rows = source.client.get(f"/idx/{source.market}/").rows
    except SourceError as error:
        yield Checked("official indices (/idx)", not mapped, f"not available: {error}")
        return
    names = sorted(printable(row) for row in rows if isinstance(row, str))
    likely_first = sorted(names, key=lambda name: not re.search(r"(?i)eod|edi|fm|fq|front|ref", name))
    offered = f"candidates: {', '.join(likely_first)}" if names else "none listed"
    yield Checked("official indices (/idx)", True, f"{offered}; map them to {', '.join(INDICES)} in eex_codes.indices")
    for name, index in mapped.items():
        yield _official_values(source, rules, name, index, today)


def _official_values(source: Requests, rules: Rules, name: str, index: str, today: date) -> Checked:
    try:
        batches = source.official_index(name, today - 100 * DAY, today)
        rows = sum(read(reply, source.codes, kept_span(rules)).rows_read for batch in batches for reply in batch)
        faults = [] if rows else [f"EEX has no value of {printable(name)} from the last 100 days"]
    except (SourceError, UnreadableError) as error:
        rows, faults = 0, [str(error)]
    return _checked(f"official {index} (/idxs)", faults, f"{rows} values read")
