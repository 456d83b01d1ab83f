"""Settings that work and could be meant, but look like slips. Each is an incident until someone confirms it."""

import os
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, NamedTuple

from cegh.errors import printable
from cegh.indices import INDICES, JOBS
from cegh.market.clock import DAY, spoken, vienna_day
from cegh.settings.loading import settings_file
from cegh.settings.model import Settings

_LONGEST_SETUP = 62 * DAY
_LONGEST_NOTICE = 3 * 366 * DAY
_SLIPPED_DECIMAL = 10
_EARLIEST_LIKELY_TIME = time(12)
_LONGEST_LIKELY_POLL_SECONDS = 1800


class Doubt(NamedTuple):
    key: str
    value: str
    why: str

    @property
    def name(self) -> str:
        """Gives what a confirmation holds for."""
        return f"{self.key} = {self.value}"


def doubts(settings: Settings, now: datetime) -> list[Doubt]:
    return [*_times(settings), *dict.fromkeys(_parameters(settings, now)), *_others(settings, now), *_unread()]


def _times(settings: Settings) -> Iterator[Doubt]:
    for name, given in settings.times.items():
        job = JOBS[name](settings.rules)
        times = job.deadlines(next(job.periods(job.first_day, date.max)))
        is_day_after = "+" in job.default_times.release_at or times.release_at.time() < _EARLIEST_LIKELY_TIME
        if "release_at" in given and times.release_at < times.runs_at and is_day_after:
            why = f'Each value goes out as soon as it is calculated. The day after is "{given["release_at"]} +1".'
            yield Doubt(f"times.{name}.release_at", given["release_at"], why)
        for key, text in given.items():
            if (getattr(times, key).date() - times.runs_at.date()).days > 3:
                yield Doubt(f"times.{name}.{key}", text, "That is more than three days after the run.")


def _parameters(settings: Settings, now: datetime) -> Iterator[Doubt]:
    for name, changes in settings.rules.parameters.items():
        index, usual = INDICES[name](settings.rules), INDICES[name].parameter_type()
        for change in changes:
            since = change["from"]
            if since > vienna_day(now) + _LONGEST_NOTICE:
                yield Doubt(f"parameters.{name}.from", str(since), "The change does not apply for years.")
            for key in sorted(change.keys() - {"from"}):
                given = getattr(index.parameters_on(since), key)
                from_that_day = {str(other[key]) for other in changes if other["from"] == since and key in other}
                if len(from_that_day) > 1:
                    why = f"It is set twice from {since}."
                else:
                    why = _why_odd(given, getattr(usual, key))
                if why:
                    yield Doubt(f"parameters.{name}.{key}", str(given), why)


def _why_odd(given: Any, default: Any) -> str:
    if isinstance(given, time) and given < _EARLIEST_LIKELY_TIME:
        return f"That is in the morning; usual is {default}."
    if isinstance(given, Decimal | int) and max(given, default) >= _SLIPPED_DECIMAL * min(given, default):
        return f"That is far from the usual {default}."
    return ""


def _others(settings: Settings, now: datetime) -> Iterator[Doubt]:
    if settings.live_since and settings.live_since > now + _LONGEST_SETUP:
        yield Doubt("live_since", spoken(settings.live_since), "Until then, no period is scheduled or alerted on.")
    if settings.poll_seconds > _LONGEST_LIKELY_POLL_SECONDS:
        yield Doubt("poll_seconds", str(settings.poll_seconds), "A run that waits for data will be late.")
    for market, changes in settings.calendar.items():
        for key, days in changes:
            for day in sorted(day for day in days if day > vienna_day(now) + _LONGEST_NOTICE or day.year < 2010):
                yield Doubt(f"calendar.{market}.{key}", str(day), "Its year may be mistyped.")
    if settings.stray_database:
        why = f"The store is found only from this working directory. Write sqlite:///{settings.stray_database}."
        yield Doubt("database_url", "a relative path", why)


def _unread() -> Iterator[Doubt]:
    known = [*(name.upper() for name in Settings.model_fields), "CONFIG"]
    for variable in sorted(os.environ):
        name = variable.upper().removeprefix("CEGH_")
        meant = get_close_matches(name, known, 1, 0.85) if name != variable.upper() else []
        if meant and name not in known:
            yield Doubt(printable(variable), "set", f"It is ignored. The setting is CEGH_{meant[0]}.")
    path = settings_file()
    if not path.exists():
        for other in sorted(path.parent.glob(f"{path.name}.txt")):
            yield Doubt(other.name, "there", f"It is ignored. Rename it to {path.name}.")
