"""Asking a person in the Airflow UI, and recording the answer. One run of `cegh_review` is one question."""

import hashlib
import logging
import re
from collections.abc import Collection, Iterable, Sequence
from datetime import timedelta
from typing import Any

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.providers.standard.operators.trigger_dagrun import TriggerDagRunOperator
from airflow.sdk import BaseSensorOperator, Context, Param, XComArg, get_current_context, task
from airflow.sdk.bases.skipmixin import SkipMixin
from airflow.sdk.definitions.mappedoperator import MappedOperator
from airflow.sdk.definitions.param import ParamsDict
from airflow.sdk.exceptions import AirflowRescheduleException, AirflowSkipException

from cegh.decisions.base import Offer, Operator, Subject, kinds_of_request
from cegh.decisions.numbers import parse_numbers, spell_numbers
from cegh.decisions.verdicts import Approve, Reject
from cegh.destinations.formats import DEMO_NOTICE
from cegh.errors import UsageError, printable
from cegh.installation import Installation
from cegh.market.clock import DAY
from cegh.monitoring.incident import questions
from cegh.monitoring.incidents import of_values
from cegh.pipeline.calculate import calculate
from cegh.pipeline.run import run
from cegh.pipeline.upgrade import calculations_before_upgrade
from cegh.pipeline.validate import State, Validation, open_validations, validate
from cegh.store import values
from cegh_airflow.addresses import base_url
from cegh_airflow.alerts import note_success, notify
from cegh_airflow.assets import ANY_INDEX, announce, note_announced
from cegh_airflow.connections import opened

log = logging.getLogger(__name__)
REVIEW_DAG = "cegh_review"
_MOST_SHOWN = 200
_VERDICT = re.compile(r"(Approve|Reject) ([\d,-]+)")


def _offers(market: str) -> dict[str, Offer]:
    return {offer.label: offer for kind in kinds_of_request() for offer in kind.offers(market)}


def requests_for(installation: Installation, proposals: Iterable[str], context: Context) -> list[dict[str, Any]]:
    """The runs to trigger for those questions that have not been asked yet."""
    requests = []
    for text in proposals:
        seal = _seal(installation, parse_numbers([text]))
        # A run id may be neither long nor hold a comma.
        name = f"proposal-{text}" if text.isdigit() else f"proposals-{_digest(text)}"
        run_id = f"{name}-{seal}" if seal else name
        if not context["ti"].get_dr_count(dag_id=REVIEW_DAG, run_ids=[run_id]):
            requests.append({"trigger_run_id": run_id, "conf": {"proposals": text, "seal": seal}})
    return requests


def _seal(installation: Installation, numbers: Collection[int]) -> str:
    """After a restore, the same numbers name other proposals. Empty for those that release 1.0.0 asked about."""
    with installation.store.read() as db:
        found, last_old = values.calculations_numbered(db, numbers), calculations_before_upgrade(db)
    named = [f"{c.id} {c.fingerprint} {c.calculated_at.isoformat()}" for c in found if c.id > last_old]
    return _digest(" ".join(named)) if named else ""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def request_review(requests: XComArg) -> MappedOperator:
    return TriggerDagRunOperator.partial(
        task_id="request_review", trigger_dag_id=REVIEW_DAG, logical_date=None, skip_when_already_exists=True
    ).expand_kwargs(requests)


def _subjects(installation: Installation, context: Context) -> list[Validation]:
    """What the run asks about: those of its proposals that are still open, or the period a person named."""
    params, conf = context["params"], context["dag_run"].conf or {}
    if conf.get("proposals"):
        numbers = set(parse_numbers([str(conf["proposals"])]))
        if "seal" in conf and _seal(installation, numbers) != conf["seal"]:
            return []
        still_open = (State.HELD, State.WAITING)
        return [
            validation
            for validation in open_validations(installation)
            if validation.calculation.id in numbers and validation.state in still_open
        ]
    index = installation.index(params["index"])
    period = index.parse_period(params["period"] or "")
    calculate(installation, index, [period], None)
    return validate(installation, index, [period])


class Ask(HITLOperator):
    """Has neither a default answer nor a timeout, so silence never approves."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"subject": "Decide", "options": ["Reject"], "execution_timeout": None, **kwargs})

    def execute(self, context: Context) -> None:
        with opened() as installation:
            validations = _subjects(installation, context)
            if not validations:
                raise AirflowSkipException("The proposal is settled, or its inputs have changed.")
            self._fill_form(installation, validations, (context["dag_run"].conf or {}).get("notice"))
            verdicts = filter(None, map(_VERDICT.fullmatch, self.options))
            seals = {verdict[0]: _seal(installation, parse_numbers([verdict[2]])) for verdict in verdicts}
        context["ti"].xcom_push("seals", seals)
        super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> dict[str, Any]:
        if "error" in event:
            self.process_trigger_event_error(event)
        # Airflow has checked the option against the request as it was shown, which a cleared task keeps.
        option, who = event["chosen_options"][0], event["responded_by_user"]["name"]
        return {"option": option, "who": who, "form": event["params_input"] or {}}

    def _fill_form(self, installation: Installation, validations: list[Validation], notice: str | None) -> None:
        first = validations[0].calculation
        index = installation.index(first.index_name)
        one_period = (
            len({(validation.calculation.index_name, validation.calculation.period) for validation in validations}) == 1
        )
        actions = _offers(index.market) if one_period else {}
        # The option names the proposals, which binds the answer to exactly the values and inputs shown.
        groups = [[validation] for validation in validations] if one_period else [validations]
        self.options = [
            f"{verdict} {spell_numbers(validation.calculation.id for validation in group)}"
            for group in groups
            for verdict, applies in (("Approve", group[0].can_be_approved), ("Reject", group[0].state == State.HELD))
            if applies
        ] + list(actions)
        self.subject = (
            f"{index.title} {first.period}: {validations[0].state}" if one_period else f"{len(validations)} corrections"
        )
        parts = [f"**Your last answer was not recorded.** {_as_text(notice)}"] if notice else []
        parts += [DEMO_NOTICE] if installation.store.is_demo else []
        for validation in validations[:_MOST_SHOWN]:
            calculation = validation.calculation
            parts.append(f"**Proposal {calculation.id}: {calculation.contract}, {calculation.value or 'no value'}**")
            parts.append("\n".join(f"- {_as_text(text)}" for text in validation.problems + calculation.warnings))
        if len(validations) > _MOST_SHOWN:
            parts.append(f"And {len(validations) - _MOST_SHOWN} more: see `cegh proposals`.")
        page = f"{base_url()}/cegh/indices/{index.name}" + (f"/{first.period}" if one_period else "")
        hints = "\n".join(f"- **{option}**: {offer.hint}" for option, offer in actions.items())
        parts += [f"[See the derivation]({page})", *(["What goes into *Details*:", hints] if hints else [])]
        self.body = "\n\n".join(parts)
        form = {"reason": Param("", type="string", title="Reason", source="task")}
        if actions:
            contracts = [validation.calculation.contract for validation in validations]
            form["details"] = Param(None, type=["null", "string"], title="Details", source="task")
            form["contract"] = Param(contracts[0], type="string", enum=contracts, title="Contract", source="task")
        self.params = ParamsDict(form)


class CloseWhenMoot(BaseSensorOperator, SkipMixin):
    """Takes the request away once it was settled elsewhere, or its inputs changed; a person's own after a day."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"mode": "reschedule", **kwargs})

    def poke(self, context: Context) -> bool:
        dag_run, ti = context["dag_run"], context["ti"]
        state = ti.get_task_states(dag_id=ti.dag_id, task_ids=["ask"], run_ids=[ti.run_id])[ti.run_id]["ask"]
        if state in ("success", "skipped", "failed"):
            return True
        with opened() as installation:
            now = installation.now()
            if state == "awaiting_input":
                by_a_person = not (dag_run.conf or {}).get("proposals")
                is_moot = now > dag_run.run_after + DAY if by_a_person else not _subjects(installation, context)
                if is_moot:
                    self.skip(ti, [self.dag.get_task("ask")])
                    return True
            raise AirflowRescheduleException(now + timedelta(seconds=installation.settings.poll_seconds))


def _as_text(text: str) -> str:
    """In a code span, so that nothing in a file name or reason becomes Markdown."""
    return "`" + printable(text).replace("`", "'") + "`"


@task(outlets=[ANY_INDEX], on_success_callback=note_announced)
def decide(answer: Any) -> list[dict[str, Any]]:
    """Record the answer and publish what may then go out. Gives the questions that follow from it."""
    context = get_current_context()
    with opened(source=True, website=True) as installation:
        try:
            after = _apply(installation, context, answer)
        except UsageError as error:
            log.error("The answer was not recorded. %s", error)
            return _ask_again(context, str(error))
        for validation in after:
            log.info("%s", validation.summary)
        announce(installation, context)
        note_success(installation, context)
        notify(installation, context)
        asked = questions(incident for incident in of_values(after, installation.now()) if incident.is_held)
        return requests_for(installation, asked, context)


def _apply(installation: Installation, context: Context, answer: dict[str, Any]) -> Sequence[Validation]:
    form = {name: str(value or "") for name, value in answer["form"].items()}
    operator = Operator(installation, answer["who"], form.get("reason", ""))
    if verdict := _VERDICT.fullmatch(answer["option"]):
        seals = context["ti"].xcom_pull(task_ids="ask", key="seals") or {}
        if seals.get(verdict[0], "") != _seal(installation, parse_numbers([verdict[2]])):
            raise UsageError(f"Proposal {verdict[2]} is not the one that you were shown.")
        return (Approve if verdict[1] == "Approve" else Reject)([verdict[2]]).decide(operator).validations
    if not (subjects := _subjects(installation, context)):
        raise UsageError("The proposal is settled, or its inputs have changed.")
    index, first = subjects[0].index, subjects[0].calculation
    details = [part.strip() for part in re.split(r"[;\n]", form.get("details", "")) if part.strip()]
    subject = Subject(index, first.period, form.get("contract") or first.contract)
    _offers(index.market)[answer["option"]].request(subject, details).decide(operator)
    return run(installation, index, first.period).validations


def _ask_again(context: Context, notice: str) -> list[dict[str, Any]]:
    dag_run = context["dag_run"]
    # The trigger's conf is a template, so the user's text goes without braces.
    conf = {**(dag_run.conf or {}), "notice": notice.replace("{", "(").replace("}", ")")}
    return [{"trigger_run_id": f"again-{_digest(dag_run.run_id)}", "conf": conf}]
