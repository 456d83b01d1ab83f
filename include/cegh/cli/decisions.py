"""Commands by which an operator decides, one for each kind of decision. Each records who, when and why."""

import sys
from dataclasses import replace
from enum import EnumType
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from cegh.cli.common import finish, opened, print_table, say, show, show_validations
from cegh.cli.options import ByOption, DryRunOption, Format, FormatOption, who
from cegh.decisions.approving.proposals import Proposal, proposals_numbered, to_be_ticked
from cegh.decisions.base import Field, Operator, Request
from cegh.decisions.kinds import KINDS_OF_REQUEST
from cegh.decisions.previewing.effects import Effect, Preview, preview_of
from cegh.decisions.verdicts import Approve
from cegh.destinations.formats import DELIVERY_COLUMNS
from cegh.errors import UsageError
from cegh.findings import wording
from cegh.installation import Installation
from cegh.market.numbering import parse_numbers, spell_numbers
from cegh.pipeline.validate import State
from cegh.reports.operating.approval_text import finding_lines, lines_by_code

app = typer.Typer()

ReasonOption = Annotated[
    str, typer.Option(metavar="TEXT", help="Why. It is kept with the decision, and needed except in a dry run.")
]
_COMMON = (
    Parameter("reason", Parameter.KEYWORD_ONLY, annotation=ReasonOption, default=""),
    Parameter("dry_run", Parameter.KEYWORD_ONLY, annotation=DryRunOption, default=False),
    Parameter("by", Parameter.KEYWORD_ONLY, annotation=ByOption, default=None),
    Parameter("style", Parameter.KEYWORD_ONLY, annotation=FormatOption, default=Format.TABLE),
)
_PREVIEW_COLUMNS = (
    *("index", "period", "contract", "old_value", "new_value", "goes_out_at_once", "effect", "problems", "warnings"),
    *("findings", *DELIVERY_COLUMNS, "previous_contract", "previous_value", "overruled"),
)


def _parameter(field: Field) -> Parameter:
    metavar = field.shown.metavar
    if isinstance(field.type, EnumType):
        metavar = "|".join(field.type)
    if field.is_option:
        asked_as = typer.Option(f"--{field.name.replace('_', '-')}", metavar=metavar, help=field.shown.help)
        default: object = False if field.type is bool else None
    else:
        asked_as, default = typer.Argument(metavar=metavar, help=field.shown.help), Parameter.empty
    return Parameter(field.name, Parameter.KEYWORD_ONLY, annotation=Annotated[field.type, asked_as], default=default)


def _add_command(kind: type[Request]) -> None:
    def command(reason: str, dry_run: bool, by: str | None, style: Format, **fields: Any) -> None:
        with opened() as installation:
            if dry_run:
                _dry_run(kind(**fields), Operator(installation, who(by), reason or "a dry run"), style)
                return
            is_done = _decide(kind(**fields), Operator(installation, _author(installation, by), reason), style)
        finish(is_done)

    # Typer reads a command's parameters from its signature.
    parameters = [*map(_parameter, kind.fields()), *_COMMON]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(kind.command, help=kind.__doc__)(command)


for _kind in KINDS_OF_REQUEST:
    if _kind.on_the_command_line:
        _add_command(_kind)


def _author(installation: Installation, by: str | None) -> str:
    if by or not installation.settings.shared_login:
        return who(by)
    if not sys.stdin.isatty():
        raise UsageError("Everyone has the same login here, so say who decides: --by NAME.")
    return str(typer.prompt("Who decides", err=True))


def _dry_run(request: Request, operator: Operator, style: Format) -> None:
    previewed = preview_of(operator.installation, lambda: request.rehearse(operator))
    for note in operator.notes:
        say(note)
    show_preview(previewed, style)


def _decide(request: Request, operator: Operator, style: Format) -> bool:
    """Gives False if a value that was meant to go out has not."""
    is_whole = True
    if isinstance(request, Approve):
        request, is_whole = _after_ticking(request, operator.installation, style)
    outcome = request.decide(operator)
    for note in operator.notes:
        say(note)
    if request.publishes:
        show_validations(operator.installation, outcome.validations, style)
        return outcome.is_done and is_whole
    if not operator.notes:
        say("Recorded.")
    still_open = [validation for validation in outcome.validations if validation.state != State.PUBLISHED]
    show_validations(operator.installation, still_open, style)
    return True


def _after_ticking(request: Approve, installation: Installation, style: Format) -> tuple[Approve, bool]:
    """Says what is being overruled, and gives the request without what was declined, and whether nothing was.

    A person at a terminal is asked about each doubtful value. A script cannot be asked, and approves all that it names.
    """
    numbers = parse_numbers(request.proposals)
    proposals = proposals_numbered(installation, numbers)
    for line in lines_by_code(list(proposals.values())):
        say(line)
    if style != Format.TABLE or not (sys.stdin.isatty() and sys.stdout.isatty() and sys.stderr.isatty()):
        return request, True
    declined = [number for number, proposal in to_be_ticked(proposals).items() if not _is_ticked(number, proposal)]
    if not declined:
        return request, True
    say(f"Still held: {spell_numbers(declined)}.")
    if len(declined) == len(numbers):
        finish(False)
    return replace(request, proposals=[spell_numbers(set(numbers) - set(declined))]), False


def _is_ticked(number: int, proposal: Proposal) -> bool:
    say(f"\nProposal {number}, {proposal.name}: {proposal.comparison}")
    for finding in proposal.failed_checks:
        for line in finding_lines(finding):
            say(f"    {line}")
    return typer.confirm("Approve it all the same?", default=False, err=True)


def show_preview(preview: Preview, style: Format) -> None:
    if style == Format.TABLE:
        print_table(list(map(_table_row, preview.effects)), list(map(_table_notes, preview.effects)))
    else:
        show([effect.as_json() for effect in preview.effects], _PREVIEW_COLUMNS, style)
    if len(preview.approved) > 1:
        for line in lines_by_code(preview.approved):
            say(line)
    say(f"Dry run: nothing was stored. It would touch {wording.counted(len(preview.effects), 'value')}.")


def _table_row(effect: Effect) -> dict[str, str]:
    calculation = effect.validation.calculation
    is_a_first_value = effect.approved and not effect.approved.validation.published
    return {
        "index": calculation.index_name,
        "contract": calculation.contract,
        "previous_value": effect.previous.value if effect.previous else "-",
        # A held value would only be shown twice, which looks as if nothing were at stake.
        "old_value": "-" if is_a_first_value else effect.old_value or "-",
        "new_value": effect.new_value or "-",
        "effect": effect.effect,
    }


def _table_notes(effect: Effect) -> list[str]:
    notes = []
    for finding in effect.overruled:
        message, *rows = finding_lines(finding)
        notes += [f"overrules {message}", *rows]
    problems = [finding for finding in effect.validation.problems if finding not in effect.overruled]
    notes += [f"problem: {message}" for message in wording.messages(problems)]
    return notes + [f"warning: {warning}" for warning in effect.validation.calculation.warnings]
