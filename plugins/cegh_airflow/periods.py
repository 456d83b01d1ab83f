"""Which period a run is for."""

from datetime import UTC, datetime, time

from cegh.errors import UsageError
from cegh.indices.schedule import Job
from cegh.market.clock import VIENNA, vienna_day


def period_of_run(job: Job, asked: object, logical_date: datetime | None, run_after: datetime) -> str:
    """Never from the run id or the data interval: neither means the same in every kind of run."""
    if asked:
        return job.parse_period(str(asked))
    if logical_date is None:
        return job.latest_started(run_after)
    day = vienna_day(logical_date)
    if time() not in (logical_date.astimezone(UTC).time(), logical_date.astimezone(VIENNA).time()):
        # A moment, such as the "now" that the trigger form fills in: a period that has not started is not meant.
        return job.latest_started(run_after, day)
    # Midnight names a day: the period calculated on it, or else the last before it.
    if period := next(job.periods_back_from(day), None):
        return period
    raise UsageError(f"{job.name} has no period on or before {day}: it starts in {job.first_day.year}.")
