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
from cegh.destinations.formats import DELIVERY_COLUMNS, TIMING_COLUMNS, VALUE_COLUMNS
from cegh.destinations.history.gas_days import GasDay
from cegh.indices import index_named
from cegh.pipeline import loose_files
from cegh.pipeline import run as single
from cegh.reading.periods import doubt_about, period_named
from cegh.reports import explanation, json_fields, listings
from cegh.reports.derivation_text import as_text
from cegh.reports.estimate import estimates
from cegh.reports.json_fields import Json
from cegh.reports.text_tables import screen
from cegh.settings import load_settings

app = typer.Typer()
_CALC_COLUMNS = ("index", "period", "contract", "value", "unit", "method", "warnings", "problems", *DELIVERY_COLUMNS)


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
    period = period_named(chosen, period)
    checked = loose_files.calculate(chosen, period, loose_files.deliveries_in(files), settings, feed)
    records = [vars(value) for value in checked]
    show(records, _CALC_COLUMNS, style)
    finish(all(record["value"] for record in records))


@app.command()
def run(index: IndexArgument, period: PeriodArgument, style: FormatOption = Format.TABLE) -> None:
    """Load from the source, calculate, validate and publish: what one DAG run does."""
    with opened() as installation:
        chosen = installation.index(index)
        period = period_named(chosen, period)
        doubt = doubt_about(chosen, period, installation.now())
        if doubt:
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
    by_gas_day: Annotated[
        bool, typer.Option("--by-gas-day", help="One row for each gas day. Dates in the range then mean gas days.")
    ] = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Print the published values."""
    with opened() as installation:
        chosen = installation.index(index)
        if by_gas_day:
            records = [row._asdict() for row in listings.published_by_gas_day(installation, chosen, start, end, as_of)]
        else:
            records = [value.as_json() for value in listings.published(installation, chosen, start, end, as_of)]
    show(records, GasDay._fields if by_gas_day else (*VALUE_COLUMNS, *TIMING_COLUMNS), style)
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
        return
    records = [json_fields.of_explanation(each) for each in explanations]
    if style == Format.CSV:
        records = _one_for_each_step(records)
    show(records, ("index", "contract", "state", "revision", "step", "result", "demo", *DELIVERY_COLUMNS), style)


def _one_for_each_step(explained: list[Json]) -> list[Json]:
    records = []
    for value in explained:
        records += [value | step for step in value["derivation"]["steps"]]
    return records


@app.command()
def estimate(style: FormatOption = Format.TABLE) -> None:
    """Print each futures index so far in its open window. Provisional, and never published."""
    with opened() as installation:
        records = [vars(each) for each in estimates(installation)]
    columns = ("index", "period", "provisional_value", "unit", "days_priced", "days_in_window", "window_end", "demo")
    show(records, (*columns, *DELIVERY_COLUMNS), style)
