"""Vienna time, and instants as whole nanoseconds so that no timestamp loses resolution."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

VIENNA = ZoneInfo("Europe/Vienna")
DAY = timedelta(days=1)
SECOND_NS = 10**9
GAS_DAY_START = time(6)
"""Rows before this may be the tail of yesterday's file, so they do not show that a day has arrived."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Span = tuple[int, int]
"""From one instant up to but not including another, in nanoseconds."""


def vienna(day: date, clock: time = time()) -> datetime:
    return datetime.combine(day, clock, VIENNA)


def vienna_day(instant: datetime) -> date:
    return instant.astimezone(VIENNA).date()


def to_ns(instant: datetime) -> int:
    return (instant - _EPOCH) // timedelta(microseconds=1) * 1000


def from_ns(ns: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=ns // 1000)).astimezone(VIENNA)


def span_of(day: date, start: time, end: time) -> Span:
    return to_ns(vienna(day, start)), to_ns(vienna(day, end))


def clock_text(ns: int) -> str:
    """The Vienna time of day, with as many decimals as the instant has."""
    seconds, rest = divmod(ns, SECOND_NS)
    clock = datetime.fromtimestamp(seconds, VIENNA).time().isoformat()
    return f"{clock}.{rest:09}".rstrip("0") if rest else clock


def clock_of_ms(ms: int) -> str:
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"


def iso(instant: datetime) -> str:
    return instant.astimezone(VIENNA).isoformat(timespec="seconds")


def spoken(instant: datetime) -> str:
    return instant.astimezone(VIENNA).strftime("%Y-%m-%d %H:%M")


def each_day(first: date, last: date) -> Iterator[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
