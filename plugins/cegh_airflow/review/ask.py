"""The request under Required Actions, and closing it when it has become moot."""

import re
from datetime import timedelta
from typing import Any

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.sdk import BaseSensorOperator, Context, Param
from airflow.sdk.bases.skipmixin import SkipMixin
from airflow.sdk.definitions.param import ParamsDict
from airflow.sdk.exceptions import AirflowRescheduleException, AirflowSkipException

from cegh.decisions.approving.proposals import Proposal, as_proposals
from cegh.decisions.base import Offer
from cegh.decisions.kinds import KINDS_OF_REQUEST
from cegh.destinations.formats import DEMO_NOTICE
from cegh.installation import Installation
from cegh.market.clock import DAY
from cegh.market.numbering import parse_numbers, spell_numbers
from cegh.pipeline.validate import State
from cegh_airflow.addresses import base_url
from cegh_airflow.connections import opened
from cegh_airflow.review.body import about_proposals, as_text
from cegh_airflow.review.questions import failed_checks_of, seal_of, subjects

VERDICT = re.compile(r"(Approve|Reject) ([\d,-]+)")


def offers_for(market: str) -> dict[str, Offer]:
    return {offer.label: offer for kind in KINDS_OF_REQUEST for offer in kind.offers(market)}


class Ask(HITLOperator):
    """It has neither a default answer nor a timeout, so silence never approves."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"subject": "Decide", "options": ["Reject"], "execution_timeout": None, **kwargs})

    def execute(self, context: Context) -> None:
        with opened() as installation:
            validations = subjects(installation, context)
            if not validations:
                raise AirflowSkipException("The proposal is settled, or its inputs have changed.")
            with installation.store.read() as db:
                proposals = as_proposals(db, validations)
            self._fill_form(installation, proposals, (context["dag_run"].conf or {}).get("notice"))
            verdicts = filter(None, map(VERDICT.fullmatch, self.options))
            seals = {verdict[0]: seal_of(installation, parse_numbers([verdict[2]])) for verdict in verdicts}
        context["ti"].xcom_push("seals", seals)
        context["ti"].xcom_push("failed_checks", sorted(failed_checks_of(proposals)))
        super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> dict[str, Any]:
        if "error" in event:
            self.process_trigger_event_error(event)
        # Airflow has checked the option against the request as it was shown, which a cleared task keeps.
        option, who = event["chosen_options"][0], event["responded_by_user"]["name"]
        return {"option": option, "who": who, "form": event["params_input"] or {}}

    def _fill_form(self, installation: Installation, proposals: list[Proposal], refusal: str | None) -> None:
        first = proposals[0].validation
        index, period = first.index, first.calculation.period
        page = f"{base_url(installation.settings)}/cegh/"
        if all((each.calculation.index_name, each.calculation.period) == (index.name, period) for each in proposals):
            self.subject = f"{index.title} {period}: {first.state}"
            groups, offers = [[proposal] for proposal in proposals], offers_for(index.market)
            page += f"indices/{index.name}/{period}"
        else:
            self.subject = f"{len(proposals)} corrections"
            groups, offers = _together_and_apart(proposals), {}
        self.options = [option for group in groups for option in _verdicts_on(group)] + list(offers)
        self.params = _form(proposals, has_details=bool(offers))

        paragraphs = [f"**Your last answer was not recorded.** {as_text(refusal)}"] if refusal else []
        if installation.store.is_demo:
            paragraphs.append(DEMO_NOTICE)
        paragraphs.append(f"[Decide on the Indices page, which has a preview]({page}), or answer here.")
        paragraphs += about_proposals(proposals)
        if offers:
            hints = [f"- **{option}**: {offer.hint}" for option, offer in offers.items()]
            paragraphs += ["What goes into *Details*:", "\n".join(hints)]
        self.body = "\n\n".join(paragraphs)


def _together_and_apart(proposals: list[Proposal]) -> list[list[Proposal]]:
    """A value that may have a wrong price, or that has lost its value, gets options of its own."""
    together, apart = [], []
    for proposal in proposals:
        if proposal.must_be_ticked_apart or not proposal.validation.can_be_approved:
            apart.append([proposal])
        else:
            together.append(proposal)
    return [together, *apart] if together else apart


def _verdicts_on(group: list[Proposal]) -> list[str]:
    """An option names its proposals, which binds the answer to exactly the values and inputs shown."""
    numbers, first = spell_numbers(proposal.calculation.id for proposal in group), group[0].validation
    options = [f"Approve {numbers}"] if first.can_be_approved else []
    if first.state == State.HELD:
        options.append(f"Reject {numbers}")
    return options


def _form(proposals: list[Proposal], *, has_details: bool) -> ParamsDict:
    form = {"reason": Param("", type="string", title="Reason", source="task")}
    if has_details:
        contracts = [proposal.calculation.contract for proposal in proposals]
        form["details"] = Param(None, type=["null", "string"], title="Details", source="task")
        form["contract"] = Param(contracts[0], type="string", enum=contracts, title="Contract", source="task")
    return ParamsDict(form)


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
