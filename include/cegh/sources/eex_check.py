"""Comparing our codes, calendars and contracts with the exchange's reference data."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from cegh.errors import SourceError, UnreadableError
from cegh.indices import kept_span
from cegh.indices.schedule import Rules
from cegh.market.clock import DAY
from cegh.market.contracts import MONTH, Futures
from cegh.reading.reader import read
from cegh.settings import Codes
from cegh.sources.eex_requests import Batch, Requests, wrong_code

CALENDAR_DAYS = 366
SPOT_DAYS = 5


class Finding(NamedTuple):
    check: str
    ok: bool
    detail: str


def check_source(source: Requests, rules: Rules, today: date) -> Iterator[Finding]:
    for market, checks in (("derivatives", _futures), ("spot", _spot)):
        try:
            dates = [day for day in source.trade_dates(market) if today - CALENDAR_DAYS * DAY <= day <= today]
            if not dates:
                raise SourceError(f"EEX lists no {market} trade date in the last year.")
            yield Finding(f"{market}: token and area", True, f"{len(dates)} trade dates up to {dates[-1]}")
            yield from checks(source, rules, dates)
        except SourceError as error:
            yield Finding(f"{market}: access", False, str(error))


def _finding(check: str, faults: list[str], agreed: str) -> Finding:
    faults = list(dict.fromkeys(faults))
    more = f"; and {len(faults) - 10} more" if len(faults) > 10 else ""
    return Finding(check, not faults, "; ".join(faults[:10]) + more if faults else agreed)


def _has_data(check: str, batches: Iterator[Batch], codes: Codes, rules: Rules) -> Finding:
    """Reads the replies as a load would, and stores nothing."""
    try:
        slices = [
            piece for batch in batches for delivery in batch for piece in read(delivery, codes, kept_span(rules)).slices
        ]
    except UnreadableError as error:
        return Finding(check, False, str(error))
    rows = sum(len(piece.rows) for piece in slices)
    return _finding(check, [] if rows else ["nothing was delivered for the last days"], f"{rows} rows read")


def _futures(source: Requests, rules: Rules, dates: list[date]) -> Iterator[Finding]:
    ours, theirs = set(rules.futures.days(dates[0], dates[-1])), set(dates)
    faults = [f"{day} is open only {'for us' if day in ours else 'at EEX'}" for day in sorted(ours ^ theirs)]
    yield _finding("futures calendar", faults, f"agrees from {dates[0]} to {dates[-1]}")

    rows = source.reference_data("derivatives", dates[-1])
    codes = source.codes.month, source.codes.quarter
    faults = [str(wrong_code(code, rows)) for code in codes if code not in {row.get("ShortCode") for row in rows}]
    yield _finding("futures codes", faults, f"{' and '.join(codes)} are listed")

    faults, compared = [], 0
    for row in rows:
        maturity, last_day = str(row.get("Maturity")), row.get("EndDate") or row.get("ExpiryDate")
        is_outright = row.get("InstrumentType", "Simple Instrument") == "Simple Instrument"
        if row.get("ShortCode") == source.codes.month and is_outright and last_day and maturity.isdigit():
            month = Futures(date(int(maturity[:4]), int(maturity[4:]), 1), MONTH)
            compared += 1
            if last_day != str(our_day := rules.futures.last_trading_day(month)):
                faults.append(f"{month} ends on {last_day} at EEX, and on {our_day} for us")
    yield _finding("last trading days", faults if compared else ["EEX lists none"], f"{compared} months agree")
    yield _has_data("settlements", source.settlements(dates[-1] - 7 * DAY, dates[-1]), source.codes, rules)


def _spot(source: Requests, rules: Rules, dates: list[date]) -> Iterator[Finding]:
    # Spot trades around the clock, so EEX may list more dates than there are exchange days.
    ours = rules.spot.days(dates[0], dates[-1])
    faults = [f"{day} is open only for us" for day in ours if day not in dates]
    yield _finding("spot calendar", faults, f"EEX lists all our exchange days from {dates[0]} to {dates[-1]}")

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
    yield _finding("spot codes and contracts", faults, f"agree on {len(days)} days, {len(eves)} before holidays")
    if not faults and (last := [day for day in days if day < dates[-1]][-1:]):
        batches = source.spot(last, rules.spot, kept_span(rules), lambda _origin, _day: False)
        yield _has_data("trades and book", batches, source.codes, rules)
