"""The page's two steps: show what a request would do, and then do exactly that, once."""

import json
from collections.abc import Callable

from cegh.decisions.base import Operator, Request, periods_of, reload
from cegh.decisions.previewing.effects import Preview, act_and_compare
from cegh.errors import UsageError
from cegh.installation import Installation
from cegh.pipeline.publish import send
from cegh.store import housekeeping

_MOST_LINES_IN_A_RECEIPT = 10


def preview(request: Request, operator: Operator, permit: Callable[[Preview], None]) -> Preview:
    """Shows what the request would do on the page, where whatever becomes ready is published at once.

    `permit` raises if the operator may not do that. It sees the store as the decision would leave it.
    """
    installation = operator.installation
    try:
        with installation.store.rehearsal():
            shown = act_and_compare(installation, lambda: request.apply(operator), then_release=True)
            permit(shown)
    except UsageError:
        # Otherwise the page would go on offering a proposal that is out of date.
        request.catch_up(installation)
        raise
    return shown


def confirm(request: Request, operator: Operator, shown: Preview, ticket: str) -> bool:
    """Carries the request out, once per ticket. Gives False, and does nothing, if it would not do what was shown."""
    installation = operator.installation
    going_out = [effect.validation.calculation for effect in shown.effects if effect.goes_out_at_once]
    warnings = reload(installation, periods_of(installation, going_out))
    with installation.store.rehearsal() as keep:
        if receipt(installation, ticket) is not None:
            return True
        operator.notes.clear()
        done = act_and_compare(
            installation, lambda: request.apply(operator, warnings), then_release=True, warnings=warnings
        )
        if done.seal != shown.seal:
            return False
        with installation.store.write() as db:
            housekeeping.set_fact(db, f"confirmed:{ticket}", json.dumps(_receipt_lines(operator, done)))
        keep()
    send(installation, installation.indices)
    return True


def receipt(installation: Installation, ticket: str) -> list[str] | None:
    """Gives what came of the confirmation with this ticket, if it has been carried out."""
    with installation.store.read() as db:
        found: list[str] | None = json.loads(housekeeping.fact(db, f"confirmed:{ticket}") or "null")
    return found


def _receipt_lines(operator: Operator, done: Preview) -> list[str]:
    lines = operator.notes[:_MOST_LINES_IN_A_RECEIPT]
    if len(done.effects) > _MOST_LINES_IN_A_RECEIPT:
        gone_out = sum(effect.goes_out_at_once for effect in done.effects)
        return [*lines, f"It touched {len(done.effects)} values, and {gone_out} of them went out."]
    for effect in done.effects:
        lines.append(f"{effect.name}, {effect.new_value or 'no value'}: {effect.effect}.")
    return lines
