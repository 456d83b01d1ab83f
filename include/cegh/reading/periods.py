"""Which period someone means."""

from contextlib import suppress
from datetime import datetime

from cegh.errors import UsageError
from cegh.indices.base import Index
from cegh.indices.schedule import Job
from cegh.market.clock import DAY, spoken
from cegh.reading import spellings

_FURTHEST_AHEAD = 100 * DAY
"""The next period of every index is nearer than this."""


def period_named(job: Job, text: str) -> str:
    """By any spelling of its day or contract that a file may have."""
    try:
        return job.parse_period(text)
    except UsageError:
        name = spellings.tidy(text)
        with suppress(ValueError):
            if isinstance(job, Index) and job.market == "futures":
                return job.parse_period(spellings.parse_futures(name, None) or text)
            if isinstance(job, Index) and (contract := contract_named(text)):
                return job.parse_period(job.period_of(contract))
            return job.parse_period(str(spellings.parse_day(name, None)))
        raise


def contract_named(text: str) -> str | None:
    """If it names a spot contract."""
    try:
        return spellings.parse_spot(spellings.tidy(text), None)
    except ValueError:
        return None


def doubt_about(job: Job, period: str, now: datetime) -> str | None:
    if (runs_at := job.deadlines(period).runs_at) > now + _FURTHEST_AHEAD:
        return f"{job.title} {period} is not calculated until {spoken(runs_at)}. Is its year mistyped?"
    return None


def period_to_run(job: Job, text: str, now: datetime) -> str:
    """For a DAG run, which would wait all that time."""
    if doubt := doubt_about(job, period := period_named(job, text), now):
        raise UsageError(doubt)
    return period
