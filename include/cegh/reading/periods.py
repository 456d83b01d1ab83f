"""Reading the name of a period as a person types it in a command or a form."""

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
    """Accepts any spelling of the period's day or contract that a file may have."""
    try:
        return job.parse_period(text)
    except UsageError:
        with suppress(ValueError):
            return job.parse_period(_in_our_spelling(job, text))
        raise


def _in_our_spelling(job: Job, text: str) -> str:
    name = spellings.tidy(text)
    if isinstance(job, Index) and job.market == "futures":
        return spellings.parse_futures(name, None) or text
    contract = contract_named(text)
    if isinstance(job, Index) and contract:
        return job.period_of(contract)
    return str(spellings.parse_day(name, None))


def contract_named(text: str) -> str | None:
    """Gives the spot contract that the text names, or None if it names none."""
    try:
        return spellings.parse_spot(spellings.tidy(text), None)
    except ValueError:
        return None


def doubt_about(job: Job, period: str, now: datetime) -> str | None:
    """Gives a question to the user if the period is so far ahead that its year may be mistyped."""
    runs_at = job.deadlines(period).runs_at
    if runs_at > now + _FURTHEST_AHEAD:
        return f"{job.title} {period} is not calculated until {spoken(runs_at)}. Is its year mistyped?"
    return None


def period_to_run(job: Job, text: str, now: datetime) -> str:
    """Refuses a period that is far ahead, since a DAG run would wait all that time."""
    period = period_named(job, text)
    doubt = doubt_about(job, period, now)
    if doubt:
        raise UsageError(doubt)
    return period
