"""Commands that make and show values."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cegh.cli.common import (
    FROM,
    TO,
    VALIDATION_COLUMNS,
    ByOption,
    DryRunOption,
    Format,
    FormatOption,
    IndexArgument,
    PeriodArgument,
    finish,
    opened,
    say,
    show,
    show_preview,
    show_validations,
    who,
)
from cegh.decisions.preview import preview_of
from cegh.destinations.formats import VALUE_COLUMNS
from cegh.errors import UnreadableError, UsageError, printable
from cegh.indices import index_named
from cegh.installation import Installation
from cegh.market.numbering import spell_numbers
from cegh.pipeline import backfill as bulk
from cegh.pipeline import loose_files
from cegh.pipeline import run as single
from cegh.pipeline.corrections import propose_corrections
from cegh.pipeline.load import Loader
from cegh.reading.periods import period_named, period_to_run
from cegh.reports import explanation, json_fields, listings
from cegh.reports.derivation_text import as_text
from cegh.reports.estimate import estimates
from cegh.reports.json_fields import Json
from cegh.reports.text_tables import screen
from cegh.settings import load_settings

app = typer.Typer()
Files = Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")]


@app.command()
def calc(index: IndexArgument, period: PeriodArgument, files: Files, style: FormatOption = Format.TABLE) -> None:
    """Calculate and check a period from files. Stores nothing."""
    settings = load_settings()
    chosen = index_named(index, settings.rules)
    period, deliveries = period_named(chosen, period), loose_files.deliveries_in(files)
    records = list(map(vars, loose_files.calculate(chosen, period, deliveries, settings.eex_codes)))
    show(records, ("index", "period", "contract", "value", "unit", "method", "warnings", "problems"), style)
    finish(all(record["value"] for record in records))


@app.command()
def load(files: Files, by: ByOption = None, dry_run: DryRunOption = False, style: FormatOption = Format.TABLE) -> None:
    """Store deliveries. An unreadable one loads nothing, and does not stop the others."""
    records: list[Json] = []
    unreadable: list[Path] = []

    def load_all(installation: Installation) -> None:
        for path, loaded in Loader(installation, loaded_by=printable(who(by))).load_files(files):
            if isinstance(loaded, UnreadableError):
                say(f"Error: {loaded}")
                unreadable.append(path)
                continue
            if loaded.skipped or not loaded.is_new or dry_run:
                say(f"{printable(str(path))}: {loaded}")
            result = "loaded" if loaded.is_new else "known"
            record = {"delivery": loaded.number, "name": printable(str(path)), "result": result}
            records.append(record | json_fields.of_rows(loaded.rows_read, loaded.skipped))
        if not records and not unreadable:
            raise UsageError("There are no files in that folder.")

    with opened() as installation:
        if dry_run:
            show_preview(preview_of(installation, lambda: load_all(installation)), style)
        else:
            load_all(installation)
            propose_corrections(installation)
            show(records, ("delivery", "name", "result", "rows_read", "rows_skipped", "skipped"), style)
    raise typer.Exit(UnreadableError.exit_status if unreadable else 0)


@app.command()
def run(index: IndexArgument, period: PeriodArgument, style: FormatOption = Format.TABLE) -> None:
    """Load from the source, calculate, validate and publish: what one DAG run does."""
    with opened() as installation:
        chosen = installation.index(index)
        outcome = single.run(installation, chosen, period_to_run(chosen, period, installation.now()))
        show_validations(installation, outcome.validations, style)
    finish(outcome.is_done)


@app.command()
def backfill(
    indices: Annotated[list[str], typer.Argument(metavar="INDEX...|all")],
    start: Annotated[str, FROM],
    end: Annotated[str, TO],
    dry_run: DryRunOption = False,
    style: FormatOption = Format.TABLE,
) -> None:
    """Run a range of periods. Values that differ from published ones become proposals."""
    with opened() as installation:
        work = bulk.plan(installation, indices, start, end)
        total = sum(len(periods) for _, periods in work)
        with typer.progressbar(length=total, label=f"Backfilling {total} periods", file=sys.stderr) as bar:
            report = bulk.backfill(installation, work, dry_run=dry_run, progress=bar.update)
    shown = [value for value in report.values if value.is_noteworthy or style != Format.TABLE]
    records = [json_fields.of_backfilled(value, demo=installation.store.is_demo) for value in shown]
    show(records, ("outcome", *VALIDATION_COLUMNS, "new_warnings"), style)
    for failure in report.failures:
        say(f"Error: {failure}")
    if (proposals := report.plain_corrections) and not dry_run:
        say(f"To publish the corrections that passed every check: cegh approve {spell_numbers(proposals)} --reason ...")
    say(report.summary + (" (dry run: nothing was stored)" if dry_run else ""))
    finish(report.is_done)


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
