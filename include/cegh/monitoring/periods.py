"""The incident of one period: a value that is held, or that should be out and is not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from cegh.decisions.approving.proposals import is_a_failed_check
from cegh.findings import wording
from cegh.indices.base import AnyIndex
from cegh.indices.schedule import Deadlines
from cegh.market.clock import spoken
from cegh.monitoring.incident import Incident, period_key
from cegh.pipeline.validate import State, Validation

_TIME_TO_PUBLISH = timedelta(minutes=2)
"""A run takes a few seconds from checking a value to publishing it."""
_RUN_IT = "Check that the DAG {dag_id} is not paused or failed. Or run: cegh run {index} {period}"
_DECIDE = "Decide on its page in Airflow, or see cegh proposals."
# For the code of each stage: the end of the title, and the advice.
_STAGES = {
    "held": ("is held", _DECIDE),
    "correction-proposed": ("has a proposed correction", _DECIDE),
    "approved-once": ("waits for a second approval", _DECIDE),
    "waiting-for-data": (
        "is waiting for data",
        "Deliver the data. If no run is waiting for it, then run: cegh run {index} {period}",
    ),
    "not-published": ("is checked but not published", _RUN_IT),
    "not-calculated": ("has not been calculated", _RUN_IT),
}


def by_period(validations: Iterable[Validation]) -> dict[tuple[str, str], list[Validation]]:
    """Groups them by the name of their index and their period."""
    groups = defaultdict(list)
    for validation in validations:
        groups[validation.index.name, validation.calculation.period].append(validation)
    return dict(groups)


def of_values(validations: Iterable[Validation], now: datetime) -> list[Incident]:
    """Gives the incidents of these values' periods, live or not, for a run that has just worked on them."""
    unsettled = [validation for validation in validations if validation.state != State.PUBLISHED]
    found = []
    for (_, period), own in by_period(unsettled).items():
        incident = of_period(own[0].index, period, own, now)
        if incident:
            found.append(incident)
    return found


def _details_and_missing_values(
    index: AnyIndex, period: str, validations: Sequence[Validation]
) -> tuple[list[str], int]:
    if not validations:
        runs_at = index.deadlines(period).runs_at
        return [f"Its run should have started at {spoken(runs_at)}."], len(index.due_contracts(period))
    details = [in_short(validation) for validation in validations]
    return details, sum(not validation.is_correction for validation in validations)


def of_period(index: AnyIndex, period: str, validations: Sequence[Validation], now: datetime) -> Incident | None:
    """`validations` are those of the period's values that are not out as calculated."""
    times = index.deadlines(period)
    held = _in_state(validations, State.HELD, State.REJECTED)
    waiting = _in_state(validations, State.WAITING) if now >= times.alert_at else []
    ready = _in_state(validations, State.READY)
    code = _stage(validations, held, waiting, times, now)
    if code is None:
        return None

    details, missing_values = _details_and_missing_values(index, period, validations)
    if missing_values:
        details.append(f"It {'was' if now >= times.due_by else 'is'} due by {spoken(times.due_by)} Vienna time.")
    needs_a_run = bool(ready) and now >= times.give_up_at
    is_mended_by_a_run = code in ("not-published", "not-calculated") and not needs_a_run
    ending, advice = _STAGES[code]
    return Incident(
        key=period_key(index.name, period),
        title=f"{index.title} {period} {ending}",
        detail="\n".join(details),
        advice=advice.format(dag_id=index.dag_id, index=index.name, period=period),
        index=index.name,
        period=period,
        dag_id=index.dag_id,
        undecided=tuple(held + waiting),
        needs_a_run=needs_a_run,
        code=code,
        due_by=times.due_by if missing_values else None,
        missing_values=missing_values,
        is_mended_by_a_run=is_mended_by_a_run,
        is_being_published=is_mended_by_a_run and _is_being_published(ready, times, now),
    )


def in_short(validation: Validation) -> str:
    """Gives the value and its main cause, which is all that an alert has room for. Its page has the rest."""
    calculation = validation.calculation
    figure = f"{calculation.value} {validation.index.unit}" if calculation.value else "no value"
    if validation.published:
        figure += f", but {validation.published.value} is published"
    failed_checks = [finding for finding in validation.problems if is_a_failed_check(finding)]
    # A finding that points to a row says best what to do.
    failed_checks.sort(key=lambda finding: not finding.rows)
    causes = wording.messages(failed_checks) or calculation.cause or wording.messages(validation.problems)
    sentences = [f"{calculation.contract}: {figure}.", *causes[:1]]
    if len(failed_checks) > 1:
        sentences.append(f"Its page has {wording.counted(len(failed_checks) - 1, 'more finding')}.")
    return " ".join(sentences)


def _stage(
    validations: Sequence[Validation],
    held: list[Validation],
    waiting: list[Validation],
    times: Deadlines,
    now: datetime,
) -> str | None:
    """Gives the incident's code, or None while nobody is needed."""
    if held:
        return _stage_of_held(held)
    if waiting:
        return "waiting-for-data"
    if _in_state(validations, State.READY) and now >= _should_be_out_at(times):
        return "not-published"
    if not validations and now >= times.alert_at:
        return "not-calculated"
    return None


def _stage_of_held(held: Sequence[Validation]) -> str:
    """Each change of stage is alerted, which is how the second person hears of a first approval."""
    if any(validation.is_approved_once for validation in held):
        return "approved-once"
    return "correction-proposed" if all(map(_is_only_a_correction, held)) else "held"


def _in_state(validations: Iterable[Validation], *states: State) -> list[Validation]:
    return [validation for validation in validations if validation.state in states]


def _is_only_a_correction(validation: Validation) -> bool:
    fails_a_check = validation.calculation.holds or validation.is_objected_to
    return validation.is_correction and not fails_a_check


def _should_be_out_at(times: Deadlines) -> datetime:
    """The futures indices are alerted on the evening before their release, when a ready value is no incident."""
    return times.alert_at if times.alert_at > times.release_at else times.due_by


def _is_being_published(ready: Sequence[Validation], times: Deadlines, now: datetime) -> bool:
    # New data has a value checked again and again, which must not put its alert off for ever.
    if now >= _should_be_out_at(times) + _TIME_TO_PUBLISH:
        return False
    return any(now < validation.calculation.calculated_at + _TIME_TO_PUBLISH for validation in ready)
