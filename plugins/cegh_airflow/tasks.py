"""The tasks of a scheduled run. Every wait is a reschedule, which holds no worker."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NoReturn

from airflow.sdk import BaseOperator, BaseOperatorLink, BaseSensorOperator, Context, Param, PokeReturnValue, chain
from airflow.sdk.exceptions import AirflowFailException, AirflowRescheduleException

from cegh.destinations.kinds import destinations_of
from cegh.errors import SourceError, SourceRefusedError
from cegh.indices.schedule import DailySettlements, Job
from cegh.installation import Installation
from cegh.market.clock import spoken
from cegh.monitoring.incident import questions
from cegh.monitoring.open_windows import settlement_gaps
from cegh.monitoring.periods import of_values
from cegh.pipeline.calculate import calculate
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.pipeline.run import run
from cegh.pipeline.validate import State, Validation, validate
from cegh.store import deliveries, values
from cegh_airflow.addresses import configured_url
from cegh_airflow.alerts import AlertedFailure, is_backfill, note_success, notify, reading_the_trigger_form
from cegh_airflow.assets import describe_event, index_asset, note_announced
from cegh_airflow.connections import opened
from cegh_airflow.review import request_review, requests_for
from cegh_airflow.timetable import period_of_run
from cegh_airflow.ui.run_notes import HELD

log = logging.getLogger(__name__)
_SLOWER_WHEN_LATE = 5


def period_param(example: str) -> Param:
    description = f"Like {example}. Leave it empty for the period of the logical date, or else the latest one."
    return Param(None, type=["null", "string"], title="Period", description=description)


def _period(job: Job, context: Context) -> str:
    dag_run = context["dag_run"]
    with reading_the_trigger_form(context):
        return period_of_run(job, context["params"].get("period"), dag_run.logical_date, dag_run.run_after)


def _log(validations: Sequence[Validation]) -> str:
    """Logs where each value stands. Gives the reasons why some are not out."""
    for validation in validations:
        log.info("%s", validation.summary)
        for warning in validation.calculation.warnings:
            log.warning("%s", warning)
    return " ".join(validation.summary for validation in validations if validation.state != State.PUBLISHED)


def _label(context: Context, validations: Sequence[Validation]) -> None:
    """Airflow shows this as the task's Map Index in its lists, and the run's note repeats it while it says HELD."""
    held = [found.calculation for found in validations if found.state in (State.HELD, State.REJECTED)]
    if held:
        label = f"{HELD} " + ", ".join(f"{each.contract} at {each.value or 'no value'}" for each in held)
    else:
        label = ", ".join(dict.fromkeys(validation.state for validation in validations))
    context["map_index_template"] = label


def _log_start(job: Job, period: str) -> None:
    times = job.deadlines(period)
    log.info(
        "%s %s: goes out from %s, and is due by %s.", job.title, period, spoken(times.release_at), spoken(times.due_by)
    )


def _log_derivations(installation: Installation, validations: Sequence[Validation], *, steps: bool) -> None:
    """Logs how each value was calculated if `steps` is set, and else what was read for it."""
    with installation.store.read() as db:
        for calculation in (validation.calculation for validation in validations):
            derivation = values.derivation(db, calculation.id)
            if steps:
                lines = [f"{name}: {len(rows)} rows count" for name, rows in derivation.inputs.items()]
                lines += [f"{len(derivation.left_out)} rows are left out"]
                lines += [f"{step['step']}: {step['result']}" for step in derivation.steps]
            else:
                read = deliveries.listed(db, derivation.deliveries)
                lines = [*(f"reads delivery {d.id} ({d.name})" for d in read), *derivation.completeness]
            for line in lines or ["no data has arrived"]:
                log.info("%s: %s", calculation.contract, line)


def _wait(
    installation: Installation, context: Context, job: Job, period: str, why: str, source_error: SourceError | None
) -> NoReturn:
    """Looks again later, or fails if waiting cannot help."""
    now, times = installation.now(), job.deadlines(period)
    if source_error and (isinstance(source_error, SourceRefusedError) or now >= times.give_up_at):
        raise source_error
    if now >= times.give_up_at:
        message = f"{why} The period is too old to wait for."
        is_an_incident = times.due_by > installation.live_since and not isinstance(job, DailySettlements)
        if is_an_incident:
            raise AlertedFailure(message)
        raise AirflowFailException(message)
    notify(installation, context)
    pause = timedelta(seconds=installation.settings.poll_seconds)
    if now > times.due_by:
        pause *= _SLOWER_WHEN_LATE
    log.info("Waiting. %s", why)
    raise AirflowRescheduleException(max(now + pause, times.runs_at))


class _IndexTask(BaseOperator):
    def __init__(self, index_name: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.index_name = index_name


class _IndexSensor(_IndexTask, BaseSensorOperator):
    def __init__(self, index_name: str, **kwargs: Any) -> None:
        super().__init__(index_name=index_name, **{"mode": "reschedule", **kwargs})


class Load(_IndexSensor):
    """Done as soon as any contract has what it needs, so that one never waits for another."""

    def poke(self, context: Context) -> PokeReturnValue:
        with opened(source=True) as installation:
            index = installation.index(self.index_name)
            period = _period(index, context)
            _log_start(index, period)
            seen_at, _, source_error = Loader(installation).try_load(index, [period])
            calculate(installation, index, [period], seen_at)
            validations = validate(installation, index, [period])
            _log_derivations(installation, validations, steps=False)
            if all(validation.state == State.WAITING for validation in validations):
                why = " ".join(validation.summary for validation in validations)
                _wait(installation, context, index, period, why, source_error)
        return PokeReturnValue(True, {"period": period, "seen_at": seen_at and seen_at.isoformat()})


class Calculate(_IndexTask):
    def execute(self, context: Context) -> dict[str, str | None]:
        seen_at = (context["ti"].xcom_pull(task_ids="load") or {}).get("seen_at")
        with opened() as installation:
            index = installation.index(self.index_name)
            period = _period(index, context)
            calculate(installation, index, [period], datetime.fromisoformat(seen_at) if seen_at else None)
            validations = validate(installation, index, [period])
            _log_derivations(installation, validations, steps=True)
            _log(validations)
        return {validation.calculation.contract: validation.calculation.value for validation in validations}


class Validate(_IndexTask):
    """Gives the requests for a decision, one per held value."""

    def execute(self, context: Context) -> list[dict[str, Any]]:
        with opened() as installation:
            index = installation.index(self.index_name)
            validations = validate(installation, index, [_period(index, context)])
            _log(validations)
            _label(context, validations)
            notify(installation, context)
            asked = questions(of_values(validations, installation.now()))
            return [] if is_backfill(context) else requests_for(installation, asked, context)


class AwaitRelease(_IndexSensor):
    def poke(self, context: Context) -> bool:
        with opened() as installation:
            index = installation.index(self.index_name)
            release_at = index.deadlines(_period(index, context)).release_at
            log.info("The release time is %s, Vienna time.", spoken(release_at))
            if installation.now() < release_at:
                raise AirflowRescheduleException(release_at)
        return True


class DerivationLink(BaseOperatorLink):
    name = "Derivation"

    def get_link(self, operator: BaseOperator, *, ti_key: Any) -> str:
        assert isinstance(operator, Publish)
        return f"{configured_url()}/cegh/indices/{operator.index_name}/{operator.period}".rstrip("/")


class Publish(_IndexSensor):
    """Loads and checks once more, publishes what may go out, and waits for the rest."""

    operator_extra_links = (DerivationLink(),)
    period = ""

    def __init__(self, index_name: str, **kwargs: Any) -> None:
        super().__init__(
            index_name=index_name,
            **{"outlets": [index_asset(index_name)], "on_success_callback": note_announced, **kwargs},
        )

    def poke(self, context: Context) -> PokeReturnValue:
        with opened(source=True, website=True) as installation:
            index = installation.index(self.index_name)
            self.period = period = _period(index, context)
            outcome = run(installation, index, period, backfill=is_backfill(context))
            why = _log(outcome.validations)
            _label(context, outcome.validations)
            out = _published_values(outcome.validations)
            behind = {unsent.destination.name for unsent in outcome.unsent}
            sent = [each.name for each in destinations_of(installation, [index]) if each.name not in behind]
            log.info("Up to date: %s.", ", ".join(sent) or "no destination")
            unsent_why = [unsent.why for unsent in outcome.unsent if unsent.destination.holds_up_runs]
            if unsent_why or not set(index.due_contracts(period)) <= set(out):
                why = " ".join([why, *dict.fromkeys(unsent_why)])
                _wait(installation, context, index, period, why, outcome.source_error)
            note_success(installation, context)
            notify(installation, context)
            describe_event(installation, context, index)
        context["ti"].xcom_push("result", "; ".join(index.line(*pair) for pair in out.items()))
        return PokeReturnValue(True, out)


def _published_values(validations: Sequence[Validation]) -> dict[str, str]:
    return {
        validation.calculation.contract: validation.published.value
        for validation in validations
        if validation.published and validation.state == State.PUBLISHED
    }


class LoadSettlements(BaseSensorOperator):
    """Done when the day has every price that an index will need."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"mode": "reschedule", **kwargs})

    def poke(self, context: Context) -> bool:
        with opened(source=True) as installation:
            job = DailySettlements(installation.rules)
            period = _period(job, context)
            loader = Loader(installation)
            source_error = loader.try_load(job, [period]).error
            propose_corrections(installation)
            day = job.calculation_day(period)
            gaps = settlement_gaps(installation, day, day).get(day)
            if gaps:
                _wait(installation, context, job, period, f"{day} has no price for {', '.join(gaps)}.", source_error)
            log.info("%s has every settlement price that an index will need.", day)
            if not source_error:
                loader.look_back(job, [period])
            note_success(installation, context)
            notify(installation, context)
        context["ti"].xcom_push("result", "complete")
        return True


def index_tasks(index_name: str) -> None:
    """Adds the steps of an index to the DAG being defined."""
    steps = {
        "load": Load,
        "calculate": Calculate,
        "validate": Validate,
        "await_release": AwaitRelease,
        "publish": Publish,
    }
    tasks = {task_id: step(task_id=task_id, index_name=index_name) for task_id, step in steps.items()}
    chain(*tasks.values())
    request_review(tasks["validate"].output)
