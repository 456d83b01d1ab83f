"""Vienna time, and instants as whole nanoseconds so that no timestamp loses resolution."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

VIENNA = ZoneInfo("Europe/Vienna")
DAY = timedelta(days=1)
SECOND_NS = 10**9
GAS_DAY_START = time(6)
"""Rows before this may be the tail of yesterday's file, so they do not show that a day has arrived."""
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)

Span = tuple[int, int]
"""It runs from one instant up to but not including another, in nanoseconds."""


def utc_now() -> datetime:
    return datetime.now(UTC)


def vienna(day: date, clock: time = time()) -> datetime:
    return datetime.combine(day, clock, VIENNA)


def vienna_day(instant: datetime) -> date:
    return instant.astimezone(VIENNA).date()


def to_ns(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND * 1000


def from_ns(ns: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=ns // 1000)).astimezone(VIENNA)


@lru_cache(maxsize=512)
def span_of(day: date, start: time, end: time) -> Span:
    return to_ns(vienna(day, start)), to_ns(vienna(day, end))


def clock_text(ns: int) -> str:
    """The Vienna time of day, with as many decimals as the instant has."""
    seconds, rest = divmod(ns, SECOND_NS)
    hour, second = divmod(seconds, 3600)
    clock = _hour_text(hour) + _minute_and_second(second)
    return f"{clock}.{rest:09}".rstrip("0") if rest else clock


@lru_cache(maxsize=64)
def _hour_text(hours_since_1970: int) -> str:
    return f"{datetime.fromtimestamp(hours_since_1970 * 3600, VIENNA):%H}"


@cache
def _minute_and_second(second: int) -> str:
    return f":{second // 60:02}:{second % 60:02}"


def clock_of_ms(ms: int) -> str:
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"


def iso(instant: datetime) -> str:
    return _iso_of_second(instant.timestamp() // 1)


@lru_cache(maxsize=8192)
def _iso_of_second(second: float) -> str:
    return datetime.fromtimestamp(second, VIENNA).isoformat()


def spoken(instant: datetime) -> str:
    return instant.astimezone(VIENNA).strftime("%Y-%m-%d %H:%M")


def each_day(first: date, last: date) -> Iterator[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


def settled_at_ns(day: date) -> int:
    """No settlement price of the day exists before this. We infer the hour, and leave room for early closes."""
    return to_ns(vienna(day, time(12 if (day.month, day.day) in ((12, 24), (12, 31)) else 17)))
