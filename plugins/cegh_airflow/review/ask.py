"""The request under Required Actions, and closing it when it has become moot."""

import re
from datetime import timedelta
from typing import Any

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.sdk import BaseSensorOperator, Context, Param
from airflow.sdk.bases.skipmixin import SkipMixin
from airflow.sdk.definitions.param import ParamsDict
from airflow.sdk.exceptions import AirflowRescheduleException, AirflowSkipException

from cegh.decisions.base import Offer
from cegh.decisions.kinds import KINDS_OF_REQUEST
from cegh.destinations.formats import DEMO_NOTICE
from cegh.errors import printable
from cegh.findings import wording
from cegh.installation import Installation
from cegh.market.clock import DAY
from cegh.market.numbering import parse_numbers, spell_numbers
from cegh.pipeline.validate import State, Validation
from cegh_airflow.addresses import base_url
from cegh_airflow.connections import opened
from cegh_airflow.review.questions import seal_of, subjects

_MOST_SHOWN = 200
VERDICT = re.compile(r"(Approve|Reject) ([\d,-]+)")


def offers_for(market: str) -> dict[str, Offer]:
    return {offer.label: offer for kind in KINDS_OF_REQUEST for offer in kind.offers(market)}


class Ask(HITLOperator):
    """Has neither a default answer nor a timeout, so silence never approves."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"subject": "Decide", "options": ["Reject"], "execution_timeout": None, **kwargs})

    def execute(self, context: Context) -> None:
        with opened() as installation:
            validations = subjects(installation, context)
            if not validations:
                raise AirflowSkipException("The proposal is settled, or its inputs have changed.")
            self._fill_form(installation, validations, (context["dag_run"].conf or {}).get("notice"))
            verdicts = filter(None, map(VERDICT.fullmatch, self.options))
            seals = {verdict[0]: seal_of(installation, parse_numbers([verdict[2]])) for verdict in verdicts}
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
        actions = offers_for(index.market) if one_period else {}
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
            parts.append("\n".join(f"- {_as_text(text)}" for text in wording.messages(validation.findings)))
        if len(validations) > _MOST_SHOWN:
            parts.append(f"And {len(validations) - _MOST_SHOWN} more: see `cegh proposals`.")
        page = f"{base_url(installation.settings)}/cegh/indices/{index.name}" + (
            f"/{first.period}" if one_period else ""
        )
        hints = "\n".join(f"- **{option}**: {offer.hint}" for option, offer in actions.items())
        parts += [
            f"[See the derivation, and decide there with a preview]({page})",
            *(["What goes into *Details*:", hints] if hints else []),
        ]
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
                is_moot = now > dag_run.run_after + DAY if by_a_person else not subjects(installation, context)
                if is_moot:
                    self.skip(ti, [self.dag.get_task("ask")])
                    return True
            raise AirflowRescheduleException(now + timedelta(seconds=installation.settings.poll_seconds))


def _as_text(text: str) -> str:
    """In a code span, so that nothing in a file name or reason becomes Markdown."""
    return "`" + printable(text).replace("`", "'") + "`"
