"""Commands by which an operator decides, one for each kind of decision. Each records who, when and why."""

import sys
from dataclasses import fields
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from cegh.cli.common import finish, opened, say, show, show_validations
from cegh.cli.options import ByOption, DryRunOption, Format, FormatOption, who
from cegh.decisions.base import Field, Operator, Request
from cegh.decisions.kinds import KINDS_OF_REQUEST
from cegh.decisions.preview import Effect, Preview, preview_of
from cegh.errors import UsageError
from cegh.pipeline.validate import State

app = typer.Typer()
_COMMON = (
    Parameter(
        "reason",
        Parameter.KEYWORD_ONLY,
        annotation=Annotated[
            str, typer.Option(help="Why. It is kept with the decision, and needed except in a dry run.")
        ],
        default="",
    ),
    Parameter("dry_run", Parameter.KEYWORD_ONLY, annotation=DryRunOption, default=False),
    Parameter("by", Parameter.KEYWORD_ONLY, annotation=ByOption, default=None),
    Parameter("style", Parameter.KEYWORD_ONLY, annotation=FormatOption, default=Format.TABLE),
)


def _parameter(field: Field) -> Parameter:
    names = [f"--{field.name.replace('_', '-')}"] if field.is_option else []
    asked_as = (typer.Option if field.is_option else typer.Argument)(
        *names, metavar=field.shown.metavar, help=field.shown.help
    )
    default = (False if field.type is bool else None) if field.is_option else Parameter.empty
    return Parameter(field.name, Parameter.KEYWORD_ONLY, annotation=Annotated[field.type, asked_as], default=default)


def _add_command(kind: type[Request]) -> None:
    def command(reason: str, dry_run: bool, by: str | None, style: Format, **fields: Any) -> None:
        with opened() as installation:
            if installation.settings.shared_login and not (by or dry_run):
                if not sys.stdin.isatty():
                    raise UsageError("Everyone has the same login here, so say who decides: --by NAME.")
                by = typer.prompt("Who decides", err=True)
            request, reason = kind(**fields), reason or ("a dry run" if dry_run else "")
            operator = Operator(installation, who(by), reason)
            if dry_run:
                previewed = preview_of(installation, lambda: request.rehearse(operator))
                for note in operator.notes:
                    say(note)
                show_preview(previewed, style)
                return
            outcome = request.decide(operator)
            for note in operator.notes or ([] if kind.publishes else ["Recorded."]):
                say(note)
            shown = [v for v in outcome.validations if kind.publishes or v.state != State.PUBLISHED]
            show_validations(installation, shown, style)
        finish(outcome.is_done or not kind.publishes)

    parameters = [*map(_parameter, kind.fields()), *_COMMON]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(kind.command, help=kind.__doc__)(command)


for _kind in KINDS_OF_REQUEST:
    if _kind.on_the_command_line:
        _add_command(_kind)


def show_preview(preview: Preview, style: Format) -> None:
    show(list(map(vars, preview.effects)), [field.name for field in fields(Effect)], style)
    say(f"Dry run: nothing was stored. Values touched: {len(preview.effects)}.")
