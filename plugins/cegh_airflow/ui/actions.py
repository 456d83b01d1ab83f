"""The routes that act: each shows what a decision would do, and then does exactly that."""

import re
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from cegh.decisions.approving.proposals import Proposal, proposals_numbered, to_be_ticked
from cegh.decisions.base import Operator, Request
from cegh.decisions.kinds import KINDS_OF_REQUEST
from cegh.decisions.previewing.confirmation import confirm, preview, receipt
from cegh.decisions.previewing.effects import Preview
from cegh.decisions.verdicts import Approve
from cegh.errors import UsageError, printable
from cegh.market.numbering import parse_numbers, spell_numbers
from cegh.reading.archives import MB, MOST_FILE_BYTES
from cegh.reports.ledger import indices_of_decision
from cegh.store import housekeeping
from cegh_airflow.addresses import base_path
from cegh_airflow.ui.airflow_state import close_moot_requests
from cegh_airflow.ui.visit import Visit, Visiting

router = APIRouter()

_NO_REASON_YET = "(your reason)"
_OF_THE_CONFIRMATION = ("token", "reason", "seal", "ticket", "ticked", "shown_as_ticked")
_OUR_PAGE = re.compile(r"(deliveries|decisions|indices/[\w-]+/[\w-]+)?")

Form = Mapping[str, list[str]]


@router.post("/preview")
async def show_preview(visit: Visiting) -> Response:
    return await _with_form(visit, _preview)


@router.post("/confirm")
async def carry_out(visit: Visiting) -> Response:
    return await _with_form(visit, _confirm)


async def _with_form(visit: Visit, act: Callable[[Visit, Form], Response]) -> Response:
    length = visit.request.headers.get("content-length", "")
    if not length.isdecimal() or int(length) > MOST_FILE_BYTES + MB:
        raise HTTPException(
            413, f"The file is over the limit of {MOST_FILE_BYTES // MB} MB, or of no stated size. Split it."
        )
    async with visit.request.form(max_files=1) as posted:
        visit.require_token(str(posted.get("token", "")))
        form = {name: [text for text in posted.getlist(name) if isinstance(text, str)] for name in posted}
        file = posted.get("file")
        if isinstance(file, UploadFile):
            name = re.split(r"[/\\]", file.filename or "upload")[-1][:200]
            form |= {"name": [name], "key": [await run_in_threadpool(_keep, visit, await file.read())]}
    try:
        return await run_in_threadpool(act, visit, form)
    except UsageError as error:
        # The second of two clicks finds the work done.
        if await run_in_threadpool(_is_done, visit, form):
            return _result(form)
        return await run_in_threadpool(visit.page, "refused.html", 422, why=str(error), back=_back(form))


def _keep(visit: Visit, content: bytes) -> str:
    with visit.installation.store.write() as db:
        return housekeeping.keep_upload(db, content, visit.installation.now())


def _one(form: Form, name: str) -> str:
    return "".join(form.get(name, ())[:1])


def _back(form: Form) -> str:
    return f"{base_path()}/cegh/{_one(form, 'back') if _OUR_PAGE.fullmatch(_one(form, 'back')) else ''}"


def _ticket(form: Form) -> str:
    return printable(_one(form, "ticket"))[:64]


def _is_done(visit: Visit, form: Form) -> bool:
    return receipt(visit.installation, _ticket(form)) is not None


def _result(form: Form) -> Response:
    return RedirectResponse(f"{_back(form)}?done={quote(_ticket(form))}", 303)


def _request(form: Form) -> Request:
    kinds = {kind.command: kind for kind in KINDS_OF_REQUEST if kind.on_the_page}
    if _one(form, "kind") not in kinds:
        raise UsageError(f"'{printable(_one(form, 'kind'))}' is no kind of decision.")
    return kinds[_one(form, "kind")].from_form(form)


def _permit(visit: Visit, shown: Preview) -> None:
    """The user needs the right for each value that it touches now, and for an index that it may touch later."""
    with visit.installation.store.read() as db:
        for decision in shown.decisions:
            _require_one_of(visit, indices_of_decision(db, decision))
    for effect in shown.effects:
        _require_one_of(visit, {effect.validation.index.name})


def _require_one_of(visit: Visit, index_names: set[str]) -> None:
    if not index_names & visit.decidable:
        dags = " or ".join(visit.installation.index(name).dag_id for name in sorted(index_names))
        raise HTTPException(403, f"This needs the right to answer Required Actions of {dags}.")


class _Asked(NamedTuple):
    """What a form asks for."""

    request: Request | None
    """It is None if it approves many, all of them need a tick, and none has one."""
    to_tick: dict[int, Proposal]
    ticked: set[int]


def _asked(visit: Visit, form: Form) -> _Asked:
    """Of many proposals, those that may have a wrong price are left out unless they are ticked."""
    request = _request(form)
    if not isinstance(request, Approve):
        return _Asked(request, {}, set())
    numbers = parse_numbers(request.proposals)
    to_tick = to_be_ticked(proposals_numbered(visit.installation, numbers))
    for proposal in to_tick.values():
        _require_one_of(visit, {proposal.calculation.index_name})
    ticked = {number for number in to_tick if str(number) in form.get("ticked", ())}
    chosen = [number for number in numbers if number in ticked or number not in to_tick]
    return _Asked(replace(request, proposals=[spell_numbers(chosen)]) if chosen else None, to_tick, ticked)


def _preview(visit: Visit, form: Form, *, again: bool = False) -> Response:
    asked, operator = _asked(visit, form), Operator(visit.installation, visit.who, _NO_REASON_YET)
    shown = preview(asked.request, operator, partial(_permit, visit)) if asked.request else Preview([], [], "")
    return visit.page(
        "preview.html",
        409 if again else 200,
        shown=shown,
        notes=operator.notes,
        again=again,
        has_other_ticks=sorted(form.get("ticked", ())) != sorted(form.get("shown_as_ticked", ())),
        to_tick=asked.to_tick,
        ticked=asked.ticked,
        is_approval=_one(form, "kind") == Approve.command,
        fields={name: texts for name, texts in form.items() if name not in _OF_THE_CONFIRMATION},
        reason=_one(form, "reason"),
        ticket=secrets.token_urlsafe(),
        back=_back(form),
    )


def _confirm(visit: Visit, form: Form) -> Response:
    if _is_done(visit, form):
        return _result(form)
    if not _ticket(form) or not _one(form, "reason").strip():
        raise UsageError("A decision needs its preview, and a reason.")
    request, operator = _asked(visit, form).request, Operator(visit.installation, visit.who, _one(form, "reason"))
    if request is None:
        raise UsageError("No value is ticked, so there is nothing to approve.")
    shown = preview(request, operator, partial(_permit, visit))
    is_as_shown = shown.seal == _one(form, "seal") and confirm(request, operator, shown, _ticket(form))
    if not is_as_shown and not _is_done(visit, form):
        return _preview(visit, form, again=True)
    close_moot_requests(visit.installation)
    return _result(form)
