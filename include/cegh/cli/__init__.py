"""The `cegh` command."""

import io
import logging
import sys
from importlib import import_module

import typer
from typer.main import get_command_name

from cegh import __version__
from cegh.errors import CeghError

_MODULES = ("loading", "values", "reference", "oversight", "decisions")


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Print the version."),
) -> None:
    pass


def app_for(command: str) -> typer.Typer:
    """Importing and building all the other commands too would take a fifth of a second."""
    app = typer.Typer(
        help="The CEGH gas price indices. An independent implementation, not CEGH's or EEX's official publication.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in _MODULES:
        app.add_typer(commands := import_module(f"cegh.cli.{module}").app)
        if command in (get_command_name(known.callback.__name__) for known in commands.registered_commands):
            break
    return app


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("cegh")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    try:
        app_for("".join(sys.argv[1:2]))(prog_name="cegh")
    except CeghError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
