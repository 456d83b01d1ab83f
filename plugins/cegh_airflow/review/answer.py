"""Recording an answer."""

import logging
import re
from collections.abc import Sequence
from typing import Any

from airflow.sdk import Context, XComArg, get_current_context, task

from cegh.decisions.approving.proposals import proposals_numbered, to_be_ticked
from cegh.decisions.base import Operator, Subject
from cegh.decisions.verdicts import Approve, Reject
from cegh.errors import UsageError
from cegh.installation import Installation
from cegh.market.numbering import parse_numbers
from cegh.monitoring.incident import questions
from cegh.monitoring.periods import of_values
from cegh.pipeline.run import run
from cegh.pipeline.validate import Validation
from cegh_airflow.alerts import AlertedFailure, note_success, notify
from cegh_airflow.assets import ANY_INDEX, announce, note_announced
from cegh_airflow.connections import opened
from cegh_airflow.review.ask import VERDICT, offers_for
from cegh_airflow.review.questions import digest, failed_checks_of, requests_for, seal_of, subjects

log = logging.getLogger(__name__)


def decide(answer: XComArg) -> Any:
    """Adds the tasks that follow the answer. Gives the questions that follow from it."""
    questions_next = record(answer)
    questions_next >> answer_was_taken()
    return questions_next


@task(retries=0)
def answer_was_taken() -> None:
    """Turns the run red. A task of its own, because the one that records must succeed in order to ask again."""
    why = get_current_context()["ti"].xcom_pull(task_ids="decide", key="refusal")
    if why:
        raise AlertedFailure(f"The answer was refused. {why}")


@task(task_id="decide", outlets=[ANY_INDEX], on_success_callback=note_announced)
def record(answer: Any) -> list[dict[str, Any]]:
    """Records the answer and publishes what may then go out. Gives the questions that follow from it."""
    context = get_current_context()
    with opened(source=True, website=True) as installation:
        try:
            after = _apply(installation, context, answer)
        except UsageError as error:
            log.error("The answer was not recorded. %s", error)
            context["ti"].xcom_push("refusal", str(error))
            context["ti"].xcom_push("result", f"The answer was refused. {error}")
            return _ask_again(installation, context, str(error))
        for validation in after:
            log.info("%s", validation.summary)
        context["ti"].xcom_push("result", f"{answer['option']}, by {answer['who']}")
        announce(installation, context)
        note_success(installation, context)
        notify(installation, context)
        asked = questions(incident for incident in of_values(after, installation.now()) if incident.is_held)
        return requests_for(installation, asked, context)


def _apply(installation: Installation, context: Context, answer: dict[str, Any]) -> Sequence[Validation]:
    form = {name: str(value or "") for name, value in answer["form"].items()}
    operator = Operator(installation, answer["who"], form.get("reason", ""))
    verdict = VERDICT.fullmatch(answer["option"])
    if verdict:
        numbers = parse_numbers([verdict[2]])
        seals = context["ti"].xcom_pull(task_ids="ask", key="seals") or {}
        if seals.get(verdict[0], "") != seal_of(installation, numbers):
            raise UsageError(f"Proposal {verdict[2]} is not the one that you were shown.")
        if verdict[1] == "Reject":
            return Reject([verdict[2]]).decide(operator).validations
        _require_that_all_was_shown(installation, context, numbers)
        return Approve([verdict[2]]).decide(operator).validations
    asked = subjects(installation, context)
    if not asked:
        raise UsageError("The proposal is settled, or its inputs have changed.")
    index, first = asked[0].index, asked[0].calculation
    details = [part.strip() for part in re.split(r"[;\n]", form.get("details", "")) if part.strip()]
    subject = Subject(index, first.period, form.get("contract") or first.contract)
    offers_for(index.market)[answer["option"]].request(subject, details).decide(operator)
    return run(installation, index, first.period).validations


def _require_that_all_was_shown(installation: Installation, context: Context, numbers: list[int]) -> None:
    proposals = proposals_numbered(installation, numbers)
    shown = context["ti"].xcom_pull(task_ids="ask", key="failed_checks")
    # A proposal whose inputs have changed is refused later, with its own reason.
    unchanged = [proposal for number, proposal in proposals.items() if proposal.calculation.id == number]
    # A request of an earlier release has no record of what it showed.
    has_new_doubt = shown is not None and not failed_checks_of(unchanged) <= set(shown)
    if has_new_doubt or to_be_ticked(proposals):
        raise UsageError("A check has failed since you were asked. Look at it, and answer again.")


def _ask_again(installation: Installation, context: Context, notice: str) -> list[dict[str, Any]]:
    dag_run, conf = context["dag_run"], context["dag_run"].conf or {}
    again = [{"trigger_run_id": f"again-{digest(dag_run.run_id)}", "conf": conf}]
    if conf.get("proposals"):
        again = requests_for(installation, [str(conf["proposals"])], context) if subjects(installation, context) else []
    # The trigger's conf is a template, so the user's text goes without braces.
    return [request | {"conf": {**conf, "notice": notice.replace("{", "(").replace("}", ")")}} for request in again]
