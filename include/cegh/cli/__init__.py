"""The `cegh` command."""

import io
import logging
import sys

import typer

from cegh import __version__
from cegh.cli import backfill, decisions, feeds, lists, loading, oversight, reference, values
from cegh.cli.help import CommandsByTask, add_plain_help
from cegh.errors import CeghError


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Print the version."),
) -> None:
    pass


app = typer.Typer(
    help="The CEGH gas price indices. An independent implementation, not CEGH's or EEX's official publication.",
    cls=CommandsByTask,
    epilog="For a command's options and an example: cegh COMMAND --help",
    callback=_options,
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(loading.app)
app.add_typer(feeds.app, name="feed")
app.add_typer(values.app)
app.add_typer(backfill.app)
app.add_typer(reference.app)
app.add_typer(oversight.app)
app.add_typer(lists.app)
app.add_typer(decisions.app)
add_plain_help(app)


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("cegh")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    try:
        app(prog_name="cegh")
    except CeghError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
