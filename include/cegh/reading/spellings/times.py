"""Dates with a time of day, and with or without an offset."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from cegh.market.clock import VIENNA, to_ns
from cegh.reading.spellings.days import parse_day

CENTURY_SECONDS = range(946_684_800, 4_102_444_800)
"""These are the years 2000 to 2099, in seconds since 1970."""

_TIME = re.compile(
    r"(?P<day>.+?)(?:t|,? )"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<decimals>\d{1,9}))?)?"
    r" ?(?P<half_of_day>am|pm)?"
    r" ?(?P<offset>z|utc|cest|mesz|cet|mez|[+-]\d\d(?::?\d\d)?)?"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_VIENNA_ZONES = ("cet", "mez", "cest", "mesz")


def parse_time(text: str, day_first: bool | None, zone: tzinfo) -> int:
    """Gives nanoseconds since 1970. `zone` is for times that name none."""
    found = _TIME.fullmatch(text.lower())
    if not found:
        raise ValueError("is not a date and time like 2025-03-11T17:15:00+01:00")
    day = parse_day(found["day"], day_first)
    hour = _hour_of_24(int(found["hour"]), found["half_of_day"])
    minute, second = int(found["minute"]), int(found["second"] or 0)
    try:
        instant = datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=_zone(found["offset"], zone))
    except ValueError:
        raise ValueError("is not a time of day") from None
    _refuse_the_hour_of_a_clock_change(instant)
    _refuse_a_zone_of_the_other_season(instant, found["offset"])
    nanoseconds = int((found["decimals"] or "").ljust(9, "0"))
    return to_ns(instant) + nanoseconds


def _hour_of_24(hour: int, half_of_day: str | None) -> int:
    if half_of_day == "am":
        return hour % 12
    if half_of_day == "pm":
        return hour % 12 + 12
    return hour


def _refuse_the_hour_of_a_clock_change(instant: datetime) -> None:
    if instant.utcoffset() == instant.replace(fold=1).utcoffset():
        return
    exists = instant.astimezone(UTC).astimezone(instant.tzinfo).hour == instant.hour
    cause = "came twice, as the clocks went back" if exists else "did not exist, as the clocks went forward"
    raise ValueError(f"{cause} that night; add its offset, +01:00 or +02:00")


def _refuse_a_zone_of_the_other_season(instant: datetime, offset: str | None) -> None:
    """People write CET in summer too, and may or may not mean it."""
    if offset in _VIENNA_ZONES and instant.astimezone(VIENNA).hour != instant.hour:
        raise ValueError(
            f"says {offset.upper()} in the other season, so it may be an hour off; give the offset instead"
        )


def _zone(offset: str | None, default: tzinfo) -> tzinfo:
    if not offset:
        return default
    if offset in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[offset]))
    distance = timedelta(hours=int(offset[1:3]), minutes=int(offset[3:].lstrip(":") or 0))
    return timezone(-distance if offset[0] == "-" else distance)
