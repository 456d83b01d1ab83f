"""When runs start, on the exchange's calendar and in Vienna time, and which period each is for."""

import logging
from datetime import UTC, date, datetime, time
from typing import Any

import pendulum
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction, Timetable
from airflow.utils.types import DagRunType

from cegh.errors import CeghError, UsageError
from cegh.indices import JOBS
from cegh.indices.schedule import PATIENCE, Job
from cegh.market.clock import DAY, VIENNA, vienna_day
from cegh.settings import load_settings

log = logging.getLogger(__name__)


class ExchangeTimetable(Timetable):
    """A run's logical date is 00:00 UTC of its calculation day, so that a backfill includes both its end dates."""

    def __init__(self, job: str) -> None:
        self.job = job
        self.description = f"{JOBS[job].title}, on the {JOBS[job].market} exchange calendar, in Vienna time"

    @property
    def summary(self) -> str:
        return f"{JOBS[self.job].market} calendar"

    def serialize(self) -> dict[str, Any]:
        return {"job": self.job}

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> Timetable:
        return cls(data["job"])

    def validate(self) -> None:
        # Wrong settings then show as an import error, instead of stopping the schedule in silence.
        load_settings()

    def infer_manual_data_interval(self, *, run_after: pendulum.DateTime) -> DataInterval:
        job = self._job()
        try:
            return _interval(job, period_of_run(job, None, run_after, datetime.now(UTC)))
        except CeghError:
            # Before the first period. The run's first task will say so.
            return DataInterval.exact(run_after)

    def generate_run_id(
        self, *, run_type: DagRunType, run_after: pendulum.DateTime, data_interval: DataInterval | None, **extra: Any
    ) -> str:
        """A scheduled run's id shows its period. A manual run may be for another period than its date suggests."""
        period = self._job().period_on(data_interval.start.astimezone(UTC).date()) if data_interval else None
        if run_type == DagRunType.SCHEDULED and period:
            return run_type.generate_run_id(suffix=f"{period}__{run_after.isoformat()}")
        return run_type.generate_run_id(suffix=run_after.isoformat())

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        job, last = self._job(), last_automated_data_interval
        first = job.first_day
        if restriction.earliest:
            first = max(first, (restriction.earliest.astimezone(UTC) - datetime.resolution).date() + DAY)
        if last:
            first = max(first, last.start.astimezone(UTC).date() + DAY)
        period = next(job.periods(first, date.max))
        # Only a backfill asks with catchup. The schedule makes up what an outage missed, but never starts on history.
        if not restriction.catchup and job.deadlines(period).due_by <= datetime.now(UTC):
            period = max(period, next(job.periods_due_after(_live_since())))
        interval = _interval(job, period)
        if restriction.latest and interval.start > restriction.latest:
            return None
        return DagRunInfo(run_after=interval.end, data_interval=interval)

    def _job(self) -> Job:
        return JOBS[self.job](load_settings().rules)


def period_of_run(job: Job, asked: object, logical_date: datetime | None, run_after: datetime) -> str:
    """The run id and the data interval are not used, because neither means the same in every kind of run."""
    if asked:
        from cegh.reading.periods import period_to_run

        return period_to_run(job, str(asked), datetime.now(UTC))
    if logical_date is None:
        return job.latest_started(run_after)
    day = vienna_day(logical_date)
    if time() not in (logical_date.astimezone(UTC).time(), logical_date.astimezone(VIENNA).time()):
        # A moment, such as the "now" that the trigger form fills in: a period that has not started is not meant.
        return job.latest_started(run_after, day)
    # Midnight names a day: the period calculated on it, or else the last before it.
    period = next(job.periods_back_from(day), None)
    if period:
        return period
    raise UsageError(f"{job.name} has no period on or before {day}: it starts in {job.first_day.year}.")


def _interval(job: Job, period: str) -> DataInterval:
    start = datetime.combine(job.calculation_day(period), time(), UTC)
    end = max(start, job.deadlines(period).runs_at.astimezone(UTC))
    return DataInterval(pendulum.instance(start), pendulum.instance(end))


def _live_since() -> datetime:
    """Airflow counts a backfill as the last run, so only the store can tell an outage from history."""
    from cegh.installation import live_since

    try:
        return live_since(load_settings())
    except CeghError as error:
        log.error("Scheduling only the last three days' periods; the watchdog reports older ones. %s", error)
        return datetime.now(UTC) - PATIENCE
