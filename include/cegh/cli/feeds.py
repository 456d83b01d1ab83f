"""The commands that help to declare a feed. Neither needs a store."""

from pathlib import Path
from typing import Annotated

import typer

from cegh.cli.common import say, show
from cegh.cli.options import Files, Format, FormatOption
from cegh.errors import UsageError
from cegh.market.clock import utc_now
from cegh.pipeline.loose_files import deliveries_in
from cegh.settings import load_settings
from cegh.sources.feeds.query import Query
from cegh.sources.feeds.setting_up.trying import trial_of

app = typer.Typer(help="Declare what your own files or queries are.", no_args_is_help=True)


@app.command()
def suggest(
    files: Files,
    name: Annotated[str | None, typer.Option(help="The feed's name. Default: that of its table.")] = None,
) -> None:
    """Print a declaration for files like these, to paste into cegh.toml. What it cannot tell is marked "?"."""
    from cegh.sources.feeds.setting_up.suggesting import suggestion  # It needs pyarrow, which is slow to import.

    print(suggestion(deliveries_in(files), name, load_settings()), end="")


@app.command("try")
def try_(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Leave it out for a query.")] = None,
    rows: Annotated[int, typer.Option(min=1, help="How many rows to show.")] = 10,
    style: FormatOption = Format.TABLE,
) -> None:
    """Show the first rows as the feed reads them, and what it skips. Stores nothing."""
    settings = load_settings()
    if file is None and name in settings.query_feeds:
        delivery = Query(name, settings, utc_now).ask_for_recent_days()
    elif file is None or file.is_dir():
        raise UsageError("Name one file to try. Only a feed that is a query needs none.")
    else:
        (delivery,) = deliveries_in([file])
    trial = trial_of(delivery, name, settings, rows)
    show(trial.rows, trial.columns, style)
    for remark in trial.remarks:
        say(remark)
