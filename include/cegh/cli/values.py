"""Commands that make and show values."""

from typing import Annotated

import typer

from cegh.cli.common import finish, opened, say, show, show_validations
from cegh.cli.options import (
    FROM,
    TO,
    FeedOption,
    Files,
    Format,
    FormatOption,
    IndexArgument,
    PeriodArgument,
)
from cegh.destinations.formats import VALUE_COLUMNS
from cegh.indices import index_named
from cegh.pipeline import loose_files
from cegh.pipeline import run as single
from cegh.reading.periods import doubt_about, period_named
from cegh.reports import explanation, json_fields, listings
from cegh.reports.derivation_text import as_text
from cegh.reports.estimate import estimates
from cegh.reports.text_tables import screen
from cegh.settings import load_settings

app = typer.Typer()


@app.command()
def calc(
    index: IndexArgument,
    period: PeriodArgument,
    files: Files,
    feed: FeedOption = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Calculate and check a period from files. Stores nothing."""
    settings = load_settings()
    chosen = index_named(index, settings.rules)
    period, deliveries = period_named(chosen, period), loose_files.deliveries_in(files)
    records = list(map(vars, loose_files.calculate(chosen, period, deliveries, settings, feed)))
    show(records, ("index", "period", "contract", "value", "unit", "method", "warnings", "problems"), style)
    finish(all(record["value"] for record in records))


@app.command()
def run(index: IndexArgument, period: PeriodArgument, style: FormatOption = Format.TABLE) -> None:
    """Load from the source, calculate, validate and publish: what one DAG run does."""
    with opened() as installation:
        chosen = installation.index(index)
        if doubt := doubt_about(chosen, period := period_named(chosen, period), installation.now()):
            say(doubt)
        outcome = single.run(installation, chosen, period)
        show_validations(installation, outcome.validations, style)
    finish(outcome.is_done)


@app.command()
def values(
    index: IndexArgument,
    start: Annotated[str | None, FROM] = None,
    end: Annotated[str | None, TO] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="What was published then. A date means its end, in Vienna.")
    ] = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Print the published values."""
    with opened() as installation:
        chosen = installation.index(index)
        records = [value.as_json() for value in listings.published(installation, chosen, start, end, as_of)]
    show(records, VALUE_COLUMNS, style)
    if not records:
        say(f"No such value of {chosen.name} has been published.")


@app.command()
def explain(
    index: IndexArgument,
    period: PeriodArgument,
    revision: Annotated[int | None, typer.Option(min=1, help="Default: the last, and any open proposal.")] = None,
    style: FormatOption = Format.TABLE,
) -> None:
    """Show how a value came about. As CSV, the steps of its formula."""
    with opened() as installation:
        explanations = explanation.explain(installation, installation.index(index), period, revision)
    if style == Format.TABLE:
        print("\n".join(as_text(each, screen()) for each in explanations), end="")
    else:
        explained = list(map(json_fields.of_explanation, explanations))
        steps = [value | step for value in explained for step in value["derivation"]["steps"]]
        columns = ("index", "contract", "state", "revision", "step", "result", "demo")
        show(explained if style == Format.JSON else steps, columns, style)


@app.command()
def estimate(style: FormatOption = Format.TABLE) -> None:
    """Print each futures index so far in its open window. Provisional, and never published."""
    with opened() as installation:
        records = list(map(vars, estimates(installation)))
    columns = ("index", "period", "provisional_value", "unit", "days_priced", "days_in_window", "window_end", "demo")
    show(records, columns, style)
