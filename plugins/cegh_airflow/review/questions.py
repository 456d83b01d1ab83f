"""Which runs to start, and what each of them asks about."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from airflow.providers.standard.operators.trigger_dagrun import TriggerDagRunOperator
from airflow.sdk import Context, XComArg
from airflow.sdk.definitions.mappedoperator import MappedOperator

from cegh.decisions.approving.proposals import Proposal
from cegh.installation import Installation
from cegh.market.numbering import parse_numbers
from cegh.pipeline.calculate import calculate
from cegh.pipeline.upgrade import calculations_before_upgrade
from cegh.pipeline.validate import State, Validation, open_validations, validate
from cegh.reading.periods import period_to_run
from cegh.store import values
from cegh_airflow.alerts import reading_the_trigger_form

REVIEW_DAG = "cegh_review"
_MOST_ROUNDS = 20


def requests_for(installation: Installation, proposals: Iterable[str], context: Context) -> list[dict[str, Any]]:
    """Gives the runs to trigger for those questions that are not being asked. An ended one is asked again."""
    requests = []
    for text in proposals:
        seal = seal_of(installation, parse_numbers([text]))
        # A run id may be neither long nor hold a comma.
        name = f"proposal-{text}" if text.isdigit() else f"proposals-{digest(text)}"
        run_id = _next_round(f"{name}-{seal}" if seal else name, context)
        if run_id:
            requests.append({"trigger_run_id": run_id, "conf": {"proposals": text, "seal": seal}})
    return requests


def _next_round(name: str, context: Context) -> str | None:
    ti, rounds = context["ti"], [name, *(f"{name}-round-{number}" for number in range(2, _MOST_ROUNDS + 1))]
    asked = ti.get_dr_count(dag_id=REVIEW_DAG, run_ids=rounds)
    others = [run_id for run_id in rounds if run_id != ti.run_id]
    is_open = asked and ti.get_dr_count(dag_id=REVIEW_DAG, run_ids=others, states=["queued", "running"])
    return None if is_open or asked >= _MOST_ROUNDS else rounds[asked]


def seal_of(installation: Installation, numbers: Collection[int]) -> str:
    """After a restore, the same numbers name other proposals. Empty for those that release 1.0.0 asked about."""
    with installation.store.read() as db:
        found, last_old = values.calculations_numbered(db, numbers), calculations_before_upgrade(db)
    named = [f"{c.id} {c.fingerprint} {c.calculated_at.isoformat()}" for c in found if c.id > last_old]
    return digest(" ".join(named)) if named else ""


def failed_checks_of(proposals: Iterable[Proposal]) -> set[str]:
    """A proposal can fail another check and keep its number, as when a value that shares its rows is rejected."""
    names: set[str] = set()
    for proposal in proposals:
        names.update(digest(f"{proposal.calculation.id} {finding.key}") for finding in proposal.failed_checks)
    return names


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def request_review(requests: XComArg) -> MappedOperator:
    return TriggerDagRunOperator.partial(
        task_id="request_review", trigger_dag_id=REVIEW_DAG, logical_date=None, skip_when_already_exists=True
    ).expand_kwargs(requests)


def still_open(installation: Installation, conf: Mapping[str, Any]) -> list[Validation]:
    """Gives those of the proposals that a run was started for which still need a decision."""
    numbers = set(parse_numbers([str(conf["proposals"])]))
    if "seal" in conf and seal_of(installation, numbers) != conf["seal"]:
        return []
    found = (validation for validation in open_validations(installation) if validation.calculation.id in numbers)
    return [validation for validation in found if validation.state in (State.HELD, State.WAITING)]


def subjects(installation: Installation, context: Context) -> list[Validation]:
    """Gives what the run asks about: those of its proposals that are still open, or the period a person named."""
    params, conf = context["params"], context["dag_run"].conf or {}
    if conf.get("proposals"):
        return still_open(installation, conf)
    index = installation.index(params["index"])
    with reading_the_trigger_form(context):
        period = period_to_run(index, params["period"] or "", installation.now())
    calculate(installation, index, [period], None)
    return validate(installation, index, [period])
